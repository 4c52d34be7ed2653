"""What the results of a run and of a study share."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self

from numpy.typing import NDArray

from cosim.base.errors import InputError, suggest, writing
from cosim.base.saving import input_in_the_way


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

    def _origins(self) -> tuple[list[str], Mapping[str, str]]:
        """Return the documents that were run, as JSON, and their fingerprint."""
        raise NotImplementedError

    def _require_no_input(self, output: Path) -> None:
        """An archive does not know its scenario's folder, so go by a file's name and its hash."""
        if not os.path.isfile(output):  # noqa: PTH113 (never raises)
            return
        documents, fingerprint = self._origins()
        with writing(output), output.open("rb") as file:
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:16]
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
