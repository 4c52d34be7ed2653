"""Structures: objects whose declared fields live in one flat buffer.

The same method reads `self.gain` in Python and in compiled code. Until the buffer exists, a
field's value waits in the instance, as a number or an array; `cosim.kernel.memory` then moves it.
"""

from __future__ import annotations

import enum
import functools
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar, cast, overload

import numpy as np
from numpy.typing import NDArray

from cosim.base.errors import InputError, MissingKeyError, suggest, within

Array = NDArray[Any]
T = TypeVar("T")
S = TypeVar("S", bound="Structure")
F = TypeVar("F")

REQUIRED: Any = object()
SHORT = 16_384  # bytes; a longer array of zeros is never touched


class Role(enum.IntEnum):
    """What a field is for. A model's fields lie in memory in this order."""

    INPUT = 0
    OUTPUT = 1
    STATE_OUTPUT = 2
    STATE = 3
    MEMORY = 4  # the last role that a rollback restores
    PARAMETER = 5
    KEPT = 6  # the last role that a checkpoint stores
    DATA = 7
    WORK = 8


class Plane(enum.IntEnum):
    """Inputs, outputs and states have four numbers each, in parallel planes of the buffer."""

    VALUE = 0
    MEAN = 1
    RATE = 2
    SCALE = 3


PLANE_ROLES = {
    Plane.MEAN: (Role.INPUT, Role.STATE_OUTPUT),
    Plane.RATE: (Role.STATE_OUTPUT, Role.STATE),
    Plane.SCALE: (Role.INPUT, Role.STATE),
}


class Field(Generic[T]):
    """A declared attribute of a structure."""

    settable: bool = False  # may a scenario give it?
    default: Any = REQUIRED
    description: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # `redeclare` replaces a declaration, and never changes one

    @overload
    def __get__(self, instance: Structure, owner: type) -> T: ...
    @overload
    def __get__(self, instance: object, owner: type) -> Self: ...
    def __get__(self, instance: Any, owner: type) -> Any:
        return self if instance is None else instance._values[self.name]

    def __set__(self, instance: Structure, value: T) -> None:
        instance._values[self.name] = value

    def empty(self) -> Any:
        """Return the value that the field has before anything sets it."""
        return None if self.default is REQUIRED else self.default

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        """Check what the scenario gives, and set the field from it."""
        raise NotImplementedError


class Stored(Field[T]):
    """A number or a one-dimensional array in the buffer."""

    role: Role
    dtype: Any = np.float64
    is_array: ClassVar[bool] = False

    @overload
    def __get__(self, instance: Structure, owner: type) -> T: ...
    @overload
    def __get__(self, instance: object, owner: type) -> Self: ...
    def __get__(self, instance: Any, owner: type) -> Any:
        if instance is None:
            return self
        values = instance._values[self.name]
        if instance._buffer is None:
            instance._consulted.add(self.name)
            return values
        return values if self.is_array else values.item()

    def __set__(self, instance: Structure, value: T) -> None:
        if instance._buffer is not None:
            instance._values[self.name][:] = value
        elif not self.is_array:
            instance._values[self.name] = np.asarray(value, self.dtype).item()
        elif (given := np.asarray(value)).nbytes <= SHORT or given.any():
            instance._values[self.name] = given.astype(self.dtype).ravel()
        else:  # a copy would touch every page
            instance._values[self.name] = np.zeros(given.size, self.dtype)

    def empty(self) -> Any:
        start = 0 if self.default is REQUIRED or self.default is None else self.default
        return np.zeros(0, self.dtype) if self.is_array else self.dtype(start).item()

    def has_plane(self, plane: Plane) -> bool:
        first, last = PLANE_ROLES[plane]
        return first <= self.role <= last


class Span(Stored[Array]):
    """All of a model's fields from one role to another, parts included, as one array.

    With no roles it is the whole buffer.
    """

    is_array = True

    def __init__(self, first: Role | None = None, last: Role | None = None) -> None:
        self.first, self.last = first, first if last is None else last

    def has_plane(self, plane: Plane) -> bool:
        return True


