"""A real fluid's properties, in one flat array that compiled code can look up.

Each pressure has a row of nodes from cold to hot. Where the fluid boils, two neighbours are the
saturated liquid and vapour, at the same places in every row. A node is a cubic across four rows.
Between two nodes the specific heat is constant, so every conversion has an exact inverse.
Past either end the last piece goes on: an iteration may pass there, and the limits of a stream
stop a run that stays.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array

COLUMNS = 6
# Quality is 0 for the saturated liquid and 1 for the vapour, and goes on in step with enthalpy.
TEMPERATURE, ENTHALPY, ENTROPY, SPECIFIC_HEAT, VOLUME, QUALITY = range(COLUMNS)
_HEADER = 5


def row_pressures(lowest: float, highest: float, critical: float, rows: int) -> Array:
    """Return pressures in Pa, evenly spaced in ln(p / (1 - p / critical))."""
    even = np.geomspace(
        lowest / (1.0 - lowest / critical), highest / (1.0 - highest / critical), rows
    )
    pressures: Array = even / (1.0 + even / critical)
    return pressures


def packed(values: Array, pressures: Array, critical: float) -> Array:
    """Return the table of `values[row, node, column]`, whose rows are at `row_pressures`."""
    header = [values.shape[0], values.shape[1], pressures[0], pressures[-1], 1.0 / critical]
    return np.concatenate([header, values.transpose(1, 2, 0).ravel()])


def look_up(table: Array, pressure: float, known: int, value: float, wanted: int) -> float:
    """Return one column where the temperature, enthalpy, entropy or quality has this value."""
    rows, first, last, reciprocal = int(table[0]), table[2], table[3], table[4]
    pressure = first if not pressure > first else last if pressure > last else pressure
    origin = 1.0 / first - reciprocal
    place = math.log(origin / (1.0 / pressure - reciprocal)) / math.log(
        origin / (1.0 / last - reciprocal)
    )
    place *= rows - 1
    row = 0 if place < 1.0 else rows - 4 if place > rows - 3.0 else int(place) - 1
    place, start, stride = place - row, _HEADER + row, COLUMNS * rows
    low, high = 0, int(table[1]) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if _cubic(table, start + middle * stride + known * rows, place) <= value:
            low = middle
        else:
            high = middle
    start += low * stride
    growth = _cubic(table, start + stride, place) / _cubic(table, start, place) - 1.0
    below = _cubic(table, start + known * rows, place)
    share = (value - below) / (_cubic(table, start + stride + known * rows, place) - below)
    if growth > 0.0 and known == ENTROPY:
        share = math.expm1(share * math.log1p(growth)) / growth
    if growth > 0.0 and wanted == ENTROPY:
        share = math.log1p(share * growth if share * growth > -0.999 else -0.999)
        share /= math.log1p(growth)
    below = _cubic(table, start + wanted * rows, place)
    return below + share * (_cubic(table, start + stride + wanted * rows, place) - below)


def _cubic(table: Array, start: int, place: float) -> float:
    a, b, c, d = table[start], table[start + 1], table[start + 2], table[start + 3]
    curve = c - 2.0 * b + a + (place - 2.0) / 3.0 * (d - a - 3.0 * (c - b))
    return float(a + place * (b - a + 0.5 * (place - 1.0) * curve))
