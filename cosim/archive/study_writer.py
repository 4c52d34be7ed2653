"""Takes a study's cases to a journal as they end, and at last to an archive.

The journal is one file of records with checksums, so a kill spoils at most the last of them.
"""

from __future__ import annotations

import io
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from cosim.archive.journal.folder import sync_folder
from cosim.archive.journal.matrix import write_at
from cosim.archive.output_path import OutputPath, cure_for, has_content
from cosim.archive.study_record import CaseRow, StudyRecord, find_record, pack_rows
from cosim.base.errors import InputError, RunError

_SYNC_SECONDS = 2.0  # of work that a power cut may lose


class StudyWriter(OutputPath):
    """Call `start`, then `append` at will, then `finish`, in a `with` block."""

    def earlier(self) -> StudyRecord | None:
        """Return what an earlier study left here. Changes nothing."""
        record = find_record(self._target)
        if record is None and (has_content(self._target) or self._journal.has_checkpoint()):
            cause = "this is the archive of a run, so no study can go on from it."
            raise InputError(cause, file=self.path)
        return record

    def start(self, record: StudyRecord) -> None:
        journal = self._journal
        with self._writing():
            if journal.has_checkpoint():
                journal.remove()
            journal.folder.mkdir(exist_ok=True)
            journal.replace(journal.cases, [record.packed()])
            self._stream = self._held.enter_context(io.FileIO(journal.cases, "a"))
        sync_folder(journal.folder)
        self._synced = time.monotonic()

    def append(self, rows: Sequence[CaseRow]) -> None:
        with self._writing():
            write_at(self._stream, self._stream.tell(), pack_rows(rows, {}))
            if time.monotonic() - self._synced > _SYNC_SECONDS:
                os.fsync(self._stream.fileno())
                self._synced = time.monotonic()

    def finish(self, record: StudyRecord) -> None:
        from cosim.archive.hdf5.studies import study_archive

        content = study_archive(record)
        with self._writing():
            self._stream.close()
            self._journal.write_scratch([content])
            self._move_in(record.status)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with suppress(OSError):
                self._journal.scratch.unlink()
            raise RunError(
                f"Cannot write {self.path}: {error.strerror or error}. {cure_for(error)}, then go "
                "on with --resume."
            ) from None
