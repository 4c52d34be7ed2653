"""The volume element method: a block of cells with equipment in it."""

from cosim.model import hookimpl


@hookimpl
def cosim_model_types() -> dict[str, str]:
    return {
        "thermal-grid": "cosim_vem.grid:ThermalGrid",
    }
