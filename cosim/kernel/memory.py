"""Lays structures out in one buffer, so that a rollback is a copy and a kernel needs two pointers.

The buffer holds the dynamic fields of every root, three more planes of the same size, and then
the rest. Each structure has a table of int64: the size of a plane, then a start and a length for
each field. A stored field starts at a word of the buffer. A nested one starts at a distance in
the tables: a part at its own table, and a list of parts at a list of such distances.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cosim.base.process import return_freed_memory
from cosim.kernel.structure import Array, Nested, Part, Plane, Role, Span, Stored, Structure
from cosim.kernel.variables import SharedValues

_WORD, _PAGE = 8, 4096
_LARGE = 10_000_000  # words
_Owned = tuple[Structure, Stored[Any]]
_entries: dict[type[Structure], dict[str, int]] = {}


def table_entries(kind: type[Structure]) -> dict[str, int]:
    """Return where each field's start stands in the table of a structure of this kind."""
    if kind not in _entries:
        fields = kind.fields().items()
        names = [name for name, field in fields if isinstance(field, Stored | Nested)]
        _entries[kind] = {name: 1 + 2 * index for index, name in enumerate(names)}
    return _entries[kind]


def stored_fields(root: Structure) -> Iterator[tuple[str, Structure, Stored[Any]]]:
    """Yield the key, the owner and the declaration of each field that takes up memory."""
    for place in root.walk():
        for field in place.structure.fields_in_memory():
            yield place.key + field.name, place.structure, field


def size_of(root: Structure, first: Role, last: Role) -> int:
    """Return how many words the fields of these roles take up."""
    fields = stored_fields(root)
    return sum(_words(owner, field) for _, owner, field in fields if first <= field.role <= last)


def dynamic_part(model: Structure) -> Array:
    """Return a view of a model's inputs, outputs, states and memory, in every plane."""
    assert model._buffer is not None
    planes = model._buffer[: len(Plane) * model._plane_size].reshape(len(Plane), -1)
    return planes[:, model._slots["all_dynamic"] :][:, : model._values["all_dynamic"].size]


def _words(owner: Structure, field: Stored[Any]) -> int:
    return int(-(-owner._values[field.name].nbytes // _WORD))


def _is_long(owned: _Owned) -> bool:
    owner, field = owned
    return bool(owner._values[field.name].nbytes > _PAGE)


class Arena:
    """The memory of some root structures.

    The dynamic part is placed first, so that more roots can then be built from its slots and
    added before `bind`.
    """

    def __init__(self, roots: Sequence[Structure] = ()) -> None:
        self.roots: list[Structure] = []
        self.plane_size = 0
        self._edges: dict[int, list[int]] = {}  # of each root's dynamic roles
        self._table_starts: dict[int, int] = {}
        self._structures: list[tuple[Structure, Structure]] = []  # each after its root
        self._by_role: list[list[_Owned]] = [[] for _ in Role]
        for root in roots:
            self.add(root)

    def add(self, root: Structure) -> None:
        """Give a root's dynamic fields their slots. Their lengths are fixed from now on."""
        self.roots.append(root)
        by_role: list[list[_Owned]] = [[] for _ in Role]
        for place in root.walk():
            self._structures.append((root, owner := place.structure))
            for field in owner.fields_in_memory():
                by_role[field.role].append((owner, field))
        for every, own in zip(self._by_role, by_role, strict=True):
            every += own
        edges = self._edges[id(root)] = [self.plane_size]
        for members in by_role[: Role.MEMORY + 1]:
            for owner, field in members:
                owner._slots[field.name] = self.plane_size
                self.plane_size += _words(owner, field)
            edges.append(self.plane_size)

    def span(self, root: Structure, first: Role, last: Role) -> tuple[int, int]:
        """Return the slots that a root's fields of these dynamic roles start and stop at."""
        edges = self._edges[id(root)]
        return edges[first], edges[last + 1]

    def bind(self) -> None:
        """Allocate the buffer and the tables, and move every value in."""
        size = len(Plane) * self.plane_size
        placed: dict[int, int] = {}  # an array that several fields hold is stored once
        for members in self._by_role[Role.MEMORY + 1 :]:
            # Long arrays go behind short ones, so that many small models share few pages.
            for owner, field in sorted(members, key=_is_long):
                values = owner._values[field.name]
                is_shared = isinstance(values, SharedValues)
                slot = placed.setdefault(id(values), size) if is_shared else size
                owner._slots[field.name] = slot
                size += _words(owner, field) if slot == size else 0
        self.buffer: Array = np.zeros(size)
        self._move_values_in()
        self.planes = self.buffer[: len(Plane) * self.plane_size].reshape(len(Plane), -1)
        self.reset_means()
        self._write_tables()
        if size > _LARGE:
            return_freed_memory()

    def _move_values_in(self) -> None:
        typed = functools.cache(self.buffer.view)
        for owner, field in itertools.chain(*self._by_role):
            values, whole = owner._values[field.name], typed(field.dtype)
            start = owner._slots[field.name] * _WORD // whole.itemsize
            home = owner._values[field.name] = whole[start : start + values.size]
            if values.nbytes <= _PAGE or values.any():  # untouched pages cost no memory
                home[:] = values

    def reset_means(self) -> None:
        """Take each value as its own mean, where no step lies behind it."""
        self.planes[Plane.MEAN] = self.planes[Plane.VALUE]

    def table_address(self, structure: Structure) -> int:
        return int(self.tables.ctypes.data) + _WORD * self.table_start(structure)

    def table_start(self, structure: Structure) -> int:
        return self._table_starts[id(structure)]

    def _write_tables(self) -> None:
        words: list[int] = []
        for _, structure in self._structures:
            self._table_starts[id(structure)] = len(words)
            words += [self.plane_size] + [0, 0] * len(table_entries(type(structure)))
        for root, structure in self._structures:
            structure._buffer, structure._plane_size = self.buffer, self.plane_size
            own, fields = self._table_starts[id(structure)], structure.fields()
            for name, entry in table_entries(type(structure)).items():
                field = fields[name]
                if isinstance(field, Span):
                    self._bind_span(root, structure, field)
                if isinstance(field, Nested):
                    members = [self._table_starts[id(m)] - own for m in field.members(structure)]
                    if isinstance(field, Part):
                        start, length = members[0], 1
                    else:
                        start, length = len(words) - own, len(members)
                        words += members
                else:
                    start, length = structure._slots[name], structure._values[name].size
                words[own + entry : own + entry + 2] = start, length
        self.tables: Array = np.array(words, dtype=np.int64)
        for root in self.roots:
            root._addresses = self.buffer.ctypes.data, self.table_address(root)

    def _bind_span(self, root: Structure, owner: Structure, field: Span) -> None:
        start, stop = 0, self.buffer.size
        if field.first is not None and field.last is not None:
            start, stop = self.span(root, field.first, field.last)
        owner._slots[field.name] = start
        owner._values[field.name] = self.buffer[start:stop]
