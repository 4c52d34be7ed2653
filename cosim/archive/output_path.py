"""The path that an archive will take: held against other writers, and replaced in one move."""

from __future__ import annotations

import os
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Self

from cosim.archive.journal.folder import Journal, sync_folder
from cosim.base.errors import InputError, in_file
from cosim.base.saving import is_pinned, move_over


class OutputPath:
    """The base of writers. A `with` block checks the path and holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._held = ExitStack()

    def __enter__(self) -> Self:
        from cosim.archive.lock import exclusive

        with in_file(self.path), ExitStack() as held:
            try:
                # Through a link, two names would otherwise have two locks and two journals.
                self._target = Path(os.path.realpath(self.path))
                self._check_place()
                held.enter_context(exclusive(self._target))
                self._journal = Journal(self._target)
                self._check_occupants()
            except OSError as error:
                raise InputError(
                    f"cannot write here: {error.strerror}. Choose another path."
                ) from None
            self._held = held.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._held.close()

    def _check_place(self) -> None:
        if self._target.is_dir():
            raise InputError("this is a folder. Name a file, such as results.h5.")
        if self._target.exists() and not self._target.is_file():
            raise InputError("this is a device or a pipe. Name a file, such as results.h5.")
        if not self._target.parent.is_dir():
            raise InputError(f"there is no folder {self._target.parent}. Create it first.")

    def _check_occupants(self) -> None:
        if self._journal.folder.exists() and not self._journal.folder.is_dir():
            raise InputError(f"the file {self._journal.folder.name} is in the way. Move it.")
        if not has_content(self._target):
            return
        if _stored_status(self._target) is None:
            raise InputError(
                "this file is not a readable cosim archive, so a run will not replace it. "
                "Choose another path, or delete the file."
            )
        if not os.access(self._target, os.W_OK):
            raise InputError("this archive is read-only. Choose another path.")
        if is_pinned(self._target):
            raise InputError("another program has this archive open. Close it there first.")

    def _move_in(self, status: str) -> None:
        """Make the journal's scratch file the archive. Only a finished one drops a finished one."""
        if status != "finished" and _stored_status(self._target) == "finished":
            move_over(self._target, _previous_path(self._target))
        move_over(self._journal.scratch, self._target)
        sync_folder(self._target.parent)
        with suppress(OSError):  # the archive is whole, so nothing has failed
            self._journal.remove()


def cure_for(error: OSError) -> str:
    """Say what to do after a failed write."""
    is_held = isinstance(error, PermissionError)
    return "Close any program that has it open" if is_held else "Free some space"


def has_content(path: Path) -> bool:
    """An empty file, such as `tempfile` makes, has nothing to lose."""
    return path.exists() and path.stat().st_size > 0


def _stored_status(path: Path) -> str | None:
    from cosim.archive.hdf5.reading import stored_status

    return stored_status(path)


def _previous_path(archive: Path) -> Path:
    """Return NAME.previous.h5, or a numbered name if some other file has that one."""
    labels = ("previous" if number == 1 else f"previous-{number}" for number in count(1))
    paths = (archive.with_name(f"{archive.stem}.{label}{archive.suffix}") for label in labels)
    return next(path for path in paths if not path.exists() or _stored_status(path))
