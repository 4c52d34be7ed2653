"""Chooses the macro step by step doubling, to meet a tolerance.

Each pair of macro steps is also taken as one. The difference measures the error of the coupling
and of every model's own integration, and the pair is kept.

Errors of states add up, so they are controlled per unit step: a pair may spend the share of the
tolerance that it has of the time so far. That makes the true error proportional to the tolerance.
The share has a floor that scales as the step does, so a fast transient late in a run stays cheap.
"""

from __future__ import annotations

import math

from cosim.master.loop.clock import seconds
from cosim.master.loop.events import NOT_FOUND
from cosim.master.loop.plant import COARSE, END, MIDDLE, START, STEP_COLLAPSED
from cosim.master.loop.signals import Signals
from cosim.master.loop.stepper import Stepper
from cosim.model.structure import Part, Structure
from cosim.model.variables import Data, Kept, WorkArray
from cosim.model.vectors import copy

_SAFETY = 3.0  # on the error that the order predicts, since stiff parts have a lower one
_SHARE_FLOOR = 0.1
_ITERATION_SHARE = 0.1  # of a pair's allowance
_MOST_GROWTH, _MOST_SHRINKAGE = 3.0, 0.1
_MOST_FORCED = 100  # pairs in a row at the shortest step


class StepControl(Structure):
    stepper = Part(Stepper, owned=False)
    signals = Part(Signals, owned=False)
    tolerance = Data(float)
    iteration_tolerance = Data(float)  # the user's bound on it, or infinity
    order = Data(int)
    start = Data(int)
    shortest = Data(float)  # ticks in a pair
    longest = Data(float)

    pair = Kept(float)  # ticks to try next
    pair_after_jump = Kept(float)
    is_restarting = Kept(bool, True)
    forced = Kept(int)
    rejected = Kept(int)
    coarse_ends = WorkArray()
    coarse_means = WorkArray()

    def restart(self) -> None:
        """After a jump, begin with the step that suited the jump before."""
        self.pair = min(self.pair, self.pair_after_jump)
        self.is_restarting = True

    def take_pair(self, now: int, limit: int, strictness: float) -> int:
        """Take two macro steps that end by `limit`. Return their end, or NOT_FOUND on failure.

        The snapshots START, MIDDLE and END then hold the three states.
        """
        plant, may_grow = self.stepper.plant, True
        plant.save(START)
        while True:
            pairs_left = math.ceil((limit - now) / self.pair - 0.1)
            end = limit if pairs_left <= 1 else now + (limit - now) // min(pairs_left, 2)
            end = end if pairs_left <= 2 else now + int(self.pair)
            floor = _SHARE_FLOOR * self.tolerance ** (1.0 / self.order)
            share = max((end - now) / (end - self.start), floor)
            accuracy = _ITERATION_SHARE * share * self.tolerance
            accuracy = min(accuracy, self.iteration_tolerance)
            self.stepper.coupling.acceptable = 10.0 * accuracy
            plant.conditions.tolerance = accuracy * (strictness if end == limit else 1.0)
            error = self.measure_pair(now, end, share)
            if plant.conditions.is_hopeless:
                return NOT_FOUND
            factor = 0.85 / (error + 1e-9) ** (1.0 / self.order) if error < math.inf else 0.25
            proposal = (end - now) * max(_MOST_SHRINKAGE, factor)
            if error <= 1.0 or end - now <= self.shortest:
                break
            self.pair, may_grow = max(min(proposal, 0.8 * (end - now)), self.shortest / 2), False
            self.rejected += 1
            plant.restore(START)
        # At the shortest step an unannounced jump has been located, and may be stepped over.
        self.forced = self.forced + 1 if error > 1.0 else 0
        if error == math.inf:
            return NOT_FOUND
        if self.forced > _MOST_FORCED:
            plant.fail(STEP_COLLAPSED, self.signals.worst, seconds(end - now))
            return NOT_FOUND
        ceiling = max(self.pair, _MOST_GROWTH * (end - now)) if may_grow else end - now
        self.pair = max(min(proposal, ceiling, self.longest), self.shortest / 2)
        if self.is_restarting:
            self.pair_after_jump, self.is_restarting = self.pair, False
        plant.save(END)
        return end

    def measure_pair(self, start: int, end: int, share: float) -> float:
        """Return the error of a pair over its allowance, or infinity if a step failed."""
        stepper, plant, wires = self.stepper, self.stepper.plant, self.stepper.wires
        middle = (start + end) // 2
        if not stepper.step(start, end, True):
            return math.inf
        if middle == start:
            return 0.0
        copy(plant.memory[: plant.plane_size], plant.snapshot(COARSE))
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
            wires.guessed_means[wire] = mean - 0.25 * (last - first) + wires.repayments[wire]
        if not stepper.step_from_guesses(start, middle, True):
            return math.inf
        plant.save(MIDDLE)
        wires.predict(seconds(middle), seconds(end - middle))
        for wire in wires.iterated:
            second_mean = 2.0 * self.coarse_means[wire] - wires.given_mean(wire)
            wires.guessed_ends[wire] = self.coarse_ends[wire]
            wires.guessed_means[wire] = second_mean + wires.repayments[wire]
        if not stepper.step_from_guesses(middle, end, True):
            return math.inf
        weight = _SAFETY / (2.0**self.order - 1.0) / share
        distance = self.signals.largest_distance(
            plant.snapshot(COARSE), plant.snapshot(START), max(weight, 1.0)
        )
        return distance / self.tolerance
