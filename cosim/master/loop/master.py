"""The master: starts the plant, and advances it macro step by macro step."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, Kept, Work
from cosim.master.loop.clock import NEVER, first_tick_from, next_multiple, seconds
from cosim.master.loop.control import BRIEF, StepControl
from cosim.master.loop.events import NOT_FOUND, Events
from cosim.master.loop.interpolant import Interpolant
from cosim.master.loop.monitors import Monitors
from cosim.master.loop.plant import CHATTERING, END, MIDDLE, NO_CONVERGENCE, RESULT, START
from cosim.master.loop.recorder import Recorder
from cosim.master.loop.signals import Signals
from cosim.master.loop.stability import StabilityWatch
from cosim.master.loop.statistics import Statistics
from cosim.master.loop.steady import SteadySolver
from cosim.master.loop.stepper import Stepper
from cosim.model.model import AMEND_MEANS, BEGIN, COMMIT, INITIALIZE, OUTPUTS, SCOUT
from cosim.numerics.vectors import count_up_to, fill

PREPARE, LAUNCH, RESUME, ADVANCE, REFRESH, WORK, WATCH, SOLVE_OUTPUTS = range(8)
EVALUATE, COMPLETE, RETUNE = range(8, 11)  # an exported plant's host asks these

_LAST_STEP_STRICTNESS = 1e-3  # no later step corrects what the last one leaves in transit
_MAX_CROWDED_EVENTS = 1000


class Master(Structure):
    stepper = Part(Stepper)
    signals = Part(Signals)
    events = Part(Events)
    control = Part(StepControl)
    steady = Part(SteadySolver)
    interpolant = Part(Interpolant)
    monitors = Part(Monitors)
    statistics = Part(Statistics)
    stability = Part(StabilityWatch)
    recorder = Part(Recorder)

    start = Data(int)
    stop = Data(int)
    fixed_step = Data(float)  # ticks; zero under error control
    iteration_tolerance = Data(float)  # at a fixed step
    starts_steady = Data(bool)
    needs_scales = Data(bool)
    may_cut_steps = Data(bool)  # a fixed step that fails is then tried at half its size
    waypoints = DataArray(np.int64)  # rising ticks at which a step must end
    beginners = DataArray(np.int64)  # the models that have a `begin`
    committers = DataArray(np.int64)  # the models whose steps are committed
    ending_models = DataArray(np.int64)  # those that may ask to end the run
    ending_slots = DataArray(np.int64)

    ended_by = Kept(int, -1)  # the model that has done so
    now = Kept(int)
    steps = Kept(int)
    crowded_events = Kept(int)
    cut_steps = Kept(int)
    cut_size = Kept(int)  # ticks of the step before, if it was cut
    had_event = Work(bool)
    can_return = Work(bool)  # to the start of the step in hand
    failed_event = Work(int)  # the time of an event at which the run failed, or NEVER

    # What the caller asks of ADVANCE, and its answer
    until = Work(int)  # a step ends exactly here
    pause_from = Work(int)  # return at the first step's end from here on, without moving it
    max_steps = Work(int)
    succeeded = Work(bool)

    def dispatch(self, operation: int, t: float, dt: float) -> None:
        if operation == WORK:
            self.stepper.coupling.pool.work(int(t))
            return
        if operation == WATCH:
            self.stepper.plant.activity.watch()
            return
        self.stepper.plant.conditions.is_hopeless, self.failed_event = False, NEVER
        self.stepper.plant.conditions.controlled = self.fixed_step == 0.0
        if operation == ADVANCE:
            self.succeeded = self.advance()
        elif operation == PREPARE:
            self.succeeded = self.prepare()
        elif operation == RESUME:
            self.signals.write_scales()
            self.succeeded = True
        elif operation == LAUNCH:
            self.succeeded = self.launch()
        elif operation == REFRESH:
            self.succeeded = self.refresh()
        elif operation == SOLVE_OUTPUTS:
            self.succeeded = self.stepper.make_consistent(self.now)
        elif operation == EVALUATE:
            self.succeeded = self.evaluate(t)
        elif operation == COMPLETE:
            self.succeeded = self.complete()
        elif operation == RETUNE:
            self.succeeded = self.retune(int(t))

    def evaluate(self, t: float) -> bool:
        """Solve the outputs and rates for another solver's trial. A failure leaves no trace."""
        plant = self.stepper.plant
        plant.save(START)
        if self.stepper.coupling.hold(OUTPUTS, t, 0.0) and plant.all_finite():
            return True
        plant.restore(START)
        return False

    def complete(self) -> bool:
        """Make the checks that follow a step, at the end of another solver's."""
        plant = self.stepper.plant
        for model in range(len(plant.entries)):
            if not plant.call(model, AMEND_MEANS, seconds(self.now), plant.conditions.macro_step):
                return False
        self.signals.widen()
        return self.resume_stepping(self.now)

    def retune(self, model: int) -> bool:
        """Have one model compute its coefficients anew, and keep its state."""
        plant = self.stepper.plant
        plant.save(START)
        succeeded = plant.call(model, INITIALIZE, seconds(self.start), 0.0)
        plant.restore(START)
        return succeeded

    def prepare(self) -> bool:
        """Have the models compute their coefficients and their start values."""
        plant = self.stepper.plant
        for model in range(len(plant.entries)):
            if not plant.call(model, INITIALIZE, seconds(self.start), 0.0):
                return False
        return True

    def launch(self) -> bool:
        """Record a start at which every loop is solved."""
        stepper, plant, wires = self.stepper, self.stepper.plant, self.stepper.wires
        t = seconds(self.start)
        self.signals.reset()
        # No output is known yet, so an input's own start value is the best first guess.
        for wire, target in enumerate(wires.targets):
            wires.guessed_ends[wire] = 0.0 if wires.adds[wire] else plant.memory[target]
        if not stepper.coupling.hold_from_guesses(OUTPUTS, t, 0.0) or not plant.all_finite():
            return False
        self.signals.reset()
        if not self.events.switch(self.now):
            return False
        for model in self.beginners:
            if not plant.call(model, BEGIN, t, 0.0):
                return False
        if len(self.beginners) and not (
            stepper.make_consistent(self.now) and self.events.switch(self.now)
        ):
            return False
        if self.starts_steady and not self.steady.solve(self.now):
            return False
        if not self.fixed_step:
            self.signals.begin_to_follow_sizes()
        self.signals.reset()
        stepper.ledger.open()
        for slow_model in stepper.multirate.slow_models:
            slow_model.last_step = self.now
        self.stability.restart()
        if not self.resume_stepping(self.now):
            return False
        self.look_for_ending()
        return self.recorder.record(self.now, self.now, True, True)

    def refresh(self) -> bool:
        """Take in values that were set from outside, as a jump."""
        if not self.stepper.make_consistent(self.now) or not self.events.switch(self.now):
            return False
        self.restart()
        self.signals.widen()
        return self.resume_stepping(self.now)

    def restart(self) -> None:
        fill(self.stepper.wires.slopes, 0.0)
        self.control.restart()
        self.stability.restart()

    def resume_stepping(self, now: int) -> bool:
        scheduled = self.events.schedule(now)
        self.stepper.multirate.set_held(True)
        self.statistics.add_instant(seconds(now))
        return scheduled and self.monitors.check_instant(seconds(now))

    def advance(self) -> bool:
        self.stepper.multirate.set_held(True)
        last = self.steps + self.max_steps
        while self.now < min(self.until, self.pause_from) and self.steps < last:
            if self.ended_by >= 0:
                break
            limit = min(self.until, self.events.next_time, self.stepper.multirate.next_window_end())
            limit = min(limit, self.next_waypoint())
            if not self.stepper.plant.can_rewind:
                limit = min(limit, self.recorder.next_exact_time(self.now))
            if not (
                self.take_fixed_step(limit) if self.fixed_step else self.take_doubled_step(limit)
            ):
                return False
        return True

    def next_waypoint(self) -> int:
        passed = count_up_to(self.waypoints, self.now)
        return int(self.waypoints[passed]) if passed < len(self.waypoints) else NEVER

    def take_fixed_step(self, limit: int) -> bool:
        plant = self.stepper.plant
        end = min(limit, next_multiple(self.now, self.start, self.fixed_step))
        whole, may_return = end, self.may_cut_steps or len(self.events.crossings)
        self.can_return = bool(may_return) and plant.can_rewind
        if may_return or self.recorder.next_exact_time(self.now) < end:
            plant.save(START)
        else:
            plant.save_values(START)
        if self.cut_size:
            end = min(end, self.now + 2 * self.cut_size)
        strictness = _LAST_STEP_STRICTNESS if end == self.stop else 1.0
        plant.conditions.tolerance = self.iteration_tolerance * strictness
        # Rounding may bar a tight tolerance, but is no excuse for missing a loose one.
        self.stepper.coupling.acceptable = min(1e3 * self.iteration_tolerance, 1e-6)
        plant.conditions.may_retry = False
        while not self.stepper.step(self.now, end, True):
            may_help = plant.failure == NO_CONVERGENCE or plant.conditions.may_retry
            is_long = seconds(end - self.now) > self.stepper.coupling.negligible_step
            if not (self.may_cut_steps and may_help and is_long) or plant.conditions.is_hopeless:
                return False
            plant.restore(START)
            plant.conditions.may_retry = False
            end = (self.now + end + 1) // 2
        self.cut_steps += end < whole
        self.cut_size = end - self.now if end < whole else 0
        if len(self.events.crossings) and plant.can_rewind:
            end = self.look_into_dip(end)
        return end != NOT_FOUND and self.accept(START, end)

    def look_into_dip(self, end: int) -> int:
        """End a fixed step inside a dip of a margin below zero, if it holds one. Return its end."""
        plant, events = self.stepper.plant, self.events
        dip = events.first_zero(plant.snapshot(START), plant.mean.memory, plant.memory)[1]
        if dip == math.inf:
            return end
        reached = events.step_toward(START, self.now, self.now + math.ceil(dip * (end - self.now)))
        if reached != NOT_FOUND and events.has_crossed(plant.snapshot(START)):
            return reached
        return events.step_toward(START, self.now, end)

    def take_doubled_step(self, limit: int) -> bool:
        plant = self.stepper.plant
        self.can_return = True
        strictness = _LAST_STEP_STRICTNESS if limit == self.stop else 1.0
        end = self.control.take_doubled_step(self.now, limit, strictness)
        if end == NOT_FOUND:
            return False
        middle = (self.now + end) // 2
        # A model that foretells an event from its state may put it off by a tick for ever.
        if middle == self.now or (end == limit and end - self.now <= self.control.shortest):
            return self.accept(START, end)
        # Only a pair's first step can be committed, so halves would never reach the limit.
        if len(self.committers) and end == limit and self.control.length >= 2 * (end - self.now):
            end = self.events.step_toward(START, self.now, end)
            return end != NOT_FOUND and self.accept(START, end)
        plant.restore(MIDDLE)
        plant.swap_means()
        self.had_event = False
        if not self.accept(START, middle):
            return False
        if self.had_event or self.events.next_time < end or self.ended_by >= 0:
            return True
        plant.restore(END)
        plant.swap_means()
        return self.accept(MIDDLE, end)

    def accept(self, snapshot: int, end: int) -> bool:
        """Keep the step from `snapshot` to the present values, up to its first crossing."""
        plant, events, previous = self.stepper.plant, self.events, self.now
        crossed = events.has_crossed(plant.snapshot(snapshot))
        if crossed and plant.can_rewind:
            end = events.locate(snapshot, previous, end)
            if end == NOT_FOUND:
                return False
        if len(self.committers):
            if not self.commit(end):
                return False
            if self.had_event:
                plant.restore(snapshot)
                return events.schedule(previous)
        if len(self.ending_slots):
            end = self.shortened_to_ending(snapshot, end)
            if end == NOT_FOUND:
                return False
        dt = seconds(end - previous)
        self.interpolant.fit(snapshot, dt)
        if not self.stability.check() or not self.monitors.check_step(seconds(previous), dt):
            return False
        self.statistics.add_step(seconds(previous), dt)
        if self.recorder.next_exact_time(previous) < end and not self.record_inside(snapshot, end):
            return False
        multirate = self.stepper.multirate
        wakes = len(multirate.slow_models) and end >= min(multirate.next_window_end(), self.stop)
        if crossed or wakes or end >= events.next_time:
            if not self.handle_event(snapshot, end, bool(wakes)):
                self.failed_event = end
                return False
        elif not events.schedule(end):
            return False
        self.now, self.steps = end, self.steps + 1
        if self.needs_scales:
            self.signals.widen()
        self.look_for_ending()
        return self.recorder.record(previous, end, True, end == self.stop or self.ended_by >= 0)

    def commit(self, end: int) -> bool:
        """Have models take the step for good. Set `had_event` if it must then be taken again."""
        plant, t, dt = self.stepper.plant, seconds(self.now), seconds(end - self.now)
        reach, self.had_event = math.inf, False
        for operation in (SCOUT, COMMIT):
            if operation == SCOUT and len(self.committers) == 1:
                continue
            for model in self.committers:
                plant.conditions.next_event = reach
                if not plant.call(model, operation, t, dt):
                    return False
                reach = min(reach, plant.conditions.next_event)
                self.had_event = reach < math.inf
        return True

    def look_for_ending(self) -> float:
        """Return the first time at which a model has asked to end the run, and note which."""
        first = math.inf
        for number, slot in enumerate(self.ending_slots):
            if self.stepper.plant.memory[slot] < first:
                first, self.ended_by = self.stepper.plant.memory[slot], self.ending_models[number]
        return first

    def shortened_to_ending(self, snapshot: int, end: int) -> int:
        """End the step where a model has ended the run, unless the others cannot go back."""
        asked = max(first_tick_from(self.look_for_ending() - 1e-10), self.now + 1)
        if asked >= end or len(self.stepper.plant.entries) == 1:
            return min(asked, end)
        return self.events.step_toward(snapshot, self.now, asked) if self.can_return else end

    def record_inside(self, snapshot: int, end: int) -> bool:
        """Record the rows inside a step, which leaves the run's own steps and its result alone.

        No tolerance vouches for a fixed step's interpolant, so a step on the side finds each row.
        """
        if not self.fixed_step:
            return self.recorder.record_inside(self.now, end)
        plant = self.stepper.plant
        plant.save(RESULT)
        time = self.recorder.next_exact_time(self.now)
        while time < end:
            plant.restore(snapshot)
            if not self.stepper.step(self.now, time, False):
                return False
            if not self.recorder.record(self.now, time, False, False):
                return False
            time = self.recorder.next_exact_time(time)
        plant.restore(RESULT)
        return True

    def handle_event(self, snapshot: int, now: int, wakes: bool) -> bool:
        stepper, events = self.stepper, self.events
        self.had_event = True
        is_crowded = now - self.now <= self.control.shortest or (
            now - self.now <= BRIEF * self.control.longest
            and events.is_faint(stepper.plant.snapshot(snapshot))
        )
        self.crowded_events = self.crowded_events + 1 if is_crowded else 0
        if self.crowded_events > _MAX_CROWDED_EVENTS:
            return stepper.plant.fail(CHATTERING, events.last_switched, 0.0)
        if wakes and not (
            stepper.multirate.wake(now, now == self.stop) and stepper.make_consistent(now)
        ):
            return False
        self.recorder.enter_event()
        if not events.switch(now) or not self.recorder.leave_event(self.now, now):
            return False
        if events.jumped:
            self.restart()
        return self.resume_stepping(now)
