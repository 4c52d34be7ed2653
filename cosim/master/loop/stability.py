"""Notices when an explicit cycle swings back and forth with growing amplitude.

A record is a change over one step that exceeds every one before it. An unstable run sets records
of alternating sign, swing after swing. A noisy load sets records too, but they cannot be
foretold from the changes before them, as those of a growing mode can.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import DataArray, Kept, KeptArray
from cosim.master.loop.plant import UNSTABLE
from cosim.master.loop.wires import Wires
from cosim.numerics.vectors import fill

# The run stops after a streak of so many records and so much growth. A swing is fast if one step
# covers this share of the range; that cannot be physics that the step resolves.
_FAST_RECORDS, _FAST_GROWTH, _FAST_SHARE = 7, 10.0, 0.2
_SLOW_RECORDS, _SLOW_GROWTH = 10, 1e3
_MAX_IDLE_SWINGS = 3  # within a streak, since steps may miss the crest of a swing
_RECENT_STEPS = 6
_HISTORY = 8  # changes kept for each wire
_FORETOLD_RECORDS, _FORECAST_ERROR = 4, 0.05


class StabilityWatch(Structure):
    wires = Part(Wires, owned=False)
    watched = DataArray(np.uint32)  # the wires that close a cycle and are not iterated
    values = KeptArray()
    changes = KeptArray()  # the latest ones, in a ring
    directions = KeptArray()
    foretold = KeptArray()  # records of the streak
    checks = Kept(int)
    records = KeptArray()
    first_records = KeptArray()  # of the streak
    streaks = KeptArray()
    idle_swings = KeptArray()
    lows = KeptArray()
    highs = KeptArray()
    suspect = Kept(int, -1)  # a wire that has begun to swing fast
    suspect_age = Kept(int)  # steps
    since_jump = Kept(int, _RECENT_STEPS)

    def allocate(self, watched: list[int]) -> None:
        self.watched = np.array(watched)
        self.changes = np.zeros(_HISTORY * len(watched))
        self.values = self.directions = self.records = self.first_records = np.zeros(len(watched))
        self.streaks = self.foretold = self.idle_swings = np.zeros(len(watched))
        self.lows, self.highs = np.full(len(watched), math.inf), np.full(len(watched), -math.inf)

    def restart(self) -> None:
        """Pass over a jump. Its response starts afresh, unless jumps come at nearly every step."""
        for index, wire in enumerate(self.watched):
            self.values[index] = self.wires.given_end(wire)
        if self.since_jump >= _RECENT_STEPS:
            fill(self.records, 0.0)
            fill(self.streaks, 0.0)
            self.suspect = -1
        self.since_jump = 0

    def check(self) -> bool:
        self.checks += 1
        self.since_jump += 1
        self.suspect_age += 1
        if self.suspect_age > _RECENT_STEPS:
            self.suspect = -1
        for index in range(len(self.watched)):
            value = self.wires.given_end(self.watched[index])
            change = value - self.values[index]
            self.idle_swings[index] += change * self.directions[index] < 0.0
            self.values[index], self.directions[index] = value, change or self.directions[index]
            self.changes[_HISTORY * index + self.checks % _HISTORY] = change
            if abs(change) > abs(self.records[index]) and self.is_unstable(index, change):
                return self.wires.plant.fail(UNSTABLE, self.watched[index], 0.0)
        return True

    def is_unstable(self, index: int, record: float) -> bool:
        wire, value = self.watched[index], self.values[index]
        self.lows[index] = min(self.lows[index], value, value - record)
        self.highs[index] = max(self.highs[index], value, value - record)
        scale = self.wires.plant.scale.memory[self.wires.sources[wire]]
        if abs(record) < 1e-3 * scale * abs(self.wires.factors[wire]):
            return False
        is_reversal = record * self.records[index] < 0.0
        if self.idle_swings[index] > _MAX_IDLE_SWINGS:
            self.streaks[index] = 0.0
        self.records[index], self.idle_swings[index] = record, 0.0
        if not is_reversal:
            return False
        if self.streaks[index] == 0.0:
            self.first_records[index], self.foretold[index] = abs(record), 0.0
        self.foretold[index] += self.follows_a_mode(index)
        self.streaks[index] += 1.0
        streak, growth = self.streaks[index], abs(record) / self.first_records[index]
        is_fast = abs(record) > _FAST_SHARE * (self.highs[index] - self.lows[index])
        if is_fast and streak >= 2:
            self.suspect, self.suspect_age = wire, 0
        if self.foretold[index] < _FORETOLD_RECORDS:
            return False
        if is_fast:
            return bool(streak >= _FAST_RECORDS and growth >= _FAST_GROWTH)
        return bool(streak >= _SLOW_RECORDS and growth >= _SLOW_GROWTH)

    def follows_a_mode(self, index: int) -> bool:
        """Say whether the latest change continues one geometric series, or a pair of them."""
        own = self.changes[_HISTORY * index :]
        a, b = own[(self.checks - 4) % _HISTORY], own[(self.checks - 3) % _HISTORY]
        c, d = own[(self.checks - 2) % _HISTORY], own[(self.checks - 1) % _HISTORY]
        latest = own[self.checks % _HISTORY]
        allowed, minor = _FORECAST_ERROR * abs(latest), a * c - b * b
        if abs(latest * c - d * d) <= allowed * abs(c):
            return True
        return bool(
            abs(latest * minor - (a * d * d - 2.0 * b * c * d + c**3)) < allowed * abs(minor)
        )
