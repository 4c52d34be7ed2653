"""The light of a parallel beam, as shadows dim it."""

from __future__ import annotations

import numpy as np

from cosim.model import Structure, Work, WorkArray

_FAN = 16  # strips in a bundle, and bundles in a larger one
_MAX_LEVELS = 8


class Beam(Structure):
    """A beam cut into strips. Dimming a range of them costs the logarithm of its length.

    Level 0 holds each strip's light. A bundle on a higher level holds the light of all its
    members, and a factor by which it has been dimmed as a whole, which its members do not know.
    """

    light = WorkArray()
    factors = WorkArray()
    level_starts = WorkArray(np.int64)
    top = Work(int)

    def size(self, strips: int) -> None:
        self.light = self.factors = np.zeros(2 * strips + _MAX_LEVELS)
        self.level_starts = np.zeros(_MAX_LEVELS)

    def bundle(self, strips: int, longest_range: int) -> None:
        """Build as many levels over the strips as make every range short."""
        light, start, count = self.light, 0, strips
        self.top = 0
        while longest_range > 8 * _FAN:
            above = start + count
            for bundle in range((count + _FAN - 1) // _FAN):
                total = 0.0
                for member in range(bundle * _FAN, min((bundle + 1) * _FAN, count)):
                    total += light[start + member]
                light[above + bundle], self.factors[above + bundle] = total, 1.0
            start, count, longest_range = above, (count + _FAN - 1) // _FAN, longest_range // _FAN
            self.top += 1
            self.level_starts[self.top] = start

    def dim(self, before: int, after: int, passing: float) -> float:
        """Return the light strictly between two strips, and leave the share `passing` of it."""
        left = right = 0.0
        for level in range(self.top):
            end_of_bundle = min((before // _FAN + 1) * _FAN, after)
            left += self.dim_level(level, before + 1, end_of_bundle, passing)
            right += self.dim_level(level, max(after // _FAN * _FAN, end_of_bundle), after, passing)
            before, after, start = before // _FAN, after // _FAN, self.level_starts[level + 1]
            left *= self.factors[start + before]
            right *= self.factors[start + after]
            self.light[start + before] -= (1.0 - passing) * left
            self.light[start + after] -= (1.0 - passing) * right
        return left + right + self.dim_level(self.top, before + 1, after, passing)

    def dim_level(self, level: int, first: int, stop: int, passing: float) -> float:
        light, start, total = self.light, self.level_starts[level], 0.0
        for place in range(np.uint32(start + first), np.uint32(start + stop)):
            total += light[place]
            light[place] *= passing
        if level:
            for place in range(np.uint32(start + first), np.uint32(start + stop)):
                self.factors[place] *= passing
        return total
