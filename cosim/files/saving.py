"""Writes a file so that a failure leaves an earlier one as it was."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cosim.files.errors import InputError, writing


def require_writable(path: Path) -> None:
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise InputError("is a folder. Name a file.", file=path)
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError("lies in no existing folder.", file=path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` if the block succeeds."""
    with writing(path), tempfile.TemporaryDirectory(dir=path.resolve().parent) as scratch:
        yield (draft := Path(scratch, "draft"))
        draft.replace(path.resolve())
