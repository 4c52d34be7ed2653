"""The one reader of zip files. It checks every entry before it reads any."""

from __future__ import annotations

import re
import stat
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from cosim.base.errors import InputError, in_file, reading, suggest
from cosim.files.xml import MAX_XML_BYTES

MAX_UNPACKED_BYTES = 2_000_000_000  # bytes
MAX_ENTRIES = 100_000
MAX_NAME_LENGTH = 1024
_PACK_LESS = "Export it with fewer variables and resources."
_CHUNK = 1 << 20
_MAX_IN_MEMORY = 64 << 20
# What zipfile lets through from a damaged file.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, ValueError, OverflowError,
    NotImplementedError,
)  # fmt: skip


class Zip:
    """An open, checked zip file. `label` names it in errors."""

    def __init__(self, file: IO[bytes], label: str) -> None:
        self.label = label
        try:
            self._zip = zipfile.ZipFile(file)
        except _DAMAGE:
            file.seek(0)
            if file.read(2) == b"PK":
                raise self._error("is a truncated or corrupt zip file. Copy it again.") from None
            raise self._error("is not a zip file.") from None
        self._files: dict[str, zipfile.ZipInfo] = {}
        self._folders: set[str] = set()
        self._check_directory()

    @property
    def names(self) -> tuple[str, ...]:
        """The files, with forward slashes."""
        return tuple(self._files)

    @property
    def unpacked_size(self) -> int:
        return sum(entry.file_size for entry in self._files.values())

    def read(self, name: str, limit: int = MAX_XML_BYTES) -> bytes:
        if self._entry(name).file_size > limit:
            raise self._error(f"{name} is over the limit of {limit / 1e6:g} MB. {_PACK_LESS}")
        return b"".join(self._chunks(name))

    @contextmanager
    def nested(self, name: str) -> Iterator[Zip]:
        """Open a zip file that is an entry of this one."""
        # A zip is read from its end, and a deflated entry can only be read from its start.
        with tempfile.SpooledTemporaryFile(_MAX_IN_MEMORY) as copy:
            with self._writing(name):
                for chunk in self._chunks(name):
                    copy.write(chunk)
            yield Zip(copy, f"{self.label}/{name}")

    def unpack(self, folder: Path) -> None:
        """Write every entry under `folder`, which must hold none of them yet."""
        for name in sorted(self._folders | {""}):
            with self._writing(name):
                (folder / name).mkdir(parents=True, exist_ok=True)
        for name, entry in self._files.items():
            with self._writing(name):
                with (folder / name).open("xb") as file:
                    file.writelines(self._chunks(name))
                if entry.external_attr >> 16 & stat.S_IXUSR:  # an FMU may start its own programs
                    (folder / name).chmod(0o755)

    def _error(self, cause: str) -> InputError:
        return InputError(cause, file=self.label)

    @contextmanager
    def _writing(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._error(f"{name!r:.200} cannot be unpacked: {error.strerror}.") from None

    def _entry(self, name: str) -> zipfile.ZipInfo:
        if name not in self._files:
            raise self._error(f"holds no {name}. {suggest(name, self._files)}")
        return self._files[name]

    def _chunks(self, name: str) -> Iterator[bytes]:
        entry = self._entry(name)
        left = entry.file_size
        try:
            with self._zip.open(entry) as file:
                while left >= 0 and (chunk := file.read(_CHUNK)):
                    left -= len(chunk)
                    yield chunk
        except _DAMAGE as error:
            raise self._error(f"is corrupt: {name} cannot be read ({error}).") from None
        if left:
            raise self._error(f"is corrupt: {name} does not have the size that it declares.")

    def _check_directory(self) -> None:
        entries = self._zip.infolist()
        with in_file(self.label):
            check_sizes([entry.file_size for entry in entries])
        for entry in entries:
            if objection := _objection(entry):
                raise self._error(f"the entry {entry.filename!r:.200} {objection}.")
            path = entry.filename.replace("\\", "/")
            parts = [part for part in path.split("/") if part not in ("", ".")]
            name = "/".join(parts)
            if path.endswith("/") or not parts:
                self._folders.add(name)
            elif self._files.setdefault(name, entry) is not entry:
                raise self._error(f"the entry {name!r:.200} stands twice.")
            self._folders.update("/".join(parts[:depth]) for depth in range(1, len(parts)))
        for name in self._folders & self._files.keys():
            if self._files[name].file_size:
                raise self._error(f"the entry {name!r:.200} stands twice, as a file and a folder.")
            del self._files[name]  # some tools write a folder with no closing slash


def check_sizes(sizes: Sequence[int]) -> None:
    """Refuse too many files, or too many bytes in all."""
    if len(sizes) > MAX_ENTRIES:
        raise InputError(
            f"has {len(sizes):,} entries, past the limit of {MAX_ENTRIES:,}. {_PACK_LESS}"
        )
    if sum(sizes) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"would unpack to {sum(sizes):,} bytes, past the size limit of "
            f"{MAX_UNPACKED_BYTES / 1e9:g} GB. {_PACK_LESS}"
        )


def _objection(entry: zipfile.ZipInfo) -> str | None:
    path = entry.filename.replace("\\", "/")
    if len(path) > MAX_NAME_LENGTH:
        return f"has a name longer than the limit of {MAX_NAME_LENGTH:,} characters. Rename it"
    # Windows drops the dots and spaces that end a name, so ".. " climbs too.
    if path.startswith("/") or re.search(r"(?:^|/)(?:[A-Za-z]:|\.\.[. ]*(?:/|$))", path):
        return "would leave the folder that it is unpacked into"
    if stat.S_ISLNK(entry.external_attr >> 16):
        return "is a link, which may lead out of its folder. Pack the file itself"
    if entry.flag_bits & 1:
        return "is encrypted. Pack it with no password"
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        return "is compressed by a method other than deflate. Pack it again with deflate"
    return None


@contextmanager
def open_zip(path: Path, entry: str | None = None) -> Iterator[Zip]:
    """Open the zip file at `path`, or the one that is its `entry`."""
    with ExitStack() as stack:
        with reading(path):
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError("is not a file. Name a zip file.", file=path)
            file = stack.enter_context(path.open("rb"))
        outer = Zip(file, str(path))
        yield outer if entry is None else stack.enter_context(outer.nested(entry))
