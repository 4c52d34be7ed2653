"""The writer of a run that has no output path."""

from __future__ import annotations

import io
import json

from cosim.archive.journal.matrix import Matrix
from cosim.archive.layout import Checkpoint, Floats, Layout
from cosim.archive.packing import to_json
from cosim.archive.recording import RawRecording, Saved, Status, Summary
from cosim.archive.results.run import Results
from cosim.base.closing import Closing
from cosim.base.process import without_collection


class MemoryWriter(Closing):
    """Has the methods of `Writer`, and keeps the rows in memory."""

    path = None

    def __init__(self, layout: Layout) -> None:
        rows = Matrix(io.BytesIO(), layout.row_width)
        frames = Matrix(io.BytesIO(), layout.frame_width)
        self._run = RawRecording(layout, "interrupted", {}, rows, frames)
        self._results = Results(self._run, None)

    def close(self) -> None:
        """There is nothing to release."""

    def find_checkpoint(self) -> Saved | None:
        return None

    def start(self, resume: bool) -> None:
        """There is nothing to resume."""

    def append(self, rows: Floats, frames: Floats) -> None:
        self._run.rows.append(rows)
        self._run.frames.append(frames)

    def checkpoint(self, state: Checkpoint, summary: Summary) -> None:
        """A checkpoint in memory would die with the run."""

    def finish(self, status: Status, summary: Summary, state: Checkpoint | None = None) -> None:
        self._run.status = status
        # As an archive would give it back
        with without_collection():
            self._results.summary = self._run.summary = json.loads(to_json(summary))

    def results(self) -> Results:
        return self._results
