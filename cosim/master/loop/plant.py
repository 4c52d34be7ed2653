"""The models as the loop sees them: entries to call, and memory to save and restore."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.compiler.entry import SUCCESS, call_entry
from cosim.kernel.structure import Array, Part, Span, Structure
from cosim.kernel.variables import Data, DataArray, KeptArray, Work, WorkArray
from cosim.master.loop.activity import Activity
from cosim.model.model import RESTORE, SAVE, STEP, Conditions
from cosim.numerics.vectors import copy

# Snapshots
START, MIDDLE, END, RESULT, ITERATION, COARSE, FIRST_MEANS = range(7)
SNAPSHOTS = 7

# Failures, and what the culprit of each is
MODEL_FAILED = 1  # a model
NOT_FINITE = 2  # a slot
OUT_OF_RANGE = 3  # a monitor
NO_CONVERGENCE = 4  # a wire
LOOP_UNSOLVED = 5  # a wire
UNSTABLE = 6  # a wire
STEP_COLLAPSED = 7  # a signal
CHATTERING = 8  # a model
DRIFTING = 9  # a signal
KEEPS_SWITCHING = 10  # a model
UNSETTLED = 11  # a signal
RECORDER_FAILED = 12
NO_SOLUTION = 13  # a slot


class Plant(Structure):
    """The models, in the order in which they step."""

    conditions = Part(Conditions)
    activity = Part(Activity)
    memory = Span()
    plane_size = Data(int)
    buffer_address = Data(int)
    entries = DataArray(np.int64)
    tables = DataArray(np.int64)
    first_slots = DataArray(np.int64)  # of each model, and one past the last
    last_output_slots = DataArray(np.int64)  # one past each model's outputs and states
    keep_own_state = DataArray(np.int64)  # the models with state outside the buffer
    can_rewind = Data(bool)
    snapshots = WorkArray()
    is_held = KeptArray(np.bool_)  # a model with a longer step, between its steps

    is_joined = DataArray(np.bool_)  # a model that its group's solver steps
    is_blamed = Work(bool)  # a group has failed, and has named the culprit itself
    failure = Work(int)
    culprit = Work(int)
    figure = Work(float)
    raised = Work(int)  # what a failed entry returned

    def fail(self, failure: int, culprit: int, figure: float) -> bool:
        self.failure, self.culprit, self.figure = failure, culprit, figure
        return False

    def status_of_call(self, model: int, operation: int, t: float, dt: float) -> int:
        entry, table, is_running = self.entries[model], self.tables[model], self.activity.is_running
        self.activity.steps[model] += operation == STEP
        is_running[model] = True
        status = call_entry(entry, self.buffer_address, table, operation, t, dt)
        is_running[model] = False
        return status

    def call(self, model: int, operation: int, t: float, dt: float) -> bool:
        status = self.status_of_call(model, operation, t, dt)
        return status == SUCCESS or self.blame(model, status)

    def blame(self, model: int, status: int) -> bool:
        if self.is_blamed:
            self.is_blamed = False
            return False
        self.raised = status
        return self.fail(MODEL_FAILED, model, 0.0)

    def snapshot(self, number: int) -> Array:
        return self.snapshots[number * self.plane_size : (number + 1) * self.plane_size]

    def save_values(self, number: int) -> None:
        """Keep the values to compare with. Only `save` allows a return to them."""
        copy(self.memory[: self.plane_size], self.snapshot(number))

    def swap_means(self) -> None:
        """Exchange the means for those of the other step of a pair."""
        means, others = self.mean.memory, self.snapshot(FIRST_MEANS)
        for slot in range(len(others)):
            means[slot], others[slot] = others[slot], means[slot]

    def save(self, number: int) -> None:
        self.save_values(number)
        self.tell_own_state(SAVE, number, 0, len(self.entries))

    def restore(self, number: int) -> None:
        copy(self.snapshot(number), self.memory)
        self.tell_own_state(RESTORE, number, 0, len(self.entries))

    def save_models(self, first: int, last: int) -> None:
        start, stop = self.first_slots[first], self.first_slots[last]
        copy(self.memory[start:stop], self.snapshot(ITERATION)[start:stop])
        self.tell_own_state(SAVE, ITERATION, first, last)

    def restore_models(self, first: int, last: int) -> None:
        start, stop = self.first_slots[first], self.first_slots[last]
        copy(self.snapshot(ITERATION)[start:stop], self.memory[start:stop])
        self.tell_own_state(RESTORE, ITERATION, first, last)

    def tell_own_state(self, operation: int, number: int, first: int, last: int) -> None:
        """Have models save or restore what they keep. One that cannot fails its next call."""
        for model in self.keep_own_state:
            if first <= model < last:
                self.status_of_call(model, operation, float(number), 0.0)

    def check_finite(self, first: int, last: int) -> bool:
        """Fail on the first value or mean of these models that is not a finite number."""
        memory, means = self.memory, self.memory[self.plane_size :]
        for model in range(first, last):
            for slot in range(self.first_slots[model], self.last_output_slots[model]):
                if not math.isfinite(memory[slot]):
                    return self.fail(NOT_FINITE, slot, memory[slot])
                if not math.isfinite(means[slot]):
                    return self.fail(NOT_FINITE, slot, means[slot])
        return True

    def all_finite(self) -> bool:
        """Do `check_finite` on every model, at a fraction of its cost when all is well."""
        stop = self.first_slots[len(self.entries)]
        values, means = self.memory[:stop], self.memory[self.plane_size :]
        faults = 0
        for slot in range(len(values)):
            faults += not abs(values[slot] + means[slot]) < math.inf
        return faults == 0 or self.check_finite(0, len(self.entries))
