"""A folder of results that are slow to make and safe to lose."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size


def cache_folder() -> Path:
    """Return `COSIM_CACHE`, or the user's own cache folder."""
    if chosen := os.environ.get("COSIM_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("cosim")


def read_cached(name: str) -> bytes | None:
    """Return an entry, or None if it is missing or damaged."""
    try:
        stored = (cache_folder() / name).read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_SIZE], stored[_DIGEST_SIZE:]
    return content if hashlib.sha256(content).digest() == digest else None


def write_cached(name: str, content: bytes) -> None:
    """Store an entry in one atomic move. A folder that cannot be written only costs time."""
    folder = cache_folder()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch) / name
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(folder / name)
