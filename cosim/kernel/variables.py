"""The numbers that a model declares: parameters, ports, states and its own storage."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from cosim.base.errors import InputError, within
from cosim.base.units import Unit, UnitHint, convert, declared_unit, finite, parse_quantity
from cosim.kernel.structure import REQUIRED, Array, Role, Stored, Structure

T = TypeVar("T")

ENERGY = "energy"
MASS = "mass"
STREAMS = "streams"  # the ledger's entry for all that a model's streams bring and take

# The least range that a tolerance is relative to
TEMPERATURE_FLOOR = 0.1  # K
RELATIVE_FLOOR = 1e-3  # of the largest magnitude so far, or of the nominal value


@dataclass(frozen=True)
class Bound:
    """A value that a variable should not pass. Passing it is reported as a breach."""

    limit: float
    is_upper: bool
    cause: str


@dataclass(frozen=True)
class Geometry:
    """Where an array's values lie, for the archive.

    `axes` maps each axis's name to its coordinates and their unit. With `positions`, flat
    C-order indices, the values fill only part of that block.
    """

    axes: Mapping[str, tuple[Array, str]]
    positions: Array | None = None
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Nature:
    """What kind of thing a flow or a store is; `cosim.model.exergy` has the kinds.

    Flows of one model with the same `netted_as` cross the plant's boundary as one.
    """

    netted_as: str | None = field(default=None, kw_only=True)


class Variable(Stored[T]):
    """A number with a unit. A unit of None follows what the scenario gives or connects.

    `above`, `at_least` and `at_most` are hard limits: a value outside stops the run. `gains`,
    `loses` and `stores` enter the variable in the model's ledger of that quantity. `exergy` says
    what kind of energy it is. `booked_as` adds a flow to the ledger's entry for another variable
    of its part, or to "streams".
    """

    def __init__(
        self,
        unit: str | Unit | None,
        description: str = "",
        *,
        default: Any = REQUIRED,
        above: float | None = None,
        at_least: float | None = None,
        at_most: float | None = None,
        gains: str | Sequence[str] | None = None,
        loses: str | Sequence[str] | None = None,
        stores: str | Sequence[str] | None = None,
        exergy: Nature | None = None,
        booked_as: str | None = None,
        depends_on: Sequence[str] | None = None,
        valid: Sequence[Bound] = (),
        nominal: float = 1.0,
        headline: bool = False,
        hidden: bool = False,
        difference: bool = False,
        label: str | None = None,
    ) -> None:
        self.unit, self.description, self.default = unit, description, default
        self.above, self.at_least, self.at_most = above, at_least, at_most
        self.gains, self.loses, self.stores, self.exergy = gains, loses, stores, exergy
        self.depends_on, self.valid, self.nominal = depends_on, valid, nominal
        self.headline, self.hidden, self.booked_as = headline, hidden, booked_as
        self.difference = difference  # for an open unit: a typed "2 degC" is then 2 K
        self.label = label  # replaces the attribute's name; "" leaves only the prefix
        self.keeps_unit = False  # it is an FMU's: with no unit, it takes its source's, not SI
        self.is_discrete = False  # it has no values in between, so it is never interpolated
        self.is_derived = False  # its part works it out from its other variables
        self.is_text = False  # it then holds the code of a string
        self.limited_by = ""  # what sets the hard limits, if not the quantity itself
        self.species: str | None = None  # of which it is a share, so that a trace keeps its digits
        self.geometry: Geometry | None = None
        self.extremes: tuple[float, ...] = ()  # values that an output is known to reach
        self.unit_hint: UnitHint | None = None

    @property
    def parsed_unit(self) -> Unit | None:
        return declared_unit(self.unit) if isinstance(self.unit, str) else self.unit

    def hard_limits(self) -> tuple[float, float]:
        """Return the lowest and the highest legal value."""
        unit = self.parsed_unit
        lowest = -math.inf if self.at_least is None else self.at_least
        if self.above is not None:
            lowest = max(lowest, math.nextafter(self.above, math.inf))
        # Tools often leave a temperature difference unmarked, so a foreign one may be negative.
        if unit is not None and unit.difference is False and not self.keeps_unit:
            lowest = max(lowest, -unit.offset / unit.factor)
        return lowest, math.inf if self.at_most is None else self.at_most

    def objection(self, value: float) -> str | None:
        """Say what is wrong with a value, if anything is."""
        lowest, highest = self.hard_limits()
        if lowest <= value <= highest:
            return None
        unit = self.parsed_unit
        suffix = "" if unit is None or unit.text == "1" else f" {unit.text}"
        if self.limited_by:
            span = f"{lowest:g} to {highest:g}{suffix}"
            return f"{value:g}{suffix} is outside {self.limited_by}, which is from {span}"
        if value > highest:
            return f"{value:g}{suffix} must be at most {highest:g}{suffix}"
        if self.above is not None:
            return f"{value:g}{suffix} must be above {self.above:g}{suffix}"
        if self.at_least is not None:
            return f"{value:g}{suffix} must be at least {self.at_least:g}{suffix}"
        return f"{value:g}{suffix} is below absolute zero"

    def checked(self, given: Any) -> float:
        """Return a user's value in this variable's unit, if it is legal."""
        unit = self.parsed_unit
        if unit is None:
            number, typed = parse_quantity(given)
            value = number if typed is None else finite(typed.factor * number + typed.offset, given)
        else:
            value = convert(given, unit)
        if objection := self.objection(value):
            raise InputError(objection + ".")
        return value

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        listed = isinstance(given, list | tuple | np.ndarray)
        if self.is_array and not listed:
            raise InputError(f"expected a list of values, not {given!r:.60}.")
        first = given[0] if self.is_array and len(given) else given
        if self.unit is None and (typed := parse_quantity(first)[1]) is not None:
            unit = typed.si.as_difference() if self.difference else typed.si
            owner.redeclare(self.name, unit=unit)
        elif self.unit is None:
            owner._bare |= {self.name}
        check = owner.declaration(self.name).checked
        setattr(owner, self.name, each(given, check) if self.is_array else check(given))


def each(given: Sequence[Any], check: Callable[[Any], T]) -> list[T]:
    """Check every item of a list, and name the position of one that fails."""
    values = []
    for index, item in enumerate(given):
        with within(str(index)):
            values.append(check(item))
    return values


class Parameter(Variable[float]):
    """A number that the scenario sets. It is required unless it has a default."""

    role = Role.PARAMETER
    settable = True

    def __set__(self, instance: Structure, value: float) -> None:
        if instance._buffer is not None:
            raise AttributeError(assigned_parameter(self.name))
        super().__set__(instance, value)


def assigned_parameter(name: str) -> str:
    # No rollback would undo the change, and `initialize` runs again after a resume.
    return (
        f"{name} is a Parameter, which a running model cannot assign. "
        "Declare a State or a Memory for what changes, or a Data for what is derived."
    )


class _Input(Variable[T]):
    """A default of None asks for a value or a connection from the scenario."""

    role = Role.INPUT
    settable = True

    def __init__(self, unit: str | Unit | None, description: str = "", **options: Any) -> None:
        super().__init__(unit, description, **{"default": 0.0, **options})


class Input(_Input[float]):
    """A value from another model. Unconnected, it keeps the scenario's value or its default."""


