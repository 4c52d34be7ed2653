"""A sparse solver whose cost grows in step with the rows, for balances of heat or matter.

BiCGStab is preconditioned by algebraic multigrid with aggregation. Each coarse level is visited
twice, and the two answers are combined as in conjugate gradients. That makes up for the crude,
constant interpolation, which in turn keeps the levels small enough to build inside a kernel.
See Y. Notay, Electronic Transactions on Numerical Analysis 37 (2010), 123-146.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Array, Part, Parts
from cosim.kernel.variables import Work
from cosim.numerics.aggregation import Aggregation
from cosim.numerics.multigrid_level import NO_GROUP, Level, TriangleArrays, end_row
from cosim.numerics.sparse import MAX_ITERATIONS, SparseSystem
from cosim.numerics.vectors import add, copy, dot, fill

_TRIAL_ITERATIONS = 5  # with the smoother alone; they cost about as much as the levels do
_STEADY_WEIGHT = 1e13  # s; past this the trial is hopeless


class MultigridSystem(SparseSystem):
    """A `SparseSystem` for a Jacobian with no negative entry off its diagonal.

    Fill `weights` in `initialize`. The coarse levels are built only if the smoother proves slow,
    so short steps never pay for them. A fast, closed vortex takes more cycles on a finer grid.
    """

    levels = Parts(Level, from_scenario=False)
    aggregation = Part(Aggregation)
    depth = Work(int)  # of the levels in use
    is_coarsened = Work(bool)
    cycles = Work(int)  # a count for tests and benchmarks

    def pattern(self, keys: Array, size: int) -> Array:
        return keys

    def reserve_factors(self, size: int) -> None:
        """A level is meant to have a fifth of the rows above it. Reserve twice that or more."""
        self.aggregation.reserve(size)
        below = int((self.diagonal - self.row_starts[:-1]).sum())
        entries = max(below, len(self.columns) - size - below)
        while size:
            level = Level().named(str(len(self.levels)))
            level.reserve(size, entries)
            self.levels.append(level)
            size = size * 2 // 5 if len(self.levels) == 1 else (size + 2) // 4
            entries = min(entries * 2 // 5 + 1000, size * size)

    def factor(self, weight: float) -> None:
        top, starts, pivots = self.levels[0], self.row_starts, self.diagonal
        columns, jacobian, weights = self.columns, self.jacobian, self.weights
        lower, upper, diagonal = top.lower.arrays(), top.upper.arrays(), top.diagonal
        for row in range(len(pivots)):
            factor, pivot = -weight * weights[row], pivots[row]
            diagonal[row] = weights[row] + factor * jacobian[pivot]
            _take_row(lower, row, columns, jacobian, starts[row], pivot, factor)
            _take_row(upper, row, columns, jacobian, np.uint32(pivot + 1), starts[row + 1], factor)
        top.size, self.depth, self.is_coarsened = len(pivots), 1, False
        top.factor()
        self.is_good_alone = False
        if weight > _STEADY_WEIGHT:
            self.coarsen()

    def coarsen(self) -> None:
        levels, self.is_coarsened = self.levels, True
        while self.depth < len(levels):
            if not self.aggregation.coarsen(levels[self.depth - 1], levels[self.depth]):
                return
            levels[self.depth].factor()
            self.depth += 1

    def solve(self, right: Array, solution: Array, reduction: float) -> bool:
        if self.is_good_alone:
            self.apply_factors(right, solution)
            return True
        if not self.is_coarsened:
            if self.iterate(right, solution, reduction, _TRIAL_ITERATIONS):
                return True
            self.coarsen()
        return self.iterate(right, solution, reduction, MAX_ITERATIONS)

    def apply_factors(self, right: Array, solution: Array) -> None:
        balances, weights = self.levels[0].right, self.weights
        for row in range(len(right)):
            balances[row] = weights[row] * right[row]
        self.cycle()
        copy(self.levels[0].solution, solution)

    def precondition(self, right: Array, solution: Array, image: Array) -> None:
        self.apply_factors(right, solution)
        self.levels[0].find_image()
        balances, weights = self.levels[0].image, self.weights
        for row in range(len(right)):
            image[row] = balances[row] / weights[row]

    def cycle(self) -> None:
        """Correct each level from the next, then smooth it. Kernels cannot recurse."""
        levels, index = self.levels, 0
        self.cycles += 1
        while True:
            while index < self.depth - 1:
                _restrict(levels[index], levels[index + 1])
                index += 1
            levels[index].smooth_from_zero()
            while index > 0 and _is_done(levels[index]):
                index -= 1
                _prolong(levels[index + 1], levels[index])
            if index == 0:
                return


def _take_row(
    triangle: TriangleArrays,
    row: int,
    columns: Array,
    values: Array,
    first: np.uint32,
    past: np.uint32,
    factor: float,
) -> None:
    starts, own_columns, own_values = triangle
    end = starts[row]
    for entry in range(first, past):
        own_columns[end], own_values[end] = columns[entry], factor * values[entry]
        end = np.uint32(end + 1)
    end_row(triangle, row, end + 0)  # signed, or it compiles twice


def _restrict(fine: Level, coarse: Level) -> None:
    groups, sums, right = fine.groups, coarse.right, fine.right
    fill(sums[: coarse.size], 0.0)
    for row in range(fine.size):
        if groups[row] != NO_GROUP:
            sums[np.uint32(groups[row])] += right[row]
    coarse.visits = 0


def _prolong(coarse: Level, fine: Level) -> None:
    groups, solution, correction = fine.groups, fine.solution, coarse.solution
    for row in range(fine.size):
        solution[row] = 0.0 if groups[row] == NO_GROUP else correction[np.uint32(groups[row])]
    fine.smooth()


def _is_done(level: Level) -> bool:
    """After a first visit, ask for a second. After that, combine their two solutions."""
    size = level.size
    right, solution, image = level.right[:size], level.solution[:size], level.image[:size]
    first, first_image = level.first_solution[:size], level.first_image[:size]
    level.find_image()
    energy, reach = dot(solution, image), dot(solution, right)
    level.visits += 1
    if level.visits == 1:
        if not energy > 0.0:
            return True
        level.first_energy, level.first_length = energy, reach / energy
        copy(solution, first)
        copy(image, first_image)
        add(image, -level.first_length, right)
        return size < 3
    share = dot(first, image) / level.first_energy
    left = energy - share * dot(solution, first_image)
    length = reach / left if left > 1e-10 * energy else 0.0
    first_length = level.first_length - share * length
    for row in range(size):
        solution[row] = length * solution[row] + first_length * first[row]
    return True
