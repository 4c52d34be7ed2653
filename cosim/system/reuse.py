"""Tells which changes of a scenario need no new set-up, and keeps models that were set up."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim.model.model import Model
from cosim.model.ports import Port
from cosim.system.models import Member


def free_numbers(ports: Iterable[Port]) -> dict[str, Port]:
    """Return, by key, the given numbers that set-up has not looked at, and so cannot depend on."""
    free = {
        port.key: port
        for port in ports
        if port.attribute in port.owner.given
        and port.attribute not in port.owner._consulted
        and not port.declaration.is_array
        and not port.declaration.is_text
    }
    # A part's one unlabelled number may be given in place of its table.
    unlabelled = {key: port for key, port in free.items() if port.declaration.label == ""}
    return free | {key.rpartition(".")[0]: port for key, port in unlabelled.items()}


def new_numbers(
    before: Any, after: Any, key: str, free: Mapping[str, Port]
) -> dict[str, float] | None:
    """Return the free numbers in which two tables differ, or None if anything else differs."""
    numbers = {}
    for place, old, new in _differences(before, after, key):
        # A bare number may leave a unit open that a typed one would fix.
        if place not in free or isinstance(old, str) != isinstance(new, str):
            return None
        try:
            numbers[place] = free[place].declaration.checked(new)
        except InputError:
            return None  # loading it afresh words the error
    return numbers


def is_plain(model: Model) -> bool:
    """Say whether a model's whole state lies in its declared fields."""
    return model.compiled and not (model.overrides("open") or model.overrides("save"))


def _differences(before: Any, after: Any, key: str) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(before, dict) and isinstance(after, dict) and list(before) == list(after):
        for name, value in before.items():
            yield from _differences(value, after[name], f"{key}.{name}" if key else name)
    elif before is not after and not _equal(before, after):
        yield key, before, after


def _equal(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray) or isinstance(one, dict):
        return False
    try:
        return bool(one == other) and isinstance(one, bool) == isinstance(other, bool)
    except ValueError:  # an array inside a list
        return False


class SetupCache:
    """Hands out copies of the models that an earlier load set up, where they still fit."""

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Mapping[str, Any], Member] | None] = {}

    def member(
        self, name: str, kind: type[Model], table: Mapping[str, Any], folder: Path
    ) -> Member:
        if kept := self._kept.get(name):
            numbers = new_numbers(kept[0], table, f"models.{name}", free_numbers(kept[1].ports.all))
            if numbers is not None:
                member = copy.deepcopy(kept[1])
                free = free_numbers(member.ports.all)
                for key, value in numbers.items():
                    setattr(free[key].owner, free[key].attribute, value)
                return member
        member = Member(name, kind, table, folder)
        # One whose shape has changed will change again, and a copy would be wasted.
        is_worth_keeping = name not in self._kept and is_plain(member.model)
        self._kept[name] = (table, copy.deepcopy(member)) if is_worth_keeping else None
        return member
