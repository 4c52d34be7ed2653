"""The cases that an optimization has run, as its searches see them.

A search works on points of the unit cube, and on costs and excesses, of which less is better.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.kernel.structure import Array
from cosim.studies.cases import Case, Evaluate, Outcome
from cosim.studies.variables import Varied

_INFEASIBLE, _FAILED = 1e3, 1e4  # asinh of any float is under 711
_NEGLIGIBLE = 1e-6


class Evaluation(NamedTuple):
    costs: Array  # one for each objective
    constraint_values: Array  # one for each limit; positive if it is broken
    breaches: int  # that are not allowed
    failed: bool

    @property
    def is_feasible(self) -> bool:
        return not (self.failed or self.breaches or (self.constraint_values > 0).any())


@dataclass(frozen=True, eq=False)
class Trial:
    case: Case
    point: Array
    outcome: Outcome
    evaluation: Evaluation
    violation: float  # 0 if feasible, and infinite if the run failed

    def merit(self, objective: int = 0) -> float:
        """Order feasible cases by cost, then others by violation, then failures. Less is better."""
        if self.evaluation.failed:
            return _FAILED
        if self.evaluation.is_feasible:
            return math.asinh(self.evaluation.costs[objective])
        return _INFEASIBLE + math.asinh(self.violation)

    def beats(self, other: Trial, objective: int = 0) -> bool:
        """Tell whether this is better by enough to matter."""
        if self.evaluation.is_feasible and other.evaluation.is_feasible:
            ours, theirs = self.evaluation.costs[objective], other.evaluation.costs[objective]
            return bool(ours < theirs - _NEGLIGIBLE * abs(theirs))
        return self.merit(objective) < other.merit(objective) - _NEGLIGIBLE


class _Spent(Exception):
    """Ends a search, from inside whichever library runs it."""


class History:
    """Runs each distinct case once, and no more of them than the budget."""

    def __init__(
        self,
        variables: Sequence[Varied],
        evaluate: Evaluate,
        judge: Callable[[Outcome], Evaluation],
        budget: int,
    ) -> None:
        self.variables, self._evaluate, self._judge = variables, evaluate, judge
        self._most = budget
        self._done: dict[Case, Trial] = {}
        self.scales: Array | None = None  # of the excesses, so that their units do not matter

    def __len__(self) -> int:
        return len(self._done)

    def __iter__(self) -> Iterator[Trial]:
        return iter(self._done.values())

    @property
    def left(self) -> int:
        return self._most - len(self)

    @contextmanager
    def spending(self, most: int) -> Iterator[None]:
        """Leave the block as soon as it asks for more than `most` new cases."""
        outer, self._most = self._most, len(self) + min(most, self.left)
        with suppress(_Spent):
            yield
        self._most = outer

    def best(self, objective: int = 0) -> Trial:
        return min(self, key=lambda trial: trial.merit(objective))

    def case_at(self, point: Array) -> Case:
        return tuple(v.at(float(x)) for v, x in zip(self.variables, point, strict=True))

    def point_of(self, case: Case) -> Array:
        return np.array([v.fraction_of(x) for v, x in zip(self.variables, case, strict=True)])

    def at(self, points: Iterable[Array]) -> list[Trial]:
        return self.run([self.case_at(point) for point in points])

    def run(self, cases: Sequence[Case]) -> list[Trial]:
        """Send the new cases as one batch."""
        new = [case for case in dict.fromkeys(cases) if case not in self._done]
        affordable = new[: self.left]
        outcomes = self._evaluate(affordable) if affordable else []
        evaluations = [self._judge(outcome) for outcome in outcomes]
        if self.scales is None and (
            ran := [v.constraint_values for v in evaluations if not v.failed]
        ):
            typical = np.median(np.abs(ran), axis=0)
            self.scales = np.where(typical > 0, typical, 1.0)
        for case, outcome, evaluation in zip(affordable, outcomes, evaluations, strict=True):
            violation = math.inf
            if not evaluation.failed:
                violation = (
                    np.maximum(evaluation.constraint_values / self.scales, 0).sum()
                    + evaluation.breaches
                )
            self._done[case] = Trial(
                case, self.point_of(case), outcome, evaluation, float(violation)
            )
        if len(affordable) < len(new):
            raise _Spent
        return [self._done[case] for case in cases]
