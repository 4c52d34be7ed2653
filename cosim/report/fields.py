"""What a report shows of array variables, from their axes and geometry alone."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.archive import RecordedField, Results
from cosim.archive.layout import Floats
from cosim.archive.results.downsampling import block_maxima, block_starts, quantised
from cosim.archive.results.grids import Grid, grids_of
from cosim.model.plugins import registry

_MAX_VALUES = 1_800_000  # of all fields and frames together
_MAX_CELLS = 40_000  # of one frame
_MIN_FRAMES, _MAX_FRAMES = 8, 120


def describe_fields(results: Results) -> dict[str, Any]:
    fields = results.layout.fields
    if not fields or not len(results.field_time):
        return {"grids": [], "arrays": None}
    grids = grids_of(fields)
    on_grids = {field.key for grid in grids for field in grid.fields}
    others = [field for field in fields if field.key not in on_grids]
    shapes = [f.shape for f in fields if f.key in on_grids], [f.shape for f in others]
    parts = [
        math.prod(shape[:rank])
        for rank, own in zip((3, 2), shapes, strict=True)
        for shape in own
        for _ in range(math.prod(shape[rank:]))
    ]
    cells = min(_MAX_CELLS, max(_MAX_VALUES // (_MIN_FRAMES * len(parts)), 1))
    count = min(_MAX_VALUES // sum(min(part, cells) for part in parts), _MAX_FRAMES)
    return {
        "grids": [_grid(results, grid, count, cells) for grid in grids],
        "arrays": _arrays(results, others, count, cells) if others else None,
    }


def _grid(results: Results, grid: Grid, count: int, cells: int) -> dict[str, Any]:
    frames, starts = _frames(results, grid.fields, count), block_starts(grid.shape, cells)
    owner = grid.geometry.get("owner", np.full(grid.shape, -1))
    described = []
    for field in grid.fields:
        for part, values in _components(field, results[field.key][frames], 3):
            flat = np.nan_to_num(values, nan=-np.inf).reshape(len(frames), -1)
            where = np.unravel_index(flat.argmax(axis=1), grid.shape)
            peaks = {
                "values": flat.max(axis=1),
                "places": [axis.values[i] for axis, i in zip(field.axes, where, strict=False)],
                "owners": owner[where],
            }
            described.append(part | quantised(block_maxima(values, starts)) | {"peaks": peaks})
    marks = ChainMap(*registry().manager.hook.cosim_report_marks())
    return {
        "mark": next(([f.key, *marks[f.name]] for f in grid.fields if f.name in marks), None),
        "model": grid.model,
        "time": results.field_time[frames],
        "recorded_frames": len(results.field_time),
        "recorded_shape": grid.shape,
        "edges": [np.append(e[own], e[-1]) for e, own in zip(grid.edges, starts, strict=True)],
        "length_unit": grid.fields[0].axes[0].unit,
        "owner": block_maxima(owner, starts),
        "owner_names": grid.geometry.get("owner_names", []),
        "fields": described,
    }


def _arrays(
    results: Results, fields: Sequence[RecordedField], count: int, cells: int
) -> dict[str, Any]:
    frames, described = _frames(results, fields, count), []
    for field in sorted(fields, key=lambda field: len(field.axes) == 1):
        starts = block_starts(field.shape[:2], cells)
        axes = [
            {"name": axis.name, "unit": axis.unit, "values": axis.values[own]}
            for axis, own in zip(field.axes, starts, strict=False)
        ]
        merged = math.prod(map(len, starts)) < math.prod(field.shape[:2])
        dots = [v for end in ("_x", "_z") for k, v in field.geometry.items() if k.endswith(end)]
        layout = {"axes": axes, "merged": merged}
        layout["dots"] = (
            dots if len(dots) == 2 and not merged and _are_places(dots, field) else None
        )
        for part, values in _components(field, results[field.key][frames], 2):
            described.append(part | layout | quantised(block_maxima(values, starts)))
    recorded = results.field_time
    return {"time": recorded[frames], "recorded_frames": len(recorded), "fields": described}


def _are_places(dots: list[Any], field: RecordedField) -> bool:
    return all(np.size(one) == math.prod(field.shape[:2]) for one in dots)


def _frames(results: Results, fields: Sequence[RecordedField], count: int) -> NDArray[np.intp]:
    """Return evenly spaced frames, and the frame in which each field has its peak."""
    total = len(results.field_time)
    if total <= count:
        return np.arange(total)
    peaks = [
        np.nan_to_num(results[f.key], copy=False, nan=-np.inf).reshape(total, -1).max(1).argmax()
        for f in fields
    ]
    even = np.linspace(0, total - 1, max(count - len(peaks), 2)).round().astype(np.intp)
    return np.unique(np.concatenate([even, peaks]))


def _components(
    field: RecordedField, values: Floats, rank: int
) -> Iterator[tuple[dict[str, Any], Floats]]:
    """Split a field along the axes that follow its first `rank`."""
    for index in np.ndindex(field.shape[rank:]):
        name = field.key + (str(list(index)) if index else "")
        facts = {"key": field.key, "name": name, "unit": field.unit}
        yield facts | {"description": field.description}, values[(..., *index)]
