"""Finds the coupled steady state by pseudo-transient continuation, with the time held.

Backward Euler steps follow the plant from its start, and grow without bound as it settles, until
they are Newton's steps on the steady equations. Those alone could find any equilibrium, and would
not keep the energy of a closed plant or show how a plant with no steady state drifts. A plant with
no cycle, whose models each have one steady state, first tries one step of infinite length.
See C. T. Kelley and D. E. Keyes, SIAM Journal on Numerical Analysis 35 (1998), 508-523.
"""

from __future__ import annotations

import math

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, Work
from cosim.master.loop.clock import seconds
from cosim.master.loop.events import Events
from cosim.master.loop.plant import DRIFTING, KEEPS_SWITCHING, MIDDLE, START, UNSETTLED
from cosim.master.loop.signals import MARGIN, Signals
from cosim.numerics.vectors import copy

_GROWTH = 4.0
_QUIET_STEPS = 3
_QUIET, _NEARLY_QUIET = 1e-8, 5e-8  # change of any signal in one step, over its scale
_SLOWEST_DRIFT = 1e-13  # of a scale in a second; a slower one is rounding
_TELLING_STEP = _QUIET / _SLOWEST_DRIFT  # s; in a shorter one, a slow mode may look quiet
_CREEP = 1.2
_TOLERANCE = 1e-10
_LONG_ENOUGH, _HORIZON = 1e7, 1e12  # s
_STRAYING = 0.1  # of a state's scale
_LEAST_SHRINKING = 1e-3
_MAX_FOLLOWED = 400  # steps, after which the plant is taken to swing for ever
_MAX_REFUSALS = 5  # in a row: a model that jumps does so in any step
_MAX_SWITCHES = 20
_MAX_FAILURES = 60