class InputArray(_Input[Array]):
    """An array from another model. The scenario's value or `setup` gives its length."""

    is_array = True


class Output(Variable[float]):
    """A value for other models and for the archive.

    `depends_on` names the inputs that change it at once; the default is all of them.
    """

    role = Role.OUTPUT


class OutputArray(Variable[Array]):
    """An array for other models and for the archive. `setup` gives its length."""

    role = Role.OUTPUT
    is_array = True


class Crossing(Output):
    """A margin to an event. When it falls to zero, the step ends there and `update` is called."""

    def __init__(self, description: str = "") -> None:
        super().__init__(None, description, hidden=True)


class CrossingArray(OutputArray):
    """Several margins to events. `setup` gives their number."""

    def __init__(self, description: str = "") -> None:
        super().__init__(None, description, hidden=True)


class _State(Variable[T]):
    def __init__(
        self, unit: str | Unit | None, description: str = "", *, output: bool = False, **more: Any
    ) -> None:
        super().__init__(unit, description, depends_on=(), **more)
        self.role = Role.STATE_OUTPUT if output else Role.STATE


class State(_State[float]):
    """A continuous value that carries over from step to step; with `output`, a port too."""


class StateArray(_State[Array]):
    """An array of states. `setup` gives its length."""

    is_array = True


class _Scalar(Stored[T]):
    def __init__(self, kind: type[T], default: T | None = None) -> None:
        self.dtype = {float: np.float64, int: np.int64, bool: np.bool_}[kind]
        self.default = default


class _Vector(Stored[Array]):
    is_array = True

    def __init__(self, dtype: Any = np.float64) -> None:
        self.dtype = dtype


class Memory(_Scalar[T]):
    """A discrete value that carries over from step to step, such as a mode."""

    role = Role.MEMORY


class Ending(Memory[float]):
    """The time at which a model asks for the run to end. It is infinite until the model does."""

    def __init__(self) -> None:
        super().__init__(float, math.inf)


class MemoryArray(_Vector):
    """An array of discrete values that carry over from step to step."""

    role = Role.MEMORY


class Kept(_Scalar[T]):
    """A value that a checkpoint stores and a rollback leaves alone, such as a counter."""

    role = Role.KEPT


class KeptArray(_Vector):
    """An array that a checkpoint stores and a rollback leaves alone."""

    role = Role.KEPT


class Data(_Scalar[T]):
    """A constant from `setup` or `initialize`."""

    role = Role.DATA


class DataArray(_Vector):
    """A table from `setup` or `initialize`."""

    role = Role.DATA


class SharedValues(np.ndarray[Any, Any]):
    """An array that keeps its identity when a model is copied."""

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def shared(values: Array) -> Array:
    """Return constant values that any number of `SharedArray` fields can hold at no cost."""
    return values.view(SharedValues)


class SharedArray(DataArray):
    """A table from `setup`. Fields that are given the same `shared` array store it once."""

    def __set__(self, instance: Structure, value: Array) -> None:
        instance._values[self.name] = value


class Work(_Scalar[T]):
    """A scratch value. No result may depend on what an earlier step left in it."""

    role = Role.WORK


class WorkArray(_Vector):
    """Scratch space. No result may depend on what an earlier step left in it."""

    role = Role.WORK
