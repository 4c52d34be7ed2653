"""Notices when an explicit cycle swings back and forth with growing amplitude."""

from __future__ import annotations

import numpy as np

from cosim.master.loop.plant import UNSTABLE
from cosim.master.loop.wires import Wires
from cosim.model.structure import Part, Structure
from cosim.model.variables import DataArray, Kept, KeptArray
from cosim.model.vectors import fill

# A record is a change over one step that exceeds every one before it. The run stops after so many
# records of alternating sign and so much growth. Swings a few steps long cannot be physics.
_FAST_RECORDS, _FAST_GROWTH, _FAST_SHARE = 4, 3.0, 0.2
_SLOW_RECORDS, _SLOW_GROWTH = 10, 1e3
_SUSPECT_STEPS = 6


class StabilityWatch(Structure):
    wires = Part(Wires, owned=False)
    watched = DataArray(np.uint32)  # the wires that close a cycle and are not iterated
    values = KeptArray()
    record_changes = KeptArray()
    first_records = KeptArray()
    reversals = KeptArray()
    lows = KeptArray()
    highs = KeptArray()
    suspect = Kept(int, -1)  # a wire that has begun to swing fast
    suspect_age = Kept(int)  # steps

    def restart(self) -> None:
        for index, wire in enumerate(self.watched):
            self.values[index] = self.lows[index] = self.highs[index] = self.wires.given_end(wire)
        fill(self.record_changes, 0.0)
        fill(self.reversals, 0.0)
        self.suspect = -1

    def check(self) -> bool:
        self.suspect_age += 1
        if self.suspect_age > _SUSPECT_STEPS:
            self.suspect = -1
        for index in range(len(self.watched)):
            value = self.wires.given_end(self.watched[index])
            change = value - self.values[index]
            self.values[index] = value
            if abs(change) > abs(self.record_changes[index]) and self.is_unstable(index, change):
                return self.wires.plant.fail(UNSTABLE, self.watched[index], 0.0)
        return True

    def is_unstable(self, index: int, change: float) -> bool:
        wire, value = self.watched[index], self.values[index]
        self.lows[index] = min(self.lows[index], value, value - change)
        self.highs[index] = max(self.highs[index], value, value - change)
        scale = self.wires.plant.scale.memory[self.wires.sources[wire]]
        if abs(change) < 1e-3 * scale * abs(self.wires.factors[wire]):
            return False
        reversed_ = change * self.record_changes[index] < 0.0
        self.record_changes[index] = change
        if not reversed_:
            return False
        if self.reversals[index] == 0.0:
            self.first_records[index] = abs(change)
        self.reversals[index] += 1.0
        reversals, growth = self.reversals[index], abs(change) / self.first_records[index]
        if abs(change) > _FAST_SHARE * (self.highs[index] - self.lows[index]):
            self.suspect, self.suspect_age = wire, 0
            if reversals >= _FAST_RECORDS and growth >= _FAST_GROWTH:
                return True
        return bool(reversals >= _SLOW_RECORDS and growth >= _SLOW_GROWTH)
