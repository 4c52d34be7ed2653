"""Lets the compiled loop call a model that runs as Python."""

from __future__ import annotations

import copy
import enum
import functools
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import PurePath
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from cosim.base.errors import ModelError, listed
from cosim.kernel.compiler.entry import FAILURE, SUCCESS, Entry, address_of
from cosim.kernel.memory import dynamic_part
from cosim.kernel.structure import Structure
from cosim.model.checks import NewAttributes
from cosim.model.model import COMPARE, INITIALIZE, KEEP_COARSE, RESTORE, SAVE, STEP, Model
from cosim.model.user_files import mark_used
from cosim.runtime.driver import Driver
from cosim.runtime.own_numbers import Numbers, OwnNumbers, numbers_in
from cosim.runtime.own_state import Attributes, Contents
from cosim.runtime.plain_data import is_plain
from cosim.runtime.shared_state import SharedState

_UNCHANGING = (PurePath, enum.Enum, type, FunctionType, BuiltinFunctionType, ModuleType, np.ufunc)
_MOMENT = 1e-6  # of a step
_MAX_UNPROVEN_STEPS = 64


class _Snapshot(NamedTuple):
    attributes: dict[str, Any]
    contents: Contents
    own: Any
    known: Any


class Interpreted(Driver):
    """The entry of a Python model.

    Declared variables live in the buffer. Plain attributes (numbers, text, arrays and containers
    of them) are rolled back and checkpointed too. Any other object may hide state, so a model
    that holds one rolls back only if it has `save` and `restore`, or sets `can_roll_back`.

    Once the master has rolled it back, its first steps and some later ones are taken twice, to
    prove that nothing was missed.
    """

    has_own_state = True

    def __init__(self, model: Model, shared: SharedState) -> None:
        self.model, self._shared = model, shared
        self._error: BaseException | None = None
        self._broken = False
        self._new_attributes = NewAttributes(model)
        self._attributes, self._numbers = Attributes(model), OwnNumbers()
        self._snapshots: dict[int, _Snapshot] = {}
        self._steps_rolled_back = self._next_proof = 0
        self._callback = Entry(self._call)
        self.address = address_of(self._callback)
        mark_used(type(model))

    def save(self) -> _Snapshot:
        plain = self._attributes.plain()
        return _Snapshot(plain, Contents(plain.values()), self.model.save(), self._numbers.known)

    def restore(self, saved: _Snapshot) -> None:
        saved.contents.put_back()
        self._attributes.bind(saved.attributes)
        self._numbers.known = saved.known
        self.model.restore(saved.own)

    def save_portable(self) -> Any:
        plain = copy.deepcopy(self._attributes.plain())
        return plain, self.model.save(), self._attributes.links(), self._numbers.known

    def restore_portable(self, saved: Any) -> None:
        plain, own, *more = saved
        links, self._numbers.known = more or (None, {})  # the first release stored neither
        self._attributes.fill(plain, links)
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
                self._steps_rolled_back += 1
            elif operation == KEEP_COARSE:
                self._numbers.coarse = self._own_numbers()
            elif operation == COMPARE:
                probe = functools.partial(self._after_a_moment, t, _MOMENT * dt)
                self.model.conditions.own_error = self._numbers.distance(self._own_numbers(), probe)
            elif operation == STEP and self._steps_rolled_back > self._next_proof:
                self._step_twice(t, dt)
            else:
                self.model.dispatch(operation, t, dt)
                self._new_attributes.check(is_starting=operation == INITIALIZE)
        except BaseException as error:  # ctypes would swallow it
            self._error = error
            self._broken |= operation in (SAVE, RESTORE, KEEP_COARSE, COMPARE)
            self._broken |= not isinstance(error, Exception)
            return FAILURE
        return SUCCESS

    def _save_checked(self, number: int) -> None:
        if obstacle := rollback_obstacle(self.model, self._attributes):
            raise RuntimeError(f"it was taken to roll back, but now {obstacle}")
        self._snapshots[number] = self.save()

    @contextmanager
    def _undone(self) -> Iterator[None]:
        planes = dynamic_part(self.model)
        before, saved = planes.copy(), self.save()
        try:
            yield
        finally:
            planes[:] = before
            self.restore(saved)

    def _own_numbers(self) -> Numbers:
        return numbers_in({"": self._attributes.plain(), "saved": self.model.save()})

    def _after_a_moment(self, t: float, dt: float) -> Numbers:
        with self._undone(), suppress(ArithmeticError):  # the master has asked for no such step
            self.model.dispatch(STEP, t, dt)
            return self._own_numbers()
        return {}

    def _step_twice(self, t: float, dt: float) -> None:
        model = self.model
        values = dynamic_part(model)[0, len(model.all_inputs) :]
        before = values.copy()
        with self._undone():
            model.dispatch(STEP, t, dt)
            first = values.copy()
        model.dispatch(STEP, t, dt)
        self._new_attributes.check(is_starting=False)
        # A solver that starts from its last answer may differ in the last digits.
        if (abs(values - first) > 1e-3 * abs(first - before) + 1e-9 * abs(first)).any():
            self._broken = True
            suspects = listed(self._shared.changes()) or "a class, a global or a random generator"
            raise ModelError(
                f"a repeated step gave another result, so it keeps state outside itself "
                f"({suspects}). Create that state in `setup`, as an attribute of the model. "
                "A random generator also needs `save` and `restore`"
            )
        if (first != before).any():  # a step in which nothing moves proves nothing
            count = self._steps_rolled_back
            self._next_proof = count + min(count // 2, _MAX_UNPROVEN_STEPS)


def rollback_obstacle(model: Model, attributes: Attributes | None = None) -> str | None:
    """Say why a model cannot repeat a step, if it cannot."""
    if model.can_roll_back is not None:
        return None if model.can_roll_back else model.capabilities.why_no_rollback
    if model.compiled or model.overrides("save"):
        return None
    for name, value in (attributes or Attributes(model)).items():
        if "." not in name and not is_plain(value) and not _is_constant(value):
            return (
                f"its attribute {name!r} is a {type(value).__name__}, which may hide state; give "
                "it `save` and `restore`, or set `can_roll_back = True` if that never changes"
            )
    return None


def _is_constant(value: Any) -> bool:
    frozen = getattr(getattr(value, "__dataclass_params__", None), "frozen", False)
    is_own_method = isinstance(value, MethodType) and isinstance(value.__self__, Structure)
    return frozen or is_own_method or isinstance(value, _UNCHANGING)
