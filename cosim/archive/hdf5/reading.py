"""Reads an archive's HDF5 file."""

from __future__ import annotations

import io
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cosim.archive.hdf5.names import dataset_path
from cosim.archive.journal.matrix import Stream, block_spans, open_snapshot
from cosim.archive.layout import FORMAT_NAME, STUDY_FORMAT_NAME, Floats
from cosim.archive.packing import check_version, unpack, unpack_layout
from cosim.archive.recording import CheckpointHeader, Summary
from cosim.archive.strings import encoded, texts_by_code
from cosim.base.errors import InputError, in_file

_FORMATS = (FORMAT_NAME, STUDY_FORMAT_NAME)


def stored_status(path: Path, formats: Sequence[str] = _FORMATS) -> str | None:
    """Return the status of the archive at `path`, or None if there is no readable archive."""
    try:
        if not path.is_file():
            return None
        with io.FileIO(path) as stream, _opened(stream, path) as file:
            return str(file.attrs["status"]) if _format_of(file) in formats else None
    except (InputError, OSError):
        return None


def stored_study(path: Path) -> tuple[Any, list[Any]] | None:
    """Return the unpacked record in a study's archive, or None if `path` is no such archive."""
    if stored_status(path, [STUDY_FORMAT_NAME]) is None:
        return None
    with io.FileIO(path) as stream, _opened(stream, path) as file:
        check_version(int(file.attrs["format_version"]))
        return unpack(file["engine/record"][()].tobytes())


def _format_of(file: Any) -> str:
    return str(file.attrs.get("format"))


@contextmanager
def _opened(stream: Stream, path: Path) -> Iterator[Any]:
    # Through a Python file, HDF5 takes no lock that would stop another program.
    with in_file(path):
        try:
            with h5py.File(stream, "r") as file:
                yield file
        except (OSError, KeyError, ValueError, RuntimeError, OverflowError) as error:
            if "signature not found" in str(error):
                cause = "this is not a cosim archive, nor any HDF5 file. Check the path."
            else:
                cause = f"the file is cut short or damaged: {error}. Copy it or run it again."
            raise InputError(cause) from None


class ArchiveRecording:
    """The archive that lay at `path` when this was made, whatever replaces it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stream = _open_regular_file(path)
        try:
            with _opened(self._stream, path) as file:
                if _format_of(file) == STUDY_FORMAT_NAME:
                    raise InputError("this is the archive of a study, not of a run.")
                if _format_of(file) != FORMAT_NAME:
                    raise InputError("this HDF5 file is not a cosim archive. Check the path.")
                check_version(int(file.attrs["format_version"]))
                self.status: str = file.attrs["status"]
                self.summary: Summary = json.loads(file.attrs["summary"])
                self._texts = texts_by_code(self.summary)
                self.layout = unpack_layout(file["engine/layout"][()].tobytes())
                self.row_count = len(file["time"])
        except BaseException:
            self.close()
            raise

    def checkpoint(self) -> CheckpointHeader | None:
        with _opened(self._stream, self._path) as file:
            packed = file.get("engine/checkpoint")
            return None if packed is None else CheckpointHeader.unpack(packed[()].tobytes())

    def row_columns(self, which: Sequence[int]) -> Floats:
        with _opened(self._stream, self._path) as file:
            return self._read_rows(file, which, slice(0, self.row_count))

    def column_blocks(self, column: int) -> Iterator[Floats]:
        with _opened(self._stream, self._path) as file:
            for span in block_spans(self.row_count, 1):
                yield self._read_rows(file, [column], span)[:, 0]

    def field_time(self) -> Floats:
        return self._read_whole("/field_time")

    def field(self, index: int) -> Floats:
        return self._read_whole(dataset_path(self.layout.fields[index]))

    def row_blocks(self, count: int) -> Iterator[Floats]:
        """Yield the first `count` rows as the run appended them."""
        width = self.layout.row_width
        for span in block_spans(count, width):
            with _opened(self._stream, self._path) as file:
                block = self._read_rows(file, range(width), span)
            yield block

    def frame_blocks(self, count: int) -> Iterator[Floats]:
        for span in block_spans(count, self.layout.spread_width):
            with _opened(self._stream, self._path) as file:
                values = [
                    each.gather(file[dataset_path(each)][span]) for each in self.layout.fields
                ]
                block = np.column_stack([file["field_time"][span], *values])
            yield block

    def close(self) -> None:
        self._stream.close()

    def _read_rows(self, file: Any, which: Sequence[int], span: slice) -> Floats:
        columns = np.empty((len(which), span.stop - span.start))
        for values, column in zip(columns, which, strict=True):
            path = dataset_path(self.layout.series[column - 1]) if column else "/time"
            stored = file[path][span]
            values[:] = encoded(stored, self._texts) if stored.dtype.hasobject else stored
        return columns.T

    def _read_whole(self, path: str) -> Floats:
        with _opened(self._stream, self._path) as file:
            return np.asarray(file[path][()])


def _open_regular_file(path: Path) -> Stream:
    try:
        if path.is_file():
            return open_snapshot(path)
        cause = "this is not a file" if path.exists() else "there is no such archive"
    except OSError as error:
        cause = f"the file cannot be read: {error.strerror}"
    raise InputError(f"{cause}. Give the path that a run wrote to.", file=path)
