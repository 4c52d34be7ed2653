"""A user's file as bytes, up to a limit of size, and as text."""

from __future__ import annotations

import codecs
import stat
from pathlib import Path

from cosim.base.errors import InputError

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_up_to(path: Path, most: int, cure: str) -> bytes:
    """Return a file's bytes. `cure` says what to do if there are over `most`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
            raise InputError(f"this is {kind}. Give the path of a file.")
        if status.st_size > most:
            raise InputError(f"the file is larger than the limit of {most / 1e6:g} MB. {cure}")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError("there is no such file. Check the path.") from None
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"the file cannot be read: {cause}.") from None


def decoded(content: bytes, errors: str = "strict") -> str:
    """Return text that an editor or a spreadsheet saved in Unicode or in Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors)
    # With no mark, UTF-16 shows by the zero half of each ASCII character.
    start = content[:400]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) // 4:
            return content.decode(encoding, errors)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors)
