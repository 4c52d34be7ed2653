"""Collects rows of scalars and frames of fields, and hands them over when its room is full."""

from __future__ import annotations

import numpy as np

from cosim.kernel.compiler.entry import SUCCESS, call_entry
from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, KeptArray, Work, WorkArray
from cosim.master.loop.clock import NEVER, next_multiple, seconds
from cosim.master.loop.interpolant import Interpolant
from cosim.master.loop.plant import RECORDER_FAILED, Plant
from cosim.numerics.vectors import copy

_JUMP = 1e-6  # of a value; solving a loop again moves it by less


class Track(Structure):
    """Slots recorded together, each row with its time in front."""

    slots = DataArray(np.uint32)
    is_discrete = DataArray(np.bool_)
    period = Data(float)  # ticks; zero records every macro step
    is_exact = Data(bool)  # or else the next macro step's end is near enough
    rows = WorkArray()
    used = Work(int)


class Recorder(Structure):
    plant = Part(Plant, owned=False)
    interpolant = Part(Interpolant, owned=False)
    scalars = Part(Track)
    arrays = Part(Track)
    start = Data(int)
    drain = Data(int)  # an entry that empties both tracks
    marks_jumps = Data(bool)  # with a row just before each one
    jumps = KeptArray()  # of each scalar: the sum of their sizes
    before_event = WorkArray()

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
                is_due = self.is_on_grid(track, now)
            else:
                is_due = is_step_end and (
                    track.period == 0.0 or next_multiple(previous, self.start, track.period) <= now
                )
            if (is_due or regardless) and not self.add_row(track, now, 1.0):
                return False
        return True

    def record_inside(self, start: int, end: int) -> bool:
        """Record the rows inside a step from its interpolant."""
        time = self.next_exact_time(start)
        while time < end:
            for track in (self.scalars, self.arrays):
                is_due = len(track.rows) and track.is_exact and self.is_on_grid(track, time)
                if is_due and not self.add_row(track, time, (time - start) / (end - start)):
                    return False
            time = self.next_exact_time(time)
        return True

    def enter_event(self) -> None:
        for index, slot in enumerate(self.scalars.slots):
            self.before_event[index] = self.plant.memory[slot]

    def leave_event(self, previous: int, now: int) -> bool:
        """Note what has jumped. A row of the old values keeps a plot from drawing a ramp."""
        track, has_jumped = self.scalars, False
        for index, slot in enumerate(track.slots):
            size = abs(self.plant.memory[slot] - self.before_event[index])
            if size > _JUMP * abs(self.before_event[index]):
                self.jumps[index] += size
                has_jumped = True
        time = seconds(now) - max(1e-9, 4e-16 * abs(seconds(now)))
        if not (has_jumped and self.marks_jumps and time > seconds(previous)):
            return True
        track.rows[track.used] = time
        copy(self.before_event, track.rows[track.used + 1 : track.used + 1 + len(track.slots)])
        return self.keep_row(track)

    def is_on_grid(self, track: Track, time: int) -> bool:
        return next_multiple(time - 1, self.start, track.period) == time

    def add_row(self, track: Track, now: int, fraction: float) -> bool:
        values, row = self.plant.memory, track.rows[track.used :]
        row[0] = seconds(now)
        if fraction < 1.0:
            self.interpolant.sample(track.slots, track.is_discrete, fraction, row[1:])
        else:
            for index in range(len(track.slots)):
                row[index + 1] = values[track.slots[index]]
        return self.keep_row(track)

    def keep_row(self, track: Track) -> bool:
        track.used += len(track.slots) + 1
        if track.used < len(track.rows) or call_entry(self.drain, 0, 0, 0, 0.0, 0.0) == SUCCESS:
            return True
        return self.plant.fail(RECORDER_FAILED, 0, 0.0)
