"""Finds the next guess in a fixed-point iteration `guess = image(guess)`.

Quasi-Newton is IQN-ILS: the next guess is the image, plus the mix of past changes of the image
whose changes of the residual best cancel the residual. Differences from earlier steps are reused.
A QR filter drops a difference that the newer ones nearly span, which also retires stale ones.
See J. Degroote, K.-J. Bathe and J. Vierendeels, Computers & Structures 87 (2009), 793-801. For
Aitken's factor, see U. Küttler and W. A. Wall, Computational Mechanics 43 (2008), 61-72.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array, Structure
from cosim.kernel.variables import Data, Kept, KeptArray, Work, WorkArray
from cosim.numerics.updated_qr import (
    Factors,
    direction,
    independence,
    insert_first,
    remove,
    scale_rows,
)
from cosim.numerics.vectors import add, copy, dot

QUASI_NEWTON, AITKEN, RELAXATION = range(3)

# The coupling's Jacobian depends on the step, so each octave of step sizes has its own history.
HISTORIES = 4
_SCRATCH = 0  # one more, for solves that must leave no trace
_NO_OCTAVE = 10_000

_REUSE_FILTER = 1e-2
_STALE_WEIGHT = 4.0  # a weight that has changed by this factor is applied anew
_OWN_FILTER = 1e-9
LAST_DIGITS = 1e-13  # a smaller relative move of the guess shows only the models' rounding
_SINGULAR = 1e-8  # a smaller change of the residual, per change of the image, is rounding


class Accelerator(Structure):
    method = Data(int)
    relaxation = Data(float)
    capacity = Data(int)  # differences in one history

    guess = WorkArray()
    image = WorkArray()
    weights = WorkArray()  # one over each signal's scale
    residual = WorkArray()
    last_residual = WorkArray()
    last_image = WorkArray()
    opposite = WorkArray()  # the latest guess whose residual pointed the other way
    has_opposite = Work(bool)
    has_moved = Work(bool)  # the latest guess, by more than its last digits

    # Of each history: the factors of its weighted changes of the residual, newest first
    bases = KeptArray()
    triangles = KeptArray()
    factored_weights = KeptArray()
    image_changes = KeptArray()
    counts = KeptArray(np.int64)
    octaves = KeptArray(np.int64)
    last_used = KeptArray(np.int64)
    solves = Kept(int)
    aitken_factor = Kept(float)

    history = Work(int)
    own_count = Work(int)  # differences from this solve
    factor = Work(float)
    mix = WorkArray()
    ratios = WorkArray()

    def allocate(self, size: int, capacity: int, histories: int) -> None:
        self.capacity = capacity
        self.guess = self.image = self.weights = np.zeros(size)
        self.residual = self.last_residual = self.last_image = self.opposite = np.zeros(size)
        self.bases = self.image_changes = np.zeros((histories + 1) * (capacity + 1) * size)
        self.triangles = np.zeros((histories + 1) * (capacity + 1) ** 2)
        self.factored_weights = np.zeros((histories + 1) * size)
        self.counts = self.last_used = np.zeros(histories + 1)
        self.octaves = np.full(histories + 1, _NO_OCTAVE)
        self.mix, self.ratios = np.zeros(capacity + 1), np.zeros(size)

    def share_of(self, values: Array, history: int) -> Array:
        length = len(values) // len(self.octaves)
        return values[history * length : (history + 1) * length]

    def factors(self) -> Factors:
        basis, triangle = (
            self.share_of(self.bases, self.history),
            self.share_of(self.triangles, self.history),
        )
        return Factors(basis, triangle, len(self.guess), self.capacity + 1)

    def image_change(self, age: int) -> Array:
        size = len(self.guess)
        return self.share_of(self.image_changes, self.history)[age * size : (age + 1) * size]

    def begin_afresh(self) -> None:
        self.history, self.own_count, self.factor = _SCRATCH, 0, 0.0
        self.counts[_SCRATCH] = 0

    def begin_step(self, dt: float, learns: bool) -> None:
        """Take up the history of this step size, or a copy of the nearest one."""
        octave = math.floor(math.log2(dt) + 0.3)
        nearest = oldest = 1
        for history in range(1, len(self.octaves)):
            if abs(self.octaves[history] - octave) < abs(self.octaves[nearest] - octave):
                nearest = history
            if self.last_used[history] < self.last_used[oldest]:
                oldest = history
        self.begin_afresh()
        self.factor = self.aitken_factor
        distance = abs(self.octaves[nearest] - octave)
        if learns:
            self.history = nearest if distance == 0 else oldest
            self.solves += 1
            self.octaves[self.history], self.last_used[self.history] = octave, self.solves
        self.counts[self.history] = self.counts[nearest] if distance <= 2 else 0
        if self.history != nearest:
            used = self.counts[self.history] * len(self.guess)
            for values in (self.bases, self.image_changes):
                copy(self.share_of(values, nearest)[:used], self.share_of(values, self.history))
            for values in (self.triangles, self.factored_weights):
                copy(self.share_of(values, nearest), self.share_of(values, self.history))

    def forget_earlier_steps(self) -> None:
        self.counts[self.history] = self.own_count

    def observe(self, iteration: int) -> None:
        """Learn from a new image."""
        agreement = 0.0
        for index in range(len(self.guess)):
            self.residual[index] = self.image[index] - self.guess[index]
            agreement += self.residual[index] * self.last_residual[index] * self.weights[index] ** 2
        self.has_opposite = iteration > 0 and (self.has_opposite or agreement < 0.0)
        if iteration > 0:
            if agreement < 0.0:
                copy(self.last_image, self.opposite)
                add(self.last_residual, -1.0, self.opposite)
            if self.method == QUASI_NEWTON:
                self.add_difference()
            elif self.method == AITKEN:
                self.update_aitken_factor()
        copy(self.residual, self.last_residual)
        copy(self.image, self.last_image)

    def add_difference(self) -> None:
        residual_size = image_size = 0.0
        self.has_moved = False
        for index in range(len(self.guess)):
            residual_change = self.residual[index] - self.last_residual[index]
            image_change = self.image[index] - self.last_image[index]
            residual_size += abs(residual_change) * self.weights[index]
            image_size += abs(image_change) * self.weights[index]
            self.has_moved |= abs(image_change - residual_change) > LAST_DIGITS * abs(
                self.guess[index]
            )
        if not (self.has_moved and residual_size > _SINGULAR * image_size):
            return
        count, factors, weights = self.counts[self.history], self.factors(), self.follow_weights()
        for age in range(count, 0, -1):
            copy(self.image_change(age - 1), self.image_change(age))
        residual_changes, image_changes = direction(factors, count), self.image_change(0)
        for index in range(len(self.guess)):
            residual_changes[index] = (self.residual[index] - self.last_residual[index]) * weights[
                index
            ]
            image_changes[index] = self.image[index] - self.last_image[index]
        insert_first(factors, count)
        self.counts[self.history] = min(count + 1, self.capacity)
        self.own_count = min(self.own_count + 1, self.capacity)

    def follow_weights(self) -> Array:
        """Return the factors' weights, which are renewed once they are far from the signals'."""
        weights, stale = self.share_of(self.factored_weights, self.history), 0
        for index in range(len(weights)):
            ratio = self.ratios[index] = self.weights[index] / (weights[index] or 1.0)
            stale += not 1.0 / _STALE_WEIGHT < ratio < _STALE_WEIGHT
        if stale or self.counts[self.history] == 0:
            scale_rows(self.factors(), self.counts[self.history], self.ratios, self.mix)
            copy(self.weights, weights)
        return weights

    def update_aitken_factor(self) -> None:
        along = size = 0.0
        for index in range(len(self.guess)):
            change = (self.residual[index] - self.last_residual[index]) * self.weights[index]
            along += self.last_residual[index] * self.weights[index] * change
            size += change * change
        if size > 0.0:
            self.factor *= -along / size
        if self.history != _SCRATCH:
            self.aitken_factor = math.copysign(min(abs(self.factor), 1.0), self.factor)

    def improve_guess(self) -> None:
        if self.method == QUASI_NEWTON and self.counts[self.history] > 0:
            self.quasi_newton_step()
            return
        if self.method == RELAXATION:
            self.factor = self.relaxation
        elif self.method == QUASI_NEWTON or self.factor == 0.0:
            # With nothing learnt yet, probe no further than the signals' own scales.
            reach = 1.0
            for index in range(len(self.guess)):
                reach = max(reach, abs(self.residual[index]) * self.weights[index])
            self.factor = self.relaxation / reach
        add(self.residual, self.factor, self.guess)

    def bisect(self) -> None:
        for index in range(len(self.guess)):
            self.guess[index] = 0.5 * (self.guess[index] + self.opposite[index])

    def quasi_newton_step(self) -> None:
        weights, factors = self.follow_weights(), self.factors()
        rank, triangle, width = self.drop_dependent(), factors.triangle, factors.width
        for index in range(len(self.guess)):
            self.guess[index] = self.residual[index] * weights[index]
        for row in range(rank):
            self.mix[row] = -dot(direction(factors, row), self.guess)
        copy(self.image, self.guess)
        for row in range(rank - 1, -1, -1):
            later = triangle[row * width + row + 1 : row * width + rank]
            self.mix[row] -= dot(later, self.mix[row + 1 : rank])
            self.mix[row] /= triangle[row * width + row]
            add(self.image_change(row), self.mix[row], self.guess)

    def drop_dependent(self) -> int:
        """Drop each difference that the newer ones nearly span. Return how many are left."""
        factors, count, age = self.factors(), self.counts[self.history], 0
        while age < count:
            if independence(factors, age) > (
                _OWN_FILTER if age < self.own_count else _REUSE_FILTER
            ):
                age += 1
                continue
            remove(factors, age, count)
            count, self.own_count = count - 1, self.own_count - (age < self.own_count)
            for older in range(age, count):
                copy(self.image_change(older + 1), self.image_change(older))
        self.counts[self.history] = count
        return int(count)
