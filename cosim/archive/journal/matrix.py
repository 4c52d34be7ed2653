"""Rows of floats in a raw file, moved in blocks so that memory stays bounded."""

from __future__ import annotations

import io
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.layout import Floats
from cosim.base.saving import open_shared

FLOAT = np.dtype("<f8")
Stream = io.FileIO | io.BytesIO

_SMALL_FILE_BYTES = 4 << 20


def open_snapshot(path: Path) -> Stream:
    """Open a file so that it still reads the same after another run replaces it.

    A small one is copied into memory, so that thousands of results hold no file handles.
    """
    stream = open_shared(path)
    if stream.seek(0, io.SEEK_END) > _SMALL_FILE_BYTES:
        return stream
    with stream:
        stream.seek(0)
        return io.BytesIO(stream.readall())


def write_at(stream: Stream, offset: int, content: bytes | NDArray[Any]) -> None:
    """Write all of `content`; an unbuffered file may take only part of it at a time."""
    if isinstance(content, np.ndarray):
        remaining = np.ascontiguousarray(content).reshape(-1).view(np.uint8).data
    else:
        remaining = memoryview(content)
    stream.seek(offset)
    while remaining:
        remaining = remaining[stream.write(remaining) :]


def block_spans(count: int, width: int) -> Iterator[slice]:
    """Cut `count` rows into blocks that fit the cache, yet give each column a long write."""
    block_bytes = min(max(1 << 20, width * 8192), 16 << 20)
    length = max(1, block_bytes // (width * FLOAT.itemsize))
    return (slice(start, min(start + length, count)) for start in range(0, count, length))


class Matrix:
    """The first `count` rows of `width` floats in a stream. Bytes past them mean nothing."""

    def __init__(self, stream: Stream, width: int, count: int = 0) -> None:
        self.stream = stream
        self.width = width
        self.count = count
        self.checksum = 0  # CRC-32 of a file's rows; of earlier ones only after `verify`
        self._row_bytes = width * FLOAT.itemsize
        if stream.seek(0, io.SEEK_END) < count * self._row_bytes:
            stream.close()
            raise ValueError("rows are missing")

    def append(self, rows: Floats) -> None:
        """Add rows. If the disk fills, keep the whole rows that fitted and raise OSError."""
        if not len(rows):
            return
        if rows.shape[1:] != (self.width,):
            raise ValueError(f"Rows of {self.width} values cannot have the shape {rows.shape}.")
        rows, fitted = np.ascontiguousarray(rows, FLOAT), 0
        try:
            write_at(self.stream, self.count * self._row_bytes, rows)
            fitted = len(rows)
        except OSError:
            with suppress(OSError):
                fitted = max(0, self.stream.tell() // self._row_bytes - self.count)
            raise
        finally:
            if isinstance(self.stream, io.FileIO):
                self.checksum = zlib.crc32(rows[:fitted].data, self.checksum)
            self.count += fitted

    def verify(self, expected: int | None) -> None:
        """Raise ValueError if the rows are damaged.

        The first release stored no checksum, so there only the order of the times can tell.
        """
        checksum, last = 0, -np.inf
        for block in self.blocks():
            checksum = zlib.crc32(block.data, checksum)
            if expected is None:
                times = np.append(last, block[:, 0])
                if not np.where(times[1:] == 0, times[:-1] < 0, times[:-1] <= times[1:]).all():
                    raise ValueError("the times of its rows are out of order")
                last = times[-1]
        if expected not in (None, checksum):
            raise ValueError("its rows fail their checksum")
        self.checksum = checksum

    def drop_excess(self) -> None:
        self.stream.truncate(self.count * self._row_bytes)

    def read(self, span: slice) -> Floats:
        block = np.empty((span.stop - span.start, self.width), FLOAT)
        remaining = block.reshape(-1).view(np.uint8).data
        self.stream.seek(span.start * self._row_bytes)
        while remaining:
            size = self.stream.readinto(remaining)
            if not size:
                raise ValueError("rows are missing")
            remaining = remaining[size:]
        return block

    def blocks(self) -> Iterator[Floats]:
        return map(self.read, block_spans(self.count, self.width))

    def columns(self, which: Sequence[int]) -> Floats:
        """Return the chosen columns of every row."""
        chosen, indices = np.empty((self.count, len(which))), np.asarray(which, dtype=np.intp)
        for span in block_spans(self.count, self.width):
            chosen[span] = self.read(span)[:, indices]
        return chosen
