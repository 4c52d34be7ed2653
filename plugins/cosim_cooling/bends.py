"""Parabolas over a fraction from 0 to 1, as a mean and the offsets of their two ends from it."""

from __future__ import annotations

import math

from cosim.numerics.roots import Secant, advanced, next_point

Bend = tuple[float, float]
"""The offsets of the start and of the end. A flow's bend is relative to its mean."""

STRAIGHT = (0.0, 0.0)
_EDGE = 1e-7  # a ratio to a flow that starts or stops is read this far from the end

_NODE = 0.5 * math.sqrt(0.6)
GAUSS = ((0.5 - _NODE, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.5 + _NODE, 5.0 / 18.0))
"""Three-point Gauss-Legendre nodes and weights, exact for a product of two parabolas."""


def offset_at(bend: Bend, fraction: float) -> float:
    """Return the parabola's value less its mean."""
    rising = 3.0 * fraction
    return bend[0] * (1.0 - fraction) * (1.0 - rising) + bend[1] * fraction * (rising - 2.0)


def covariance(one: Bend, other: Bend) -> float:
    """Return the mean of the product of two offsets."""
    return (one[0] * (4.0 * other[0] - other[1]) + one[1] * (4.0 * other[1] - other[0])) / 30.0


def scaled(bend: Bend, factor: float) -> Bend:
    return factor * bend[0], factor * bend[1]


def share_passed(flow: Bend, fraction: float) -> float:
    """Return the share of an interval's mass that has flowed by a fraction of its time."""
    rest = 1.0 - fraction
    return fraction + fraction * rest * (flow[0] * rest - flow[1] * fraction)


def fraction_passing(flow: Bend, share: float) -> float:
    """Invert `share_passed`."""
    if not 0.0 < share < 1.0:
        return min(max(share, 0.0), 1.0)
    excess = share_passed(flow, share) - share
    secant = (
        Secant(share, excess, 0.0, -share)
        if excess > 0.0
        else Secant(share, excess, 1.0, 1.0 - share)
    )
    for _ in range(100):
        if abs(secant.residual) <= 4e-16 * share:
            break
        fraction = next_point(secant)
        secant = advanced(secant, fraction, share_passed(flow, fraction) - share)
    return secant.latest


def ratio_at(bend: Bend, flow: Bend, fraction: float) -> float:
    """Return an offset over the relative flow."""
    carrying = 1.0 + offset_at(flow, fraction)
    if carrying < _EDGE:
        fraction = min(max(fraction, _EDGE), 1.0 - _EDGE)
        carrying = 1.0 + offset_at(flow, fraction)
    return offset_at(bend, fraction) / carrying


def extremes(bend: Bend, flow: Bend) -> tuple[float, float]:
    """Return the lowest and the highest of `ratio_at`."""
    a0, a1, a2 = bend[0], -4.0 * bend[0] - 2.0 * bend[1], 3.0 * (bend[0] + bend[1])
    b0, b1, b2 = 1.0 + flow[0], -4.0 * flow[0] - 2.0 * flow[1], 3.0 * (flow[0] + flow[1])
    # A ratio of parabolas is level where c + 2 b x + a x^2 = 0.
    c, b, a = a1 * b0 - a0 * b1, a2 * b0 - a0 * b2, a2 * b1 - a1 * b2
    pivot = -b - math.copysign(math.sqrt(max(b * b - a * c, 0.0)), b)
    lowest = highest = 0.0
    for fraction in (0.0, 1.0, pivot / a if a else 0.0, c / pivot if pivot else 0.0):
        ratio = ratio_at(bend, flow, min(max(fraction, 0.0), 1.0))
        lowest, highest = min(lowest, ratio), max(highest, ratio)
    return lowest, highest


def share_within(room: float, swing: float) -> float:
    """Return the factor, at most 1, that fits a swing into the room for it."""
    return room / swing if swing > room else 1.0


def flattening(bend: Bend, flow: Bend, below: float, above: float) -> float:
    """Return the factor on a bend that keeps `ratio_at` from `-below` to `above`."""
    lowest, highest = extremes(bend, flow)
    return min(share_within(below, -lowest), share_within(above, highest))
