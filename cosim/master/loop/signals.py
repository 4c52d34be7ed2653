"""The range of each output and state, which every tolerance is relative to."""

from __future__ import annotations

import math

import numpy as np

from cosim.master.loop.plant import Plant
from cosim.model.structure import Array, Part, Structure
from cosim.model.variables import DataArray, KeptArray, Work
from cosim.model.vectors import fill

TEMPERATURE_FLOOR = 0.1  # K
RELATIVE_FLOOR = 1e-3  # of the largest magnitude so far, or of the nominal value
_ROUNDING = 4e-15


class Signals(Structure):
    """Each variable as one signal. An array has one range, and its error is a root mean square."""

    plant = Part(Plant, owned=False)
    starts = DataArray(np.int64)
    stops = DataArray(np.int64)
    floors = DataArray()
    relative_floors = DataArray()  # zero for a temperature, whose magnitude means nothing
    accumulates = DataArray(np.bool_)  # its errors carry over into later steps
    lows = KeptArray()
    highs = KeptArray()
    worst = Work(int)

    def reset(self) -> None:
        fill(self.lows, math.inf)
        fill(self.highs, -math.inf)
        self.widen()

    def widen(self) -> None:
        """Take the present values into the ranges."""
        values = self.plant.memory
        for signal in range(len(self.starts)):
            own = values[self.starts[signal] : self.stops[signal]]
            low, high, outside = self.lows[signal], self.highs[signal], 0
            for index in range(len(own)):  # a count vectorises, and an extreme does not
                outside += (own[index] < low) | (own[index] > high)
            if outside:
                for value in own:
                    low, high = min(low, value), max(high, value)
                self.lows[signal], self.highs[signal] = low, high
        self.write_scales()

    def write_scales(self) -> None:
        scales = self.plant.scale.memory
        for signal in range(len(self.starts)):
            low, high = self.lows[signal], self.highs[signal]
            floor = max(self.floors[signal], self.relative_floors[signal] * max(high, -low))
            fill(scales[self.starts[signal] : self.stops[signal]], max(floor, high - low))

    def distance(self, signal: int, other: Array, earlier: Array) -> float:
        """Return how far a signal is from `other`, in its scale or its change since `earlier`."""
        values, start, stop = self.plant.memory, self.starts[signal], self.stops[signal]
        scale, squares = self.plant.scale.memory[start], 0.0
        for slot in range(np.uint32(start), np.uint32(stop)):
            scale = max(scale, abs(values[slot] - earlier[slot]))
            gap = max(abs(values[slot] - other[slot]) - _ROUNDING * abs(values[slot]), 0.0)
            squares += gap * gap
        return float(math.sqrt(squares / (stop - start)) / scale)

    def largest_distance(self, other: Array, earlier: Array, carried_weight: float) -> float:
        """Return the largest distance of any signal, and note that signal in `worst`."""
        largest = 0.0
        for signal in range(len(self.starts)):
            weight = carried_weight if self.accumulates[signal] else 1.0
            distance = weight * self.distance(signal, other, earlier)
            if distance > largest:
                largest, self.worst = distance, signal
        return largest
