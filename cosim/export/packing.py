"""Zips files so that the same content gives the same bytes, and puts the result in place."""

from __future__ import annotations

import io
import tempfile
import zipfile
from collections.abc import Mapping
from pathlib import Path

from cosim.files.errors import InputError, writing


def zipped(files: Mapping[str, bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)  # dated 1980
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return content.getvalue()


def require_writable(path: Path) -> None:
    if path.is_dir() or not path.resolve().parent.is_dir():
        cause = "is a folder. Name a file." if path.is_dir() else "lies in no existing folder."
        raise InputError(cause, file=path)


def write_atomically(path: Path, content: bytes) -> None:
    """An export that fails leaves an earlier file as it was."""
    with writing(path), tempfile.TemporaryDirectory(dir=path.resolve().parent) as scratch:
        (draft := Path(scratch, "draft")).write_bytes(content)
        draft.replace(path.resolve())
