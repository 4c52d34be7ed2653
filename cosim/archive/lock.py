"""One writer at a time for each archive."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from cosim.base.errors import InputError

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP)
_BUSY = "another run is writing to this archive. Wait for it, or choose another path."


@contextmanager
def exclusive(archive: Path) -> Iterator[None]:
    """Hold the archive's lock, which is free again once the process has died."""
    path = archive.with_name(f".{archive.name}.lock")
    with ExitStack() as held:
        try:
            held.enter_context(_system_lock(path))
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            path.unlink(missing_ok=True)
            held.enter_context(_marker(path.with_suffix(".writer")))
        yield


@contextmanager
def _system_lock(path: Path) -> Iterator[None]:
    lock = FileLock(path, timeout=0, thread_local=False, fallback_to_soft=False)
    # The last holder deletes the file, and a lock on a deleted file keeps nobody out.
    # So a lock counts only if the path names the same file before and after taking it.
    while True:
        with path.open("ab") as before:
            try:
                lock.acquire()
            except Timeout:
                raise InputError(_BUSY) from None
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


@contextmanager
def _marker(path: Path) -> Iterator[None]:
    """Stand in for a lock with a file that names its process, as many clusters have no flock."""
    lock = SoftFileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=0.2)  # it takes a dead process's marker over on a later attempt
    except Timeout:
        raise InputError(
            f"{_BUSY} If that run was killed on another machine, delete {path.name}."
        ) from None
    try:
        yield
    finally:
        lock.release()
