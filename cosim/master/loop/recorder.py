"""Collects rows of scalars and frames of fields, and hands them over when its room is full."""

from __future__ import annotations

import numpy as np

from cosim.master.loop.clock import NEVER, next_multiple, seconds
from cosim.master.loop.plant import RECORDER_FAILED, Plant
from cosim.model.native.entry import SUCCESS, call_entry
from cosim.model.structure import Part, Structure
from cosim.model.variables import Data, DataArray, Work, WorkArray


class Track(Structure):
    """Slots recorded together, each row with its time in front."""

    slots = DataArray(np.uint32)
    period = Data(float)  # ticks; zero records every macro step
    is_exact = Data(bool)  # or else the next macro step's end is near enough
    rows = WorkArray()
    used = Work(int)


class Recorder(Structure):
    plant = Part(Plant, owned=False)
    scalars = Part(Track)
    arrays = Part(Track)
    start = Data(int)
    drain = Data(int)  # an entry that empties both tracks

    def next_exact_time(self, after: int) -> int:
        earliest = NEVER
        for track in (self.scalars, self.arrays):
            if track.is_exact:
                earliest = min(earliest, next_multiple(after, self.start, track.period))
        return earliest

    def record(self, previous: int, now: int, is_step_end: bool, regardless: bool) -> bool:
        """Record the tracks that are due now. `previous` is the start of the macro step."""
        for track in (self.scalars, self.arrays):
            if len(track.rows) == 0:
                continue
            if track.is_exact:
                is_due = next_multiple(now - 1, self.start, track.period) == now
            else:
                is_due = is_step_end and (
                    track.period == 0.0 or next_multiple(previous, self.start, track.period) <= now
                )
            if (is_due or regardless) and not self.add_row(track, now):
                return False
        return True

    def add_row(self, track: Track, now: int) -> bool:
        values, row = self.plant.memory, track.rows[track.used :]
        row[0] = seconds(now)
        for index in range(len(track.slots)):
            row[index + 1] = values[track.slots[index]]
        track.used += len(track.slots) + 1
        if track.used < len(track.rows) or call_entry(self.drain, 0, 0, 0, 0.0, 0.0) == SUCCESS:
            return True
        return self.plant.fail(RECORDER_FAILED, 0, 0.0)
