"""The meshes that a scenario would run on, found without running it."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.archive import Axis, RecordedField
from cosim.archive.results.grids import Grid, grids_of, write_frame
from cosim.base.errors import in_file
from cosim.files.vtk import require_vtk_path
from cosim.system.system import Source, System, load_system, require_no_input


def write_mesh(
    scenario: Source, output: str | os.PathLike[str], *, set: Mapping[str, Any] | None = None
) -> list[Path]:
    """Write a scenario's cells and equipment as a .vtu file, one a grid. Return the paths."""
    require_vtk_path(Path(output), ".vtu")
    system = load_system(scenario, set)
    require_no_input(output, system)
    with in_file(system.scenario.file):
        return write_frame(grids_in(system), Path(output), None)


def grids_in(system: System) -> list[Grid]:
    fields = []
    for port in system.outputs.values():
        if (geometry := port.declaration.geometry) is not None:
            axes = tuple(Axis(name, *axis) for name, axis in geometry.axes.items())
            naming = port.model.name, port.local_name, port.unit_text, ""
            fields.append(RecordedField(*naming, axes, geometry.positions, geometry.details))
    return grids_of(fields)