class SteadySolver(Structure):
    events = Part(Events, owned=False)
    signals = Part(Signals, owned=False)
    longest = Data(float)  # s; finite where a model must be stepped until it settles
    max_steps = Data(int)
    solves_directly = Data(bool)
    last_step = Work(float)  # from the snapshot START to the present values
    last_change = Work(float)
    elapsed = Work(float)
    noise = Work(float)
    steps = Work(int)
    quiet_steps = Work(int)
    has_failed = Work(bool)

    def solve(self, now: int) -> bool:
        conditions = self.events.stepper.plant.conditions
        controlled = conditions.controlled
        conditions.controlled, conditions.tolerance = True, _TOLERANCE
        conditions.is_settling, conditions.is_aside = True, True
        self.events.stepper.coupling.acceptable = 1e-7
        solved = self.solve_directly(now) or self.continue_in_pseudo_time(
            now, min(conditions.macro_step, self.longest)
        )
        conditions.controlled, self.has_failed = controlled, not solved
        conditions.is_settling = False
        return solved

    def solve_directly(self, now: int) -> bool:
        if not self.solves_directly:
            return False
        stepper, events = self.events.stepper, self.events
        stepper.plant.save(START)
        settled = stepper.coupling.settle(seconds(now), math.inf)
        if settled and not self.has_run_away() and events.switch(now) and not events.jumped:
            self.steps = 1
            return stepper.make_consistent(now)
        stepper.plant.restore(START)
        return False

    def continue_in_pseudo_time(self, now: int, dt: float) -> bool:
        stepper, plant, signals = self.events.stepper, self.events.stepper.plant, self.signals
        switches = failures = followed = refusals = self.steps = self.quiet_steps = 0
        self.elapsed = self.last_change = self.last_step = self.noise = 0.0
        ceiling = self.longest  # falls to where the iteration converges, and creeps back up
        while True:
            plant.save(START)
            if not stepper.coupling.settle(seconds(now), dt):
                failures += 1
                if failures > _MAX_FAILURES or not plant.can_rewind or plant.conditions.is_hopeless:
                    return False
                plant.restore(START)
                dt = ceiling = dt / _GROWTH
                continue
            straying = (
                self.straying(dt) if followed < _MAX_FOLLOWED and refusals < _MAX_REFUSALS else 0.0
            )
            if straying > 1.0:
                plant.restore(START)
                dt, refusals = dt * max(0.7 / straying, _LEAST_SHRINKING), refusals + 1
                continue
            growth, refusals = min(_GROWTH, 0.9 / math.sqrt(straying + 1e-9)), 0
            followed += growth < _GROWTH
            copy(plant.snapshot(START), plant.snapshot(MIDDLE))
            change = signals.largest_distance(plant.snapshot(START), plant.memory, 1.0)
            if not self.events.switch(now):
                return False
            switches += self.events.jumped
            if switches > _MAX_SWITCHES:
                return plant.fail(KEEPS_SWITCHING, self.events.last_switched, 0.0)
            is_quiet = self.is_quiet(change, dt) and not self.events.jumped
            # A path that still bends is a slow mode on its way, and no drift.
            self.quiet_steps = self.quiet_steps + 1 if is_quiet and growth == _GROWTH else 0
            self.steps, self.elapsed = self.steps + 1, self.elapsed + dt
            is_dying_out = is_quiet or change < 0.5 * self.last_change
            is_telling = dt >= _TELLING_STEP or min(dt, self.last_step) >= ceiling
            self.last_step, self.last_change = dt, change
            if self.quiet_steps >= _QUIET_STEPS:
                if is_telling:
                    return self.polish(now, dt if self.noise or change > _QUIET else 0.0)
                dt = min(_TELLING_STEP, ceiling)
                continue
            if (self.elapsed > _HORIZON and not is_dying_out) or self.has_run_away():
                return plant.fail(DRIFTING, signals.worst, 0.0)
            if self.steps - followed >= self.max_steps or failures >= _MAX_FAILURES // 2:
                # A steady drift adds to a signal's range the share that the step adds to the time.
                drifts = change * (self.elapsed - dt) > 0.9 * dt and self.elapsed > _LONG_ENOUGH
                return plant.fail(DRIFTING if drifts else UNSETTLED, signals.worst, self.elapsed)
            signals.widen()
            ceiling = min(_CREEP * ceiling, self.longest)
            dt = dt if self.events.jumped else min(dt * growth, ceiling)

    def straying(self, dt: float) -> float:
        """Return how far a step has left the plant's own path, over what it may.

        A long step could leap to an equilibrium that the plant would never reach. So each is
        compared with the line through the one before, whose start the snapshot MIDDLE holds.
        """
        signals, plant = self.signals, self.signals.plant
        if self.longest < math.inf or not plant.can_rewind:
            return 0.0
        starts, earlier, largest = plant.snapshot(START), plant.snapshot(MIDDLE), 0.0
        ratio = dt / self.last_step if self.last_step else 0.0
        for signal in range(len(signals.starts)):
            if signals.accumulates[signal] and signals.courses[signal] != MARGIN:
                for slot in range(signals.starts[signal], signals.stops[signal]):
                    foretold = ratio * (starts[slot] - earlier[slot]) if ratio else 0.0
                    gap = abs(plant.memory[slot] - starts[slot] - foretold)
                    largest = max(largest, gap / plant.scale.memory[slot])
        return largest * dt / (dt + self.last_step) / _STRAYING

    def is_quiet(self, change: float, dt: float) -> bool:
        """Say whether a step's change leaves nothing to come but rounding."""
        self.noise = max(
            self.events.stepper.coupling.noise, self.noise if self.quiet_steps else 0.0
        )
        if change <= max(10.0 * self.noise, _SLOWEST_DRIFT * dt):
            return True
        ratio, has_grown = change / (self.last_change + 1e-300), dt > 3.0 * self.last_step
        if not has_grown:  # steps of one size may each be small while much is left to go
            return change <= 1e-3 * _QUIET or change <= _NEARLY_QUIET * (1.0 - ratio)
        # A drift, or a mode far slower than the step, grows as the step does.
        is_drifting = ratio > 0.75 * dt / max(self.last_step, dt / _GROWTH)
        return change <= (_QUIET if is_drifting else _NEARLY_QUIET)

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
