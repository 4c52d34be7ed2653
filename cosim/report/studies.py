"""What a report shows of a study."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from cosim.archive.results.downsampling import kept_rows
from cosim.archive.results.study import StudyResults

_MAX_VALUES = 400_000  # of all columns together
_MAX_CASES = 5000
_MAX_FITTED_POINTS = 100_000  # of all measured series together


def describe_study(study: StudyResults) -> dict[str, Any]:
    names = [name for name in study if name not in ("failure", "breaches")]
    cases = _cases(study, names)
    tried = {k: v[cases] for k, v in study.arrays.items() if _is_by_case(study, k)}
    causes = Counter(filter(None, study["failure"]))
    failures = [text for text in study.warnings if text.endswith((*causes, "`failure`."))]
    return {
        "kind": study.kind,
        "status": study.status,
        "evaluations": study.evaluations,
        "failed": study.failed,
        "message": study.message,
        "warnings": [text for text in study.warnings if text not in failures],
        "failures": failures,
        "causes": causes.most_common(10),
        "tables": study.summary.get("tables", []),
        "details": study.details | {"front": _front(study)},
        "objective": study.objective,
        "cases": cases,
        "breached": study["breaches"][cases] != "",
        "columns": [_column(study, name, cases) for name in names],
        "tried": tried,
        "fits": [_fit(study, entry) for entry in study.details.get("residuals", ())],
    }


def _column(study: StudyResults, name: str, cases: Any) -> dict[str, Any]:
    display = study._displays.get(name)
    unit = display["unit"] if display else study.units.get(name, "1")
    return {"name": name, "unit": unit, "values": _displayed(study[name][cases], display)}


def _front(study: StudyResults) -> list[dict[str, Any]]:
    def keys(case: dict[str, Any]) -> dict[str, Any]:
        return {key: _displayed(value, study._displays.get(key)) for key, value in case.items()}

    return [one | {"variables": keys(one["variables"])} for one in study.details.get("front", ())]


def _displayed(values: Any, display: dict[str, Any] | None) -> Any:
    """Convert from SI to the unit that the user typed."""
    return (values - display["offset"]) / display["factor"] if display else values


def _is_by_case(study: StudyResults, name: str) -> bool:
    return name.startswith("tried_") and len(study.arrays[name]) == study.evaluations


def _cases(study: StudyResults, names: list[str]) -> Any:
    """Return evenly spaced cases, and those in which a column is least or most."""
    most = min(_MAX_CASES, _MAX_VALUES // max(len(names), 1))
    if study.evaluations <= most:
        return np.arange(study.evaluations)
    order = np.arange(study.evaluations, dtype=float)
    numbers = (study[name] for name in names if not study[name].dtype.hasobject)
    extremes = [kept_rows(order, column.astype(float), 4) for column in numbers]
    return np.unique(np.concatenate([np.linspace(0, order[-1], most).astype(int), *extremes]))


def _fit(study: StudyResults, entry: dict[str, Any]) -> dict[str, Any]:
    keys = ("time", "measured", "simulated", "residual", "held_out")
    arrays = {
        k: study.arrays[name] for k in keys if (name := f"{entry['arrays']}.{k}") in study.arrays
    }
    most = max(_MAX_FITTED_POINTS // len(study.details["residuals"]) // 2, 20)
    order = np.arange(len(arrays["measured"]), dtype=float)
    rows = np.union1d(
        *(kept_rows(order, arrays[k], min(most, 1000)) for k in ("measured", "residual"))
    )
    display = entry["display"]
    displays = {"measured": display, "simulated": display, "residual": display | {"offset": 0.0}}
    shown = {key: _displayed(array[rows], displays.get(key)) for key, array in arrays.items()}
    return entry | shown | {"unit": display["unit"]}
