"""The contents of a pipe, as a queue of parcels that move along it without mixing.

A parcel is what entered in one step, as the master describes a step: the flow, the enthalpy and
each species' flow are parabolas in the time of entry. A parcel is written once, and never moved or
cooled, so a step costs the same however many parcels wait.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.variables import KeptArray
from cosim.model import Array, Data, Memory, MemoryArray, Structure, WorkArray
from cosim.numerics.vectors import copy, fill
from cosim_cooling.bends import (
    GAUSS,
    STRAIGHT,
    Bend,
    extremes,
    fraction_passing,
    offset_at,
    ratio_at,
    share_passed,
)

ENTHALPY = 0  # the first quantity; the species' mass fractions follow

# A parcel's numbers. Each quantity then has three: its mean and its bend.
SIZE = 0  # a share of the pipe's mass
BIRTH, SPAN = 1, 2  # the `age` at which it began to enter, and how far that rose meanwhile
_FLOW, _QUANTITIES = 3, 5

SLIVER = 1e-12  # of the pipe; less is the rounding of a flow of zero
_RECENT = 4  # parcels. A pair of steps writes to the ring only what preceded the pair for good.
_DEAD = 36.0  # transfer units that leave only rounding
_CHECKS = (0.0, 0.2, 0.5, 0.8, 1.0)  # a parabola's error is largest near 0.2 and 0.8


def flow_of(parcel: Array) -> Bend:
    return parcel[_FLOW], parcel[_FLOW + 1]


def describe(parcel: Array, size: float, birth: float, span: float, flow: Bend) -> None:
    parcel[SIZE], parcel[BIRTH], parcel[SPAN] = size, birth, span
    parcel[_FLOW], parcel[_FLOW + 1] = flow


def put(parcel: Array, quantity: int, mean: float, bend: Bend) -> None:
    slot = _QUANTITIES + 3 * quantity
    parcel[slot], parcel[slot + 1], parcel[slot + 2] = mean, bend[0], bend[1]


def entered(parcel: Array, quantity: int, fraction: float) -> float:
    """Return the excess with which fluid entered, at a fraction of the parcel's time."""
    slot = _QUANTITIES + 3 * quantity
    mean: float = parcel[slot]
    bend = parcel[slot + 1], parcel[slot + 2]
    if quantity == ENTHALPY:
        return mean + offset_at(bend, fraction)
    return mean + ratio_at(bend, flow_of(parcel), fraction)


def excess_at(parcel: Array, quantity: int, fraction: float, age: float) -> float:
    """Return what is left of that excess at an age."""
    units = age - parcel[BIRTH] - fraction * parcel[SPAN] if quantity == ENTHALPY else 0.0
    return entered(parcel, quantity, fraction) * (math.exp(-units) if units > 0.0 else 1.0)


def panels_for(units: float) -> int:
    """Return the number of Gauss rules that follow a decay by these transfer units."""
    return 1 + int(2.0 * min(abs(units), _DEAD))


def mean_excess(parcel: Array, quantity: int, first: float, last: float, age: float) -> float:
    """Return the mean of `excess_at`, by mass, between two fractions."""
    flow, span, share = flow_of(parcel), parcel[SPAN] if quantity == ENTHALPY else 0.0, 1.0
    if span * (last - first) > _DEAD:
        whole = share_passed(flow, last) - share_passed(flow, first)
        first = last - _DEAD / span
        share = (share_passed(flow, last) - share_passed(flow, first)) / whole
    panels, total, mass = panels_for(span * (last - first)), 0.0, 0.0
    for panel in range(panels):
        for node, weight in GAUSS:
            fraction = first + (last - first) * (panel + node) / panels
            portion = weight * (1.0 + offset_at(flow, fraction))
            total += portion * excess_at(parcel, quantity, fraction, age)
            mass += portion
    return share * total / mass


