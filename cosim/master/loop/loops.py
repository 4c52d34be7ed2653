"""Solves a group's algebraic loops at an instant, by Newton's method with a line search."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array, Part, Structure
from cosim.kernel.variables import DataArray, Work, WorkArray
from cosim.master.loop.equations import Equations
from cosim.master.loop.jacobian import Jacobian
from cosim.numerics.sparse import SparseSystem
from cosim.numerics.vectors import fill

_TOLERANCE, _ACCEPTABLE = 1e-12, 1e-8  # of an input's scale; the second once progress has ended
_ROUNDING = 1e-14
_MAX_EVALUATIONS = 60
_LEAST_SHARE = 1e-3  # of a Newton step


class LoopSolver(Structure):
    """It checks each input that was used before its sources' last evaluation.

    That is a torn input, or one whose source could depend on more than it declares.
    """

    equations = Part(Equations, owned=False)
    jacobian = Part(Jacobian, owned=False)
    system = Part(SparseSystem)  # with the states held
    checked = DataArray(np.uint32)
    rows = DataArray(np.int64)  # of each of those in the matrix, or -1 unless it is torn

    last_solution = WorkArray()
    origin = WorkArray()  # of the line search
    right = WorkArray()
    change = WorkArray()
    factored_version = Work(int, -1)
    unsolved_wire = Work(int)  # or -1
    gap = Work(float)

    def begin(self) -> None:
        self.unsolved_wire = -1
        self.note(self.last_solution)

    def solve(self, t: float) -> bool:
        """Call this right after an evaluation."""
        if len(self.checked) == 0:
            return True
        best, share = math.inf, 1.0
        for _ in range(_MAX_EVALUATIONS):
            residual = self.measure()
            if residual <= (_ACCEPTABLE if residual >= best else _TOLERANCE):
                self.begin()
                return True
            if (
                len(self.change)
                and not residual < best
                and share > _LEAST_SHARE
                and best < math.inf
            ):
                share *= 0.5
            elif residual == math.inf:
                break
            else:
                self.find_change(t, residual > 0.1 * best)
                best, share = residual, 1.0
            self.move(self.origin, share)
            self.equations.evaluate(t)
        self.move(self.last_solution, 0.0)
        return False

    def measure(self) -> float:
        """Return the largest residual over its input's scale."""
        equations, largest = self.equations, 0.0
        fill(self.right, 0.0)
        for number, index in enumerate(self.checked):
            value = equations.plant.memory[equations.targets[index]]
            gap = equations.arriving(index) - value
            if self.rows[number] >= 0:
                self.right[self.rows[number]] = gap
            residual = (abs(gap) - _ROUNDING * abs(value)) / equations.scale_of(index)
            if not residual <= largest:
                if not math.isfinite(residual):
                    self.unsolved_wire = -1  # the value that is not finite says more
                    return math.inf
                largest, self.gap = residual, abs(gap)
                self.unsolved_wire = equations.links[equations.first_links[index]]
        return largest

    def find_change(self, t: float, is_slow: bool) -> None:
        if len(self.change) == 0:
            return
        if is_slow or not self.jacobian.is_known:
            self.jacobian.differentiate(t)
        if self.factored_version != self.jacobian.version:
            self.jacobian.factor(self.system, 0.0)
            self.factored_version = self.jacobian.version
        self.system.solve(self.right, self.change, 1e-6)
        self.note(self.origin)

    def note(self, values: Array) -> None:
        for number, index in enumerate(self.checked):
            values[number] = self.equations.plant.memory[self.equations.targets[index]]

    def move(self, start: Array, share: float) -> None:
        for number, row in enumerate(self.rows):
            if row >= 0:
                slot = self.equations.targets[self.checked[number]]
                step = share * self.change[row] if share else 0.0
                self.equations.plant.memory[slot] = start[number] + step
