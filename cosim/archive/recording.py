"""What a run left behind, whether it lies in an archive, in a journal or in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np

from cosim.archive.journal.matrix import Matrix, block_spans
from cosim.archive.layout import Checkpoint, Floats, Layout
from cosim.archive.packing import pack, unpack

Status = Literal["finished", "failed", "interrupted"]
Summary = dict[str, Any]

_CHECKSUMS = "checksums"


@dataclass(frozen=True)
class Saved:
    """Where a run can go on from. `summary` is the one that was stored with the checkpoint."""

    checkpoint: Checkpoint
    layout: Layout
    summary: Summary
    status: str


@dataclass(frozen=True)
class CheckpointHeader:
    """A moment of a run: how much it had recorded, and its state."""

    row_count: int
    frame_count: int
    summary: Summary
    state: Checkpoint
    checksums: tuple[int, ...] = ()  # of the rows and the frames

    def saved_from(self, run: Recording) -> Saved:
        return Saved(self.state, run.layout, self.summary, run.status)

    @staticmethod
    def after(
        rows: Matrix, frames: Matrix, summary: Summary, state: Checkpoint
    ) -> CheckpointHeader:
        return CheckpointHeader(
            rows.count, frames.count, summary, state, (rows.checksum, frames.checksum)
        )

    def verify(self, rows: Matrix, frames: Matrix) -> None:
        """Raise ValueError unless these are the rows and the frames that the run had recorded."""
        for matrix, checksum in zip((rows, frames), self.checksums or (None, None), strict=True):
            matrix.verify(checksum)

    def pack(self) -> bytes:
        arrays = self.state | {_CHECKSUMS: np.array(self.checksums, "<u4")}
        header = [self.row_count, self.frame_count, self.summary, list(arrays)]
        return pack(header, list(arrays.values()))

    @staticmethod
    def unpack(packed: bytes) -> CheckpointHeader:
        (row_count, frame_count, summary, names), arrays = unpack(packed)
        state = dict(zip(names, arrays, strict=True))
        checksums = tuple(map(int, state.pop(_CHECKSUMS, ())))
        return CheckpointHeader(row_count, frame_count, summary, state, checksums)


class Recording(Protocol):
    """The values of a run, loaded on demand."""

    layout: Layout
    status: str
    summary: Summary

    @property
    def row_count(self) -> int: ...

    def row_columns(self, which: Sequence[int]) -> Floats:
        """Return the chosen columns of every row. Column 0 is the time."""

    def column_blocks(self, column: int) -> Iterator[Floats]:
        """Yield one column in pieces, because all of it may not fit in memory."""

    def field_time(self) -> Floats: ...

    def field(self, index: int) -> Floats:
        """Return every frame of one of the layout's fields, as whole arrays."""

    def frame_blocks(self, count: int) -> Iterator[Floats]:
        """Yield the first `count` frames as the run appended them."""

    def close(self) -> None: ...


@dataclass
class RawRecording:
    """A recording whose rows and frames lie as the run appended them."""

    layout: Layout
    status: str
    summary: Summary
    rows: Matrix
    frames: Matrix

    @property
    def row_count(self) -> int:
        return self.rows.count

    def row_columns(self, which: Sequence[int]) -> Floats:
        return self.rows.columns(which)

    def column_blocks(self, column: int) -> Iterator[Floats]:
        return (block[:, column] for block in self.rows.blocks())

    def field_time(self) -> Floats:
        return self.frames.columns([0])[:, 0]

    def field(self, index: int) -> Floats:
        which = range(self.frames.width)[self.layout.field_columns[index]]
        return self.layout.fields[index].spread(self.frames.columns(which))

    def frame_blocks(self, count: int) -> Iterator[Floats]:
        return map(self.frames.read, block_spans(count, self.frames.width))

    def close(self) -> None:
        self.rows.stream.close()
        self.frames.stream.close()
