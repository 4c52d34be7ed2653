"""One case of a study: what a worker is sent, and what it sends back."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.base.errors import InputError, RunError
from cosim.kernel.structure import Array
from cosim.master.design import DesignedRepeater
from cosim.master.repeats import Request
from cosim.scenario.document import Scenario
from cosim.studies.metrics import Measure

Case = tuple[float, ...]
"""A number for each varied key; see `Varied`."""


def with_value(case: Case, index: int, value: float) -> Case:
    return (*case[:index], value, *case[index + 1 :])


@dataclass(frozen=True)
class Experiment:
    """One run of each case. Its `changes` go over the case's own.

    Its values are those of the measures, then each sampled output at the first time, at the
    second, and so on. A steady experiment has one such row.
    """

    changes: Mapping[str, Any] = field(default_factory=dict)
    steady: bool = False
    measures: tuple[Measure, ...] = ()
    sampled: tuple[str, ...] = ()
    times: tuple[float, ...] = ()

    @property
    def size(self) -> int:
        return len(self.measures) + len(self.sampled) * (1 if self.steady else len(self.times))


@dataclass(frozen=True, eq=False)
class Outcome:
    """The values of all experiments, end to end. They are NaN if `failure` gives a cause."""

    values: Array
    failure: str = ""
    breaches: tuple[str, ...] = ()  # each as "variable: cause"

    @classmethod
    def failed(cls, experiments: Sequence[Experiment], cause: str) -> Outcome:
        return cls(np.full(sum(experiment.size for experiment in experiments), np.nan), cause)


Evaluate = Callable[[Sequence[Case]], list[Outcome]]
"""Runs a batch of cases, in parallel if it can, and returns their outcomes in order."""


class CaseRunner:
    """Runs cases one after another in this process, and keeps what they can share."""

    def __init__(self, scenario: Scenario, experiments: Sequence[Experiment]) -> None:
        self._experiments, self._folder = experiments, scenario.folder
        self._repeaters = [DesignedRepeater(scenario, _request(each)) for each in experiments]

    def close(self) -> None:
        for repeater in self._repeaters:
            repeater.close()

    def warm_up(self) -> None:
        for repeater in self._repeaters:
            repeater.warm_up()

    def failed(self, cause: str) -> Outcome:
        """Files are named from the scenario's folder, since a report goes to other people."""
        for folder in (self._folder.absolute(), self._folder.resolve()):
            if folder.name:
                cause = cause.replace(f"{folder}{os.sep}", "")
        return Outcome.failed(self._experiments, cause)

    def run(self, changes: Mapping[str, Any]) -> Outcome:
        values: list[Array] = []
        breaches: dict[str, None] = {}
        for experiment, repeater in zip(self._experiments, self._repeaters, strict=True):
            try:
                answer = repeater.run({**changes, **experiment.changes})
            except (InputError, RunError) as error:
                return self.failed(str(error))
            pairs = zip(experiment.measures, answer.statistics, strict=True)
            values += [
                np.array([m.factor * x + m.offset for m, x in pairs]),
                answer.samples.ravel(),
            ]
            breaches |= {f"{one['variable']}: {one['cause']}": None for one in answer.breaches}
        return Outcome(np.concatenate(values), breaches=tuple(breaches))


def _request(experiment: Experiment) -> Request:
    statistics = tuple(measure.statistic for measure in experiment.measures)
    return Request(experiment.steady, statistics, experiment.sampled, experiment.times)
