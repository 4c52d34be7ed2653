"""Numbers, text, arrays and containers of them, as JSON. Unlike a pickle, that runs no code."""

from __future__ import annotations

import collections
import itertools
import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

_SEQUENCES: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_SCALARS = {type(None), bool, int, float, str, bytes, np.float64}


def is_plain(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    if type(value) is dict:
        return all(map(is_plain, value.items()))
    if type(value) in (*_SEQUENCES.values(), collections.deque):
        return is_flat(value) or all(map(is_plain, value))
    return type(value) in _SCALARS


def is_flat(values: Iterable[Any]) -> bool:
    """Say, at little cost for a long log, whether these are all scalars or all rows of scalars."""
    kinds = set(map(type, values))
    if kinds == {tuple}:
        kinds = set(map(type, itertools.chain.from_iterable(values)))
    return kinds <= _SCALARS


def encode(value: Any) -> Any:
    """Return plain data as JSON data, each container as a list that starts with its kind."""
    if not is_plain(value):
        raise TypeError(f"{type(value).__name__} is not plain data")
    if isinstance(value, np.ndarray | np.generic):
        shape = value.shape if isinstance(value, np.ndarray) else None
        return ["array", value.dtype.str, shape, value.tobytes().hex()]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, collections.deque):
        return ["deque", value.maxlen, *map(encode, value)]
    if isinstance(value, numbers.Number | str | None):
        return value
    items = value.items() if isinstance(value, dict) else value
    return [type(value).__name__, *map(encode, items)]


def decode(data: Any) -> Any:
    match data:
        case ["array", dtype, shape, digits]:
            array = np.frombuffer(bytes.fromhex(digits), dtype).copy()
            return array[0] if shape is None else array.reshape(shape)
        case ["bytes", digits]:
            return bytes.fromhex(digits)
        case ["deque", longest, *items]:
            return collections.deque(map(decode, items), longest)
        case ["dict", *items]:
            return dict(map(decode, items))
        case [kind, *items]:
            return _SEQUENCES[kind](map(decode, items))
    return data
