"""A sparse linear solver that runs inside kernels.

It factors the matrix on a fixed pattern. Where the complete factors are small, the pattern holds
them and a solve is direct. Otherwise the factors are ILU(0) and precondition BiCGStab: algorithms
10.4 and 7.7 of Saad, Iterative Methods for Sparse Linear Systems, second edition.
"""

from __future__ import annotations

import heapq

import numpy as np

from cosim.kernel.structure import Array, Structure
from cosim.kernel.variables import Data, DataArray, Work, WorkArray
from cosim.numerics.vectors import dot, fill

MAX_ITERATIONS = 300

_WEAKEST_TIE = 1e-9
_MAX_DIRECT_WORK = 200_000  # multiplications in one complete factorisation
_GOOD_ALONE = 0.02  # of the residual left by one pass through the factors


class SparseSystem(Structure):
    """The system `(I - weight * jacobian) x = b`, which every implicit step solves."""

    # Unsigned indices spare numba's test for negative ones.
    row_starts = DataArray(np.uint32)
    columns = DataArray(np.uint32)
    diagonal = DataArray(np.uint32)
    is_direct = Data(bool)
    weights = DataArray()  # what each state's rate is divided by, such as a heat capacity

    is_good_alone = Work(bool)  # the factors, with no iteration around them
    jacobian = WorkArray()
    matrix = WorkArray()
    factors = WorkArray()  # L below the diagonal, 1/U on it, and U over its diagonal above it
    entry_of_column = WorkArray(np.int32)
    vectors = WorkArray()

    def shape(self, size: int, rows: Array, columns: Array, max_work: int = 0) -> Array:
        """Make room for these entries and the diagonal. Return their positions in `jacobian`.

        `rows` and `columns` broadcast against each other, and the positions are flat. `max_work`
        allows a complete factorization more multiplications than is usual.
        """
        self._max_work = max(max_work, _MAX_DIRECT_WORK)
        wanted = np.ravel(np.asarray(rows, np.int64) * size + np.asarray(columns, np.int64))
        diagonal = np.arange(size, dtype=np.int64) * (size + 1)
        keys = np.concatenate([wanted, diagonal])
        keys.sort(kind="stable")  # which only merges the runs that a grid's entries come in
        keys = self.pattern(keys[np.concatenate([keys[:1] >= 0, keys[1:] != keys[:-1]])], size)
        self.row_starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self.columns = keys % max(size, 1)
        self.diagonal = np.searchsorted(keys, diagonal)
        self.jacobian, self.weights = np.zeros(len(keys)), np.ones(size)
        self.vectors = np.zeros(0 if self.is_direct else 5 * size)
        self.reserve_factors(size)
        return np.searchsorted(keys, wanted)

    def pattern(self, keys: Array, size: int) -> Array:
        """Return the entries to store, as `row * size + column`, given those that are needed."""
        complete = keys if len(keys) == size * size else _with_fill(keys, size, self._max_work)
        self.is_direct = complete is not None
        return keys if complete is None else complete

    def reserve_factors(self, size: int) -> None:
        self.matrix = self.factors = np.zeros(len(self.columns))
        self.entry_of_column = np.full(size, -1)

    def is_anchored(self, marks: Array) -> bool:
        """Say whether every state is tied, directly or not, to one that loses to the outside.

        Only then do the steady equations fix the states. `marks` is scratch of their length.
        """
        starts, columns, jacobian = self.row_starts, self.columns, self.jacobian
        loose = size = len(marks)
        fill(marks, 0.0)
        for sweep in range(size):
            before = loose
            for count in range(size):
                row = size - 1 - count if sweep % 2 else count
                if marks[row] == 0.0:
                    total = tie = 0.0
                    for entry in range(starts[row], starts[row + 1]):
                        total += jacobian[entry]
                        tie += abs(jacobian[entry]) * marks[columns[entry]]
                    if max(tie, -total) > _WEAKEST_TIE * abs(jacobian[self.diagonal[row]]):
                        marks[row], loose = 1.0, loose - 1
            if loose in (0, before):
                break
        return loose == 0

    def factor(self, weight: float) -> None:
        starts, columns, diagonal = self.row_starts, self.columns, self.diagonal
        jacobian, matrix, factors = self.jacobian, self.matrix, self.factors
        entry_of_column = self.entry_of_column
        self.is_good_alone = self.is_direct
        for entry in range(len(matrix)):
            matrix[entry] = -weight * jacobian[entry]
        for row in range(len(diagonal)):
            first, pivot, last = starts[row], diagonal[row], starts[row + 1]
            matrix[pivot] += 1.0
            for entry in range(first, last):
                factors[entry] = matrix[entry]
                entry_of_column[columns[entry]] = entry
            for entry in range(first, pivot):
                earlier = columns[entry]
                for upper in range(np.uint32(diagonal[earlier] + 1), starts[earlier + 1]):
                    own = entry_of_column[columns[upper]]
                    if own >= 0:
                        factors[own] -= factors[entry] * factors[upper]
                factors[entry] *= factors[diagonal[earlier]]
            inverse = 1.0 / factors[pivot]
            for entry in range(first, last):
                entry_of_column[columns[entry]] = -1
                if entry > pivot:
                    factors[entry] *= inverse
            factors[pivot] = inverse

    def solve(self, right: Array, solution: Array, reduction: float) -> bool:
        """Solve until the residual is `reduction` times the right side. Say if that was reached.

        Factors that proved good enough alone are then trusted, so the caller must iterate.
        """
        if self.is_good_alone:
            self.apply_factors(right, solution)
            return True
        return self.iterate(right, solution, reduction, MAX_ITERATIONS)

    def iterate(self, right: Array, solution: Array, reduction: float, most: int) -> bool:
        size = len(right)
        residual, shadow = self.vectors[:size], right
        direction, image = self.vectors[size : 2 * size], self.vectors[2 * size : 3 * size]
        trial, trial_image = self.vectors[3 * size : 4 * size], self.vectors[4 * size : 5 * size]
        for index in range(size):
            solution[index] = 0.0
            residual[index] = direction[index] = right[index]
        alignment = dot(right, right)
        goal = reduction * reduction * alignment
        for iteration in range(most if alignment > 0.0 else 0):
            self.precondition(direction, trial, image)
            length = alignment / dot(shadow, image)
            remaining = _move(solution, residual, length, trial, image)
            if remaining <= goal:
                is_close = (
                    abs(length - 1.0) < _GOOD_ALONE and remaining < _GOOD_ALONE**2 * alignment
                )
                self.is_good_alone = iteration == 0 and is_close
                return True
            self.precondition(residual, trial, trial_image)
            smoothing = dot(trial_image, residual) / dot(trial_image, trial_image)
            remaining = _move(solution, residual, smoothing, trial, trial_image)
            if not remaining > goal:
                return remaining <= goal
            previous, alignment = alignment, dot(shadow, residual)
            share = alignment / previous * length / smoothing
            for index in range(size):
                bent = direction[index] - smoothing * image[index]
                direction[index] = residual[index] + share * bent
        return goal == 0.0

    def apply_factors(self, right: Array, solution: Array) -> None:
        starts, columns, diagonal = self.row_starts, self.columns, self.diagonal
        factors = self.factors
        for row in range(len(right)):
            total = right[row]
            for entry in range(starts[row], diagonal[row]):
                total -= factors[entry] * solution[columns[entry]]
            solution[row] = total
        for countdown in range(len(right)):
            own = np.uint32(len(right) - 1 - countdown)
            total = solution[own] * factors[diagonal[own]]
            for entry in range(np.uint32(diagonal[own] + 1), starts[own + 1]):
                total -= factors[entry] * solution[columns[entry]]
            solution[own] = total

    def precondition(self, right: Array, solution: Array, image: Array) -> None:
        """Give an approximate solution, and the matrix times it."""
        self.apply_factors(right, solution)
        starts, columns, matrix = self.row_starts, self.columns, self.matrix
        for row in range(len(right)):
            total = 0.0
            for entry in range(starts[row], starts[row + 1]):
                total += matrix[entry] * solution[columns[entry]]
            image[row] = total


def _move(solution: Array, residual: Array, length: float, change: Array, image: Array) -> float:
    for index in range(len(solution)):
        solution[index] += length * change[index]
        residual[index] -= length * image[index]
    return dot(residual, residual)


def _with_fill(keys: Array, size: int, max_work: int) -> Array | None:
    """Return the pattern of the complete factors, or None if they cost too much."""
    if len(keys) > max_work / 10:
        return None
    rows: list[set[int]] = [set() for _ in range(size)]
    for key in keys.tolist():
        rows[key // size].add(key % size)
    uppers: list[set[int]] = []
    work = 0
    for index, row in enumerate(rows):
        pending = sorted(column for column in row if column < index)
        while pending:
            upper = uppers[heapq.heappop(pending)]
            work += len(upper)
            for column in upper - row:
                row.add(column)
                if column < index:
                    heapq.heappush(pending, column)
        if work > max_work:
            return None
        uppers.append({column for column in row if column > index})
    return np.array([i * size + column for i, row in enumerate(rows) for column in sorted(row)])
