"""Watches variables: a hard limit stops the run, and a soft one is noted as a breach."""

from __future__ import annotations

import math

import numpy as np

from cosim.master.loop.plant import OUT_OF_RANGE, Plant
from cosim.model.structure import Part, Structure
from cosim.model.variables import DataArray, Kept, KeptArray

_SLACK = 1e-3  # of the scale: an iteration may leave a flow of zero just below it


class Monitors(Structure):
    """Each monitor has `sign * value <= sign * limit` for its rule."""

    plant = Part(Plant, owned=False)
    slots = DataArray(np.uint32)
    signs = DataArray()
    limits = DataArray()
    is_hard = DataArray(np.bool_)
    first_times = KeptArray()  # NaN until a breach
    worst_excess = KeptArray()
    last_excess = KeptArray()
    last_time = Kept(float, math.nan)

    def check(self, t: float) -> bool:
        values = self.plant.memory
        for monitor in range(len(self.slots)):
            slot = self.slots[monitor]
            excess = self.signs[monitor] * (values[slot] - self.limits[monitor])
            if excess > 0.0:
                if not self.is_hard[monitor]:
                    self.note_breach(monitor, excess, t)
                elif excess > _SLACK * self.plant.scale.memory[slot]:
                    return self.plant.fail(OUT_OF_RANGE, monitor, values[slot])
            self.last_excess[monitor] = excess
        self.last_time = t
        return True

    def note_breach(self, monitor: int, excess: float, t: float) -> None:
        if math.isnan(self.first_times[monitor]):
            self.first_times[monitor] = t
            if self.last_time < t:
                share_beyond = excess / (excess - self.last_excess[monitor])
                self.first_times[monitor] -= share_beyond * (t - self.last_time)
        self.worst_excess[monitor] = max(self.worst_excess[monitor], excess)
