"""Bounded least squares over cases, which come in batches and may fail."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import least_squares

from cosim.kernel.structure import Array
from cosim.numerics.differences import difference_jacobian
from cosim.studies.cases import Case
from cosim.studies.variables import Varied

Residuals = Callable[[Sequence[Case]], list[Array]]
"""Returns each case's weighted residuals, which are NaN if it failed."""

_OTHER_STARTS = 16
_PROBED_INTERVALS = 3.0


def size_of(variable: Varied, value: float) -> float:
    """Return what counts as a large change: the value itself, or the range if that is less."""
    width = variable.high - variable.low
    if variable.low < 0 < variable.high:
        return width
    return min(width, max(abs(value), 0.0 if variable.low and variable.high else 0.1 * width))


class Fit:
    """`step` is that of the differences, as a share of each parameter's size."""

    def __init__(self, variables: Sequence[Varied], residuals: Residuals, step: float) -> None:
        self.variables, self.residuals, self.step = variables, residuals, step

    def first_case(self, seed: int, samples: int | None = None) -> Case | None:
        """Return the best of the start and `samples` others. A start that fails gets some too."""
        start = tuple(float(variable.start) for variable in self.variables)
        runs = np.isfinite(self.residuals([start])[0]).all()
        if runs and not samples:
            return start
        count = samples or _OTHER_STARTS
        shares = np.tile((np.arange(count) + 0.5) / count, (len(start), 1))
        cases = [self._case(1 + x) for x in np.random.default_rng(seed).permuted(shares, axis=1).T]
        cases += [start] if runs else []
        costs = np.array([np.square(one).sum() for one in self.residuals(cases)])
        return cases[np.nanargmin(costs)] if np.isfinite(costs).any() else None

    def solve(self, start: Case, max_steps: int) -> tuple[Case, bool]:
        """Return the best case, and whether the search converged."""
        # From 1 to 2 over each range, since SciPy sizes its first step by the start's norm.
        first = np.array([1 + v.fraction_of(x) for v, x in zip(self.variables, start, strict=True)])
        first = np.clip(first, 1 + 1e-9, 2 - 1e-9)
        cases = {tuple(first): start}  # known to run

        def case_at(point: Array) -> Case:
            return cases.get(tuple(point)) or self._case(point)

        def scaled_jacobian(point: Array) -> Array:
            case = case_at(point)
            spans = [
                value * np.log(v.high / v.low) if v.is_log else v.high - v.low
                for v, value in zip(self.variables, case, strict=True)
            ]
            return np.asarray(self.jacobian(case, self.step) * spans / self.sizes(case) / norm)

        # SciPy's test of the gradient is absolute, so the residuals start at 1.
        norm = float(np.linalg.norm(self.residuals([start])[0])) or 1.0
        result = least_squares(
            lambda point: self.residuals([case_at(point)])[0] / norm,
            first,
            scaled_jacobian,
            bounds=(1, 2),
            xtol=1e-10,
            gtol=1e-15,
            max_nfev=max_steps,
        )
        return case_at(result.x), result.status > 0

    def sizes(self, case: Case) -> Array:
        return np.array([size_of(v, value) for v, value in zip(self.variables, case, strict=True)])

    def jacobian(self, case: Case, step: float) -> Array:
        """Return the change of the residuals per size of each parameter."""

        def residuals(points: Array) -> list[Array]:
            return self.residuals([tuple(point) for point in points.tolist()])

        point, sizes = np.array(case), self.sizes(case)
        bounds = [v.low for v in self.variables], [v.high for v in self.variables]
        lows, highs = np.clip([point - step * sizes, point + step * sizes], *bounds)
        return np.asarray(difference_jacobian(residuals, point, lows, highs) * sizes)

    def fits_as_well(self, best: Case, jacobian: Array, moves: Array) -> Case | None:
        """Return a case well outside the intervals that fits as well as their ends should.

        Each row of `moves` leads to an interval's end, in sizes. Past a jump or over a ridge, the
        cost rises less than the slopes foretell. No probe is so near that the run's noise shows.
        """
        sizes, cases = self.sizes(best), []
        for move in moves[moves.any(axis=1)]:
            reach = max(_PROBED_INTERVALS, self.step / abs(move).max())
            ends = (best + sign * reach * move * sizes for sign in (-1, 1))
            cases += [tuple(map(Varied.clipped, self.variables, end)) for end in ends]
        least, *costs = (np.square(one).sum() for one in self.residuals([best, *cases]))
        for case, cost in zip(cases, costs, strict=True):
            foretold = np.square(jacobian @ (np.subtract(case, best) / sizes)).sum()
            if cost - least < foretold / _PROBED_INTERVALS**2:
                return case
        return None

    def _case(self, point: Array) -> Case:
        return tuple(v.at(float(x) - 1) for v, x in zip(self.variables, point, strict=True))
