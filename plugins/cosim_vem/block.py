"""A block of equal cells, and which of them lie inside a solid from a CAD file."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError, within
from cosim.model import settings
from cosim_vem.solid import Solid, read_solid

MAX_CELLS = 10_000_000
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
SAME_AXES = ("x", "y", "z")
NO_OFFSET = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class CellBlock:
    """`inside[i, j, k]` marks the cells that are kept. `origin` is the lowest corner."""

    origin: NDArray[np.float64]
    size: NDArray[np.float64]
    inside: NDArray[np.bool_]
    warnings: list[str] = field(default_factory=list)


def read_axes(value: Any) -> tuple[str, ...]:
    """list of 3: x, y and z, each with any sign"""
    given = value.replace(",", " ").split() if isinstance(value, str) else value
    names = tuple(name.strip().lower() for name in settings.list_of(settings.text)(given))
    if sorted(name[1:] if name[:1] in ("+", "-") else name for name in names) != [*SAME_AXES]:
        raise InputError(
            f"{value!r:.60} does not name each axis once. Give the file's axes that become x, y "
            'and z, with a minus to reverse one: "x,-z,y" for a file in which y is up.'
        )
    return names


def lay_block(
    cells: Sequence[int],
    origin: Sequence[float] | None,
    size: Sequence[float] | None,
    geometry: str | PathLike[str] | None,
    unit: str = "m",
    axes: Sequence[str] = SAME_AXES,
    offset: Sequence[float] = NO_OFFSET,
) -> CellBlock:
    """Return the block that a grid's keys describe, in metres."""
    require_cells_within_limit(cells)
    if geometry is None:
        if size is None:
            raise InputError("is missing. Give the block's size, or a geometry.", place="size")
        return CellBlock(np.array(origin or NO_OFFSET), np.array(size), np.ones(cells, bool))
    with within("geometry"):
        solid = read_solid(geometry).moved(METRES[unit], axes, offset)
        return _block_in(solid, cells, origin, size)


def require_cells_within_limit(cells: Sequence[int]) -> None:
    if math.prod(cells) > MAX_CELLS:
        cause = f"{math.prod(cells):,} cells are over the limit of {MAX_CELLS:,}. Use fewer."
        raise InputError(cause, place="cells")


def _block_in(
    solid: Solid, cells: Sequence[int], origin: Sequence[float] | None, size: Sequence[float] | None
) -> CellBlock:
    """Return a block's cells inside a solid. By default the block is the solid's bounding box."""
    lower, upper = solid.lower, solid.upper
    start = np.array(origin or (NO_OFFSET if size else lower))
    lengths = np.array(size or upper - start)
    inside = solid.contains_centres(start, lengths, cells)
    spans = f"It spans {_corners(lower, upper)}, and the block {_corners(start, start + lengths)}"
    if (lengths <= 0).any() or not inside.any():
        fix = "Check geometry_unit, geometry_axes, geometry_offset, origin and size."
        raise InputError(
            f"holds no cell's centre. {spans}. {fix if origin or size else 'Use more cells.'}"
        )
    margin = lengths / cells / 2
    cut = (lower < start - margin).any() or (upper > start + lengths + margin).any()
    warnings = [f"the block cuts off part of the geometry. {spans}."] if cut else []
    return CellBlock(start, lengths, inside, warnings)


def _corners(lower: NDArray[np.float64], upper: NDArray[np.float64]) -> str:
    return "({:g}, {:g}, {:g}) to ({:g}, {:g}, {:g})".format(*lower, *upper)