class Parcels(Structure):
    """Parcels are numbered as they enter. The one at the outlet is `head`.

    A value is its quantity's base, which all parcels share, plus an excess. With a heat loss, the
    base is the enthalpy of fluid that has always been inside, and each excess decays as exp(-age).

    The newest parcels roll back. Older ones never change, so they lie in a ring that does not.
    """

    capacity = Data(int)
    width = Data(int)
    ring = KeptArray()
    recent = MemoryArray()
    head = Memory(int)
    first_recent = Memory(int)
    tail = Memory(int)  # one past the newest
    remaining = Memory(float)  # the size of what is left of the head
    age = Memory(float)  # transfer units so far: the time over the time constant of the heat loss

    # Of each quantity
    bases = MemoryArray()
    totals = MemoryArray()  # the mean excess of the contents
    blur = MemoryArray()  # a bound on what joins have changed in the last parcel but one
    allowances = WorkArray()  # the error of a join, and the least jump that counts as a front
    errors = WorkArray()

    draft = WorkArray()  # a parcel outside the queue

    def allocate(self, capacity: int, quantities: int) -> None:
        self.capacity, self.width = capacity, _QUANTITIES + 3 * quantities
        self.ring = np.zeros(capacity * self.width)
        self.recent, self.draft = np.zeros(_RECENT * self.width), np.zeros(self.width)
        self.bases = self.totals = self.blur = np.zeros(quantities)
        self.allowances = self.errors = np.zeros(quantities)

    def parcel(self, number: int) -> Array:
        if number >= self.first_recent:
            start = number % _RECENT * self.width
            return self.recent[start : start + self.width]
        start = number % self.capacity * self.width
        return self.ring[start : start + self.width]

    def value(self, parcel: Array, quantity: int, fraction: float) -> float:
        return float(self.bases[quantity] + excess_at(parcel, quantity, fraction, self.age))

    def average(self, quantity: int) -> float:
        return float(self.bases[quantity] + self.totals[quantity])

    def fraction_leaving(self, remaining: float) -> float:
        """Return the fraction of the head's time that is at the outlet, with this much left."""
        head = self.parcel(self.head)
        return fraction_passing(flow_of(head), 1.0 - remaining / head[SIZE])

    def restart(self, span: float) -> None:
        """Hold one parcel with no excess, which entered evenly over the last `span` of age."""
        self.head = self.first_recent = self.tail = 0
        self.remaining, self.age = 1.0, 0.0
        fill(self.totals, 0.0)
        fill(self.blur, 0.0)
        describe(self.append(), 1.0, -span, span, STRAIGHT)

    def is_full(self) -> bool:
        return self.tail - self.head >= self.capacity

    def append(self) -> Array:
        """Return a new, blank parcel at the inlet."""
        if self.tail - self.first_recent == _RECENT:
            oldest = self.parcel(self.first_recent)
            self.first_recent += 1
            copy(oldest, self.parcel(self.first_recent - 1))
        self.tail += 1
        newest = self.parcel(self.tail - 1)
        fill(newest, 0.0)
        return newest

    def starts_with_front(self, number: int) -> bool:
        before, parcel = self.parcel(number - 1), self.parcel(number)
        for quantity, allowance in enumerate(self.allowances):
            if (
                abs(self.value(parcel, quantity, 0.0) - self.value(before, quantity, 1.0))
                > allowance
            ):
                return True
        return False

    def join_newest(self, may_join: bool) -> None:
        """Make one parcel of the two newest, if all joins together stay within the allowances."""
        if may_join and self.tail - 2 > self.head and self.fits_as_one():
            self.tail -= 1
            copy(self.draft, self.parcel(self.tail - 1))
            copy(self.errors, self.blur)
        else:
            fill(self.blur, 0.0)

    def fits_as_one(self) -> bool:
        """Draft the two newest as one of even flow, with the same ends and the same amounts."""
        one, other, draft = self.parcel(self.tail - 2), self.parcel(self.tail - 1), self.draft
        size, age = one[SIZE] + other[SIZE], self.age
        share = one[SIZE] / size
        describe(draft, size, one[BIRTH], other[BIRTH] + other[SPAN] - one[BIRTH], STRAIGHT)
        for quantity, allowance in enumerate(self.allowances):
            mean = mean_excess(other, quantity, 0.0, 1.0, age)
            mean += share * (mean_excess(one, quantity, 0.0, 1.0, age) - mean)
            self.fit(quantity, entered(one, quantity, 0.0), mean, entered(other, quantity, 1.0))
            error = max(self.misfit(one, quantity, 0.0), self.misfit(other, quantity, share))
            self.errors[quantity] = self.blur[quantity] + error
            if not self.errors[quantity] <= allowance or self.dips_below_zero(quantity):
                return False
        return True

    def fit(self, quantity: int, first: float, mean: float, last: float) -> None:
        """Give the draft these ends as they entered, and this mean as it is now."""
        draft = self.draft
        if quantity == ENTHALPY and self.age > draft[BIRTH]:
            put(draft, quantity, 1.0, (-1.0, -1.0))
            weight = mean_excess(draft, quantity, 0.0, 1.0, self.age)
            put(draft, quantity, 0.0, (first, last))
            of_ends = mean_excess(draft, quantity, 0.0, 1.0, self.age)
            mean = (mean - of_ends) / weight if weight > 1e-6 else 0.5 * (first + last)
        put(draft, quantity, mean, (first - mean, last - mean))

    def misfit(self, parcel: Array, quantity: int, start: float) -> float:
        """Return the draft's largest error on a parcel that begins at this share of it."""
        largest, reach = 0.0, parcel[SIZE] / self.draft[SIZE]
        for fraction in _CHECKS:
            share = start + reach * share_passed(flow_of(parcel), fraction)
            drafted = excess_at(self.draft, quantity, share, self.age)
            largest = max(largest, abs(drafted - excess_at(parcel, quantity, fraction, self.age)))
        return largest

    def dips_below_zero(self, quantity: int) -> bool:
        draft, slot = self.draft, _QUANTITIES + 3 * quantity
        lowest = draft[slot] + extremes((draft[slot + 1], draft[slot + 2]), STRAIGHT)[0]
        return quantity != ENTHALPY and bool(lowest < min(-self.bases[quantity], 0.0))
