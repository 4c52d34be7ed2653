"""What the results of a run and of a study share."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cosim.base.cache import file_digest
from cosim.base.closing import Closing
from cosim.base.errors import InputError, suggest, writing
from cosim.base.saving import input_in_the_way


class UnknownVariableError(InputError, KeyError):
    """The results hold no variable of that name."""


def from_summary(key: str, default: Callable[[], Any] = lambda: None) -> Any:
    """Return a property for an entry of the summary, which a killed run may lack."""
    return property(lambda self: default() if self.summary.get(key) is None else self.summary[key])


class BaseResults(Closing, Mapping[str, NDArray[Any]]):
    """Whatever `cosim.read` returns can be closed, even if it holds no file."""

    summary: dict[str, Any]
    warnings: list[str] = from_summary("warnings", list)
    message: str | None = from_summary("message")  # why it did not finish, if it did not

    # A Mapping would compare by loading every array.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def close(self) -> None:
        """Let go of any file."""

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        """Return the documents that were run, as JSON, and their fingerprint."""
        raise NotImplementedError

    def _require_no_input(self, output: Path) -> None:
        """An archive does not know its scenario's folder, so go by a file's name and its hash."""
        if not os.path.isfile(output):  # noqa: PTH113 (never raises)
            return
        documents, fingerprint = self._origins()
        with writing(output):
            digest = file_digest(output)
        names = "|".join(re.escape(json.dumps(p.name)[1:]) for p in (output, output.resolve()))
        text = json.dumps([json.loads(document) for document in documents])
        is_named = re.search(rf'["/\\](?:{names})', text, re.IGNORECASE)
        if is_named or any(digest in value for value in fingerprint.values()):
            raise input_in_the_way(output)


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
