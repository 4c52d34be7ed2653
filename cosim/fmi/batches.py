"""An FMU's ports, and the batches in which each type of them is set or got with one call."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from cosim.fmi.description import FmuVariable
from cosim.fmi.instance import number_type
from cosim.kernel.compiler.entry import call_c
from cosim.kernel.structure import Array
from cosim.model import (
    Data,
    DataArray,
    Geometry,
    Input,
    InputArray,
    Output,
    OutputArray,
    State,
    Structure,
    WorkArray,
)

DOUBLE, SINGLE, SIGNED, UNSIGNED, BOOLEAN = range(5)


class ScalarInput(Structure):
    value = Input(None, label="")


class ArrayInput(Structure):
    value = InputArray(None, label="")


class ScalarOutput(Structure):
    value = Output(None, label="")


class ArrayOutput(Structure):
    value = OutputArray(None, label="")


class ContinuousState(Structure):
    value = State(None, label="", hidden=True)


def port_for(variable: FmuVariable, kind: type[Structure], shape: Sequence[int] = ()) -> Any:
    """Return a part that holds one variable, under the FMU's own name and unit."""
    part, unit = kind().named(variable.name), variable.unit
    part.redeclare(
        "value",
        unit=unit,
        description=variable.description,
        keeps_unit=True,
        is_discrete=variable.variability != "continuous",
        is_text=variable.kind == "String",
        # A temperature's nominal value is its size, which says nothing of its range.
        nominal=1.0 if unit and unit.in_kelvin else abs(variable.nominal or 1.0),
    )
    if len(shape) > 1:
        axes = {f"{variable.name}_{n}": (np.arange(size), "1") for n, size in enumerate(shape, 1)}
        part.redeclare("value", geometry=Geometry(axes))
    return part


class Batch(Structure):
    """Variables of one type whose ports lie side by side."""

    function = Data(int)
    references = DataArray(np.uint32)
    references_at = Data(int)
    values_at = Data(int)
    first = Data(int)  # among the model's inputs, or its outputs
    count = Data(int)
    encoding = Data(int)
    width = Data(int)  # bytes
    is_continuous = Data(bool)
    is_local = Data(bool)  # FMI 2 forbids reading these during initialization
    singles = WorkArray(np.float32)
    packed = WorkArray(np.uint8)

    def take(self, variables: Sequence[FmuVariable], count: int, version: int) -> None:
        self.kind = variables[0].kind
        dtype = number_type(self.kind, version)
        self.references = np.array([variable.reference for variable in variables])
        self.count, self.width = count, dtype.itemsize
        self.is_continuous = variables[0].variability == "continuous"
        self.is_local = variables[0].causality not in ("input", "output")
        encodings = {"f": DOUBLE if dtype.itemsize == 8 else SINGLE, "i": SIGNED, "u": UNSIGNED}
        self.encoding = BOOLEAN if self.kind == "Boolean" else encodings[dtype.kind]
        self.singles = np.zeros(count * (self.encoding == SINGLE))
        self.packed = np.zeros(count * self.width * (self.encoding >= SIGNED))

    def link(self, function: int, ports: Array) -> None:
        """Take the get or set function, and the model's inputs or outputs."""
        self.function, self.references_at = function, self.references.ctypes.data
        own = self.singles if self.encoding == SINGLE else self.packed
        self.values_at = (ports[self.first :] if self.encoding == DOUBLE else own).ctypes.data

    def call(self, handle: int) -> int:
        """FMI 2 has no last argument, and a C function ignores a spare one."""
        references, values = self.references_at, self.values_at
        return call_c(self.function, handle, references, len(self.references), values, self.count)

    def pack(self, inputs: Array) -> None:
        """Convert inputs to the FMU's type. Doubles need none of this: it reads the buffer."""
        for index in range(self.count):
            if self.encoding == SINGLE:
                self.singles[index] = inputs[self.first + index]
            elif self.encoding != DOUBLE:
                whole = self.whole(inputs[self.first + index])
                for byte in range(self.width):
                    self.packed[index * self.width + byte] = (whole >> (8 * byte)) & 0xFF

    def whole(self, value: float) -> int:
        """Return the nearest value that the type holds."""
        if self.encoding == BOOLEAN:
            return 1 if abs(value) >= 0.5 else 0
        span = float(1 << (8 * self.width - 2)) * 4.0
        low, high = (-span / 2, span / 2) if self.encoding == SIGNED else (0.0, span)
        value = min(max(np.rint(value), low), high * (1.0 - 2e-16))
        return int(value - span if value >= 2.0**63 else value)

    def unpack(self, outputs: Array) -> None:
        for index in range(self.count):
            if self.encoding == SINGLE:
                outputs[self.first + index] = self.singles[index]
            elif self.encoding != DOUBLE:
                last = (index + 1) * self.width - 1
                value = float(self.packed[last])
                value -= 256.0 if self.encoding == SIGNED and value >= 128.0 else 0.0
                for byte in range(1, self.width):
                    value = 256.0 * value + self.packed[last - byte]
                outputs[self.first + index] = min(value, 1.0) if self.encoding == BOOLEAN else value
