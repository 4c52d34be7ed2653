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


class Sleeper(Structure):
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
    sleepers = Parts(Sleeper)
    start = Data(int)

    def window_end(self, sleeper: Sleeper) -> int:
        return min(next_multiple(sleeper.last_step, self.start, sleeper.period), sleeper.own_event)

    def next_window_end(self) -> int:
        earliest = NEVER
        for sleeper in self.sleepers:
            earliest = min(earliest, self.window_end(sleeper))
        return earliest

    def collect(self, dt: float) -> None:
        plant = self.wires.plant
        for sleeper in self.sleepers:
            first = plant.first_slots[sleeper.model]
            add(plant.mean.memory[first : first + len(sleeper.intake)], dt, sleeper.intake)

    def wake(self, now: int, everyone: bool) -> bool:
        """Step the models whose window ends now, and leave them awake for the event."""
        for sleeper in self.sleepers:
            is_due = everyone or now >= self.window_end(sleeper)
            if is_due and not self.catch_up(sleeper, now):
                return False
        return True

    def set_asleep(self, asleep: bool) -> None:
        plant = self.wires.plant
        for sleeper in self.sleepers:
            plant.asleep[sleeper.model] = asleep
            first, last = plant.first_slots[sleeper.model], plant.first_slots[sleeper.model + 1]
            copy(plant.memory[first:last], plant.mean.memory[first:last])

    def catch_up(self, sleeper: Sleeper, now: int) -> bool:
        wires, plant, window = self.wires, self.wires.plant, seconds(now - sleeper.last_step)
        first = plant.first_slots[sleeper.model]
        for index, integral in enumerate(sleeper.intake):
            plant.mean.memory[first + index] = integral / window
        for wire in sleeper.flows_out:
            wires.debts[wire] -= wires.given_end(wire) * window
        # Nothing checks this step's error, so the model must do that itself.
        controlled, plant.conditions.controlled = plant.conditions.controlled, False
        stepped = plant.call(sleeper.model, STEP, seconds(sleeper.last_step), window)
        plant.conditions.controlled = controlled
        if not stepped or not plant.check_finite(sleeper.model, sleeper.model + 1):
            return False
        self.ledger.book(sleeper.first_entry, sleeper.last_entry, window)
        for wire in sleeper.flows_out:
            wires.debts[wire] += wires.given_mean(wire) * window
            wires.repay_by[wire] = seconds(next_multiple(now, self.start, sleeper.period))
        fill(sleeper.intake, 0.0)
        sleeper.last_step = now
        plant.asleep[sleeper.model] = False
        return True
