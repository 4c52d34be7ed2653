"""The deposit on an exchanger's surface, and the cleanings that remove it."""

from __future__ import annotations

import math

from cosim.model import Input, Memory, Output, Parameter, Parts, Structure


def _slack(t: float) -> float:
    """Return how far the clock's ticks and rounding may leave `t` short of an event, in s."""
    return 1e-9 + 1e-14 * abs(t)


class Cleaning(Structure):
    start = Parameter("s", "When both streams begin to pass round")
    duration = Parameter("s", "Until it is back, and clean", default=0.0, at_least=0.0)
    every = Parameter("s", "From one start to the next; by default once", default=None, above=0.0)

    def last_start(self, t: float) -> float:
        """Return the latest start by `t`, or the first."""
        if not self.every:
            return self.start
        return self.start + self.every * max(math.floor((t - self.start) / self.every), 0)


class Fouling(Structure):
    """The deposit is growth_rate age, or else limit (1 - exp(-growth_rate age / limit))."""

    resistance = Input("m2 K/W", "The part that no cleaning removes", at_least=0.0)
    growth_rate = Parameter("m2 K/(W s)", "Of the deposit, while clean", default=0.0, at_least=0.0)
    limit = Parameter("m2 K/W", "Where the deposit levels off", default=None, above=0.0)
    initial_age = Parameter("s", "Of the deposit at time 0", default=0.0, at_least=0.0)
    cleanings = Parts(Cleaning, "Each takes the exchanger out of service")
    total_resistance = Output(
        "m2 K/W", "The resistance now", depends_on=["resistance"], nominal=1e-4
    )
    cleaning = Output("1", "1 while it is being cleaned", depends_on=())

    clean_at = Memory(float)
    is_out = Memory(bool)

    def update(self, t: float) -> None:
        self.clean_at, self.is_out = -self.initial_age, False
        now = t + _slack(t)
        for cleaning in self.cleanings:
            start = cleaning.last_start(now)
            if start <= now:
                self.clean_at = max(self.clean_at, start + cleaning.duration)
                self.is_out = self.is_out or now < start + cleaning.duration

    def next_event(self, t: float) -> float:
        now, soonest = t + _slack(t), math.inf
        for cleaning in self.cleanings:
            start = cleaning.last_start(now)
            for moment in (start, start + cleaning.duration, start + cleaning.every):
                if moment > now:
                    soonest = min(soonest, moment)
        return soonest

    def grow(self, t: float) -> None:
        deposit = self.growth_rate * max(t - self.clean_at, 0.0)
        if self.limit:
            deposit = -self.limit * math.expm1(-deposit / self.limit)
        self.total_resistance = self.resistance + deposit
        self.cleaning = 1.0 if self.is_out else 0.0
