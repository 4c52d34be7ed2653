"""What a run left behind, whether it lies in an archive, in a journal or in memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

from cosim.archive.layout import Checkpoint, Floats, Layout
from cosim.archive.matrix import Matrix, block_spans
from cosim.archive.packing import pack, unpack

Status = Literal["finished", "failed", "interrupted"]
Summary = dict[str, Any]


@dataclass(frozen=True)
class Saved:
    """Where a run can go on from. `summary` is the one that was stored with the checkpoint."""

    checkpoint: Checkpoint
    layout: Layout
    summary: Summary
    status: str


@dataclass(frozen=True)
class Mark:
    """A moment of a run: how much it had recorded, and its state."""

    row_count: int
    frame_count: int
    summary: Summary
    state: Checkpoint

    def saved_from(self, run: Recording) -> Saved:
        return Saved(self.state, run.layout, self.summary, run.status)

    def pack(self) -> bytes:
        header = [self.row_count, self.frame_count, self.summary, list(self.state)]
        return pack(header, list(self.state.values()))

    @staticmethod
    def unpack(packed: bytes) -> Mark:
        (row_count, frame_count, summary, names), arrays = unpack(packed)
        return Mark(row_count, frame_count, summary, dict(zip(names, arrays, strict=True)))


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
