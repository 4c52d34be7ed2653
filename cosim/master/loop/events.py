"""Finds the times at which something switches, and lets the models switch."""

from __future__ import annotations

import numpy as np

from cosim.master.loop.clock import NEVER, first_tick_from, seconds
from cosim.master.loop.plant import CHATTERING, ITERATION, NO_CONVERGENCE, RESULT
from cosim.master.loop.stepper import Stepper
from cosim.model.model import NEXT_EVENT, UPDATE
from cosim.model.structure import Array, Part, Structure
from cosim.model.variables import Data, DataArray, Kept, Work, WorkArray
from cosim.model.vectors import copy

_MOST_ROUNDS = 50
_MOST_CUTS = 6
PRECISION = 1e-9  # of the step that holds the crossing
_JUMP = 1e-9  # of a signal's scale
NOT_FOUND = -NEVER


class Events(Structure):
    stepper = Part(Stepper, owned=False)
    timed_models = DataArray(np.int64)
    updating_models = DataArray(np.int64)
    output_slots = DataArray(np.int64)  # the first one of each model
    crossings = DataArray(np.uint32)  # slots
    precision = Data(float)
    next_time = Kept(int, NEVER)
    jumped = Work(bool)
    last_switched = Work(int)  # a model
    spans = WorkArray()

    def schedule(self, now: int) -> bool:
        """Ask the models for their next time event."""
        plant = self.stepper.plant
        self.next_time = NEVER
        for model in self.timed_models:
            if plant.asleep[model]:
                continue
            if not plant.call(model, NEXT_EVENT, seconds(now), 0.0):
                return False
            due = first_tick_from(plant.conditions.next_event)
            due = due if due > now else NEVER
            self.next_time = min(self.next_time, due)
            for sleeper in self.stepper.multirate.sleepers:
                if sleeper.model == model:
                    sleeper.own_event = due
        return True

    def has_crossed(self, before: Array) -> bool:
        values = self.stepper.plant.memory
        for slot in self.crossings:  # noqa: SIM110 (numba has no generators here)
            if before[slot] > 0.0 >= values[slot]:
                return True
        return False

    def margin(self, values: Array) -> float:
        """Return the least margin of the crossings in hand, each over its fall in the step."""
        least = np.inf
        for index, slot in enumerate(self.crossings):
            if self.spans[index] > 0.0:
                least = min(least, values[slot] / self.spans[index])
        return least

    def locate(self, snapshot: int, start: int, end: int) -> int:
        """Shorten the step just taken to its first crossing, by the Illinois method.

        Return the new end, with the plant there, or NOT_FOUND if a trial step failed.
        """
        plant, before = self.stepper.plant, self.stepper.plant.snapshot(snapshot)
        for index, slot in enumerate(self.crossings):
            crossed = before[slot] > 0.0 >= plant.memory[slot]
            self.spans[index] = before[slot] - plant.memory[slot] if crossed else 0.0
        low, high, side = start, end, 0
        low_margin, high_margin = self.margin(before), self.margin(plant.memory)
        precision = max(1, int(self.precision * (end - start)))
        plant.save(RESULT)
        for attempt in range(200):
            if high - low <= precision:
                break
            # Bisection takes over if the margin is a jump, or flat.
            share = low_margin / (low_margin - high_margin) if attempt < 20 else 0.5
            trial = low + int(share * (high - low))
            trial = max(min(trial, high - precision), low + 1 + precision // 2)
            reached = self.step_toward(snapshot, start, trial)
            if reached == NOT_FOUND:
                return NOT_FOUND
            margin = self.margin(plant.memory)
            if reached < trial and margin > 0.0:
                return reached  # the next step looks for the crossing from nearer by
            trial = reached
            if margin <= 0.0:
                plant.save(RESULT)
                high, high_margin = trial, margin
                low_margin, side = low_margin * (0.5 if side > 0 else 1.0), 1
            else:
                low, low_margin = trial, margin
                high_margin, side = high_margin * (0.5 if side < 0 else 1.0), -1
        plant.restore(RESULT)
        return high

    def step_toward(self, snapshot: int, start: int, end: int) -> int:
        """Step to `end`, or to a half, a quarter or less of the way if that alone converges."""
        plant = self.stepper.plant
        for _ in range(_MOST_CUTS):
            plant.restore(snapshot)
            if self.stepper.step(start, end, False):
                return end
            if plant.failure != NO_CONVERGENCE or plant.conditions.is_hopeless:
                break
            end = (start + end + 1) // 2
        return NOT_FOUND

    def switch(self, now: int) -> bool:
        """Update the models and solve the outputs, until nothing jumps. Set `jumped`."""
        plant = self.stepper.plant
        self.jumped = False
        for _ in range(_MOST_ROUNDS):
            again = False
            for model in self.updating_models:
                if plant.asleep[model]:
                    continue
                first, last = self.output_slots[model], plant.last_output_slots[model]
                values, before = plant.memory[first:last], plant.snapshot(ITERATION)[first:last]
                copy(values, before)
                if not plant.call(model, UPDATE, seconds(now), 0.0):
                    return False
                scales = plant.scale.memory[first:last]
                for index in range(len(values)):
                    if not abs(values[index] - before[index]) <= _JUMP * scales[index]:
                        again, self.last_switched = True, model
            if not again:
                return True
            self.jumped = True
            if not self.stepper.make_consistent(now):
                return False
        return plant.fail(CHATTERING, self.last_switched, 0.0)
