"""Searches for the temperature of a fluid that circulates with nothing to hold heat.

While a chiller is idle or at its capacity, each lap changes that temperature by the same amount.
A secant through such laps leads anywhere. So this search follows the drift in growing strides
until it turns, and then bisects.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Array, Structure
from cosim.kernel.variables import DataArray, Work, WorkArray
from cosim.numerics.vectors import add, copy

_HOTTEST = 1e4  # K
_GROWTH = 4.0
_RESOLUTION = 1e-13  # of the distance from the origin


class Circulation(Structure):
    temperatures = DataArray(np.uint32)  # their places in the guess; empty with no such circuit
    origin = WorkArray()
    drift = WorkArray()  # in one lap
    # Distances from the origin, in laps
    distance = Work(float)
    short = Work(float)
    beyond = Work(float)  # 0 until the drift has turned

    def is_absurd(self, guess: Array) -> bool:
        outside = 0
        for index in self.temperatures:
            outside += not 0.0 < guess[index] < _HOTTEST
        return outside > 0

    def begin(self, guess: Array, image: Array) -> None:
        """Start from a guess, and from what one lap made of it."""
        copy(guess, self.origin)
        copy(image, self.drift)
        add(guess, -1.0, self.drift)
        self.distance = self.short = self.beyond = 0.0

    def move(self, guess: Array, image: Array) -> bool:
        """Learn from a lap, and set the next guess. Return False once the turn is found."""
        onward = 0.0
        for index in self.temperatures:
            onward += (image[index] - guess[index]) * self.drift[index]
        if onward > 0.0:
            self.short = self.distance
        else:
            self.beyond = self.distance
        has_turned = self.beyond > 0.0 or not onward > 0.0
        self.distance = max(_GROWTH * self.short, 1.0)
        if has_turned:
            self.distance = 0.5 * (self.short + self.beyond)
        copy(self.origin, guess)
        add(self.drift, self.distance, guess)
        return not has_turned or self.beyond - self.short > _RESOLUTION * max(self.beyond, 1.0)
