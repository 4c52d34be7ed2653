"""The `${name}` by which any key refers to a shared parameter."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from cosim.base.errors import InputError, suggest
from cosim.files.documents import Verbatim

_REFERENCE = re.compile(r"\$\{([^{}]*)\}")
MAX_CHAIN_LENGTH = 50  # of files that extend each other, or of parameters that refer to each other
MAX_PASTED = 100_000_000  # characters


class Filler:
    """Puts each parameter's value where it is used. `chain` holds the ones being filled in."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.references: dict[str, str] = {}
        self._parameters = parameters
        self._values: dict[str, Any] = {}
        self._lengths: dict[str, int] = {}
        self._pasted = 0

    def filled(self, value: Any, key: str, chain: tuple[str, ...] = ()) -> Any:
        if isinstance(value, dict):
            return {name: self.filled(item, f"{key}.{name}", chain) for name, item in value.items()}
        if isinstance(value, list):
            return [self.filled(item, f"{key}.{index}", chain) for index, item in enumerate(value)]
        if not isinstance(value, str) or isinstance(value, Verbatim):
            return value
        if whole := _REFERENCE.fullmatch(value.strip()):
            self.references[key] = name = _referenced_name(whole[1])
            return self._referenced(name, key, chain)
        return _REFERENCE.sub(lambda match: self._as_text(match, key, chain), value)

    def _as_text(self, match: re.Match[str], key: str, chain: tuple[str, ...]) -> str:
        self.references[f"{key}.*{match.start()}"] = name = _referenced_name(match[1])
        if isinstance(value := self._referenced(name, key, chain), list | dict):
            raise InputError(f"{name} is a list or a table, so it cannot stand in text.", place=key)
        return str(value)

    def _referenced(self, name: str, key: str, chain: tuple[str, ...]) -> Any:
        if name not in self._values:
            self._work_out(name, key, chain)
        self._pasted += self._lengths[name]
        if self._pasted > MAX_PASTED:
            cause = f"parameters paste in over {MAX_PASTED:,} characters. Cite shorter ones."
            raise InputError(cause, place=key)
        return self._values[name]

    def _work_out(self, name: str, key: str, chain: tuple[str, ...]) -> None:
        if name not in self._parameters:
            hint = suggest(name, self._parameters)
            raise InputError(f"there is no parameter {name!r:.60}. {hint}", place=key)
        if name in chain:
            circle = " -> ".join((*chain, name))
            raise InputError(f"parameters cite each other without end: {circle}.", place=key)
        if len(chain) >= MAX_CHAIN_LENGTH:
            cause = (
                f"makes a chain of over {MAX_CHAIN_LENGTH} parameters. Cite the last one directly."
            )
            raise InputError(cause, place=key)
        given = self._parameters[name]
        self._values[name] = self.filled(given, f"parameters.{name}", (*chain, name))
        text = str(given)
        inner = (self._lengths.get(_referenced_name(one), 0) for one in _REFERENCE.findall(text))
        self._lengths[name] = len(text) + sum(inner)


def _referenced_name(text: str) -> str:
    return text.strip().removeprefix("parameters.")
