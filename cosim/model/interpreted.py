"""Lets the compiled loop call a model that runs as Python."""

from __future__ import annotations

import copy
import enum
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cosim.model.driver import Driver
from cosim.model.mistakes import NewAttributes
from cosim.model.model import INITIALIZE, RESTORE, SAVE, Model
from cosim.model.native.entry import FAILURE, SUCCESS, Entry, address_of
from cosim.model.plain_data import is_plain

_ENGINE_ATTRIBUTES = {*vars(Model()), "name", "given", "present", "can_roll_back"}
_UNCHANGING = (PurePath, enum.Enum, type, FunctionType, BuiltinFunctionType, ModuleType, np.ufunc)


class Interpreted(Driver):
    """The entry of a Python model.

    Declared variables live in the buffer. Plain attributes (numbers, text, arrays and containers
    of them) are rolled back and checkpointed too. Any other object may hide state, so a model
    that holds one rolls back only if it has `save` and `restore`, or sets `can_roll_back`.
    """

    has_own_state = True

    def __init__(self, model: Model) -> None:
        self.model = model
        self._error: BaseException | None = None
        self._broken = False
        self._new_attributes = NewAttributes(model)
        self._snapshots: dict[int, Any] = {}
        self._callback = Entry(self._call)
        self.address = address_of(self._callback)

    def save(self) -> Any:
        plain = {name: value for name, value in _attributes(self.model).items() if is_plain(value)}
        return copy.deepcopy(plain), self.model.save()

    def restore(self, saved: Any) -> None:
        plain, own = saved
        for name, value in _attributes(self.model).items():
            if name not in plain and is_plain(value):
                delattr(self.model, name)
        vars(self.model).update(copy.deepcopy(plain))
        self.model.restore(own)

    def raised(self, status: int) -> BaseException | None:
        return self._error

    def dump(self) -> bytes | None:
        return None if rollback_obstacle(self.model) else super().dump()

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
            self._error = error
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
        return None if model.can_roll_back else model.why_no_rollback
    if model.compiled or model.overrides("save"):
        return None
    for name, value in _attributes(model).items():
        if not is_plain(value) and not _is_constant(value):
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
