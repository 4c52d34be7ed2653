"""Lets the compiled loop call a model that runs as Python."""

from __future__ import annotations

import collections
import copy
import ctypes
import enum
import json
import numbers
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.model.mistakes import NewAttributes
from cosim.model.model import INITIALIZE, RESTORE, SAVE, Model
from cosim.model.native.entry import FAILURE, SUCCESS, Entry

_ENGINE_ATTRIBUTES = {*vars(Model()), "name", "given", "present", "can_roll_back"}
_UNCHANGING = (PurePath, enum.Enum, type, FunctionType, BuiltinFunctionType, ModuleType, np.ufunc)
_SEQUENCES: dict[str, Any] = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}


class Interpreted:
    """The entry of a Python model.

    Declared variables live in the buffer. Plain attributes (numbers, text, arrays and containers
    of them) are rolled back and checkpointed too. Any other object may hide state, so a model
    that holds one rolls back only if it has `save` and `restore`, or sets `can_roll_back`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.error: BaseException | None = None
        self._broken = False
        self._new_attributes = NewAttributes(model)
        self._snapshots: dict[int, Any] = {}
        self._callback = Entry(self._call)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def save(self) -> Any:
        plain = {name: value for name, value in _attributes(self.model).items() if _is_plain(value)}
        return copy.deepcopy(plain), self.model.save()

    def restore(self, saved: Any) -> None:
        plain, own = saved
        for name, value in _attributes(self.model).items():
            if name not in plain and _is_plain(value):
                delattr(self.model, name)
        vars(self.model).update(copy.deepcopy(plain))
        self.model.restore(own)

    def dump(self) -> bytes | None:
        """Return the state as JSON, or None if it cannot be written down."""
        try:
            return (
                None if rollback_obstacle(self.model) else json.dumps(_encode(self.save())).encode()
            )
        except TypeError:
            return None

    def load(self, dumped: bytes) -> None:
        self.restore(_decode(json.loads(dumped)))

    def _call(self, buffer: int, table: int, operation: int, t: float, dt: float) -> int:
        try:
            if self._broken:
                return FAILURE
            if operation == SAVE:
                self._save_checked(int(t))
            elif operation == RESTORE:
                self.restore(self._snapshots[int(t)])
            else:
                self.model.dispatch(operation, t, dt)
                self._new_attributes.check(is_starting=operation == INITIALIZE)
        except BaseException as error:  # ctypes would swallow it
            self.error = error
            self._broken = operation in (SAVE, RESTORE) or not isinstance(error, Exception)
            return FAILURE
        return SUCCESS

    def _save_checked(self, number: int) -> None:
        if obstacle := rollback_obstacle(self.model):
            raise RuntimeError(f"it was taken to roll back, but now {obstacle}")
        self._snapshots[number] = self.save()


def rollback_obstacle(model: Model) -> str | None:
    """Say why a model cannot repeat a step, if it cannot."""
    if model.can_roll_back is not None:
        return None if model.can_roll_back else "it says that it cannot"
    if model.compiled or model.overrides("save"):
        return None
    for name, value in _attributes(model).items():
        if not _is_plain(value) and not _is_constant(value):
            return (
                f"its attribute {name!r} is a {type(value).__name__}, which may hide state; give "
                "it `save` and `restore`, or set `can_roll_back = True` if that never changes"
            )
    return None


def _attributes(model: Model) -> dict[str, Any]:
    return {name: value for name, value in vars(model).items() if name not in _ENGINE_ATTRIBUTES}


def _is_constant(value: Any) -> bool:
    frozen = getattr(getattr(value, "__dataclass_params__", None), "frozen", False)
    return frozen or isinstance(value, _UNCHANGING)


def _is_plain(value: Any) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind in "biuf"
    if type(value) is dict:
        return all(map(_is_plain, value.items()))
    if type(value) in (*_SEQUENCES.values(), collections.deque):
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str, bytes)


def _encode(value: Any) -> Any:
    """Return plain data as JSON data, each container as a list that starts with its kind."""
    if not _is_plain(value):
        raise TypeError(f"{type(value).__name__} is not plain data")
    if isinstance(value, np.ndarray | np.generic):
        shape = value.shape if isinstance(value, np.ndarray) else None
        return ["array", value.dtype.str, shape, value.tobytes().hex()]
    if isinstance(value, bytes):
        return ["bytes", value.hex()]
    if isinstance(value, collections.deque):
        return ["deque", value.maxlen, *map(_encode, value)]
    if isinstance(value, numbers.Number | str | None):
        return value
    items = value.items() if isinstance(value, dict) else value
    return [type(value).__name__, *map(_encode, items)]


def _decode(data: Any) -> Any:
    match data:
        case ["array", dtype, shape, digits]:
            array = np.frombuffer(bytes.fromhex(digits), dtype).copy()
            return array[0] if shape is None else array.reshape(shape)
        case ["bytes", digits]:
            return bytes.fromhex(digits)
        case ["deque", longest, *items]:
            return collections.deque(map(_decode, items), longest)
        case ["dict", *items]:
            return dict(map(_decode, items))
        case [kind, *items]:
            return _SEQUENCES[kind](map(_decode, items))
    return data
