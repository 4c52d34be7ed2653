"""The results of a study, as users see them."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.results.base import BaseResults, UnknownVariableError, chosen
from cosim.archive.study_record import StudyRecord
from cosim.base.errors import suggest

if TYPE_CHECKING:
    import pandas
    import xarray

_MAX_PANELS = 4  # each way, by default


class StudyResults(BaseResults):
    """Maps each varied key, each measure, `failure` and `breaches` to an array along the cases.

    `best` is keyed as in `[vary]`, in SI, and `changes` is that case as `set` takes it. `details`
    and `arrays` hold what each kind of study finds. `units` has the unit of each column.
    """

    def __init__(self, record: StudyRecord, path: Path | None) -> None:
        self.path, self.status, self.summary = path, record.status, record.summary
        self.kind: str = record.heading["kind"]
        self.evaluations = len(record.rows)
        self.failed = sum(bool(row.failure) for row in record.rows)
        self.best: dict[str, Any] | None = self.summary.get("best")
        self.changes: dict[str, Any] | None = self.summary.get("changes")
        self.objective: float | list[float] | None = self.summary.get("objective")
        self.details: dict[str, Any] = self.summary.get("details", {})
        fitted = self.summary.get("fitted")
        self.fitted = path.with_name(Path(fitted).name) if path and fitted else None
        self.arrays, self._heading = record.arrays, record.heading
        varied, measures = record.heading["varied"], record.heading["measures"]
        self.units: dict[str, str] = {
            column["name"]: column["unit"] for column in (*varied, *measures) if column["unit"]
        }
        self._displays = {one["name"]: one["display"] for one in varied if "display" in one}
        self._varied = [column["name"] for column in varied]
        self._measures = [column["name"] for column in measures]
        self._columns: dict[str, NDArray[Any]] = {}
        for index, column in enumerate(varied):
            numbers = np.array([row.case[index] for row in record.rows], float)
            self._columns[column["name"]] = _as_given(numbers, column)
        for column in measures:
            values = [row.values[column["index"]] for row in record.rows]
            self._columns[column["name"]] = np.array(values, float)
        self._columns["failure"] = np.array([row.failure for row in record.rows], object)
        self._columns["breaches"] = np.array(["; ".join(r.breaches) for r in record.rows], object)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            hint = suggest(str(name), self)
            raise UnknownVariableError(f"the study has no column '{name}'. {hint}", file=self.path)
        return self._columns[name].copy()

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        place = f" in {self.path}" if self.path else ""
        best = f", best {self.best}" if self.best else ""
        counts = f"{self.evaluations} cases, {self.failed} failed"
        return f"<StudyResults{place}: {self.kind}, {self.status}, {counts}{best}>"

    def _repr_html_(self) -> str:
        from cosim.archive.results.notebook import study_html

        return study_html(self)

    def plot(self, *names: str, against: str | None = None) -> Any:
        """Return a plotly figure of measures against the varied keys, or against other columns.

        A name may hold * and ?. With none, a calibration shows its fit, and other studies their
        first four measures and keys.
        """
        from cosim.archive.results.plots import plot_cases, plot_fit

        if not (names or against) and self.details.get("residuals"):
            return plot_fit(self)
        across = chosen([against], self) if against else self._varied[:_MAX_PANELS]
        others = [name for name in self._measures if name not in across]
        return plot_cases(self, chosen(names, self) or others[:_MAX_PANELS], across)

    def to_csv(self, path: str | os.PathLike[str], *names: str) -> Path:
        """Write a row for each case: every column, or those that `names` match. Return the path."""
        from cosim.files.tables.writing import write_table

        columns = {name: self._columns[name] for name in chosen(names, self) or self}
        target = Path(path).expanduser()
        self._require_no_input(target)
        write_table(target, {"case": np.arange(self.evaluations), **columns}, self.units)
        return target

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        heading = self._heading
        return [heading["study"], heading["scenario"]], heading["fingerprint"]

    def to_pandas(self) -> pandas.DataFrame:
        """Return a row for each case, with the units in `attrs["units"]`."""
        import pandas

        frame = pandas.DataFrame(dict(self)).rename_axis("case")
        frame.attrs["units"] = dict(self.units)
        return frame

    def to_xarray(self) -> xarray.Dataset:
        import xarray

        units = {name: {"units": unit} for name, unit in self.units.items()}
        variables = {name: ("case", self[name], units.get(name)) for name in self}
        cases = {"case": np.arange(self.evaluations)}
        return xarray.Dataset(variables, cases, {"status": self.status, "kind": self.kind})


def _as_given(numbers: NDArray[Any], column: Mapping[str, Any]) -> NDArray[Any]:
    choices = column["choices"]
    if not choices:
        return numbers.round().astype(int) if column["is_integer"] else numbers
    if all(isinstance(choice, int | float) for choice in choices):
        given = np.array(choices)
    else:
        given = np.array([c if isinstance(c, str) else json.dumps(c) for c in choices], object)
    return np.take(given, numbers.round().astype(int))
