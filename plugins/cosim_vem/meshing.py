"""Meshes a CAD file on its own, with no scenario."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import within
from cosim.base.saving import require_other_file
from cosim.files.vtk import Cells, require_vtk_path
from cosim.model import settings
from cosim_vem.block import METRES, NO_OFFSET, SAME_AXES, read_axes, require_cells_within_limit
from cosim_vem.solid import read_solid


@dataclass(frozen=True, eq=False)
class MeshedSolid:
    """A block over a solid's bounding box. `inside[i, j, k]` marks the centres in the solid.

    The volumes are in the file's unit. `origin` and `size` are in metres, as a scenario takes them.
    """

    cells_inside: int
    volume: float
    meshed_volume: float
    origin: tuple[float, ...]
    size: tuple[float, ...]
    inside: NDArray[np.bool_] = field(repr=False)


def mesh_stl(
    path: str | PathLike[str],
    cells: Sequence[int],
    output: str | PathLike[str] | None = None,
    *,
    unit: str = "m",
    axes: str | Sequence[str] = SAME_AXES,
    offset: Sequence[float | str] = NO_OFFSET,
) -> MeshedSolid:
    """Divide an STL's bounding box into `cells`, and keep those whose centres lie inside.

    `output` is a .vtu file for them, in metres. `unit`, `axes` and `offset` place the solid as a
    grid's `geometry_unit`, `geometry_axes` and `geometry_offset` do.
    """
    with within("cells"):
        cells = settings.list_of(settings.count, 3)(cells)
    require_cells_within_limit(cells)
    with within("unit"):
        scale = METRES[settings.choice(*METRES)(unit)]
    with within("axes"):
        axes = read_axes(axes)
    with within("offset"):
        shift = settings.list_of(settings.quantity("m"), 3)(offset)
    if output is not None:
        require_vtk_path(Path(output), ".vtu")
        require_other_file(Path(output), [Path(path)])

    in_own_unit = read_solid(path)
    solid = in_own_unit.moved(scale, axes, shift)
    lower, upper = solid.lower, solid.upper
    inside = solid.contains_centres(lower, upper - lower, cells)
    if output is not None:
        edges = [np.linspace(lower[axis], upper[axis], cells[axis] + 1) for axis in range(3)]
        Cells(edges, np.flatnonzero(inside)).write(Path(output))
    count = int(np.count_nonzero(inside))
    meshed = float((in_own_unit.upper - in_own_unit.lower).prod()) * count / inside.size
    origin, size = tuple(lower.tolist()), tuple((upper - lower).tolist())
    return MeshedSolid(count, in_own_unit.volume, meshed, origin, size, inside)