class Nested(Field[T]):
    """Structures inside a structure.

    One that is not `owned` only refers to its members. One that is not `from_scenario` is filled
    by `setup`.
    """

    default = None

    def __init__(
        self,
        kind: type[Structure],
        description: str = "",
        *,
        owned: bool = True,
        from_scenario: bool = True,
    ) -> None:
        self.kind, self.description, self.owned = kind, description, owned
        self.settable = owned and from_scenario

    def members(self, owner: Structure) -> list[Structure]:
        raise NotImplementedError


class Part(Nested[S]):
    """One nested structure: a table in the scenario, and a prefix of its variables' names."""

    def __init__(self, kind: type[S], description: str = "", **options: bool) -> None:
        super().__init__(kind, description, **options)

    def empty(self) -> Any:
        return self.kind().named(self.name) if self.owned else None

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        owner._values[self.name].configure(given, folder)

    def members(self, owner: Structure) -> list[Structure]:
        member = owner._values[self.name]
        return [] if member is None else [member]


class Parts(Nested[list[S]]):
    """Any number of nested structures, each under the name that the user gives it.

    With `adopts`, a connection to another model's group adds one member for each of the group's,
    and sets that parameter of the member to its weight in the group.
    """

    def __init__(
        self, kind: type[S], description: str = "", *, adopts: str | None = None, **options: bool
    ) -> None:
        super().__init__(kind, description, **options)
        self.adopts = adopts

    def empty(self) -> Any:
        return []

    def read(self, owner: Structure, given: Any, folder: Path) -> None:
        for key, table in as_table(given).items():
            with within(key):
                member = self.kind().named(checked_name(key))
                member.configure(table, folder)
            owner._values[self.name].append(member)

    def members(self, owner: Structure) -> list[Structure]:
        return list(owner._values[self.name])


@dataclass(slots=True)
class Place:
    """A structure, and where it lies within its root."""

    structure: Structure
    prefix: str  # of its variables' names
    key: str  # of its table in the scenario
    parent: Place | None


class PlaneView:
    """Another plane of a structure's fields, as in `self.mean.heat_flow`."""

    def __init__(self, structure: Structure, plane: Plane) -> None:
        vars(self).update(_structure=structure, _plane=plane)

    def _numbers(self, name: str) -> tuple[Array, bool]:
        structure, plane = self._structure, self._plane
        field = structure.fields().get(name)
        if not isinstance(field, Stored) or not field.has_plane(plane):
            raise AttributeError(f"{type(structure).__name__}.{name} has no {plane.name.lower()}")
        start = structure._slots[name] + plane * structure._plane_size
        return structure._buffer[start : start + structure._values[name].size], field.is_array

    def __getattr__(self, name: str) -> Any:
        numbers, is_array = self._numbers(name)
        return numbers if is_array else numbers.item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._numbers(name)[0][:] = value


