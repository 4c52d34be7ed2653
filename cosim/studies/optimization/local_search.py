"""The local finish of an optimization: SLSQP, then steps along each axis."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from cosim.kernel.structure import Array
from cosim.numerics.differences import difference_jacobian
from cosim.studies.cases import Case, with_value
from cosim.studies.optimization.history import History, Trial

# Lengths are shares of a variable's range.
_DIFFERENCE = 1e-3  # wide, because a run's outputs are only as smooth as its tolerance
_FIRST_STEP, _LAST_STEP = 0.05, 1e-5
_MARGIN = 1e-7  # inside each limit, as a share of its scale: SLSQP may arrive from outside
_WALL = 1e3  # the scaled cost of a failed case, from which the line search backs away
_ITERATIONS = 60
_MAX_WALLS = 8  # failed cases that SLSQP may meet: it has no slope to follow along them


class _Walled(Exception):
    """Ends SLSQP."""


class Finish:
    """Improves one objective from one trial. `best` is the best trial that it has seen."""

    def __init__(self, history: History, start: Trial, objective: int = 0) -> None:
        self._history, self.best, self._objective = history, start, objective
        self._free = [i for i, variable in enumerate(history.variables) if not variable.is_integer]

    def run(self) -> None:
        if self.best.evaluation.failed:
            return
        self._settle_discrete()  # first, since it takes few cases
        while True:
            with suppress(_Walled):
                self._descend()
            if not (self._settle_discrete() or self._slide()):
                break
        # Slopes mislead at a kink, in noise, and beside cases that fail.
        step = _FIRST_STEP
        while self._free and step > _LAST_STEP:
            step = 2 * step if self._poll(step) else step / 4

    def _settle_discrete(self) -> bool:
        before = self.best
        while self._poll(0.0):
            pass
        return self.best.beats(before, self._objective)

    def _slide(self) -> bool:
        """Move each whole number and let the continuous variables follow, as a valley needs."""
        before = self.best
        for index, variable in enumerate(self._history.variables):
            if self._free and variable.is_integer and not variable.choices:
                for direction in (1, -1):
                    stride = 1
                    while stride:
                        has_gained = self._gains(index, direction * stride)
                        stride = 2 * stride if has_gained else stride // 4
                    if self.best.beats(before, self._objective):
                        return True
        return False

    def _gains(self, index: int, stride: int) -> bool:
        centre, variable = self.best, self._history.variables[index]
        value = variable.clipped(centre.case[index] + stride)
        (moved,) = self._run([with_value(centre.case, index, value)])
        if moved is not centre and not moved.evaluation.failed:
            follower = Finish(self._history, moved, self._objective)
            with suppress(_Walled):
                follower._descend()
            self._run([follower.best.case])
        return self.best.beats(centre, self._objective)

    def _run(self, cases: list[Case]) -> list[Trial]:
        found = self._history.run(cases)
        self.best = min([self.best, *found], key=lambda trial: trial.merit(self._objective))
        return found

    def _poll(self, step: float) -> bool:
        """Move each variable alone, a whole number by 1, 4, 16..., and a choice to every other."""
        centre, cases = self.best, []
        for index, variable in enumerate(self._history.variables):
            if variable.choices:
                values = [float(choice) for choice in range(len(variable.choices))]
            elif variable.is_integer:
                strides = 4.0 ** np.arange(math.log(variable.high - variable.low, 4) + 1)
                values = (centre.case[index] + np.append(-strides, strides)).tolist()
            else:
                values = [variable.at(centre.point[index] + s) for s in (-step, step) if s]
            cases += [with_value(centre.case, index, variable.clipped(value)) for value in values]
        self._run(cases)
        return self.best.beats(centre, self._objective)

    def _rows(self, positions: list[Array] | Array) -> Array:
        """Return the cost and the scaled excesses at each position of the free variables."""
        points = np.tile(self.best.point, (len(positions), 1))
        points[:, self._free] = np.nan_to_num(positions).round(12)  # SLSQP just misses its bounds
        rows = []
        for trial in self._run([self._history.case_at(point) for point in points]):
            costs, constraint_values, breaches, failed = trial.evaluation
            row = np.append(costs[self._objective], constraint_values / self._history.scales)
            rows.append(row * np.nan if failed or breaches else row)
        return np.array(rows)

    def _jacobian(self, x: Array) -> Array:
        lows, highs = np.maximum(x - _DIFFERENCE, 0.0), np.minimum(x + _DIFFERENCE, 1.0)
        return difference_jacobian(self._rows, x, lows, highs)

    def _descend(self) -> None:
        if not self._free or self.best.evaluation.breaches:
            return
        x, margin = self.best.point[self._free], _MARGIN
        for _ in range(3):
            x = self._slsqp(x, margin)
            excess = self._rows([x])[0, 1:].max(initial=0.0)
            if not 0 < excess < 0.01:
                return
            margin = 2 * (margin + excess)

    def _slsqp(self, start: Array, margin: float) -> Array:
        steepness = np.linalg.norm(self._jacobian(start)[0])
        scale, first = (steepness or 1.0) / _FIRST_STEP, self._rows([start])[0]
        walls = 0

        def cost(x: Array) -> float:
            nonlocal walls
            change = float(self._rows([x])[0, 0] - first[0]) / float(scale)
            if (walls := walls + np.isnan(change)) > _MAX_WALLS:
                raise _Walled
            return _WALL if np.isnan(change) else change

        room = {
            "type": "ineq",
            "fun": lambda x: np.nan_to_num(-self._rows([x])[0, 1:] - margin),
            "jac": lambda x: np.ascontiguousarray(-self._jacobian(x)[1:]),
        }
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            result = minimize(
                cost,
                start,
                jac=lambda x: self._jacobian(x)[0] / scale,
                method="SLSQP",
                bounds=[(0.0, 1.0)] * len(start),
                constraints=[room] if len(first) > 1 else [],
                options={"maxiter": _ITERATIONS, "ftol": 1e-9},
            )
        return np.asarray(np.nan_to_num(result.x)).clip(0.0, 1.0)
