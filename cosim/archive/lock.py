"""One writer at a time for each archive."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from cosim.files.errors import InputError


@contextmanager
def exclusive(archive: Path) -> Iterator[None]:
    """Hold the archive's lock, which the system frees if the process dies."""
    path = archive.with_name(f".{archive.name}.lock")
    lock = FileLock(path, timeout=0, thread_local=False)
    # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
    # So a lock counts only if the path names the same file before and after taking it.
    while True:
        with path.open("ab") as before:
            try:
                lock.acquire()
            except Timeout:
                raise InputError(
                    "another run is writing to this archive. Wait for it, or choose another path."
                ) from None
            with suppress(FileNotFoundError):
                if os.path.samestat(os.fstat(before.fileno()), path.stat()):
                    break
        lock.release()
    try:
        yield
    finally:
        # Windows cannot delete an open file; there, filelock deletes it on release.
        with suppress(OSError):
            path.unlink()
        lock.release()