class Structure:
    """The base of models and of their parts."""

    name = ""  # of a part, or of a model in its scenario
    given: frozenset[str] = frozenset()  # the keys that the scenario set
    present = True  # an absent part has no ports

    _bare: frozenset[str] = frozenset()  # the keys of open unit that were given with none
    _values: dict[str, Any]
    _changed_fields: dict[str, Field[Any]]
    _consulted: set[str]  # the numbers that set-up has read
    _slots: dict[str, int]
    _buffer: Array | None
    _plane_size: int
    _addresses: tuple[int, int]  # of the buffer and of its table, for calls of its entry
    _arguments: list[str]  # of the constructor

    def __init_subclass__(cls) -> None:
        for name, field in vars(cls).items():
            inherited = getattr(super(cls, cls), name, field)
            if isinstance(field, Field) and not isinstance(inherited, Field):
                raise TypeError(f"{cls.__name__}.{name}: the engine uses that name; choose another")

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        # Not in __init__, so that the fields work before a subclass calls that, or if it forgets.
        self = super().__new__(cls)
        self._values = cls._defaults().copy()
        for name, field in cls.fields_of(Nested).items():
            self._values[name] = field.empty()
        self._changed_fields, self._slots, self._consulted = {}, {}, set()
        self._buffer, self._plane_size, self._addresses = None, 0, (0, 0)
        self._arguments = [*map(repr, arguments), *keywords]
        return self

    def __init__(self) -> None:
        pass

    @classmethod
    @functools.cache
    def fields(cls) -> dict[str, Field[Any]]:
        """Return the class's declarations, those of its bases first."""
        found = {name: None for base in reversed(cls.__mro__) for name in vars(base)}
        return {n: field for n in found if isinstance(field := getattr(cls, n, None), Field)}

    @classmethod
    @functools.cache
    def fields_of(cls, kind: type[F]) -> dict[str, F]:
        return {name: field for name, field in cls.fields().items() if isinstance(field, kind)}

    @classmethod
    @functools.cache
    def _defaults(cls) -> dict[str, Any]:
        return {n: f.empty() for n, f in cls.fields().items() if not isinstance(f, Nested)}

    @classmethod
    @functools.cache
    def _settable(cls) -> dict[str, Field[Any]]:
        return {name: field for name, field in cls.fields().items() if field.settable}

    @classmethod
    @functools.cache
    def fields_in_memory(cls) -> list[Stored[Any]]:
        return [field for field in cls.fields_of(Stored).values() if not isinstance(field, Span)]

    @property
    def mean(self) -> Self:
        """The means of the inputs and outputs over the step."""
        return self._view(Plane.MEAN)

    @property
    def rate(self) -> Self:
        """The time derivatives of the states."""
        return self._view(Plane.RATE)

    @property
    def scale(self) -> Self:
        """The ranges that tolerances are relative to. The master keeps them."""
        return self._view(Plane.SCALE)

    def _view(self, plane: Plane) -> Self:
        return cast(Self, PlaneView(self, plane))

    def named(self, name: str) -> Self:
        self.name = name
        return self

    def declaration(self, name: str) -> Any:
        """Return a field's declaration, with what `redeclare` changed for this instance."""
        return self._changed_fields.get(name) or self.fields()[name]

    def redeclare(self, name: str, /, **changes: Any) -> None:
        """Change a declaration for this instance, such as a unit that only the scenario knows."""
        declared = self.declaration(name)
        for key in changes:
            if not hasattr(declared, key):
                raise TypeError(f"a declaration has no attribute {key!r}")
        field = self._changed_fields[name] = object.__new__(type(declared))
        field.__dict__ = vars(declared) | changes

    def configure(self, given: Any, folder: Path) -> None:
        """Set the fields from a scenario's table. Paths are relative to `folder`."""
        self.update_from(given, folder)
        for name, field in self._settable().items():
            if field.default is REQUIRED and name not in self.given:
                meaning = f" ({field.description})" if field.description else ""
                raise MissingKeyError(f"is missing{meaning}.", place=name)

    def update_from(self, given: Any, folder: Path) -> None:
        """Set some of the fields."""
        table, settable = as_table(given), self._settable()
        for key, value in table.items():
            with within(key):
                if key not in settable:
                    lists = (
                        k for k, v in table.items() if isinstance(v, list) and key in map(str, v)
                    )
                    parts = [name for name in lists if isinstance(settable.get(name), Parts)]
                    hint = parts and f"To give that part keys, write {parts[0]}.{key} = {{...}}."
                    raise InputError(f"unknown key. {hint or suggest(key, settable)}")
                settable[key].read(self, value, folder)
        self.given |= set(table)

    def walk(self, place: Place | None = None) -> list[Place]:
        """Return this structure and every one that it owns, parents first."""
        places = [place := place or Place(self, "", "", None)]
        for name, field in self.fields_of(Nested).items():
            for member in field.members(self) if field.owned else ():
                # The variables of a member with no name count as its owner's.
                prefix = f"{place.prefix}{member.name}." if member.name else place.prefix
                key = f"{name}.{member.name}" if member.name and isinstance(field, Parts) else name
                own = Place(member, prefix, f"{place.key}{key}.", place)
                places += member.walk(own) if member.fields_of(Nested) else (own,)
        return places


def as_table(given: Any) -> Mapping[str, Any]:
    if not isinstance(given, dict | Mapping):
        raise InputError(f"expected a table of keys and values, not {given!r:.60}.")
    return {str(key): value for key, value in given.items()}


def checked_name(name: str) -> str:
    """Return a name for a model or a part, if dotted paths and patterns can hold it."""
    if not name or name != name.strip() or not name.isprintable() or set(name) & set(".[]*?"):
        raise InputError(f"{name!r} cannot be a name. Leave out . [ ] * ? and outer spaces.")
    return name
