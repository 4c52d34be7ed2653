"""The exact shadows in an in-line bank, from the neighbours of just one tube.

Every tube has the same neighbours in front of it, as far as the bank reaches. If the bank is wide
enough, these lie in a file that never turns back in x or in z. Then a tube's light is what passes
the file up to where it leaves the bank, through the side or through the top.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.model import Array, Data, Part, Structure, Work, WorkArray
from cosim_solar.beam import Beam
from cosim_solar.sorting import Sorter


class Lattice(Structure):
    """Call `aim`, and if it succeeds, `shade` for any number of transmittances."""

    columns = Data(int)  # 0 if the tubes lie in some other way
    rows = Data(int)
    horizontal_pitch = Data(float)  # in diameters, as all lengths here
    vertical_pitch = Data(float)

    sorter = Part(Sorter, owned=False)
    beam = Part(Beam, owned=False)
    is_from_left = Work(bool)
    count = Work(int)  # of neighbours in the file
    edges = WorkArray()  # of their shadows, across the tube from 0 to 1
    covers_above = WorkArray(np.bool_)  # its edge, or else below
    by_edge = WorkArray(np.uint32)
    ranks = WorkArray(np.int64)
    within_columns = WorkArray(np.int64)  # the neighbours that are at most so many columns away
    within_rows = WorkArray(np.int64)
    remaining = WorkArray()  # the light behind so many neighbours
    row_lights = WorkArray()

    def place(self, shape: tuple[int, int], pitches: tuple[float, float], diameter: float) -> None:
        self.columns, self.rows = shape
        self.horizontal_pitch, self.vertical_pitch = np.divide(pitches, diameter)
        self.edges = self.covers_above = self.by_edge = np.zeros(sum(shape))
        self.ranks = self.remaining = np.zeros(sum(shape))
        self.within_columns = np.zeros(self.columns)
        self.within_rows = self.row_lights = np.zeros(self.rows)

    def aim(self, angle: float) -> bool:
        """Find the file toward this angle above the x axis. Fail if there may be none."""
        cosine = math.cos(angle)
        per_row = self.vertical_pitch * abs(cosine)
        per_column = self.horizontal_pitch * math.sin(angle)
        if not per_row + per_column >= 2.0 + 1e-9:
            return False
        self.is_from_left = cosine < 0.0
        count = column = row = 0
        while column < self.columns and row < self.rows:
            offset = row * per_row - column * per_column
            if abs(offset) < 1.0 and column + row:
                self.covers_above[count] = offset >= 0.0
                self.edges[count] = offset if offset >= 0.0 else 1.0 + offset
                count += 1
            self.within_columns[column] = self.within_rows[row] = count
            if offset + per_row < 1.0:
                row += 1
            else:
                column += 1
        for later in range(column + 1, self.columns):
            self.within_columns[later] = count
        for later in range(row + 1, self.rows):
            self.within_rows[later] = count
        self.count = count
        self.sorter.sort(self.edges[:count], self.by_edge)
        return True

    def shade(self, transmittance: float, lit: Array) -> None:
        beam, count, remaining, last_edge = self.beam, self.count, self.remaining, 0.0
        beam.light[0] = beam.light[count + 2] = 0.0
        for rank, neighbour in enumerate(self.by_edge[:count]):
            self.ranks[neighbour] = rank + 1  # the strip that ends at its edge
            beam.light[rank + 1] = self.edges[neighbour] - last_edge
            last_edge = self.edges[neighbour]
        beam.light[count + 1] = 1.0 - last_edge
        beam.bundle(count + 3, count + 1)
        remaining[0] = 1.0
        for neighbour, rank in enumerate(self.ranks[:count]):
            before, after = (rank, count + 2) if self.covers_above[neighbour] else (0, rank + 1)
            taken = (1.0 - transmittance) * beam.dim(before, after, transmittance)
            remaining[neighbour + 1] = max(remaining[neighbour] - taken, 0.0)
        for row, neighbours in enumerate(self.within_rows):
            self.row_lights[row] = remaining[neighbours]
        for away, neighbours in enumerate(self.within_columns):
            column = away if self.is_from_left else self.columns - 1 - away
            own, from_side = lit[column * self.rows :], remaining[neighbours]
            for row, from_top in enumerate(self.row_lights):
                own[row] = max(from_side, from_top)
