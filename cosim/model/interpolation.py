"""A look-up table that compiled methods can use."""

from __future__ import annotations

from cosim.model.structure import Array


def interpolate(x: float, xs: Array, ys: Array) -> float:
    """Return the value at `x` on straight lines through points whose `xs` rise, as `np.interp`.

    The first and last values hold outside them.
    """
    if len(xs) != len(ys) or len(xs) == 0:
        raise ValueError("interpolate needs as many ys as xs, and at least one")
    low, high = 0, len(xs) - 1
    if x <= xs[low]:
        return float(ys[low])
    if x >= xs[high]:
        return float(ys[high])
    while high - low > 1:
        middle = (low + high) // 2
        if xs[middle] <= x:
            low = middle
        else:
            high = middle
    return float(ys[low] + (ys[high] - ys[low]) * (x - xs[low]) / (xs[high] - xs[low]))
