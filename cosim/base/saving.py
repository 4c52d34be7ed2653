"""Writes a file so that a failure leaves an earlier one as it was."""

from __future__ import annotations

import io
import os
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cosim.base.errors import InputError, writing

_SIGNED_BYTES = 1024  # at the start of a file
_TRIES = 20


def require_writable(path: Path) -> None:
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        raise InputError("is a folder. Name a file.", file=path)
    if not os.path.isdir(path.parent):  # noqa: PTH112
        raise InputError("lies in no existing folder.", file=path)


def require_other_file(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of `inputs`, under whatever name."""
    for path in inputs:
        with suppress(OSError):
            if output.samefile(path):
                raise input_in_the_way(output)


def input_in_the_way(output: Path) -> InputError:
    return InputError("is an input, so it will not be replaced. Choose another path.", file=output)


def is_replaceable(path: Path, signature: bytes) -> bool:
    """Say whether `path` has nothing to lose, or bears the `signature` of an earlier output."""
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        return True
    with suppress(OSError), path.open("rb") as file:
        start = file.read(_SIGNED_BYTES)
        return not start or signature in start
    return False


def require_replaceable(path: Path, signature: bytes) -> None:
    if not is_replaceable(path, signature):
        cause = "is no earlier output of this kind, so it will not be replaced"
        raise InputError(f"{cause}. Choose another path, or delete the file.", file=path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a draft's path. The draft takes the place of `path` if the block succeeds."""
    with writing(path), drafted(path.resolve()) as draft:
        yield draft


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    # Not in a temporary folder: on Windows a file keeps that folder's private permissions.
    draft = _beside(path)
    try:
        yield draft
        move_over(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def move_over(source: Path, target: Path) -> None:
    """Rename a file, also over one that `open_shared` holds or that a virus scanner is reading."""
    for _ in range(_TRIES if sys.platform == "win32" else 0):
        with suppress(PermissionError):
            source.replace(target)
            return
        # Windows replaces no open file, but it does rename one that is shared.
        with suppress(PermissionError, FileNotFoundError):
            old = target.rename(_beside(target))
            try:
                source.rename(target)
            except OSError:
                old.rename(target)
                raise
            with suppress(OSError):
                old.unlink()
            return
        time.sleep(0.1)
    source.replace(target)


def open_shared(path: Path) -> io.FileIO:
    """Open a file to read, in a way that lets `move_over` replace it."""
    if sys.platform == "win32":
        from cosim.base import windows

        return windows.open_shared(path)
    return io.FileIO(path)


def is_pinned(path: Path) -> bool:
    """Say whether another program keeps an existing file from being replaced."""
    if sys.platform == "win32":
        from cosim.base import windows

        return windows.is_pinned(path)
    return False


def _beside(path: Path) -> Path:
    return path.with_name(f".cosim-{os.urandom(6).hex()}")
