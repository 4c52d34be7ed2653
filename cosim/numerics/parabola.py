"""The parabola through a signal's start value, its mean and its end value over a step.

At the fraction s of the step it is start + (end - start) s + 6 curvature s (1 - s). So the
curvature is the mean less the middle between start and end. The error is of third order in time.
"""

from __future__ import annotations

import math


def value_at(start: float, curvature: float, end: float, fraction: float) -> float:
    return start + fraction * (end - start + 6.0 * curvature * (1.0 - fraction))


def vertex(start: float, curvature: float, end: float) -> float:
    """Return the fraction at which it turns, or 1 if it does not turn inside the step."""
    if abs(end - start) >= 6.0 * abs(curvature):
        return 1.0
    return 0.5 + (end - start) / (12.0 * curvature)


def error_bound(bend_change: float, slope_change: float) -> float:
    """Bound the error of two neighbours, from how their bends and their slopes at the joint differ.

    Slopes are changes over one step. A smooth signal is off by 0.1 of the first figure, one with
    a kink by up to 0.45 of it, and one whose mean is only the trapezoid's by 1/8 of the second.
    """
    return 0.5 * abs(bend_change) + 0.4 * abs(slope_change)


def extremes(start: float, curvature: float, end: float, error: float) -> tuple[float, float]:
    """Return the least and the most value.

    A swing past both ends counts only if it exceeds `error`. Otherwise a signal that runs into a
    limit would seem to overshoot it.
    """
    low, high = min(start, end), max(start, end)
    peak = value_at(start, curvature, end, vertex(start, curvature, end))
    error += 1e-12 * abs(peak)
    return peak if peak < low - error else low, peak if peak > high + error else high


def positive_part(start: float, curvature: float, end: float) -> tuple[float, float]:
    """Return the first fraction from which it is above zero, and the share of the step that is."""
    quadratic = 6.0 * curvature
    slope = end - start + quadratic
    discriminant = slope * slope + 4.0 * quadratic * start
    if discriminant <= 0.0:
        return (0.0, 1.0) if start + end > 0.0 else (1.0, 0.0)
    # This form of the roots loses no digits when the curvature is small.
    half = 0.5 * (slope + math.copysign(math.sqrt(discriminant), slope))
    near = _within_step(-start / half)
    far = _within_step(half / quadratic if quadratic else half * math.inf)
    rising, falling = (near, far) if half > 0.0 else (far, near)
    if quadratic >= 0.0:
        return rising if falling > rising else 1.0, falling - rising
    return 0.0 if start > 0.0 else rising, 1.0 - (rising - falling)


def _within_step(fraction: float) -> float:
    return min(max(fraction, 0.0), 1.0)
