"""Models whose step spans several macro steps.

Such a model sleeps with its outputs held, while the means of its inputs add up. At the end of
its window it takes the whole step at once. That is an event, so it never has to roll back.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Part, Parts, Structure
from cosim.kernel.variables import Data, DataArray, Memory, MemoryArray
from cosim.master.loop.clock import NEVER, next_multiple, seconds
from cosim.master.loop.ledger import Ledger
from cosim.master.loop.wires import Wires
from cosim.model.model import STEP
from cosim.numerics.vectors import add, copy, fill


class SlowModel(Structure):
    model = Data(int)
    period = Data(float)  # ticks
    first_entry = Data(int)  # in the ledger
    last_entry = Data(int)
    flows_out = DataArray(np.uint32)  # wires
    last_step = Memory(int)
    own_event = Memory(int, NEVER)
    intake = MemoryArray()  # the integral of each input since the last step


class Multirate(Structure):
    wires = Part(Wires, owned=False)
    ledger = Part(Ledger, owned=False)
    slow_models = Parts(SlowModel)
    start = Data(int)

    def window_end(self, slow_model: SlowModel) -> int:
        return min(
            next_multiple(slow_model.last_step, self.start, slow_model.period), slow_model.own_event
        )

    def next_window_end(self) -> int:
        earliest = NEVER
        for slow_model in self.slow_models:
            earliest = min(earliest, self.window_end(slow_model))
        return earliest

    def collect(self, dt: float) -> None:
        plant = self.wires.plant
        for slow_model in self.slow_models:
            first = plant.first_slots[slow_model.model]
            add(plant.mean.memory[first : first + len(slow_model.intake)], dt, slow_model.intake)

    def wake(self, now: int, everyone: bool) -> bool:
        """Step the models whose window ends now, and leave them awake for the event."""
        for slow_model in self.slow_models:
            is_due = everyone or now >= self.window_end(slow_model)
            if is_due and not self.catch_up(slow_model, now):
                return False
        return True

    def set_held(self, is_held: bool) -> None:
        plant = self.wires.plant
        for slow_model in self.slow_models:
            plant.is_held[slow_model.model] = is_held
            first = plant.first_slots[slow_model.model]
            last = plant.first_slots[slow_model.model + 1]
            copy(plant.memory[first:last], plant.mean.memory[first:last])

    def catch_up(self, slow_model: SlowModel, now: int) -> bool:
        wires, plant, window = self.wires, self.wires.plant, seconds(now - slow_model.last_step)
        first = plant.first_slots[slow_model.model]
        for index, integral in enumerate(slow_model.intake):
            plant.mean.memory[first + index] = integral / window
        for wire in slow_model.flows_out:
            wires.flux_residuals[wire] -= wires.given_end(wire) * window
        # Nothing checks this step's error, so the model must do that itself.
        controlled, plant.conditions.controlled = plant.conditions.controlled, False
        stepped = plant.call(slow_model.model, STEP, seconds(slow_model.last_step), window)
        plant.conditions.controlled = controlled
        if not stepped or not plant.check_finite(slow_model.model, slow_model.model + 1):
            return False
        self.ledger.book(slow_model.first_entry, slow_model.last_entry, window)
        for wire in slow_model.flows_out:
            wires.flux_residuals[wire] += wires.given_mean(wire) * window
            wires.correct_by[wire] = seconds(next_multiple(now, self.start, slow_model.period))
        fill(slow_model.intake, 0.0)
        slow_model.last_step = now
        plant.is_held[slow_model.model] = False
        return True
