"""What a run records: its columns, and the facts stored beside them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT_NAME = "cosim archive"
STUDY_FORMAT_NAME = "cosim study"
FORMAT_VERSION = 1

Floats = NDArray[np.float64]
Checkpoint = dict[str, NDArray[Any]]
Geometry = Mapping[str, NDArray[Any] | str | float | list[str]]


@dataclass(frozen=True)
class RecordedVariable:
    """A recorded output of a model."""

    model: str
    name: str
    unit: str
    description: str

    @property
    def key(self) -> str:
        return f"{self.model}.{self.name}"


@dataclass(frozen=True)
class Series(RecordedVariable):
    """A scalar variable: one column of each row. A row holds a string as its code."""

    is_text: bool = False


@dataclass(frozen=True)
class Axis:
    """The coordinates along one direction of a field."""

    name: str
    values: NDArray[Any]
    unit: str


@dataclass(frozen=True)
class RecordedField(RecordedVariable):
    """An array variable: `size` columns of each frame.

    With `positions`, flat C-order indices, a frame holds only those cells and the rest are NaN.
    """

    axes: tuple[Axis, ...]
    positions: NDArray[Any] | None = None
    geometry: Geometry = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape) if self.positions is None else len(self.positions)

    def spread(self, values: Floats) -> Floats:
        """Turn `size` values a frame into whole arrays."""
        if self.positions is None:
            return values.reshape(len(values), *self.shape)
        whole = np.full((len(values), math.prod(self.shape)), np.nan)
        whole[:, self.positions] = values
        return whole.reshape(len(values), *self.shape)

    def gather(self, arrays: Floats) -> Floats:
        """Undo `spread`."""
        flat = arrays.reshape(len(arrays), math.prod(self.shape))
        return flat if self.positions is None else flat[:, self.positions]


@dataclass(frozen=True)
class Layout:
    """The variables of a run. Rows and frames both start with the time in seconds."""

    series: tuple[Series, ...]
    fields: tuple[RecordedField, ...]
    scenario: str
    fingerprint: Mapping[str, str]
    versions: Mapping[str, str]

    @property
    def row_width(self) -> int:
        return 1 + len(self.series)

    @property
    def frame_width(self) -> int:
        return 1 + sum(field.size for field in self.fields)

    @property
    def spread_width(self) -> int:
        """The values in a frame once every field is a whole array."""
        return 1 + sum(math.prod(field.shape) for field in self.fields)

    @cached_property
    def field_columns(self) -> list[slice]:
        """Where each field lies in a frame."""
        columns, start = [], 1
        for variable in self.fields:
            columns.append(slice(start, start + variable.size))
            start += variable.size
        return columns

    def has_columns_of(self, other: Layout) -> bool:
        """Tell whether rows and frames recorded under `other` mean the same here."""

        def columns(layout: Layout) -> list[object]:
            fields = [(each.key, each.unit, each.shape, each.size) for each in layout.fields]
            return [*((each.key, each.unit, each.is_text) for each in layout.series), *fields]

        return columns(self) == columns(other)
