"""String series: codes in rows, and text in an archive and for users."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.layout import Floats
from cosim.archive.recording import Summary
from cosim.base.texts import code_of

# Rows can outlast their strings: the note of a full disk may have no room for them.
LOST = "\N{REPLACEMENT CHARACTER}"


def texts_by_code(summary: Summary) -> dict[float, str]:
    return {code_of(text): text for text in ("", *(summary.get("texts") or ()))}


def decoded(codes: Floats, texts: dict[float, str]) -> NDArray[Any]:
    """Return an array of Python strings."""
    distinct, positions = np.unique(codes, return_inverse=True)
    return np.array([texts.get(code, LOST) for code in distinct.tolist()], object)[positions]


def storable(text: str) -> bytes:
    """HDF5 text is UTF-8 with no NUL, but a model's text may hold anything."""
    return text.encode(errors="backslashreplace").replace(b"\0", b"\\x00")


def encoded(stored: Iterable[bytes], texts: dict[float, str]) -> list[float]:
    """Return the codes of strings that were read from an archive."""
    codes = {storable(text): code for code, text in texts.items()}
    return [codes.get(text, np.nan) for text in stored]
