"""What a report shows of one run, or of several."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cosim.archive import Results
from cosim.archive.layout import Floats
from cosim.archive.results.downsampling import kept_rows
from cosim.files.documents import flattened
from cosim.report.connections import describe_connections
from cosim.report.energy_flows import circuit_names, describe_energy
from cosim.report.fields import describe_fields

# Points of all runs together. The headline outputs share one budget, and the rest the other.
_HEADLINE_POINTS, _OTHER_POINTS = 80_000, 140_000
_MIN_POINTS, _MAX_POINTS = 20, 10_000  # of one series


def describe_runs(runs: Sequence[Results], names: Sequence[str]) -> dict[str, Any]:
    return {
        "runs": [_run(run, name, len(runs)) for run, name in zip(runs, names, strict=True)],
        "differences": _differences(runs),
        **(describe_fields(runs[0]) if len(runs) == 1 else {"grids": [], "arrays": None}),
    }


def _run(results: Results, name: str, run_count: int) -> dict[str, Any]:
    summary, time = results.summary, results.time
    statistics = summary.get("statistics", {})
    has_steps = statistics.get("rows_are_steps") and len(time) > 1
    return {
        "name": name,
        "status": results.status,
        "steady": summary.get("steady", len(time) == 1),
        "versions": dict(results.layout.versions),
        "span": time[[0, -1]].tolist() if len(time) else [0.0, 0.0],
        "variables": list(_variables(results, run_count)),
        "step_sizes": _step_sizes(time) if has_steps else None,
        "statistics": statistics,
        "costs": summary.get("costs"),
        "steps": results.steps,
        "message": results.message,
        "warnings": results.warnings,
        "breaches": results.breaches,
        "ledger": results.ledger,
        "exergy": results.exergy,
        "networks": summary.get("networks", {}),
        "design": summary.get("design", {}),
        "models": list(summary.get("models", {}).items()),
        "energy": describe_energy(summary),
        "circuits": circuit_names(summary),
        "connections": describe_connections(summary),
        **{key: summary.get(key, []) for key in ("streams", "temperatures", "limits")},
    }


def _variables(results: Results, run_count: int) -> Iterator[dict[str, Any]]:
    headline, time = results.summary.get("headline", {}), results.time
    meanings = {series.key: series.description for series in results.layout.series}
    for name in {**headline, **meanings}:
        variable = {
            "name": name,
            "unit": headline.get(name) or results.units[name],
            "description": meanings.get(name),
            "headline": name in headline,
            "final": results.final.get(name),
        }
        if name in meanings and len(time) > 1 and not (values := results[name]).dtype.hasobject:
            is_headline = name in headline
            points = _HEADLINE_POINTS if is_headline else _OTHER_POINTS
            share = points // len(headline if is_headline else meanings)
            most = min(max(share // run_count, _MIN_POINTS), _MAX_POINTS)
            # What has moved no further than it has jumped is constant between its jumps.
            jumps = results.summary.get("jumps", {}).get(name, 0.0) * (1.0 + 1e-5)
            variable |= _curve(time, values, most) | {"held": abs(np.diff(values)).sum() < jumps}
            reached = np.append(values, results.summary.get("extremes", {}).get(name, []))
            variable |= {"least": np.fmin.reduce(reached), "most": np.fmax.reduce(reached)}
        yield variable


def _curve(time: Floats, values: Floats, most: int) -> dict[str, Any]:
    rows = kept_rows(time, values, most)
    return {"time": time[rows], "values": values[rows], "thinned": len(rows) < len(time)}


def _step_sizes(time: Floats) -> dict[str, Any]:
    """Leave out the rows that only mark the instant before a jump."""
    ends = time[np.append(np.diff(time) > np.maximum(1.5e-9, 8e-16 * abs(time[1:])), True)]
    return _curve(ends[1:], np.diff(ends), _MAX_POINTS // 5)


def _differences(runs: Sequence[Results]) -> list[list[str]]:
    """Return a row for each key whose value is not the same in all the scenarios."""
    scenarios = [flattened(run.scenario) for run in runs]
    rows = []
    for key in dict.fromkeys(key for scenario in scenarios for key in scenario):
        values = [scenario.get(key, "not given") for scenario in scenarios]
        if any(value != values[0] for value in values):
            texts = (v if isinstance(v, str) else json.dumps(v, ensure_ascii=False) for v in values)
            rows.append([key, *texts])
    return rows
