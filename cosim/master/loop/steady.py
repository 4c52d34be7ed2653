"""Finds the coupled steady state by implicit steps that grow without bound, with the time held.

Unlike Newton's method on the steady equations, this needs no model to have a steady state of its
own, keeps the energy of a closed plant, and shows how a plant that has none drifts.
"""

from __future__ import annotations

from cosim.master.loop.clock import seconds
from cosim.master.loop.events import Events
from cosim.master.loop.plant import DRIFTING, KEEPS_SWITCHING, START
from cosim.master.loop.signals import Signals
from cosim.model.structure import Part, Structure
from cosim.model.variables import Data, Work

_GROWTH = 4.0
_QUIET_STEPS = 3
_QUIET = 1e-8  # change of any signal in one step, over its scale
_TOLERANCE = 1e-10
_HORIZON = 1e12  # s
_MOST_SWITCHES = 20
_MOST_FAILURES = 60


class SteadySolver(Structure):
    events = Part(Events, owned=False)
    signals = Part(Signals, owned=False)
    longest = Data(float)  # s; finite where a model must be stepped until it settles
    most_steps = Data(int)
    last_step = Work(float)  # from the snapshot START to the present values
    steps = Work(int)

    def solve(self, now: int) -> bool:
        conditions = self.events.stepper.plant.conditions
        controlled = conditions.controlled
        conditions.controlled, conditions.tolerance = True, _TOLERANCE
        self.events.stepper.coupling.acceptable = 1e-7
        solved = self.march(now, min(conditions.macro_step, self.longest))
        conditions.controlled = controlled
        return solved

    def march(self, now: int, dt: float) -> bool:
        stepper, plant, signals = self.events.stepper, self.events.stepper.plant, self.signals
        quiet = switches = failures = self.steps = 0
        elapsed = last_change = noise = 0.0
        while True:
            plant.save(START)
            if not stepper.coupling.settle(seconds(now), dt):
                failures += 1
                if (
                    failures > _MOST_FAILURES
                    or not plant.can_rewind
                    or plant.conditions.is_hopeless
                ):
                    return False
                plant.restore(START)
                dt /= _GROWTH * _GROWTH
                continue
            self.steps, self.last_step, elapsed = self.steps + 1, dt, elapsed + dt
            change = signals.largest_distance(plant.snapshot(START), plant.memory, 1.0)
            if not self.events.switch(now):
                return False
            switches += self.events.jumped
            if switches > _MOST_SWITCHES:
                return plant.fail(KEEPS_SWITCHING, self.events.last_switched, 0.0)
            # Steps that no longer grow may each be small while much is left to go.
            is_capped = dt == self.longest and change > 0.5 * last_change
            noise = max(stepper.coupling.noise, noise if quiet else 0.0)
            enough = max(_QUIET * (1e-3 if is_capped else 1.0), 10.0 * noise)
            is_quiet = change <= enough and not self.events.jumped
            quiet, last_change = quiet + 1 if is_quiet else 0, change
            if quiet == _QUIET_STEPS:
                return self.polish(now, dt if noise else 0.0)
            if elapsed > _HORIZON or self.steps >= self.most_steps or self.has_run_away():
                return plant.fail(DRIFTING, signals.worst, 0.0)
            signals.widen()
            dt = dt if self.events.jumped else min(dt * _GROWTH, self.longest)

    def polish(self, now: int, dt: float) -> bool:
        """Take ever shorter steps, which remove the rounding that long ones magnified."""
        stepper = self.events.stepper
        while dt > stepper.plant.conditions.macro_step:
            dt /= _GROWTH * _GROWTH
            if not stepper.coupling.settle(seconds(now), dt):
                return False
        return stepper.make_consistent(now)

    def has_run_away(self) -> bool:
        """Say whether a temperature has passed absolute zero, or anything physical."""
        signals = self.signals
        for signal in range(len(signals.starts)):
            if signals.relative_floors[signal] == 0.0 and signals.accumulates[signal]:
                for value in signals.plant.memory[signals.starts[signal] : signals.stops[signal]]:
                    if not -1e3 < value < 1e6:
                        signals.worst = signal
                        return True
        return False
