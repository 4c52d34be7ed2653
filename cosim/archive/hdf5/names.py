"""The names that variables and axes take in HDF5 and in xarray."""

from __future__ import annotations

import re
from collections.abc import Iterable
from urllib.parse import quote

import numpy as np

from cosim.archive.layout import Axis, RecordedField, RecordedVariable

TIME_AXES = ("time", "field_time")

_UNSAFE = re.compile(r"[%/\x00-\x1f\x7f\ud800-\udfff]")


def escape(name: str) -> str:
    """Return a legal HDF5 name. `urllib.parse.unquote` gives the original back."""
    if name in (*TIME_AXES, ".", ".."):
        return f"%{ord(name[0]):02X}{name[1:]}"
    return _UNSAFE.sub(lambda match: quote(match[0], safe="", errors="surrogatepass"), name)


def dataset_path(variable: RecordedVariable) -> str:
    return f"/models/{escape(variable.model)}/{escape(variable.name)}"


class AxisNames:
    """Names for the axes of one group. Equal axes share a name; a clash gets _2, _3 and so on."""

    def __init__(self, variable_names: Iterable[str]) -> None:
        self._reserved = {*TIME_AXES, *variable_names}
        self.axes: dict[str, Axis] = {}

    def of(self, field: RecordedField, prefix: str = "") -> list[str]:
        names: list[str] = []
        for axis in field.axes:
            name = wanted = prefix + axis.name
            clashes = 1
            while name in names or not self._is_free_for(name, axis):
                clashes += 1
                name = f"{wanted}_{clashes}"
            self.axes[name] = axis
            names.append(name)
        return names

    def _is_free_for(self, name: str, axis: Axis) -> bool:
        holder = self.axes.get(name, axis)
        is_same = holder is axis or (
            holder.unit == axis.unit and np.array_equal(holder.values, axis.values)
        )
        return is_same and name not in self._reserved
