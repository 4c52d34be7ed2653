"""A folder of results that are slow to make and safe to lose."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from cosim.base.saving import drafted

_DIGEST_SIZE = hashlib.sha256().digest_size
_PATIENCE = 300.0  # s to wait for another process, which may have been suspended


def cache_folder() -> Path:
    """Return `COSIM_CACHE`, or the user's own cache folder."""
    if chosen := os.environ.get("COSIM_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("cosim")


def cached(name: str, make: Callable[[], bytes]) -> bytes:
    """Return an entry, which is made if need be. Of several processes, one makes it."""
    if (content := read_cached(name)) is None:
        with _claim(name, _PATIENCE):
            content = _read_or_make(name, make)
    return content


def entry_name(kind: str, *ingredients: bytes | Path) -> str:
    """Name an entry after all that decides its content, such as the source that computes it."""
    pieces = (one.read_bytes() if isinstance(one, Path) else one for one in ingredients)
    digest = hashlib.sha256(b"".join(hashlib.sha256(piece).digest() for piece in pieces))
    return f"{kind}-{digest.hexdigest()[:32]}"


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def is_cached(name: str) -> bool:
    """Say whether an entry is there, without reading it. It may still prove damaged."""
    return os.path.exists(cache_folder() / name)  # noqa: PTH110 (Path.exists can raise)


def make_unless_claimed(name: str, make: Callable[[], bytes]) -> None:
    """Make a missing entry, unless another process is at it or it could not be stored."""
    with _claim(name, 0.0) as is_ours:
        if is_ours:
            _read_or_make(name, make)


def _read_or_make(name: str, make: Callable[[], bytes]) -> bytes:
    if (content := read_cached(name)) is None:
        _write(name, content := make())
    return content


@contextlib.contextmanager
def _claim(name: str, patience: float) -> Iterator[bool]:
    """Say whether this process holds the entry's lock, which only spares doubled work."""
    from filelock import FileLock

    # Without flock, a marker that a killed process left would make every other one wait.
    lock = FileLock(cache_folder() / "locks" / name, timeout=patience, fallback_to_soft=False)
    with contextlib.suppress(OSError, NotImplementedError):
        lock.acquire()
    try:
        yield lock.is_locked
    finally:
        lock.release()


def read_cached(name: str) -> bytes | None:
    """Return an entry, or None if it is missing or damaged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
    return content if hashlib.sha256(content).digest() == digest else None


def _write(name: str, content: bytes) -> None:
    """Store an entry in one atomic move. A folder that cannot be written only costs time."""
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with drafted(folder / name) as draft:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
    except OSError as error:
        _warn_once(folder, error.strerror)


@functools.cache
def _warn_once(folder: Path, cause: str | None) -> None:
    import logging

    logging.getLogger("cosim").warning(
        "warning: the cache %s cannot be written (%s), so every run starts slowly. "
        "Set COSIM_CACHE to another folder.",
        folder,
        cause,
    )
