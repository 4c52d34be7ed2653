"""Holds the floats that a Python model keeps in plain attributes to the tolerance.

Only those that are states count. A state barely moves in a step of almost no length, while a
counter, the last step's size or a copy of an earlier value jumps, however short the step.
"""

from __future__ import annotations

import collections
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cosim.kernel.structure import Array

Numbers = dict[str, Array]

_FLOOR = 1e-3  # of the magnitude, and of 1, as for a declared variable
_MAX_SEQUENCE = 1000  # a longer list is taken for a log
_ROUNDING = 4e-15
_JUMP = 0.01  # of the gap between the coarse step and the fine ones


def numbers_in(value: Any) -> Numbers:
    """Return copies of the floats in plain data, by where they stand."""
    return dict(_leaves(value, ""))


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Array]]:
    if isinstance(value, float | np.floating | np.ndarray):
        if (numbers := np.array(value, ndmin=1)).dtype.kind == "f" and numbers.size:
            yield key, numbers
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}/{name}")
    elif isinstance(value, list | tuple | collections.deque):
        if len(value) > _MAX_SEQUENCE:
            return
        key += f"[{len(value)}]"  # the entries of a log do not match between two tries of a step
        if floats := [item for item in value if isinstance(item, float)]:
            yield key, np.array(floats)
        for index, item in enumerate(value):
            if not isinstance(item, float):
                yield from _leaves(item, f"{key}/{index}")


class OwnNumbers:
    """`known` is replaced and never changed, so a snapshot needs no copy of it."""

    def __init__(self) -> None:
        self.coarse: Numbers = {}
        self.known: dict[str, tuple[float, float, bool | None]] = {}  # low, high, is a state

    def distance(self, fine: Numbers, after_a_moment: Callable[[], Numbers]) -> float:
        """Return the largest gap between a state's coarse and fine values, over its range."""
        largest, known, later = 0.0, {}, None
        for key, values in fine.items():
            low, high, is_state = self.known.get(key, (np.inf, -np.inf, None))
            gap = 0.0 if is_state is False else _gap(values, self.coarse.get(key))
            if gap and is_state is None:
                later = after_a_moment() if later is None else later
                is_state = key in later and _gap(values, later[key]) < _JUMP * gap
            if is_state and gap:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                largest = max(largest, gap / max(high - low, _FLOOR * max(high, -low, 1.0)))
            known[key] = low, high, is_state
        self.known = known
        return largest


def _gap(values: Array, others: Array | None) -> float:
    if others is None or others.shape != values.shape:
        return 0.0
    with np.errstate(invalid="ignore"):
        gap = float((abs(values - others) - _ROUNDING * abs(values)).max())
    return gap if 0.0 < gap < np.inf else 0.0
