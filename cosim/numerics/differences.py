"""A Jacobian by differences, of a function whose evaluations are whole runs and may fail."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from cosim.kernel.structure import Array


def difference_jacobian(
    values_at: Callable[[Array], Sequence[Array] | Array], point: Array, lows: Array, highs: Array
) -> Array:
    """Move each coordinate alone to its low and to its high, and evaluate them in one batch.

    A side whose values are not finite falls back to `point`. With no side left, a column is zero.
    """
    own = np.vstack([np.eye(len(point), dtype=bool)] * 2)
    ends = np.where(own, np.append(lows, highs)[:, None], point)
    middle, *rows = values_at(np.vstack([point, ends]))
    has_run = np.isfinite(rows).all(axis=1, keepdims=True)
    below, above = np.split(np.where(has_run, rows, middle), 2)
    first, last = np.split(np.where(has_run, ends, point)[own], 2)
    return np.asarray(
        np.nan_to_num((above - below).T / np.where(last > first, last - first, np.inf))
    )
