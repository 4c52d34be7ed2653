"""An order of elimination that keeps a sparse matrix's factors sparse."""

from __future__ import annotations

import heapq
from collections.abc import Iterable

import numpy as np

from cosim.kernel.structure import Array


def minimum_degree_ranks(size: int, entries: Iterable[tuple[int, int]]) -> Array:
    """Return each unknown's place, where the one with the fewest neighbours always goes next.

    W. F. Tinney and J. W. Walker, Proceedings of the IEEE 55 (1967), 1801-1809, scheme 2.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for row, column in entries:
        if row != column:
            neighbours[row].add(column)
            neighbours[column].add(row)
    waiting = sorted((len(own), unknown) for unknown, own in enumerate(neighbours))
    order: dict[int, None] = {}
    while waiting:
        degree, unknown = heapq.heappop(waiting)
        if unknown in order or degree != len(own := neighbours[unknown]):
            continue
        order[unknown] = None
        for other in own:
            neighbours[other] |= own
            neighbours[other] -= {other, unknown}
            heapq.heappush(waiting, (len(neighbours[other]), other))
    return np.argsort(list(order))
