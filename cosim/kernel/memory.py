"""Lays structures out in one buffer, so that a rollback is a copy and a kernel needs two pointers.

The buffer holds the dynamic fields of every root, three more planes of the same size, and then
the rest. Each structure has a table of int64: the size of a plane, then a start and a length for
each field. A stored field starts at a word of the buffer. A nested one starts at a distance in
the tables: a part at its own table, and a list of parts at a list of such distances.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from cosim.base.process import return_freed_memory
from cosim.kernel.structure import SHORT, Array, Nested, Part, Plane, Role, Span, Stored, Structure
from cosim.kernel.variables import SharedValues

_WORD = 8  # bytes
_LARGE = 10_000_000  # words
_EDGES = Role.MEMORY + 2  # around the dynamic roles
_TYPES = [np.dtype(code) for code in "dfqihbQIHB?"]
_PER_WORD = np.array([_WORD // kind.itemsize for kind in _TYPES])
_NO_FACTS = np.zeros((0, 4), int)
T = TypeVar("T")


def _per_class(work_out: Callable[[type[Structure]], T]) -> Callable[[type[Structure]], T]:
    return functools.cache(work_out)  # type: ignore[return-value]


@_per_class
def table_entries(kind: type[Structure]) -> dict[str, int]:
    """Return where each field's start stands in the table of a structure of this kind."""
    names = [name for name, field in kind.fields().items() if isinstance(field, Stored | Nested)]
    return {name: 1 + 2 * index for index, name in enumerate(names)}


def stored_fields(root: Structure) -> Iterator[tuple[str, Structure, Stored[Any]]]:
    """Yield the key, the owner and the declaration of each field that takes up memory."""
    for place in root.walk():
        for field in place.structure.fields_in_memory():
            yield place.key + field.name, place.structure, field


def size_of(structures: Iterable[Structure], first: Role, last: Role) -> int:
    """Return how many numbers these structures have in their fields of these roles."""
    return sum(
        owner._values[field.name].size if field.is_array else 1
        for owner in structures
        for field in owner.fields_in_memory()
        if first <= field.role <= last
    )


def dynamic_part(model: Structure) -> Array:
    """Return a view of a model's inputs, outputs, states and memory, in every plane."""
    assert model._buffer is not None
    planes = model._buffer[: len(Plane) * model._plane_size].reshape(len(Plane), -1)
    return planes[:, model._slots["all_dynamic"] :][:, : model._values["all_dynamic"].size]


