"""A look-up table that compiled methods can use."""

from __future__ import annotations

from cosim.kernel.structure import Array
from cosim.numerics.vectors import count_up_to


def interpolate(x: float, xs: Array, ys: Array) -> float:
    """Return the value at `x` on straight lines through points whose `xs` rise, as `np.interp`.

    The first and last values hold outside them.
    """
    if len(xs) != len(ys) or len(xs) == 0:
        raise ValueError("interpolate needs as many ys as xs, and at least one")
    if x <= xs[0]:
        return float(ys[0])
    if x >= xs[-1]:
        return float(ys[-1])
    high = count_up_to(xs, x)
    low = high - 1
    return float(ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low]))
