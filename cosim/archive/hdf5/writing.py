"""Writes a recording as an HDF5 file, in bounded memory."""

from __future__ import annotations

import io
import math
import os
from pathlib import Path
from typing import Any

import h5py

from cosim.archive.hdf5.names import dataset_path
from cosim.archive.hdf5.structure import build_structure
from cosim.archive.journal.matrix import FLOAT, block_spans, write_at
from cosim.archive.recording import RawRecording
from cosim.archive.strings import decoded, storable, texts_by_code


def write_archive(path: Path, run: RawRecording, checkpoint: bytes | None) -> None:
    """Write the file and make it durable. Raise OSError if the disk is full."""
    with _ErrorHoldingFile(path, "w+") as stream:
        try:
            # Version 1.8 of the format is the first that takes attributes over 64 kB.
            with h5py.File(stream, "w", libver=("v108", "v108")) as file:
                offsets = build_structure(file, run, checkpoint)
                _write_strings(file, run)
        finally:
            if stream.error:
                raise stream.error
    # The data sets are contiguous, so their values go straight to their place in the file.
    with io.FileIO(path, "r+") as plain:
        _write_rows(plain, run, offsets)
        _write_frames(plain, run, offsets)
        os.fsync(plain.fileno())


def _write_strings(file: Any, run: RawRecording) -> None:
    """Strings have no fixed size, so HDF5 itself must place them."""
    series = enumerate(run.layout.series, start=1)
    datasets = {column: file[dataset_path(each)] for column, each in series if each.is_text}
    if not datasets:
        return
    texts = {code: storable(text).decode() for code, text in texts_by_code(run.summary).items()}
    for span in block_spans(run.rows.count, run.rows.width):
        rows = run.rows.read(span)
        for column, dataset in datasets.items():
            dataset[span] = decoded(rows[:, column], texts)


def _write_rows(stream: io.FileIO, run: RawRecording, offsets: dict[str, int]) -> None:
    starts = [offsets.get(path) for path in ("/time", *map(dataset_path, run.layout.series))]
    for span in block_spans(run.rows.count, run.rows.width):
        for start, column in zip(starts, run.rows.read(span).T, strict=True):
            if start is not None:
                write_at(stream, start + span.start * FLOAT.itemsize, column)


def _write_frames(stream: io.FileIO, run: RawRecording, offsets: dict[str, int]) -> None:
    fields = run.layout.fields
    for span in block_spans(run.frames.count, run.layout.spread_width):
        frames = run.frames.read(span)
        write_at(stream, offsets["/field_time"] + span.start * FLOAT.itemsize, frames[:, 0])
        for field, columns in zip(fields, run.layout.field_columns, strict=True):
            skipped = span.start * math.prod(field.shape) * FLOAT.itemsize
            write_at(
                stream, offsets[dataset_path(field)] + skipped, field.spread(frames[:, columns])
            )


class _ErrorHoldingFile(io.FileIO):
    """Hides a full disk from HDF5, which cannot close a file after a failed write."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        remaining = memoryview(content).cast("B")
        size = len(remaining)
        try:
            while remaining and not self.error:
                remaining = remaining[super().write(remaining) :]
        except OSError as error:
            self.error = error.with_traceback(None)
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error.with_traceback(None)
            return size or 0
