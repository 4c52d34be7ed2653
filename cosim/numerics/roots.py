"""The root of one equation, for compiled code. The caller evaluates, and decides when to stop.

Secants run until two points enclose a root. The Illinois method then keeps it enclosed:
M. Dowell and P. Jarratt, BIT 11 (1971), 168-174.
"""

from __future__ import annotations

from typing import NamedTuple


class Secant(NamedTuple):
    """The latest point and an earlier one, each with the equation's residual there."""

    latest: float
    residual: float
    other: float
    other_residual: float


def next_point(secant: Secant) -> float:
    latest, residual, other, other_residual = secant
    if residual == other_residual:
        return latest
    return latest - residual * (latest - other) / (residual - other_residual)


def advanced(secant: Secant, point: float, residual: float) -> Secant:
    """Take in a new point. An end that stays has its residual halved, so that it soon moves too."""
    is_positive = secant.residual > 0.0
    if (residual > 0.0) == is_positive != (secant.other_residual > 0.0):
        return Secant(point, residual, secant.other, 0.5 * secant.other_residual)
    return Secant(point, residual, secant.latest, secant.residual)
