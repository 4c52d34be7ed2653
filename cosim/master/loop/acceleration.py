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
from cosim.numerics.vectors import add, copy, dot

QUASI_NEWTON, AITKEN, RELAXATION = range(3)

# The coupling's Jacobian depends on the step, so each octave of step sizes has its own history.
HISTORIES = 4
_SCRATCH = 0  # one more, for solves that must leave no trace
_NO_OCTAVE = 10_000

_REUSE_FILTER = 1e-2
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

    residual_changes = KeptArray()  # oldest first
    image_changes = KeptArray()
    counts = KeptArray(np.int64)
    octaves = KeptArray(np.int64)
    last_used = KeptArray(np.int64)
    solves = Kept(int)
    aitken_factor = Kept(float)

    history = Work(int)
    own_count = Work(int)  # differences from this solve
    factor = Work(float)
    basis = WorkArray()
    triangle = WorkArray()
    mix = WorkArray()
    survivors = WorkArray(np.int64)

    def allocate(self, size: int, capacity: int, histories: int) -> None:
        self.capacity = capacity
        self.guess = self.image = self.weights = np.zeros(size)
        self.residual = self.last_residual = self.last_image = self.opposite = np.zeros(size)
        self.residual_changes = self.image_changes = np.zeros((histories + 1) * capacity * size)
        self.counts = self.last_used = np.zeros(histories + 1)
        self.octaves = np.full(histories + 1, _NO_OCTAVE)
        self.basis, self.triangle = np.zeros(capacity * size), np.zeros(capacity * capacity)
        self.mix = self.survivors = np.zeros(capacity)

    def column(self, changes: Array, history: int, index: int) -> Array:
        start = (history * self.capacity + index) * len(self.guess)
        return changes[start : start + len(self.guess)]

    def copy_column(self, history: int, index: int, place: int) -> None:
        for changes in (self.residual_changes, self.image_changes):
            copy(self.column(changes, history, index), self.column(changes, self.history, place))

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
            for index in range(self.counts[self.history]):
                self.copy_column(nearest, index, index)

    def forget_earlier_steps(self) -> None:
        count = self.counts[self.history]
        for index in range(self.own_count):
            self.copy_column(self.history, count - self.own_count + index, index)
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
        count = self.counts[self.history]
        if count == self.capacity:
            count -= 1
            for index in range(count):
                self.copy_column(self.history, index + 1, index)
        residual_change = self.column(self.residual_changes, self.history, count)
        image_change = self.column(self.image_changes, self.history, count)
        residual_size = image_size = 0.0
        self.has_moved = False
        for index in range(len(self.guess)):
            residual_change[index] = self.residual[index] - self.last_residual[index]
            image_change[index] = self.image[index] - self.last_image[index]
            residual_size += abs(residual_change[index]) * self.weights[index]
            image_size += abs(image_change[index]) * self.weights[index]
            move = abs(image_change[index] - residual_change[index])
            self.has_moved |= move > LAST_DIGITS * abs(self.guess[index])
        if self.has_moved and residual_size > _SINGULAR * image_size:
            count += 1
            self.own_count += 1
        self.counts[self.history] = count
        self.own_count = min(self.own_count, count)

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
        rank, capacity = self.factorize(), self.capacity
        for index in range(len(self.guess)):
            self.guess[index] = self.residual[index] * self.weights[index]
        for row in range(rank):
            direction = self.column(self.basis, 0, row)
            self.mix[row] = -dot(direction, self.guess)
            add(direction, self.mix[row], self.guess)
        copy(self.image, self.guess)
        for row in range(rank - 1, -1, -1):
            for later in range(row + 1, rank):
                self.mix[row] -= self.triangle[row * capacity + later] * self.mix[later]
            self.mix[row] /= self.triangle[row * capacity + row]
            change = self.column(self.image_changes, self.history, rank - 1 - row)
            add(change, self.mix[row], self.guess)

    def factorize(self) -> int:
        """Orthogonalise the weighted differences, newest first, and drop the dependent ones."""
        count, own_count, rank = self.counts[self.history], self.own_count, 0
        for age in range(count):
            direction = self.column(self.basis, 0, rank)
            change = self.column(self.residual_changes, self.history, count - 1 - age)
            for index in range(len(direction)):
                direction[index] = change[index] * self.weights[index]
            whole = math.sqrt(dot(direction, direction))
            for row in range(rank):
                earlier = self.column(self.basis, 0, row)
                self.triangle[row * self.capacity + rank] = overlap = dot(earlier, direction)
                add(earlier, -overlap, direction)
            rest = math.sqrt(dot(direction, direction))
            if rest > whole * (_OWN_FILTER if age < own_count else _REUSE_FILTER):
                for index in range(len(direction)):
                    direction[index] *= 1.0 / rest
                self.triangle[rank * self.capacity + rank] = rest
                self.survivors[rank] = count - 1 - age
                rank += 1
            elif age < own_count:
                self.own_count -= 1
        if rank < count:
            for place in range(rank):
                self.copy_column(self.history, self.survivors[rank - 1 - place], place)
            self.counts[self.history] = rank
        return rank