class _Census:
    """The stored fields of some structures, with an entry for each in every list and array."""

    def __init__(self, structures: Sequence[Structure]) -> None:
        self.structures = structures
        self.values: list[Any] = []
        for structure in structures:
            self.values += map(structure._values.__getitem__, _positions(type(structure)))
        facts = [_facts(type(structure)) for structure in structures]
        self.roles, self.types, self.is_array, self.entries = np.concatenate([_NO_FACTS, *facts]).T
        self.owners = np.repeat(np.arange(len(structures)), np.array([*map(len, facts)], int))
        self.firsts = [0, *itertools.accumulate(map(len, facts))]
        self.arrays = list(itertools.compress(self.values, self.is_array.tolist()))
        self.sizes = np.ones(len(self.values), int)
        self.sizes[self.is_array == 1] = [*map(len, self.arrays)]
        self.per_word = _PER_WORD[self.types]
        self.words = -(-self.sizes // self.per_word)

    def pack(self, order: Array, start: int) -> Array:
        """Return the slots of these fields if they follow each other from `start`, and the end."""
        return np.cumsum(np.append(start, self.words[order]))

    def hand_out(self, slots: Array) -> None:
        numbers = slots.tolist()
        for structure, first in zip(self.structures, self.firsts, strict=False):
            structure._slots = _OnDemand(numbers.__getitem__, first, type(structure))


class _OnDemand(dict[str, Any]):
    """Something of each stored field of a structure. Python never asks for most of them."""

    __slots__ = ("_first", "_make", "_positions")

    def __init__(self, make: Callable[[int], Any], first: int, kind: type[Structure]) -> None:
        self._make, self._first, self._positions = make, first, _positions(kind)

    def __missing__(self, name: str) -> Any:
        return self.setdefault(name, self._make(self._first + self._positions[name]))


@_per_class
def _positions(kind: type[Structure]) -> dict[str, int]:
    return {field.name: index for index, field in enumerate(kind.fields_in_memory())}


@_per_class
def _facts(kind: type[Structure]) -> Array:
    rows = [
        (f.role, _TYPES.index(np.dtype(f.dtype)), f.is_array, table_entries(kind)[f.name])
        for f in kind.fields_in_memory()
    ]
    return np.array(rows or _NO_FACTS)


class Arena:
    """The memory of some root structures, which it takes over for good.

    The dynamic part is placed first, so that more roots can then be built from its slots and
    added before `bind`.
    """

    def __init__(self, roots: Sequence[Structure]) -> None:
        self.roots: list[Structure] = []
        self.plane_size = 0
        self._edges: dict[Structure, list[int]] = {}  # of each root's dynamic roles
        self._root_of: dict[Structure, Structure] = {}
        self._slots = np.zeros(0, int)
        self.add(*roots)

    def add(self, *roots: Structure) -> None:
        """Give the roots' dynamic fields their slots. Their lengths are fixed from now on."""
        assert all(root._buffer is None for root in roots), "a structure lives in one arena"
        owned = [(p.structure, number) for number, root in enumerate(roots) for p in root.walk()]
        census = _Census([structure for structure, _ in owned])
        keys = np.array([number for _, number in owned], int)[census.owners] * _EDGES + census.roles
        order = np.flatnonzero(census.roles <= Role.MEMORY)
        order = order[np.argsort(keys[order], kind="stable")]
        starts, slots = census.pack(order, self.plane_size), np.zeros(len(keys), int)
        slots[order], self.plane_size = starts[:-1], int(starts[-1])
        census.hand_out(slots)
        edges = starts[np.searchsorted(keys[order], np.arange(len(roots) * _EDGES))]
        self._edges |= zip(roots, edges.reshape(-1, _EDGES).tolist(), strict=True)
        self._root_of |= {structure: roots[number] for structure, number in owned}
        self._slots = np.append(self._slots, slots)
        self.roots += roots

    def span(self, root: Structure, first: Role, last: Role) -> tuple[int, int]:
        """Return the slots that a root's fields of these dynamic roles start and stop at."""
        edges = self._edges[root]
        return edges[first], edges[last + 1]

    def bind(self) -> None:
        """Allocate the buffer and the tables, and move every value in."""
        census = _Census(list(self._root_of))
        size = self._place_the_rest(census)
        self.buffer: Array = np.zeros(size)
        self._move_values_in(census)
        self.planes = self.buffer[: len(Plane) * self.plane_size].reshape(len(Plane), -1)
        self.reset_means()
        self._write_tables(census)
        if size > _LARGE:
            del census
            return_freed_memory()

    def _place_the_rest(self, census: _Census) -> int:
        """Return the buffer's size. An array that several fields share is stored once."""
        holders, first_holders = np.arange(len(census.values)), dict[int, Any]()
        for index, values in zip(np.flatnonzero(census.is_array), census.arrays, strict=True):
            if isinstance(values, SharedValues):
                holders[index] = first_holders.setdefault(id(values), index)
        order = np.flatnonzero((census.roles > Role.MEMORY) & (holders == np.arange(len(holders))))
        # Long arrays go behind short ones, so that many small models share few pages.
        order = order[np.lexsort((census.words[order] * _WORD > SHORT, census.roles[order]))]
        starts = census.pack(order, len(Plane) * self.plane_size)
        self._slots[order] = starts[:-1]
        self._slots = self._slots[holders]
        census.hand_out(self._slots)
        return int(starts[-1])

    def _move_values_in(self, census: _Census) -> None:
        typed = [self.buffer.view(kind) for kind in _TYPES]
        starts = self._slots * census.per_word
        types, firsts, lasts = np.array([census.types, starts, starts + census.sizes]).tolist()

        def home(index: int) -> Any:
            return typed[types[index]][firsts[index] : lasts[index]]

        for index in np.flatnonzero(census.is_array * census.sizes).tolist():
            values = census.values[index]
            if values.nbytes <= SHORT or values.any():  # untouched pages cost no memory
                home(index)[:] = values
        for kind in set(types):
            chosen = (census.types == kind) & (census.is_array == 0)
            typed[kind][starts[chosen]] = list(itertools.compress(census.values, chosen.tolist()))
        for structure, first in zip(census.structures, census.firsts, strict=False):
            views, own = _OnDemand(home, first, type(structure)), structure._values
            for name in own.keys() - _positions(type(structure)).keys():
                views[name] = own[name]
            structure._values = views

    def reset_means(self) -> None:
        """Take each value as its own mean, where no step lies behind it."""
        self.planes[Plane.MEAN] = self.planes[Plane.VALUE]

    def table_address(self, structure: Structure) -> int:
        return self._tables_address + _WORD * self.table_starts[structure]

    def _write_tables(self, census: _Census) -> None:
        lengths = [1 + 2 * len(table_entries(type(structure))) for structure in census.structures]
        starts = np.cumsum([0, *lengths])
        self.table_starts: dict[Structure, int] = dict(
            zip(census.structures, starts.tolist(), strict=False)
        )
        tables = np.zeros(starts[-1], np.int64)
        entries = starts[census.owners] + census.entries
        tables[starts[:-1]], tables[entries] = self.plane_size, self._slots
        tables[entries + 1] = census.sizes
        words = tables.tolist()
        for structure, own in self.table_starts.items():
            structure._buffer, structure._plane_size = self.buffer, self.plane_size
            for name, field in structure.fields_of(Span).items():
                entry = own + table_entries(type(structure))[name]
                words[entry : entry + 2] = self._bind_span(structure, field)
            for name, nested in structure.fields_of(Nested).items():
                members = [self.table_starts[member] - own for member in nested.members(structure)]
                entry = own + table_entries(type(structure))[name]
                if isinstance(nested, Part):
                    words[entry : entry + 2] = members[0], 1
                else:
                    words[entry : entry + 2] = len(words) - own, len(members)
                    words += members
        self.tables: Array = np.array(words, dtype=np.int64)
        self._tables_address, buffer_address = self.tables.ctypes.data, self.buffer.ctypes.data
        for root in self.roots:
            root._addresses = buffer_address, self.table_address(root)

    def _bind_span(self, owner: Structure, field: Span) -> tuple[int, int]:
        start, stop = 0, self.buffer.size
        if field.first is not None and field.last is not None:
            start, stop = self.span(self._root_of[owner], field.first, field.last)
        owner._slots[field.name], owner._values[field.name] = start, self.buffer[start:stop]
        return start, stop - start
