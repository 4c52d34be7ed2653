"""Chooses the groups of rows that make a coarser level, and adds them up."""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Structure
from cosim.kernel.variables import WorkArray
from cosim.numerics.multigrid_level import NO_GROUP, SHORTEST_ROW, Level, end_row, row_product
from cosim.numerics.vectors import fill

_DOMINANT = 4.0  # a row whose diagonal is this many times the rest needs no coarser level
_WORST_QUALITY = 8.0  # three pairings of a uniform cube's cells each have 3
_WANTED_COARSENING = 5
_MAX_PAIRINGS = 6


class Aggregation(Structure):
    """Joins rows in pairs, and pairs of pairs, and adds each group up into a coarser row.

    Two groups join if their quality, (d1 d2/(d1 + d2))/coupling with d a sum of diagonals, is
    low: the smoother then removes any difference between them. So no group spans a poor contact.
    """

    next_member = WorkArray(np.int32)  # each group is a ring
    joined_in = WorkArray(np.int32)  # the last pairing
    neighbours = WorkArray(np.int32)
    diagonals = WorkArray()
    couplings = WorkArray()  # zero between uses

    def reserve(self, rows: int) -> None:
        self.next_member = self.joined_in = self.neighbours = np.zeros(rows, np.int32)
        self.diagonals = self.couplings = np.zeros(rows)

    def coarsen(self, fine: Level, coarse: Level) -> bool:
        """Build the coarser level. Return False if it would be empty or find no room."""
        count = self.start_groups(fine)
        for pairing in range(_MAX_PAIRINGS):
            if count * _WANTED_COARSENING > fine.size or pairing < 3:
                count -= self.pair(fine, pairing, _WORST_QUALITY * 4.0 ** max(pairing - 2.0, 0.0))
        if not 0 < count <= min(len(coarse.diagonal), fine.size - 1):
            return False
        # Until here a group went by one of its rows.
        groups, leaders, numbers, coarse.size = fine.groups, coarse.groups, self.joined_in, 0
        for row in range(fine.size):
            if groups[row] == row:
                leaders[coarse.size], numbers[row] = row, coarse.size
                coarse.size += 1
        for row in range(fine.size):
            groups[row] = NO_GROUP if groups[row] == NO_GROUP else numbers[groups[row]]
        return self.add_up(fine, coarse)

    def start_groups(self, fine: Level) -> int:
        count, ones = 0, fine.change
        lower, upper = fine.lower.arrays(), fine.upper.arrays()
        for row in range(fine.size):
            ones[row] = 1.0
        for row in range(fine.size):
            others = -row_product(lower, row, ones) - row_product(upper, row, ones)
            is_needed = _DOMINANT * others > fine.diagonal[row]
            fine.groups[row] = row if is_needed else NO_GROUP
            self.next_member[row], self.joined_in[row] = row, -1
            self.diagonals[row] = fine.diagonal[row]
            count += is_needed
        return count

    def gather(self, fine: Level, leader: int) -> int:
        """List the groups that a group's rows reach, with the sums of those entries."""
        groups, couplings, neighbours = fine.groups, self.couplings, self.neighbours
        next_member, member, count = self.next_member, leader, 0
        while True:
            for starts, columns, values in (fine.lower.arrays(), fine.upper.arrays()):
                for entry in range(starts[member], starts[member + 1]):
                    other = groups[columns[entry]]
                    if other != NO_GROUP and values[entry] < 0.0:
                        if couplings[np.uint32(other)] == 0.0:
                            neighbours[count] = other
                            count += 1
                        couplings[np.uint32(other)] += values[entry]
            member = next_member[member]
            if member == leader:
                return count

    def pair(self, fine: Level, pairing: int, worst: float) -> int:
        groups, couplings, diagonals = fine.groups, self.couplings, self.diagonals
        next_member, joined_in, neighbours = self.next_member, self.joined_in, self.neighbours
        pairs = 0
        for own in range(fine.size):
            if groups[own] != own or joined_in[own] == pairing:
                continue
            best, partner = 1.0 / worst, own
            for other in neighbours[: self.gather(fine, own)]:
                if other != own and joined_in[other] != pairing:
                    merit = -couplings[other] * (1.0 / diagonals[own] + 1.0 / diagonals[other])
                    # A near tie goes to the first, which keeps the groups of a grid in line.
                    if merit > best:
                        best, partner = 1.25 * merit, other
                couplings[other] = 0.0
            if partner != own:
                member = partner
                while groups[member] != own:
                    groups[member], member = own, next_member[member]
                next_member[own], next_member[partner] = next_member[partner], next_member[own]
                diagonals[own] += diagonals[partner]
                joined_in[own], pairs = pairing, pairs + 1
        return pairs

    def add_up(self, fine: Level, coarse: Level) -> bool:
        couplings, lower, upper = self.couplings, coarse.lower, coarse.upper
        for row in range(coarse.size):
            leader: int = coarse.groups[row] + 0  # signed, or `gather` compiles twice
            reached = self.gather(fine, leader)
            coarse.diagonal[row] = self.diagonals[leader] + couplings[row]
            below, above = lower.starts[row] + 0, upper.starts[row] + 0
            if max(below, above) + max(reached, SHORTEST_ROW) > len(lower.values):
                fill(couplings, 0.0)
                return False
            for other in self.neighbours[:reached]:
                if other < row:
                    lower.columns[below], lower.values[below] = other, couplings[other]
                    below += 1
                elif other > row:
                    upper.columns[above], upper.values[above] = other, couplings[other]
                    above += 1
                couplings[other] = 0.0
            end_row(lower.arrays(), row, below)
            end_row(upper.arrays(), row, above)
        return True
