"""Strings as numbers, because the master's loop carries nothing else."""

from __future__ import annotations

import hashlib


def code_of(text: str) -> float:
    """Return 48 bits of a hash that is the same in every process. The empty string is 0."""
    if not text:
        return 0.0
    digest = hashlib.blake2b(text.encode(errors="surrogatepass"), digest_size=6).digest()
    return float(int.from_bytes(digest, "big") or 1)
