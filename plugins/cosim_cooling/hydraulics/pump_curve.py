"""A pump's curve as parabolas through its points, which go on to any flow in either direction."""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from cosim.base.errors import InputError, within
from cosim.base.units import convert, parse_quantity, parse_unit
from cosim.model import settings

_MAX_POINTS = 200


class Curve(NamedTuple):
    flows: list[float]  # m3/s, or kg/s if `is_by_mass`
    rises: list[float]  # Pa, or m if `is_head`
    is_by_mass: bool
    is_head: bool


def _column(values: list[Any], usual: str, other: str) -> tuple[list[float], bool]:
    typed = [unit for value in values if (unit := parse_quantity(value)[1])]
    if not typed or any(not unit and number for number, unit in map(parse_quantity, values)):
        raise InputError(
            f"needs a unit on each value, since both {usual} and {other} may be meant."
        )
    is_other = typed[0].dimension == parse_unit(other).dimension
    return [convert(value, parse_unit(other if is_other else usual)) for value in values], is_other


def read_curve(given: Any) -> Curve:
    """list of [flow, pressure or head]"""
    points = settings.list_of(settings.list_of(lambda item: item, 2))(given)
    if not 0 < len(points) <= _MAX_POINTS:
        raise InputError(f"needs 1 to {_MAX_POINTS} points.")
    flows, is_by_mass = _column([flow for flow, _ in points], "m3/s", "kg/s")
    rises, is_head = _column([rise for _, rise in points], "Pa", "m")
    if len(points) == 1:  # EPANET's rule for a duty point
        flows, rises = [0.0, flows[0], 2.0 * flows[0]], [4.0 / 3.0 * rises[0], rises[0], 0.0]
    if flows[0] < 0 or rises[0] <= 0:
        raise InputError("must start at a flow of 0 or more, and with a rise above 0.")
    for index in range(1, len(flows)):
        with within(str(min(index, len(points) - 1))):
            if flows[index] <= flows[index - 1] + 1e-9 * flows[-1]:
                raise InputError("must have a larger flow than the point before.")
            if rises[index] > rises[index - 1]:
                raise InputError(
                    "rises above the point before, so the pump could have two operating points. "
                    "Leave out the points before the hump."
                )
    return Curve(flows, rises, is_by_mass, is_head)


def segments_of(curve: Curve) -> list[tuple[float, float, float, float]]:
    """Return each piece's last flow, and the a, b and c of its rise a - b q - c q^2.

    Points on one falling parabola give that parabola.
    """
    flows, rises = np.array(curve.flows), np.array(curve.rises)
    pieces = []
    for index, (start, end) in enumerate(itertools.pairwise(curve.flows)):
        fall = (rises[index] - rises[index + 1]) / (end - start)
        near = slice(max(index - 1, 0), index + 3)
        bend = fall / (start + end)  # with two points, the curve is level at no flow
        if len(flows) > 2:
            bend = -np.polyfit(flows[near] / end, rises[near], 2)[0] / end**2
        # Neither end of the piece may rise, and the first piece reaches back to no flow.
        c = min(max(bend, -fall / (end - start)), fall / (end - start if index else end + start))
        b = fall - c * (start + end)
        pieces.append((end, rises[index] + (b + c * start) * start, b, c))
    (_, shut_off, first_b, _), (last, _, b, c) = pieces[0], pieces[-1]
    outer = max(c, 0.5 * shut_off / last**2)  # also the resistance of the pump at rest
    b += 2.0 * (c - outer) * last
    beyond = (math.inf, rises[-1] + (b + outer * last) * last, b, outer)
    return [(0.0, shut_off, first_b, -outer), *pieces, beyond]
