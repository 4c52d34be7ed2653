"""The volume element method: a block of cells with equipment in it."""

from collections.abc import Callable
from typing import Any

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {"thermal-grid": "cosim_vem.grid:ThermalGrid"}


@hookimpl
def cosim_commands() -> dict[str, Callable[..., None]]:
    from cosim_vem.commands import mesh

    return {"mesh": mesh}


@hookimpl
def cosim_report_marks() -> dict[str, tuple[float, str]]:
    return {"relative_humidity": (1.0, "Cells where the air would condense")}


def __getattr__(name: str) -> Any:
    if name != "mesh_stl":
        raise AttributeError(f"module 'cosim_vem' has no attribute {name!r}")
    from cosim_vem.meshing import mesh_stl

    return mesh_stl
