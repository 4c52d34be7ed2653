"""What a model's outputs passed through inside a macro step."""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Array, Structure
from cosim.kernel.variables import DataArray, Work, WorkArray
from cosim.numerics.vectors import copy


class Trace(Structure):
    """A row is a fraction of the macro step, and then the value of each traced output.

    The master chooses the outputs. When the rows run out, every second one is dropped.
    """

    offsets = DataArray(np.uint32)  # into the model's outputs
    rows = WorkArray()
    count = Work(int)
    stride = Work(int)  # inner steps to a row
    skipped = Work(int)

    def clear(self) -> None:
        self.count, self.stride, self.skipped = 0, 1, 0

    def row(self, number: int) -> Array:
        width = len(self.offsets) + 1
        return self.rows[number * width : (number + 1) * width]

    def add(self, fraction: float, outputs: Array) -> None:
        self.skipped += 1
        if len(self.offsets) == 0 or self.skipped < self.stride:
            return
        if len(self.row(self.count)) == 0:
            self.count, self.stride = self.count // 2, 2 * self.stride
            for number in range(self.count):
                copy(self.row(2 * number + 1), self.row(number))
        row = self.row(self.count)
        row[0] = fraction
        for column, offset in enumerate(self.offsets):
            row[column + 1] = outputs[offset]
        self.count, self.skipped = self.count + 1, 0
