"""The course of every output inside a macro step, which rows, peaks and limits are taken from.

It is the parabola through the output's start, mean and end, so it has the integral that the
ledger books. Error control holds it to the tolerance. A fixed step has no tolerance, and may be
far longer than a model's own time scale, so there the model's inner steps give the course.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Array, Part, Parts, Structure
from cosim.kernel.variables import Data, DataArray, KeptArray, Work, WorkArray
from cosim.master.loop.plant import FIRST_MEANS, MIDDLE, START, Plant
from cosim.numerics.parabola import error_bound, extremes, positive_part, value_at
from cosim.numerics.trace import Trace


class Interpolant(Structure):
    """A channel is one number whose peaks or limits are of interest."""

    plant = Part(Plant, owned=False)
    # An explicit exchange puts what it owes into the means, which then say nothing of the course.
    follows_means = Data(bool)
    errors = WorkArray()  # of each slot, over the last pair of steps
    snapshot = Work(int)  # holds the start of the step

    slots = DataArray(np.uint32)  # of each channel
    traces = Parts(Trace, owned=False)
    trace_numbers = DataArray(np.int64)  # of each channel, or -1
    trace_columns = DataArray(np.int64)
    last_curvatures = KeptArray()  # of the fixed step before, over its length squared
    last_slopes = KeptArray()  # at its end, in a second
    lows = WorkArray()
    highs = WorkArray()

    def curvature(self, start: float, mean: float, end: float) -> float:
        return 0.5 * ((mean - start) + (mean - end)) if self.follows_means else 0.0

    def estimate_errors(self, first: int, last: int) -> float:
        """Set `errors` of some slots from the pair of steps just taken, and return the largest."""
        plant, largest = self.plant, 0.0
        starts, middles, ends = plant.snapshot(START), plant.snapshot(MIDDLE), plant.memory
        first_means, second_means = plant.snapshot(FIRST_MEANS), plant.mean.memory
        for slot in range(np.uint32(first), np.uint32(last)):
            start, middle, end = starts[slot], middles[slot], ends[slot]
            one = self.curvature(start, first_means[slot], middle)
            other = self.curvature(middle, second_means[slot], end)
            kink = (end - middle) - (middle - start) + 6.0 * (one + other)
            self.errors[slot] = error_bound(other - one, kink)
            largest = max(largest, self.errors[slot] - 1e-14 * abs(middle))
        return largest

    def fit(self, snapshot: int, dt: float) -> None:
        """Follow the step from `snapshot` to the present values. Set `lows` and `highs`."""
        plant, self.snapshot = self.plant, snapshot
        starts, ends, means = plant.snapshot(snapshot), plant.memory, plant.mean.memory
        controlled = plant.conditions.controlled
        if not (self.follows_means or len(self.traces)):  # then each course is a straight line
            for channel, slot in enumerate(self.slots):
                start, end = starts[slot], ends[slot]
                self.lows[channel], self.highs[channel] = min(start, end), max(start, end)
            return
        for channel, slot in enumerate(self.slots):
            start, end = starts[slot], ends[slot]
            curvature = self.curvature(start, means[slot], end)
            if controlled:
                low, high = extremes(start, curvature, end, self.errors[slot])
            else:
                low, high = self.fit_fixed_step(channel, start, curvature, end, dt)
            self.lows[channel], self.highs[channel] = low, high

    def fit_fixed_step(
        self, channel: int, start: float, curvature: float, end: float, dt: float
    ) -> tuple[float, float]:
        kink = end - start + 6.0 * curvature - self.last_slopes[channel] * dt
        error = error_bound(curvature - self.last_curvatures[channel] * dt * dt, kink)
        self.last_curvatures[channel] = curvature / (dt * dt)
        self.last_slopes[channel] = (end - start - 6.0 * curvature) / dt
        rows = self.traced_rows(channel)
        if rows:
            low, high = min(start, end), max(start, end)
            for row in range(rows):
                value = self.traced(channel, row)[1]
                low, high = min(low, value), max(high, value)
            return low, high
        low, high = extremes(start, curvature, end, error)
        # However poor the parabola is, the signal has reached its own mean.
        mean = 0.5 * (start + end) + curvature
        return (
            (min(low, mean), max(high, mean)) if abs(curvature) > 1e-9 * abs(mean) else (low, high)
        )

    def traced_rows(self, channel: int) -> int:
        number = self.trace_numbers[channel]
        return self.traces[number].count if number >= 0 else 0

    def traced(self, channel: int, number: int) -> tuple[float, float]:
        """Return the fraction of the step and the value in a row of the channel's trace."""
        row = self.traces[self.trace_numbers[channel]].row(number)
        return row[0], row[self.trace_columns[channel]]

    def excess(self, channel: int, sign: float, limit: float) -> float:
        """Return how far the channel gets above a limit, or with a `sign` of -1, below it."""
        excess: float = self.highs[channel] - limit if sign > 0.0 else limit - self.lows[channel]
        return excess

    def beyond(self, channel: int, sign: float, limit: float) -> tuple[float, float]:
        """Return the first fraction of the step that is past a limit, and the share that is."""
        if not self.excess(channel, sign, limit) > 0.0:
            return 1.0, 0.0
        if self.excess(channel, -sign, limit) < 0.0:
            return 0.0, 1.0
        plant, slot, rows = self.plant, self.slots[channel], self.traced_rows(channel)
        start, end = plant.snapshot(self.snapshot)[slot], plant.memory[slot]
        curvature = 0.0 if rows else self.curvature(start, plant.mean.memory[slot], end)
        first, share, done = 1.0, 0.0, 0.0
        for row in range(rows + 1):
            fraction, value = self.traced(channel, row) if row < rows else (1.0, end)
            begin, part = positive_part(
                sign * (start - limit), sign * curvature, sign * (value - limit)
            )
            if part > 0.0:
                first = min(first, done + begin * (fraction - done))
                share += part * (fraction - done)
            done, start = fraction, value
        return first, share

    def sample(self, slots: Array, is_discrete: Array, fraction: float, values: Array) -> None:
        """Give the values of some slots at a fraction of a step under error control."""
        plant = self.plant
        starts, ends, means = plant.snapshot(self.snapshot), plant.memory, plant.mean.memory
        for index, slot in enumerate(slots):
            start, end = starts[slot], ends[slot]
            curvature = self.curvature(start, means[slot], end)
            low, high = extremes(start, curvature, end, self.errors[slot])
            value = min(max(value_at(start, curvature, end, fraction), low), high)
            values[index] = start if is_discrete[index] else value
