"""Statistics of some outputs over a run, taken from the solution and not from its rows."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import DataArray, KeptArray
from cosim.master.loop.interpolant import Interpolant


class Statistics(Structure):
    interpolant = Part(Interpolant, owned=False)
    channels = DataArray(np.uint32)
    largest = KeptArray()
    smallest = KeptArray()
    # These are kept for the first channels only.
    limits = DataArray()
    integrals = KeptArray()
    times_above = KeptArray()
    times_below = KeptArray()

    def allocate(self, channels: list[int], limits: list[float]) -> None:
        self.channels, self.limits = np.array(channels), np.array(limits)
        self.largest = np.full(len(channels), -math.inf)
        self.smallest = np.full(len(channels), math.inf)
        self.integrals = self.times_above = self.times_below = np.zeros(len(limits))

    def add_instant(self) -> None:
        for index, channel in enumerate(self.channels):
            value = self.interpolant.plant.memory[self.interpolant.slots[channel]]
            self.largest[index] = max(self.largest[index], value)
            self.smallest[index] = min(self.smallest[index], value)

    def add_step(self, dt: float) -> None:
        interpolant = self.interpolant
        for index, channel in enumerate(self.channels):
            self.largest[index] = max(self.largest[index], interpolant.highs[channel])
            self.smallest[index] = min(self.smallest[index], interpolant.lows[channel])
        for index, limit in enumerate(self.limits):
            channel = self.channels[index]
            self.integrals[index] += dt * interpolant.plant.mean.memory[interpolant.slots[channel]]
            self.times_above[index] += dt * interpolant.beyond(channel, 1.0, limit)[1]
            self.times_below[index] += dt * interpolant.beyond(channel, -1.0, limit)[1]
