"""Takes a run's rows and checkpoints to a journal, and at the end to an archive."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from cosim.archive.journal.folder import Journal
from cosim.archive.layout import Checkpoint, Floats, Layout
from cosim.archive.output_path import OutputPath, cure_for, has_content
from cosim.archive.recording import CheckpointHeader, RawRecording, Saved, Status, Summary
from cosim.archive.results.run import Results, read
from cosim.base.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.archive.hdf5.reading import ArchiveRecording


class Writer(OutputPath):
    """Call `start`, then `append` and `checkpoint` at will, then `finish`, in a `with` block.

    A failed write raises RunError and keeps the journal. After that only `finish` may follow.
    """

    def __init__(self, path: Path, layout: Layout) -> None:
        super().__init__(path)
        self._layout = layout
        self._summary: Summary = {}
        self._failure: str | None = None
        self._results: Results | None = None
        self._is_recording = False

    def __exit__(self, *exception: object) -> None:
        with self._held:
            self._journal.close()
            if self._is_recording and not self._journal.has_checkpoint():
                with suppress(OSError):
                    self._journal.remove()

    def find_checkpoint(self) -> Saved | None:
        return find_checkpoint(self._target)

    def start(self, resume: bool) -> None:
        """Begin to record: after the checkpoint if `resume` and there is one, else from nothing."""
        try:
            if not resume or not (self._resume_journal() or self._resume_archive()):
                self._journal.begin(self._layout)
        except OSError as error:
            with suppress(OSError):
                self._journal.scratch.unlink(missing_ok=True)
                if not self._journal.has_checkpoint():
                    self._journal.remove()
            raise RunError(
                f"Cannot start the journal of {self.path}: {error.strerror}. "
                "Free some space or choose another path, then run again."
            ) from None
        self._is_recording = True

    def _resume_journal(self) -> bool:
        packed = self._journal.packed_checkpoint()
        if packed is None:
            return False
        self._check_columns(self._journal.stored_layout())
        mark = CheckpointHeader.unpack(packed)
        self._journal.reopen(self._layout, mark)
        self._summary = mark.summary
        return True

    def _resume_archive(self) -> bool:
        if not has_content(self._target):
            return False
        with closing(_open_archive(self._target)) as archive:
            mark = archive.checkpoint()
            if mark is None:
                return False
            self._check_columns(archive.layout)
            self._journal.begin(self._layout)
            for rows in archive.row_blocks(mark.row_count):
                self._journal.rows.append(rows)
            for frames in archive.frame_blocks(mark.frame_count):
                self._journal.frames.append(frames)
        try:
            mark.verify(self._journal.rows, self._journal.frames)
        except ValueError as error:
            self._journal.remove()
            cause = f"the archive is damaged: {error}. Run again from the start."
            raise InputError(cause, file=self.path) from None
        self._journal.save_checkpoint(mark)
        self._summary = mark.summary
        return True

    def _check_columns(self, stored: Layout) -> None:
        if not self._layout.has_columns_of(stored):
            raise InputError(
                "the earlier run recorded other variables, so this one cannot go on from it. "
                "Run from the start.",
                file=self.path,
            )

    def extremes(self) -> dict[str, tuple[float, float]]:
        """Return the least and the most of each scalar in the rows so far."""
        ends = np.array([(rows.min(0), rows.max(0)) for rows in self._journal.rows.blocks()])
        columns = enumerate(self._layout.series if ends.size else (), start=1)
        return {each.key: (ends[..., at].min(), ends[..., at].max()) for at, each in columns}

    def append(self, rows: Floats, frames: Floats) -> None:
        """Add rows and frames, each with the time in column 0. Either may be empty."""
        self._refuse_after_failure()
        with self._noting_failure(self._summary):
            self._journal.rows.append(rows)
            self._journal.frames.append(frames)

    def checkpoint(self, state: Checkpoint, summary: Summary) -> None:
        """Make all rows so far durable, with the state that follows them."""
        self._refuse_after_failure()
        journal = self._journal
        with self._noting_failure(summary):
            journal.save_checkpoint(
                CheckpointHeader.after(journal.rows, journal.frames, summary, state)
            )
        self._summary = dict(summary)

    def finish(self, status: Status, summary: Summary, state: Checkpoint | None = None) -> None:
        """Put the archive in place, with every row and with `state` or the last checkpoint."""
        from cosim.archive.hdf5.writing import write_archive

        journal = self._journal
        if status == "finished":
            self._refuse_after_failure()
        run = RawRecording(self._layout, status, summary, journal.rows, journal.frames)
        try:
            with self._noting_failure(summary):
                self._require_intact()
                packed = journal.packed_checkpoint()
                if state is not None:
                    packed = CheckpointHeader.after(
                        journal.rows, journal.frames, summary, state
                    ).pack()
                write_archive(journal.scratch, run, packed)
                self._move_in(status)
        finally:
            journal.scratch.unlink(missing_ok=True)
        # Opened under the lock, before the next run can replace the file.
        self._results = Results(_open_archive(self._target), self.path)

    def results(self) -> Results:
        """Return what `finish` wrote, or what the journal holds if that failed."""
        return read(self.path) if self._results is None else self._results

    def _require_intact(self) -> None:
        try:
            for matrix in (self._journal.rows, self._journal.frames):
                matrix.verify(matrix.checksum)
        except ValueError as error:
            raise RunError(
                f"The journal of {self.path} was damaged during the run: {error}. Run again from "
                "the start."
            ) from None

    def _refuse_after_failure(self) -> None:
        # A later checkpoint would hide the rows that were not written.
        if self._failure is not None:
            raise RunError(self._failure)

    @contextmanager
    def _noting_failure(self, summary: Summary) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = (
                f"Cannot write {self.path}: {error.strerror or error}. The rows so far are kept "
                f"in {self._journal.folder.name}. {cure_for(error)}, then go on with --resume."
            )
            self._journal.mark_failed({**summary, "message": self._failure})
            raise RunError(self._failure) from None


def find_checkpoint(path: Path) -> Saved | None:
    """Return the last checkpoint in the journal, or else in the archive. Changes nothing."""
    saved = Journal(Path(os.path.realpath(path))).find_checkpoint()
    if saved is not None or not has_content(path):
        return saved
    with closing(_open_archive(path)) as archive:
        mark = archive.checkpoint()
        return None if mark is None else mark.saved_from(archive)


def _open_archive(path: Path) -> ArchiveRecording:
    from cosim.archive.hdf5.reading import ArchiveRecording

    return ArchiveRecording(path)
