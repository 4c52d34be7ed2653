"""Chooses the macro step by step doubling, to meet a tolerance.

A doubled step is a pair of macro steps that is also taken as one (Hairer, Nørsett and Wanner,
Solving Ordinary Differential Equations I, section II.4). The difference measures the error of the
coupling and of every model's own integration, and the pair is kept.

Errors of states add up, so they are controlled per unit step: a pair may spend the share of the
tolerance that it has of the time so far. That makes the true error proportional to the tolerance.
The share has a floor that scales as the step does, so a fast transient late in a run stays cheap.

The two steps' interpolants are held to the tolerance too, which is all that limits the step of a
signal with no state. A pair that holds a crossing is taken again, to end just past it.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, Kept, KeptArray, WorkArray
from cosim.master.loop.clock import NEVER, seconds
from cosim.master.loop.events import NOT_FOUND, Events
from cosim.master.loop.interpolant import Interpolant
from cosim.master.loop.plant import COARSE, END, FIRST_MEANS, MIDDLE, START, STEP_COLLAPSED
from cosim.master.loop.signals import CONTINUOUS, MARGIN, UNSEEN, Signals
from cosim.master.loop.stepper import Stepper
from cosim.model.model import COMPARE, KEEP_COARSE
from cosim.numerics.vectors import copy

_SAFETY = 3.0  # on the error that the order predicts, since stiff parts have a lower one
_SHARE_FLOOR = 0.1
_ITERATION_SHARE = 0.1  # of a pair's allowance
_MAX_GROWTH, _MIN_SHRINK_FACTOR = 3.0, 0.1
_MAX_FORCED = 100  # pairs in a row at the shortest step
# A jump that drives its own cause has short steps fail again and again, and smooth swings do not.
_CRAWLING, _CRAWL_WEIGHT, _MAX_CRAWL = 2e-6, 7, 200_000  # the first is of the longest pair
_MAX_AIMS = 2
_OVERSHOOT = 0.01  # past a crossing, as a share of the pair
_MARGIN_SHARE = 0.02  # of a margin's distance from zero, which its interpolant may be off by
_FADING = 0.9  # of the usual pair, with each shorter one
BRIEF = 1e-4  # of the longest pair
_LOOP_ACCURACY = 1e-9
_STRAINED, _MAX_STRAINS = 1e3, 50  # shortest pairs; misses in such pairs, more than a jump causes


class StepControl(Structure):
    stepper = Part(Stepper, owned=False)
    signals = Part(Signals, owned=False)
    events = Part(Events, owned=False)
    interpolant = Part(Interpolant, owned=False)
    tolerance = Data(float)
    iteration_tolerance = Data(float)  # the user's bound on it, or infinity
    order = Data(int)
    start = Data(int)
    shortest = Data(float)  # ticks in a pair
    longest = Data(float)
    max_step = Data(float)  # ticks; the user's bound, or infinity
    python_models = DataArray(np.int64)  # whose own numbers count
    python_signals = DataArray(np.int64)  # one of each, to name it by

    length = Kept(float)  # ticks to try next
    length_after_jump = Kept(float)
    usual_length = Kept(float)  # the longest of late
    is_restarting = Kept(bool, True)
    forced = Kept(int)
    crawl = Kept(int)  # rises with each short pair that failed at first, and falls with any other
    aimed_steps = Kept(int)  # in a row, with no event
    strains = Kept(int)
    noise = KeptArray()  # of each signal: a miss of its interpolant that no short step has cured
    rejected = Kept(int)
    coarse_ends = WorkArray()
    coarse_means = WorkArray()

    def restart(self) -> None:
        """After a jump, begin with the step that suited the jump before."""
        self.length = min(self.length, self.length_after_jump)
        self.is_restarting, self.aimed_steps, self.crawl = True, 0, 0

    def take_doubled_step(self, now: int, limit: int, strictness: float) -> int:
        """Take two macro steps that end by `limit`. Return their end, or NOT_FOUND on failure.

        The snapshots START, MIDDLE and END then hold the three states, and FIRST_MEANS the
        first step's means.
        """
        plant, may_grow, aim, aims = self.stepper.plant, True, NEVER, 0
        last_error = math.inf
        plant.save(START)
        while True:
            end = min(self.planned_end(now, limit), aim)
            floor = _SHARE_FLOOR * self.tolerance ** (1.0 / self.order)
            share = max((end - now) / (end - self.start), floor)
            accuracy = _ITERATION_SHARE * share * self.tolerance
            accuracy = min(accuracy, self.iteration_tolerance)
            if self.stepper.has_algebraic_loops:  # no shorter step would shrink their residual
                accuracy = min(accuracy, _LOOP_ACCURACY)
            self.stepper.coupling.acceptable = 10.0 * accuracy
            plant.conditions.tolerance = accuracy * (strictness if end == limit else 1.0)
            error = self.measure_doubled_step(now, end, share)
            if plant.conditions.is_hopeless:
                return NOT_FOUND
            if error < math.inf and aims < _MAX_AIMS:
                nearer = self.aim_at_crossing(now, end, error)
                if nearer < end:
                    aim, aims = nearer, aims + 1
                    self.usual_length = min(self.usual_length, aim - now)
                    plant.restore(START)
                    continue
            self.look_for_noise(end - now, error, last_error)
            last_error = error
            factor = 0.85 / (error + 1e-9) ** (1.0 / self.order) if error < math.inf else 0.25
            proposal = (end - now) * max(_MIN_SHRINK_FACTOR, factor)
            if error <= 1.0 or end - now <= self.shortest:
                break
            self.length, may_grow = max(min(proposal, 0.8 * (end - now)), self.shortest / 2), False
            self.rejected += 1
            plant.restore(START)
        # At the shortest step an unannounced jump has been located, and may be stepped over.
        self.forced = self.forced + 1 if error > 1.0 else 0
        if error == math.inf:
            return NOT_FOUND
        is_crawling = not may_grow and end - now < _CRAWLING * self.longest
        self.crawl = self.crawl + _CRAWL_WEIGHT if is_crawling else max(self.crawl - 1, 0)
        if self.forced > _MAX_FORCED or self.crawl > _MAX_CRAWL:
            plant.fail(STEP_COLLAPSED, self.signals.worst, seconds(end - now))
            return NOT_FOUND
        ceiling = max(self.length, _MAX_GROWTH * (end - now)) if may_grow else end - now
        self.aimed_steps = self.aimed_steps + 1 if end == aim else 0
        if end != aim:  # a pair that was cut to a crossing says little of the next
            self.length = max(min(proposal, ceiling, self.longest), self.shortest / 2)
        self.usual_length = max(end - now, _FADING * self.usual_length)
        if self.is_restarting:
            reach = min(proposal, _MAX_GROWTH**3 * (end - now), self.longest)
            self.length_after_jump = max(self.length, reach if may_grow and end != aim else 0.0)
            self.is_restarting = False
        plant.save(END)
        return end

    def look_for_noise(self, length: int, error: float, last_error: float) -> None:
        """Noise forces brief pairs, and its error does not fall when a pair is tried shorter."""
        signals, is_brief = self.signals, length < BRIEF * self.longest
        if error == math.inf:
            signals.strike(0, len(signals.starts) if is_brief else 0)
        elif (is_brief and error > 0.1) or error > max(0.5 * last_error, 2.0):
            signals.strike(signals.worst, signals.worst + 1)

    def planned_end(self, now: int, limit: int) -> int:
        """Return the end of a pair of the size to try, which leaves no sliver before `limit`."""
        bound = max(2.0 * min(self.max_step, self.events.step_limit), self.shortest)
        steps_left = math.ceil(max((limit - now) / self.length - 0.1, (limit - now) / bound))
        if steps_left <= 2:
            return now + (limit - now) // max(steps_left, 1)
        return now + int(min(self.length, bound))

    def aim_at_crossing(self, start: int, end: int, error: float) -> int:
        """Return an end just past the pair's first crossing, or NEVER if it needs none."""
        plant, events, half = self.stepper.plant, self.events, 0.0
        if len(events.crossings) == 0 or end - start <= self.shortest:
            return NEVER
        middles = plant.snapshot(MIDDLE)
        zero, dip = events.first_zero(plant.snapshot(START), plant.snapshot(FIRST_MEANS), middles)
        if zero == math.inf:
            (zero, dip), half = events.first_zero(middles, plant.mean.memory, plant.memory), 1.0
        zero, dip, overshoot = 0.5 * (half + zero), 0.5 * (half + dip), _OVERSHOOT
        if zero > 1.0 - 2.0 * _OVERSHOOT and dip == math.inf:
            if error <= 1.0 or zero == math.inf:
                return NEVER
            overshoot = 0.1 * self.tolerance  # the error may be that of a kink at the crossing
        # A margin that jumps may always seem about to cross, so each miss aims farther.
        least = 2.0 * 4.0**self.aimed_steps
        return start + math.ceil(max(least, min(zero * (1.0 + overshoot), dip) * (end - start)))

    def measure_doubled_step(self, start: int, end: int, share: float) -> float:
        """Return the error of a pair over its allowance, or infinity if a step failed."""
        stepper, plant, wires = self.stepper, self.stepper.plant, self.stepper.wires
        middle = (start + end) // 2
        if middle == start:
            return 0.0 if stepper.step(start, end, True) else math.inf
        # The whole step's error is many times the pair's, so it need not be solved as well.
        accuracy = plant.conditions.tolerance
        plant.conditions.tolerance *= 1.0 if stepper.has_algebraic_loops else self.order
        has_stepped = stepper.step(start, end, True)
        plant.conditions.tolerance = accuracy
        if not has_stepped:
            return math.inf
        plant.save_values(COARSE)
        for model in self.python_models:
            plant.status_of_call(model, KEEP_COARSE, 0.0, 0.0)
        for wire in wires.iterated:
            self.coarse_ends[wire] = wires.given_end(wire)
            self.coarse_means[wire] = wires.given_mean(wire)
        plant.restore(START)
        # The parabola through the coarse step's start, mean and end is a close guess for each half.
        wires.predict(seconds(start), seconds(middle - start))
        for wire in wires.iterated:
            first, mean = wires.given_end(wire), self.coarse_means[wire]
            last = self.coarse_ends[wire]
            wires.guessed_ends[wire] = mean + 0.25 * ((mean - first) + (mean - last))
            wires.guessed_means[wire] = mean - 0.25 * (last - first) + wires.flux_corrections[wire]
        if not stepper.step_from_guesses(start, middle, True):
            return math.inf
        plant.save(MIDDLE)
        copy(plant.mean.memory[: plant.plane_size], plant.snapshot(FIRST_MEANS))
        wires.predict(seconds(middle), seconds(end - middle))
        for wire in wires.iterated:
            second_mean = 2.0 * self.coarse_means[wire] - wires.given_mean(wire)
            wires.guessed_ends[wire] = self.coarse_ends[wire]
            wires.guessed_means[wire] = second_mean + wires.flux_corrections[wire]
        if not stepper.step_from_guesses(middle, end, True):
            return math.inf
        weight = _SAFETY / (2.0**self.order - 1.0) / share
        distance = self.signals.largest_distance(
            plant.snapshot(COARSE), plant.snapshot(START), max(weight, 1.0)
        )
        for index, model in enumerate(self.python_models):
            if not plant.call(model, COMPARE, seconds(end), seconds(end - middle)):
                return math.inf
            own = max(weight, 1.0) * plant.conditions.own_error
            if own > distance:
                distance, self.signals.worst = own, self.python_signals[index]
        return self.measure_courses(distance / self.tolerance, end - start)

    def measure_courses(self, error: float, length: int) -> float:
        """Return the larger of `error` and the worst interpolant's error over its allowance."""
        signals, starts = self.signals, self.stepper.plant.snapshot(START)
        is_moment, worst_miss = length <= self.tolerance * self.usual_length, 0.0
        for signal, course in enumerate(signals.courses):
            if course == UNSEEN:
                continue
            first = signals.starts[signal]
            miss = self.interpolant.estimate_errors(first, signals.stops[signal])
            allowed = self.tolerance * signals.scale_since(signal, starts) + self.noise[signal]
            if course == MARGIN:
                allowed = max(allowed, _MARGIN_SHARE * self.clearance(first))
            if miss > error * allowed and (course == CONTINUOUS or not is_moment):
                error, signals.worst, worst_miss = miss / allowed, signal, miss
        if length > 100.0 * _STRAINED * self.shortest:
            self.strains = 0
        elif worst_miss and error > 1.0 and length <= _STRAINED * self.shortest:
            self.strains += 1
            if self.strains > _MAX_STRAINS:
                self.noise[signals.worst] = 4.0 * worst_miss
        return error

    def clearance(self, slot: int) -> float:
        """Return how near a margin comes to zero in the pair, or how far it falls across it."""
        plant = self.stepper.plant
        start, end = plant.snapshot(START)[slot], plant.memory[slot]
        if start > 0.0 >= end:
            return float(start - end)
        means = min(abs(plant.snapshot(FIRST_MEANS)[slot]), abs(plant.mean.memory[slot]))
        return float(min(abs(start), abs(plant.snapshot(MIDDLE)[slot]), abs(end), means))
