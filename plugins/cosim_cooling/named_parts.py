"""A short way to write parts that need only a name."""

from __future__ import annotations

from typing import Any

from cosim.base.errors import InputError


def with_named_parts(keys: dict[str, Any], *names: str) -> dict[str, Any]:
    """Let a list of names stand for a table of parts that have no keys."""
    for key in names:
        given = keys.get(key)
        if isinstance(given, list | tuple):
            if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
                raise InputError("expected a list of names, each in quotes and once.", place=key)
            keys = keys | {key: {name: {} for name in given}}
    return keys
