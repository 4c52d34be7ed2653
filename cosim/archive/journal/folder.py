"""The folder in which a run records, written so that a kill at any moment loses no checkpoint.

A journal counts only while it holds a mark: a checkpoint, or the note of a failed write.
So a mark is written after all that it describes, and removed before it.
"""

from __future__ import annotations

import io
import os
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from cosim.archive.journal.matrix import Matrix, open_snapshot, write_at
from cosim.archive.layout import Floats, Layout
from cosim.archive.packing import pack_layout, unpack_layout
from cosim.archive.recording import CheckpointHeader, RawRecording, Saved, Summary
from cosim.base.errors import InputError
from cosim.base.saving import move_over, open_shared

_RESERVE_BYTES = 1 << 16
_READ_ATTEMPTS = 5


def sync_folder(folder: Path) -> None:
    """Make renames in the folder survive a power cut, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Journal:
    """The journal of the archive at a path."""

    rows: Matrix
    frames: Matrix

    def __init__(self, archive: Path) -> None:
        self.folder = archive.with_name(archive.name + ".journal")
        self.scratch = self.folder / "scratch"  # any file before its rename
        self.cases = self.folder / "cases"  # of a study, which needs no other file
        self._checkpoint = self.folder / "checkpoint"
        self._failure = self.folder / "failure"
        self._layout = self.folder / "layout"
        self._rows = self.folder / "rows"
        self._frames = self.folder / "frames"
        self._reserve = self.folder / "reserve"
        self._streams = ExitStack()

    def has_checkpoint(self) -> bool:
        return self._checkpoint.exists() or self._failure.exists()

    def packed_checkpoint(self) -> bytes | None:
        return _read_if_present(self._checkpoint)

    def stored_layout(self) -> Layout:
        return unpack_layout(self._layout.read_bytes())

    def find_checkpoint(self) -> Saved | None:
        recording = self.open()
        if recording is None:
            return None
        recording.close()
        try:
            packed = self.packed_checkpoint()
            mark = None if packed is None else CheckpointHeader.unpack(packed)
        except (OSError, ValueError) as error:
            raise self._damaged(error) from None
        return None if mark is None else mark.saved_from(recording)

    def open(self) -> RawRecording | None:
        """Return the rows up to the last mark, if there is one. A writer may be at work."""
        attempts_left = _READ_ATTEMPTS
        while True:
            try:
                return self._open_once()
            except (OSError, ValueError) as error:
                attempts_left -= 1
                if not attempts_left:
                    raise self._damaged(error) from None

    def _open_once(self) -> RawRecording | None:
        if not self.has_checkpoint():
            return None
        # Every run makes a new layout file. If this one lasts, the other files belong to it.
        with open_shared(self._layout) as layout_file, ExitStack() as on_error:
            layout = unpack_layout(layout_file.read())
            failure = _read_if_present(self._failure)
            mark = CheckpointHeader.unpack(failure or self._checkpoint.read_bytes())
            rows = open_snapshot(self._rows)
            on_error.callback(rows.close)
            frames = open_snapshot(self._frames)
            on_error.callback(frames.close)
            if not os.path.samestat(os.fstat(layout_file.fileno()), self._layout.stat()):
                raise ValueError("another run keeps replacing it")
            recording = RawRecording(
                layout,
                "failed" if failure else "interrupted",
                mark.summary,
                Matrix(rows, layout.row_width, mark.row_count),
                Matrix(frames, layout.frame_width, mark.frame_count),
            )
            mark.verify(recording.rows, recording.frames)
            on_error.pop_all()
            return recording

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"the journal cannot be read: {error}. Delete this folder, or run again from "
            "the start.",
            file=self.folder,
        )

    def begin(self, layout: Layout) -> None:
        """Start an empty journal in place of any other."""
        self.remove()
        self.folder.mkdir(exist_ok=True)
        self._open_for_writing(layout, "x+", 0, 0)

    def reopen(self, layout: Layout, mark: CheckpointHeader) -> None:
        """Go on from the checkpoint `mark`, and drop what was recorded after it."""
        if self._failure.exists():
            self._failure.unlink()
            # A reader may hold the rows past the checkpoint, so cut a copy.
            self._copy_over(self._rows, layout.row_width, mark.row_count)
            self._copy_over(self._frames, layout.frame_width, mark.frame_count)
        self._open_for_writing(layout, "r+", mark.row_count, mark.frame_count)
        self.rows.drop_excess()
        self.frames.drop_excess()
        mark.verify(self.rows, self.frames)

    def _copy_over(self, path: Path, width: int, count: int) -> None:
        with io.FileIO(path) as stream:
            self.replace(path, Matrix(stream, width, count).blocks())

    def _open_for_writing(self, layout: Layout, mode: str, rows: int, frames: int) -> None:
        row_stream = self._streams.enter_context(io.FileIO(self._rows, mode))
        frame_stream = self._streams.enter_context(io.FileIO(self._frames, mode))
        self.rows = Matrix(row_stream, layout.row_width, rows)
        self.frames = Matrix(frame_stream, layout.frame_width, frames)
        self.replace(self._layout, [pack_layout(layout)])
        # Random bytes, since a compressing file system would set no room aside for zeros.
        self._reserve.write_bytes(os.urandom(_RESERVE_BYTES))

    def save_checkpoint(self, mark: CheckpointHeader) -> None:
        os.fsync(self.rows.stream.fileno())
        os.fsync(self.frames.stream.fileno())
        self.replace(self._checkpoint, [mark.pack()])
        sync_folder(self.folder)

    def mark_failed(self, summary: Summary) -> None:
        """Note a failed write, in the room that was set aside for a full disk."""
        packed = CheckpointHeader.after(self.rows, self.frames, summary, {}).pack()
        if len(packed) > _RESERVE_BYTES:
            brief = {key: summary.get(key) for key in ("steps", "resumed_from", "message")}
            packed = CheckpointHeader.after(self.rows, self.frames, brief, {}).pack()
        # If even this fails, the journal still reads up to its last mark.
        with suppress(OSError):
            self.scratch.unlink(missing_ok=True)
            with io.FileIO(self._reserve, "r+" if self._reserve.exists() else "w") as stream:
                write_at(stream, 0, packed)
            self._reserve.replace(self._failure)

    def replace(self, path: Path, parts: Iterable[bytes | Floats]) -> None:
        self.write_scratch(parts)
        move_over(self.scratch, path)

    def write_scratch(self, parts: Iterable[bytes | Floats]) -> None:
        with io.FileIO(self.scratch, "w") as stream:
            for part in parts:
                write_at(stream, stream.tell(), part)
            os.fsync(stream.fileno())

    def close(self) -> None:
        self._streams.close()

    def remove(self) -> None:
        """Delete the journal's own files, and the folder unless it holds someone else's."""
        self.close()
        marks = (self._failure, self._checkpoint, self.cases)
        for path in (*marks, self._layout, self._rows, self._frames, self._reserve, self.scratch):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()


def _read_if_present(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
