"""The cells that a grid keeps, numbered with z fastest, and their neighbours."""

from __future__ import annotations

import numpy as np

from cosim.model import Array
from cosim_vem.placement import OUTSIDE

SIDES = ("west", "east", "south", "north", "bottom", "top")
NO_CELL = -1


class Mesh:
    """`neighbours[side, cell]` is the cell across that side, or NO_CELL at an exterior face."""

    def __init__(self, block_owners: Array, origin: Array, size: Array) -> None:
        self.shape, self.origin = block_owners.shape, origin
        self.spacing = size / self.shape
        self.positions = np.flatnonzero(block_owners != OUTSIDE)
        self.owners = block_owners.ravel()[self.positions]
        self.count = len(self.positions)
        numbers = np.full(block_owners.size, NO_CELL, np.int32)
        numbers[self.positions] = np.arange(self.count)
        padded = np.pad(numbers.reshape(self.shape), 1, constant_values=NO_CELL)
        self.neighbours = np.empty((len(SIDES), self.count), np.int32)
        for side in range(len(SIDES)):
            shifted = [slice(1, -1)] * 3
            shifted[side // 2] = slice(2, None) if side % 2 else slice(0, -2)
            self.neighbours[side] = padded[tuple(shifted)].ravel()[self.positions]

    def cells_of_owners(self, count: int) -> list[Array]:
        """Return the cells of each of the `count` pieces of equipment."""
        order = np.argsort(self.owners, kind="stable")
        return np.split(order, np.searchsorted(self.owners[order], np.arange(count)))[1:]

    def centres(self, axis: int) -> Array:
        """Return the block's cell centres along an axis, in m."""
        centres: Array = (
            self.origin[axis] + (np.arange(self.shape[axis]) + 0.5) * self.spacing[axis]
        )
        return centres

    def lengths_across(self, sides: Array) -> Array:
        """Return the cells' length normal to each side, in m."""
        lengths: Array = self.spacing[sides // 2]
        return lengths

    def areas(self, sides: Array) -> Array:
        """Return the area of a cell's face on each side, in m2."""
        areas: Array = self.spacing.prod() / self.lengths_across(sides)
        return areas

    def face_heights(self, sides: Array, cells: Array) -> Array:
        """Return z at the centres of these faces, in m."""
        rise = np.array([0, 0, 0, 0, -0.5, 0.5])[sides] * self.spacing[2]
        heights: Array = self.centres(2)[self.positions[cells] % self.shape[2]] + rise
        return heights
