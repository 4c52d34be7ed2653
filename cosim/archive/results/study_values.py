"""The columns and the findings of a study."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.results.base import BaseResults, UnknownVariableError
from cosim.archive.study_record import StudyRecord
from cosim.base.errors import suggest


class StudyValues(BaseResults):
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

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        heading = self._heading
        return [heading["study"], heading["scenario"]], heading["fingerprint"]


def _as_given(numbers: NDArray[Any], column: Mapping[str, Any]) -> NDArray[Any]:
    choices = column["choices"]
    if not choices:
        return numbers.round().astype(int) if column["is_integer"] else numbers
    if all(isinstance(choice, int | float) for choice in choices):
        given = np.array(choices)
    else:
        given = np.array([c if isinstance(c, str) else json.dumps(c) for c in choices], object)
    return np.take(given, numbers.round().astype(int))
