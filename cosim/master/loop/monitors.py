"""Watches variables: a hard limit stops the run, and a soft one is noted as a breach."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import DataArray, KeptArray
from cosim.master.loop.interpolant import Interpolant
from cosim.master.loop.plant import OUT_OF_RANGE, Plant

_SLACK = 1e-3  # of the scale: an iteration may leave a flow of zero just below it


class Monitors(Structure):
    """Each monitor has `sign * value <= sign * limit` for its rule. The soft ones come first."""

    plant = Part(Plant, owned=False)
    interpolant = Part(Interpolant, owned=False)
    slots = DataArray(np.uint32)
    signs = DataArray()
    limits = DataArray()
    channels = DataArray(np.uint32)  # of the soft ones
    first_times = KeptArray()  # NaN until a breach
    worst_excess = KeptArray()

    def check_instant(self, t: float) -> bool:
        for monitor in range(len(self.channels)):
            if self.excess(monitor) > 0.0:
                self.note_breach(monitor, self.excess(monitor), t)
        return self.check_hard_limits()

    def check_step(self, t: float, dt: float) -> bool:
        for monitor, channel in enumerate(self.channels):
            sign, limit = self.signs[monitor], self.limits[monitor]
            excess = self.interpolant.excess(channel, sign, limit)
            if excess > 0.0:
                first = self.interpolant.beyond(channel, sign, limit)[0]
                self.note_breach(monitor, excess, t + first * dt)
        return self.check_hard_limits()

    def excess(self, monitor: int) -> float:
        value = self.plant.memory[self.slots[monitor]]
        return float(self.signs[monitor] * (value - self.limits[monitor]))

    def check_hard_limits(self) -> bool:
        for monitor in range(len(self.channels), len(self.slots)):
            slot = self.slots[monitor]
            if self.excess(monitor) > _SLACK * self.plant.scale.memory[slot]:
                return self.plant.fail(OUT_OF_RANGE, monitor, self.plant.memory[slot])
        return True

    def note_breach(self, monitor: int, excess: float, t: float) -> None:
        if math.isnan(self.first_times[monitor]):
            self.first_times[monitor] = t
        self.worst_excess[monitor] = max(self.worst_excess[monitor], excess)
