"""The range of each output and state, which every tolerance is relative to."""

from __future__ import annotations

import math

import numpy as np

from cosim.master.loop.plant import Plant
from cosim.model.structure import Array, Part, Structure
from cosim.model.variables import DataArray, KeptArray, Work, WorkArray
from cosim.model.vectors import copy, fill

TEMPERATURE_FLOOR = 0.1  # K
RELATIVE_FLOOR = 1e-3  # of the largest magnitude so far, or of the nominal value
_ROUNDING = 4e-15
_FAINTEST = 1e-15  # of the nominal value: the least magnitude that a family is taken to have

# What a signal's course inside a step is held to
UNSEEN = 0  # nothing: it is a state that no output shows
CONTINUOUS = 1  # the tolerance
MAY_JUMP = 2  # the tolerance, but for a moment around a jump that no model announces
MARGIN = 3  # enough to tell where it reaches zero


class Signals(Structure):
    """Each variable as one signal. An array has one range, and its error is its worst element's.

    A family is the signals of one species in one unit. Its size in the plant, however small,
    takes the place of their nominal value.
    """

    plant = Part(Plant, owned=False)
    starts = DataArray(np.int64)
    stops = DataArray(np.int64)
    floors = DataArray()
    relative_floors = DataArray()  # zero for a temperature, whose magnitude means nothing
    accumulates = DataArray(np.bool_)  # its errors carry over into later steps
    courses = DataArray(np.int64)
    families = DataArray(np.int64)  # 0 is none
    family_sizes = WorkArray()
    input_slots = DataArray(
        np.uint32
    )  # which count for a family's size, though they are no signals
    input_families = DataArray(np.int64)
    input_sizes = KeptArray()  # of each family
    lows = KeptArray()
    highs = KeptArray()
    worst = Work(int)

    def reset(self) -> None:
        fill(self.lows, math.inf)
        fill(self.highs, -math.inf)
        fill(self.input_sizes, _FAINTEST)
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
        for index, family in enumerate(self.input_families):
            size = min(abs(values[self.input_slots[index]]), 1.0)
            self.input_sizes[family] = max(self.input_sizes[family], size)
        self.write_scales()

    def write_scales(self) -> None:
        scales, sizes = self.plant.scale.memory, self.family_sizes
        copy(self.input_sizes, sizes)
        for signal, family in enumerate(self.families):
            sizes[family] = min(max(sizes[family], self.highs[signal], -self.lows[signal]), 1.0)
        sizes[0] = 1.0
        for signal, family in enumerate(self.families):
            low, high = self.lows[signal], self.highs[signal]
            floor = self.floors[signal] * sizes[family]
            floor = max(floor, self.relative_floors[signal] * max(high, -low))
            fill(scales[self.starts[signal] : self.stops[signal]], max(floor, high - low))

    def scale_since(self, signal: int, earlier: Array) -> float:
        """Return a signal's scale, or its change since `earlier` if that is more."""
        values, start = self.plant.memory, self.starts[signal]
        scale: float = self.plant.scale.memory[start]
        for slot in range(np.uint32(start), np.uint32(self.stops[signal])):
            scale = max(scale, abs(values[slot] - earlier[slot]))
        return scale

    def distance(self, signal: int, other: Array, earlier: Array) -> float:
        """Return how far a signal is from `other`, in its scale since `earlier`."""
        values, gap = self.plant.memory, 0.0
        for slot in range(np.uint32(self.starts[signal]), np.uint32(self.stops[signal])):
            gap = max(gap, abs(values[slot] - other[slot]) - _ROUNDING * abs(values[slot]))
        return gap / self.scale_since(signal, earlier)

    def largest_distance(self, other: Array, earlier: Array, carried_weight: float) -> float:
        """Return the largest distance of any signal, and note that signal in `worst`."""
        largest = 0.0
        for signal in range(len(self.starts)):
            if self.courses[signal] == MARGIN:
                continue
            weight = carried_weight if self.accumulates[signal] else 1.0
            distance = weight * self.distance(signal, other, earlier)
            if distance > largest:
                largest, self.worst = distance, signal
        return largest
