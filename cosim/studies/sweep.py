"""Runs a grid, a list or a space-filling sample of cases, and tabulates their outputs."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cosim.base.errors import InputError, within
from cosim.kernel.structure import Array
from cosim.master.summary import headline_of
from cosim.model import settings
from cosim.model.settings import Setting
from cosim.studies.cases import Case, Evaluate, Experiment
from cosim.studies.criteria import matching_measures
from cosim.studies.formatting import as_typed
from cosim.studies.metrics import Measure, numbered
from cosim.studies.readers import changes_table, read_later
from cosim.studies.study import MAX_CASES, Findings, Study, Table
from cosim.studies.variables import Varied

_MAX_ROWS, _MAX_COLUMNS = 40, 6  # of a printed table


class Sweep(Study):
    """Each listed case is crossed with each point of the grid or the sample."""

    outputs = Setting(settings.list_of(read_later), "The measures to keep", default=None)
    cases = Setting(settings.list_of(changes_table), "Each a table of changes", default=())
    samples = Setting(settings.count, "Of a space-filling sample, not a grid", default=None)
    sampling = Setting(
        settings.choice("sobol", "latin-hypercube"), "How to fill the space", default="sobol"
    )

    def _read_variables(self) -> list[Varied]:
        self._spanned = super()._read_variables() if self.vary or not self.cases else []
        self._listed: list[Case] = [()]
        if not self.cases:
            return self._spanned
        columns = {key: self._column(key) for key in dict.fromkeys(itertools.chain(*self.cases))}
        distinct = {key: {repr(v): v for v in values} for key, values in columns.items()}
        with within("cases"):
            for key in columns.keys() & {variable.key for variable in self._spanned}:
                raise InputError("stands in [vary] too.", place=f'"{key}"')
            listed = self._checked({k: {"values": [*v.values()]} for k, v in distinct.items()})
        indexes = {k: {text: i for i, text in enumerate(v)} for k, v in distinct.items()}
        positions = ([indexes[k][repr(v)] for v in values] for k, values in columns.items())
        self._listed = list(zip(*positions, strict=True))
        return listed + self._spanned

    def _column(self, key: str) -> list[Any]:
        """Return a key's value in each listed case: the scenario's own, where a case has none."""
        with within(f'cases."{key}"'):
            own = self.base.value_at(key)
            if own is None and not all(key in case for case in self.cases):
                raise InputError("is not in the scenario. Check it, or give it in every case.")
        return [case.get(key, own) for case in self.cases]

    def plan(self) -> list[Experiment]:
        if self.samples is None and "sampling" in self.given:
            raise InputError("needs `samples`, the number of cases.", place="sampling")
        if self.samples and not self._spanned:
            raise InputError("needs keys in [vary] to draw them from.", place="samples")
        counts = [self._count_of(variable) for variable in self._spanned]
        self.expected_cases = len(self._listed) * (self.samples or math.prod(counts))
        if self.expected_cases > MAX_CASES:
            hint = "fewer" if self.samples else "fewer values, or set `samples` in place of a grid"
            raise InputError(
                f"that makes more than the limit of {MAX_CASES:,} cases. Take {hint}.",
                place="samples" if self.samples else "vary",
            )
        with within("outputs"):
            self._measures = tuple(dict.fromkeys(self._read_measures()))
            if not self._measures:
                raise InputError("names no scalar output.")
        return [Experiment(steady=self.steady, measures=self._measures)]

    def _count_of(self, variable: Varied) -> int:
        with within(f'vary."{variable.key}"'):
            if self.samples and variable.count:
                raise InputError("has a `count`, which is for a grid. Drop it, or `samples`.")
            if variable.count == 1:
                raise InputError("needs a `count` of at least 2, for the ends of its range.")
            if not (self.samples or variable.count or variable.is_integer):
                raise InputError("a grid needs its `count`. Add that, or set `samples`.")
        return variable.count or int(variable.high - variable.low) + 1

    def _read_measures(self) -> Iterator[Measure]:
        for index, given in enumerate(self.outputs or ()):
            with within(str(index)):
                yield from matching_measures(self, given)
        for name in headline_of(self.system) if self.outputs is None else ():
            if self.system.outputs[name].is_number:
                yield self.measure(name)

    def search(self, evaluate: Evaluate) -> Findings:
        points = self._sample(self.samples) if self.samples else self._grid()
        cases = list(dict.fromkeys(one + point for one in self._listed for point in points))
        self.expected_cases = len(cases)
        values = np.array([outcome.values for outcome in evaluate(cases)])
        good = values[~np.isnan(values).any(axis=1)]
        if not len(good):
            return Findings()
        names = numbered(measure.name for measure in self._measures)
        extremes = {
            name: {"unit": measure.unit.text, "least": min(own), "most": max(own)}
            for name, measure, own in zip(names, self._measures, good.T.tolist(), strict=True)
        }
        table = self._table(cases, values) if len(cases) <= _MAX_ROWS else None
        if table is None or len(self._measures) > _MAX_COLUMNS:
            rows = [
                (name, *(f"{own[end]:.7g}" for end in ("least", "most")), own["unit"])
                for name, own in extremes.items()
            ]
            table = ("Output", "Least", "Most", "Unit"), [*rows]
        return Findings(details={"outputs": extremes}, tables=[table])

    def _grid(self) -> list[Case]:
        axes = []
        for variable in self._spanned:
            spaced = np.geomspace if variable.is_log else np.linspace
            if variable.count is None:
                values = np.arange(variable.low, variable.high + 1)
            else:
                values = spaced(variable.low, variable.high, variable.count)
            axes.append((values.round() if variable.is_integer else values).tolist())
        return list(itertools.product(*axes))

    def _sample(self, count: int) -> list[Case]:
        from scipy.stats import qmc

        size = len(self._spanned)
        if self.sampling == "sobol":
            points = qmc.Sobol(size, seed=self.seed).random_base2((count - 1).bit_length())[:count]
        else:
            points = qmc.LatinHypercube(size, seed=self.seed).random(count)
        return [tuple(map(Varied.at, self._spanned, point)) for point in points.tolist()]

    def _table(self, cases: list[Case], values: Array) -> Table:
        titles = [variable.key for variable in self.variables]
        titles += [m.name + f" [{m.unit.text}]" * (m.unit.text != "1") for m in self._measures]
        rows: list[Sequence[str]] = [
            [*map(as_typed, self.variables, case)]
            + ["failed" if math.isnan(value) else f"{value:.7g}" for value in row]
            for case, row in zip(cases, values, strict=True)
        ]
        return titles, rows
