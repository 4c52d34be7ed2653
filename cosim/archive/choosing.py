"""Picks variables by name or pattern."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from fnmatch import fnmatchcase

from cosim.files.errors import InputError, suggest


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
