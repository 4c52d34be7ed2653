"""One level of a multigrid hierarchy: its matrix and its smoother.

The smoother is the incomplete factorisation M = (E + L) E^-1 (E + U) that changes only the
diagonal. On a 7-point stencil it equals ILU(0), so it solves a column of well-mixed layers, or a
stream along the numbering, in one pass.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Array, Part, Structure
from cosim.kernel.variables import Work, WorkArray

NO_GROUP = -1
SHORTEST_ROW = 3

TriangleArrays = tuple[Array, Array, Array]


class Triangle(Structure):
    """The entries on one side of a diagonal, by rows.

    Zeros on the diagonal pad each row to three entries, so a grid's rows all take one path
    through `row_product`, and the processor never guesses a row's end wrongly.
    """

    starts = WorkArray(np.uint32)
    columns = WorkArray(np.uint32)
    values = WorkArray()

    def reserve(self, rows: int, entries: int) -> None:
        entries += SHORTEST_ROW * rows
        self.starts = np.zeros(rows + 1, np.uint32)
        self.columns, self.values = np.zeros(entries, np.uint32), np.zeros(entries)

    def arrays(self) -> TriangleArrays:
        return self.starts, self.columns, self.values


def end_row(triangle: TriangleArrays, row: int, end: int) -> None:
    """Close a row whose entries stop before `end`."""
    starts, columns, values = triangle
    while end < starts[row] + SHORTEST_ROW:
        columns[end], values[end] = row, 0.0
        end += 1
    starts[row + 1] = end


def row_product(triangle: TriangleArrays, row: int | np.uint64, vector: Array) -> float:
    starts, columns, values = triangle
    first = starts[np.uint64(row)]
    total = values[first] * vector[columns[first]]
    total += values[first + 1] * vector[columns[first + 1]]
    total += values[first + 2] * vector[columns[first + 2]]
    for entry in range(np.uint32(first + SHORTEST_ROW), starts[np.uint64(row + 1)]):
        total += values[entry] * vector[columns[entry]]
    return float(total)


class Level(Structure):
    """Arrays have room for the largest matrix that this level may get; `size` rows are in use."""

    size = Work(int)
    lower = Part(Triangle)
    upper = Part(Triangle)
    diagonal = WorkArray()
    inverse_pivots = WorkArray()  # 1/E
    groups = WorkArray(np.int32)  # each row's row on the next level

    right = WorkArray()
    solution = WorkArray()
    image = WorkArray()
    change = WorkArray()
    first_solution = WorkArray()
    first_image = WorkArray()
    first_length = Work(float)
    first_energy = Work(float)
    visits = Work(int)

    def reserve(self, rows: int, entries: int) -> None:
        self.lower.reserve(rows, entries)
        self.upper.reserve(rows, entries)
        self.diagonal = self.inverse_pivots = self.right = self.solution = np.zeros(rows)
        self.image = self.change = self.first_solution = self.first_image = np.zeros(rows)
        self.groups = np.zeros(rows, np.int32)

    def factor(self) -> None:
        starts, columns, values = self.lower.arrays()
        upper_starts, upper_columns, upper_values = self.upper.arrays()
        inverse, diagonal = self.inverse_pivots, self.diagonal
        for row in range(np.uint32(self.size)):
            pivot, inverse[row] = diagonal[row], 0.0  # the padding reads it
            for entry in range(starts[row], starts[row + 1]):
                earlier = columns[entry]
                for mirror in range(upper_starts[earlier], upper_starts[earlier + 1]):
                    if upper_columns[mirror] == row:
                        pivot -= values[entry] * inverse[earlier] * upper_values[mirror]
            # A closed body's last pivot is all rounding.
            inverse[row] = 1.0 / max(pivot, 1e-14 * diagonal[row])

    def smooth_from_zero(self) -> None:
        lower, inverse = self.lower.arrays(), self.inverse_pivots
        right, solution, change = self.right, self.solution, self.change
        for row in range(self.size):
            solution[row] = 0.0  # the padding reads it
            found = inverse[row] * (right[row] - row_product(lower, row, solution))
            solution[row] = change[row] = found
        self.sweep_back()

    def smooth(self) -> None:
        lower, upper, inverse = self.lower.arrays(), self.upper.arrays(), self.inverse_pivots
        right, solution, change, diagonal = self.right, self.solution, self.change, self.diagonal
        for row in range(self.size):
            left = right[row] - diagonal[row] * solution[row] - row_product(upper, row, solution)
            change[row] = inverse[row] * (left - row_product(lower, row, solution))
            solution[row] += change[row]
        self.sweep_back()

    def sweep_back(self) -> None:
        upper, inverse, size = self.upper.arrays(), self.inverse_pivots, self.size
        solution, change, taken_back = self.solution, self.change, self.image
        for countdown in range(size):
            row = np.uint64(size - 1 - countdown)
            excess = inverse[row] * row_product(upper, row, change)
            change[row] -= excess
            solution[row] -= excess
            taken_back[row] = excess

    def find_image(self) -> None:
        """After smoothing, set `image` to A times the solution, at half a product's cost.

        The residual is (M - A) times the smoother's change, which needs only L.
        """
        lower, inverse, diagonal = self.lower.arrays(), self.inverse_pivots, self.diagonal
        right, change, image, size = self.right, self.change, self.image, self.size
        for countdown in range(size):
            row = np.uint64(size - 1 - countdown)
            excess = (diagonal[row] - 1.0 / inverse[row]) * change[row]
            image[row] = right[row] + excess - row_product(lower, row, image)
