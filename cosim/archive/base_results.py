"""What the results of a run and of a study share."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, Self

from numpy.typing import NDArray

from cosim.files.errors import InputError, suggest


class UnknownVariableError(InputError, KeyError):
    """The results hold no variable of that name."""


class BaseResults(Mapping[str, NDArray[Any]]):
    """Whatever `cosim.read` returns can be closed, even if it holds no file."""

    summary: dict[str, Any]

    # A Mapping would compare by loading every array.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Let go of any file."""

    @property
    def warnings(self) -> list[str]:
        return self.summary.get("warnings") or []

    @property
    def message(self) -> str | None:
        """Why it did not finish, if it did not."""
        return self.summary.get("message")


def chosen(patterns: Sequence[str], names: Collection[str]) -> list[str]:
    """Return the names that match, in the patterns' order. Only * and ? are special."""
    found: list[str] = []
    for pattern in patterns:
        if not isinstance(pattern, str):
            raise InputError(
                f"expected a name, not {pattern!r:.60}. Give each as its own argument."
            )
        matches = [name for name in names if fnmatchcase(name, pattern.replace("[", "[[]"))]
        if not matches:
            hint = suggest(pattern, names)
            raise InputError(f"{pattern!r:.80} matches no recorded scalar. {hint}")
        found += matches
    return list(dict.fromkeys(found))
