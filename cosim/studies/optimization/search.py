"""`kind = "optimize"`: the best case that keeps its constraints, or a Pareto front."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from cosim.base.errors import InputError, listed, within
from cosim.model import settings
from cosim.model.settings import Setting
from cosim.studies.cases import Evaluate, Experiment, Outcome
from cosim.studies.criteria import Limit, Objective, read_constraint, read_objective
from cosim.studies.formatting import as_typed, with_unit
from cosim.studies.optimization import global_search
from cosim.studies.optimization.history import Evaluation, History, Trial
from cosim.studies.readers import read_each, read_later
from cosim.studies.study import MAX_CASES, Findings, Study

_CASES_PER_VARIABLE = 200
_LEAST_POPULATION = 5  # that differential evolution can breed from
_ROWS = 12  # of a printed table; the details hold them all


class Optimization(Study):
    objective = Setting(read_later, "What to minimize or maximize; a list gives a front")
    constraints = Setting(read_later, "Outputs to keep below or above", default=())
    allow_breaches = Setting(settings.flag, "A case with a breach may be the best", default=True)
    budget = Setting(settings.count, "The most cases; by default 200 for each key", default=None)
    population = Setting(settings.count, "Cases in a generation", default=None)

    objectives: list[Objective]
    limits: list[Limit]

    def plan(self) -> list[Experiment]:
        with within("objective"):
            self.objectives = read_each(self.objective, lambda one: read_objective(self, one))
            if not self.objectives:
                raise InputError("is empty.")
        with within("constraints"):
            lines = read_each(self.constraints, lambda one: read_constraint(self, one))
        self.limits = [limit for line in lines for limit in line]
        self._bounds = np.array([0.0] * len(self.objectives) + [x.bound for x in self.limits])
        criteria: list[Objective | Limit] = [*self.objectives, *self.limits]
        self._signs = np.array([criterion.sign for criterion in criteria])
        self.expected_cases = self.budget = self.budget or _CASES_PER_VARIABLE * len(self.variables)
        if self.budget > MAX_CASES:
            raise InputError(f"is more than the limit of {MAX_CASES:,} cases.", place="budget")
        if self.population and not _LEAST_POPULATION <= self.population <= self.budget:
            cause = f"must lie between {_LEAST_POPULATION} and the budget, {self.budget}."
            raise InputError(cause, place="population")
        return [Experiment(steady=self.steady, measures=tuple(c.measure for c in criteria))]

    def score(self, outcome: Outcome) -> float | None:
        evaluation = self._judge(outcome)
        return float(evaluation.costs[0]) if evaluation.is_feasible else None

    def describe_score(self, score: float) -> str:
        return with_unit(self.objectives[0].sign * score, self.objectives[0].measure)

    def search(self, evaluate: Evaluate) -> Findings:
        history = History(self.variables, evaluate, self._judge, self.budget)
        size = self.population or global_search.default_population(len(self.variables), self.budget)
        is_finished = True
        if not global_search.try_all(history):
            if len(self.objectives) == 1:
                is_finished = global_search.find_optimum(history, size, self.seed)
            else:
                global_search.find_front(history, len(self.objectives), size, self.seed)
        findings = self._findings(history)
        if not (is_finished or findings.failure):
            findings.warnings.append(
                "The budget ran out before the search settled. A larger one may find a better case."
            )
        return findings

    def _judge(self, outcome: Outcome) -> Evaluation:
        signed, count = self._signs * (outcome.values - self._bounds), len(self.objectives)
        failed = bool(outcome.failure) or not np.isfinite(signed).all()
        breaches = 0 if self.allow_breaches else len(outcome.breaches)
        return Evaluation(signed[:count], signed[count:], breaches, failed)

    def _findings(self, history: History) -> Findings:
        findings, best = Findings(), history.best()
        causes = Counter(
            trial.outcome.failure or "An objective or a constrained output is not finite."
            for trial in history
            if trial.evaluation.failed
        )
        findings.details = {
            "objectives": [
                {"name": one.measure.name, "unit": one.measure.unit.text, "sense": one.sense}
                for one in self.objectives
            ],
            "keys": [variable.key for variable in self.variables],
            "budget": self.budget,
            "feasible_cases": sum(trial.evaluation.is_feasible for trial in history),
        }
        findings.arrays = {
            "tried_objectives": np.array([self._reached(trial) for trial in history]),
            "tried_feasible": np.array([trial.evaluation.is_feasible for trial in history]),
        }
        if best.evaluation.failed:
            commonest = causes.most_common(1)[0][0]
            findings.failure = f"All {len(history)} cases failed. The commonest cause: {commonest}"
            return findings
        if not best.evaluation.is_feasible:
            best = min(history, key=lambda trial: trial.violation)
            findings.details["nearest"] = self._described(best)
            findings.failure = (
                f"None of the {len(history)} cases is feasible. In the nearest, "
                f"{listed(self._broken(best), 3)}. Widen a range, ease a limit or raise the budget."
            )
        elif len(self.objectives) == 1:
            findings.best, findings.objective = best.case, self._reached(best)[0]
        else:
            best = self._add_front(findings, global_search.front_of(history))
            findings.best, findings.objective = best.case, self._reached(best)
        self._add_case(findings, best)
        return findings

    def _reached(self, trial: Trial) -> list[float]:
        return [float(value) for value in trial.outcome.values[: len(self.objectives)]]

    def _described(self, trial: Trial) -> dict[str, Any]:
        return {"variables": self.reported(trial.case), "objectives": self._reached(trial)}

    def _limited(self, trial: Trial) -> list[tuple[Limit, float, float]]:
        """Return each limit with its value and its excess."""
        values = trial.outcome.values[len(self.objectives) :].tolist()
        return list(
            zip(self.limits, values, trial.evaluation.constraint_values.tolist(), strict=True)
        )

    def _broken(self, trial: Trial) -> list[str]:
        broken = [
            f"{limit.measure.name} is {with_unit(value, limit.measure)} and not {_wording(limit)}"
            for limit, value, excess in self._limited(trial)
            if excess > 0
        ]
        breaches = trial.outcome.breaches if trial.evaluation.breaches else ()
        return broken + [f"there is a breach ({breach.rstrip('.')})" for breach in breaches]

    def _add_front(self, findings: Findings, front: list[Trial]) -> Trial:
        """Return the compromise: the point nearest to the ideal, with each cost from 0 to 1."""
        costs = np.array([trial.evaluation.costs for trial in front])
        spans = np.ptp(costs, axis=0)
        scaled = (costs - costs.min(axis=0)) / np.where(spans > 0, spans, 1.0)
        findings.details["front"] = [self._described(trial) for trial in front]
        findings.arrays["front_cases"] = np.array([trial.case for trial in front])
        findings.arrays["front_objectives"] = np.array([self._reached(trial) for trial in front])
        # Rows at even distances along the front, since its points crowd at the ends
        along = np.cumsum(np.linalg.norm(np.diff(scaled, axis=0, prepend=scaled[:1]), axis=1))
        shown = {int(abs(along - mark).argmin()) for mark in np.linspace(0, along[-1], _ROWS)}
        rows: list[Any] = [
            [*self._objective_texts(front[index]), *self._variable_texts(front[index])]
            for index in (sorted(shown) if len(front) > _ROWS else range(len(front)))
        ]
        names = [objective.measure.name for objective in self.objectives]
        findings.tables.append(([*names, *findings.details["keys"]], rows))
        return front[int(np.linalg.norm(scaled, axis=1).argmin())]

    def _objective_texts(self, trial: Trial) -> list[str]:
        pairs = zip(self._reached(trial), self.objectives, strict=True)
        return [with_unit(value, objective.measure) for value, objective in pairs]

    def _variable_texts(self, trial: Trial) -> list[str]:
        return [as_typed(*pair) for pair in zip(self.variables, trial.case, strict=True)]

    def _add_case(self, findings: Findings, trial: Trial) -> None:
        title = "Best case" if len(self.objectives) == 1 else "Compromise"
        rows: list[Any] = [
            [objective.measure.name, text, objective.sense]
            for objective, text in zip(self.objectives, self._objective_texts(trial), strict=True)
        ]
        texts = self._variable_texts(trial)
        for variable, x, text in zip(self.variables, trial.point, texts, strict=True):
            end = {0: "lowest of its range", 1: "highest of its range"}
            inward = 0.5 / (variable.high - variable.low + 1) if variable.is_integer else 0.0
            is_at_end = not variable.choices and min(x, 1 - x) < inward + 1e-6
            rows.append([variable.key, text, end[round(x)] if is_at_end else ""])
        findings.tables.append((["Nearest case" if findings.failure else title, "Value", ""], rows))
        limited = self._limited(trial)
        findings.details["constraints"] = [
            {"name": limit.measure.name, "unit": limit.measure.unit.text, limit.side: limit.bound}
            | {"value": value, "met": excess <= 0}
            for limit, value, excess in limited
        ]
        findings.details["breaches"] = list(trial.outcome.breaches)
        tightest = sorted(limited, key=lambda one: -one[2] / (abs(one[0].bound) or 1.0))[:_ROWS]
        rows = [
            [one.measure.name, with_unit(x, one.measure), _wording(one), "broken" * (over > 0)]
            for one, x, over in tightest
        ]
        if rows:
            title = f"Tightest {_ROWS} constraints" if len(limited) > _ROWS else "Constraint"
            findings.tables.append(([title, "Value", "Limit", ""], rows))
        if trial.outcome.breaches and not findings.failure:
            findings.warnings.append(
                f"The best case has a breach: {listed(trial.outcome.breaches, 3).rstrip('.')}. "
                "To rule such cases out, set allow_breaches = false."
            )


def _wording(limit: Limit) -> str:
    return f"{limit.side} {with_unit(limit.bound, limit.measure)}"
