"""Makes series and fields small enough for a page, without losing their peaks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive.layout import Floats

_LEVELS = 65534  # one more marks a cell with no value


def kept_rows(time: Floats, values: Floats, most: int) -> NDArray[np.intp]:
    """Return at most `most` rows: the two ends, and the extremes of equal spans of time."""
    if len(time) <= most:
        return np.arange(len(time))
    starts = np.linspace(time[0], time[-1], most // 2 - 1, endpoint=False)
    starts = np.unique(np.searchsorted(time, starts))
    counts = np.diff(starts, append=len(time))
    rows = [np.array([0, len(time) - 1])]
    for extreme in (np.fmin, np.fmax):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), counts))
        firsts = np.searchsorted(hits, starts)
        rows.append(hits[firsts[firsts < len(hits)]])
    return np.unique(np.concatenate(rows))


def block_starts(shape: Sequence[int], most: int) -> list[NDArray[np.intp]]:
    """Return where blocks of cells start along each axis, so that there are at most `most`."""
    strides = np.ones(len(shape), int)
    while (counts := -(-np.array(shape) // strides)).prod() > most:
        strides[counts.argmax()] += 1
    return [np.arange(0, length, stride) for length, stride in zip(shape, strides, strict=True)]


def block_maxima(values: NDArray[Any], starts: Sequence[NDArray[np.intp]]) -> NDArray[Any]:
    """Return the largest value of each block. The blocks lie along the last axes."""
    for axis, own in enumerate(starts, start=-len(starts)):
        if len(own) < values.shape[axis]:
            values = np.fmax.reduceat(values, own, axis)
    return values


def quantised(frames: Floats) -> dict[str, Any]:
    """Return 16-bit `levels`, which span each frame's own range from `lows` to `highs`."""
    values = np.where(np.isfinite(frames), frames, np.nan).reshape(len(frames), -1)
    lows, highs = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
    shares = (values - lows[:, None]) / np.where(highs > lows, highs - lows, 1.0)[:, None]
    levels = np.nan_to_num(np.rint(shares * _LEVELS), nan=_LEVELS + 1).astype(np.uint16)
    return {"lows": lows, "highs": highs, "top": _LEVELS, "levels": levels}
