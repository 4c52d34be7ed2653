"""Values at points of a grid."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cosim.base.errors import InputError, within
from cosim.model import Array, DataArray, Output, Setting, Structure
from cosim_vem.equipment import point
from cosim_vem.mesh import NO_CELL, Mesh

_ROUNDING = 1e-7  # of a cell


class Probe(Structure):
    """Interpolates between the nearest centres that lie in the same item, or in air, as it does."""

    position = Setting(point, "Its x, y and z")
    temperature = Output("K", "At its position", depends_on=(), headline=True)
    relative_humidity = Output("1", "At its position; 0 in a solid", depends_on=())

    cells = DataArray(np.uint32)
    weights = DataArray()

    def place(self, mesh: Mesh) -> None:
        with within("position"):
            own = cell_at(mesh, self.position)
        place = (self.position - mesh.origin) / mesh.spacing - 0.5
        corners = np.floor(place).astype(int) + list(itertools.product((0, 1), repeat=3))
        cells = np.array([_cell_of(mesh, corner) for corner in corners])
        alike = (cells != NO_CELL) & (mesh.owners[cells] == mesh.owners[own])
        weights = (1.0 - abs(corners - place)).prod(axis=1)[alike]
        self.cells, self.weights = cells[alike], weights / weights.sum()

    def read(self, field: Array) -> float:
        value = 0.0
        for index in range(len(self.cells)):
            value += self.weights[index] * field[self.cells[index]]
        return value


def cell_at(mesh: Mesh, position: Sequence[float]) -> int:
    """Return the cell that holds a point. One on a face belongs to the upper cell, if any."""
    place = (np.array(position) - mesh.origin) / mesh.spacing
    for nudge in itertools.product((_ROUNDING, -_ROUNDING), repeat=3):
        if (cell := _cell_of(mesh, np.floor(place + nudge).astype(int))) != NO_CELL:
            return cell
    where, lower, upper = (
        ", ".join(f"{value:g}" for value in corner)
        for corner in (position, mesh.origin, mesh.origin + mesh.spacing * mesh.shape)
    )
    raise InputError(f"({where}) m lies in no cell. The block spans ({lower}) to ({upper}) m.")


def _cell_of(mesh: Mesh, index: Array) -> int:
    if (index < 0).any() or (index >= mesh.shape).any():
        return NO_CELL
    position = np.ravel_multi_index(tuple(index), mesh.shape)
    cell = min(int(np.searchsorted(mesh.positions, position)), mesh.count - 1)
    return cell if mesh.positions[cell] == position else NO_CELL
