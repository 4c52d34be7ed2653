"""The values and the summary of a run, which load on first use."""

from __future__ import annotations

import json
import weakref
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cosim.archive.layout import Floats, Layout
from cosim.archive.recording import Recording
from cosim.archive.results.base import BaseResults, UnknownVariableError, from_summary
from cosim.archive.strings import decoded, texts_by_code
from cosim.base.errors import CosimError, listed, suggest


class RunValues(BaseResults):
    steps: int = from_summary("steps", int)  # the accepted macro steps
    final: dict[str, Any] = from_summary("final", dict)  # the last value of every scalar output
    energy_imbalance: float | None = from_summary("energy_imbalance")  # None with no ledger
    breaches: list[dict[str, Any]] = from_summary("breaches", list)
    ledger: dict[str, Any] = from_summary("ledger", dict)
    streams: list[dict[str, Any]] = from_summary("streams", list)  # each one's last state
    exergy: dict[str, Any] | None = from_summary("exergy")  # None with no `[exergy]` table
    resumed_from: float | None = from_summary("resumed_from")  # s; None for a run from the start

    def __init__(self, recording: Recording, path: Path | None) -> None:
        self.path, self.summary = path, recording.summary
        self._recording = recording
        self._release = weakref.finalize(self, recording.close)
        layout = recording.layout
        self._columns = {each.key: column for column, each in enumerate(layout.series, start=1)}
        self._fields = {each.key: index for index, each in enumerate(layout.fields)}
        self._strings = {each.key for each in layout.series if each.is_text}
        self._loaded: dict[int, Floats] = {}

    def close(self) -> None:
        """Let go of the file. This also happens when the last reference goes."""
        self._release()
        self._loaded.clear()

    def __getitem__(self, name: str) -> Floats:
        if name in self._columns:
            return self._as_given(name, self._column(self._columns[name]))
        if name in self._fields:
            return self._open_recording().field(self._fields[name])
        hint = (
            f"Use results.{name}." if name in ("time", "field_time") else suggest(str(name), self)
        )
        raise UnknownVariableError(f"no variable '{name}' was recorded. {hint}", file=self.path)

    def __contains__(self, name: object) -> bool:
        return name in self._columns or name in self._fields

    def __iter__(self) -> Iterator[str]:
        return iter((*self._columns, *self._fields))

    def __len__(self) -> int:
        return len(self._columns) + len(self._fields)

    def __repr__(self) -> str:
        place = f" in {self.path}" if self.path else ""
        rows = self._recording.row_count
        return f"<Results{place}: {self.status}, {rows} rows of {listed(self, 6) or 'time alone'}>"

    @property
    def time(self) -> Floats:
        """The time of each row, in seconds."""
        return self._column(0)

    @property
    def field_time(self) -> Floats:
        """The time of each frame of the array variables, in seconds."""
        return self._open_recording().field_time()

    @property
    def status(self) -> str:
        """'finished', 'failed' or 'interrupted'."""
        return self._recording.status

    @property
    def layout(self) -> Layout:
        """The variables' descriptions, axes and geometry, and the package versions."""
        return self._recording.layout

    @cached_property
    def units(self) -> Mapping[str, str]:
        return {each.key: each.unit for each in (*self.layout.series, *self.layout.fields)}

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The resolved scenario."""
        return dict(json.loads(self.layout.scenario))

    def extremes(self, name: str) -> tuple[float, float] | None:
        """Return a scalar's least and most value; None for an array, a string or no rows.

        They are those of the solution, so they may lie between the rows.
        """
        if name not in self.units:
            self[name]  # raises, with the nearest name
        if name not in self._columns or name in self._strings:
            return None
        blocks = self._open_recording().column_blocks(self._columns[name])
        # The summary lacks the rows since a killed run's checkpoint, and all of an older release.
        ends = np.array(
            [*self.summary.get("extremes", {}).get(name, ())]
            + [end for block in blocks for end in (block.min(), block.max())]
        )
        return (float(ends.min()), float(ends.max())) if ends.size else None

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        return [self.layout.scenario], self.layout.fingerprint

    def _as_given(self, name: str, values: Floats) -> Floats:
        return decoded(values, texts_by_code(self.summary)) if name in self._strings else values

    def _column(self, column: int) -> Floats:
        if column not in self._loaded:
            self._loaded[column] = self._open_recording().row_columns([column])[:, 0]
        return self._loaded[column].copy()

    def _open_recording(self) -> Recording:
        if not self._release.alive:
            raise CosimError("These results are closed. Open them again with cosim.read.")
        return self._recording
