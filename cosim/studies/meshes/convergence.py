"""Refines a grid until its temperatures stop changing."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.archive import Results
from cosim.archive.results.grids import grids_of
from cosim.base.errors import InputError, RunError, in_file, listed, suggest, within
from cosim.master.engine import Progress
from cosim.master.runs import run, steady
from cosim.model import settings
from cosim.studies.meshes.preview import grids_in
from cosim.system.system import Source, System, load_system, require_stop

_CRITERIA = {"temperature": "the RMS temperature", "rise": "the RMS rise above ambient"}
_NO_RISE = 1e-6  # K; a smaller one is rounding


@dataclass(frozen=True)
class MeshLevel:
    """One mesh's temperatures, in K. Each RMS is weighted by volume.

    The changes are from the mesh before: `max_change` in K, and the others relative to it.
    """

    cells: tuple[int, ...]
    cells_used: int
    rms: float
    max: float
    rms_rise: float
    rms_change: float | None = None
    max_change: float | None = None
    rise_change: float | None = None


@dataclass
class Convergence:
    """`cells` is the first mesh that the next one confirmed, or None if there is none."""

    model: str
    ambient: float
    converged: bool = False
    cells: tuple[int, ...] | None = None
    message: str = ""
    levels: list[MeshLevel] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def converge_mesh(
    scenario: Source,
    *,
    model: str | None = None,
    tolerance: float = 0.01,
    criterion: str = "temperature",
    ambient: float | str | None = None,
    transient: bool = False,
    most_cells: int = 1_000_000,
    most_levels: int = 5,
    set: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Double a grid's cells along each axis until | |T|fine - |T|coarse | <= tolerance |T|coarse.

    This is equation 3.60 of E. Dilay, doctoral thesis, UFPR, 2013, with the volume-weighted RMS
    as the norm. 1 % of a temperature in kelvin is 3 K, so `criterion="rise"` holds T - `ambient`
    to it instead. `ambient` is by default the grid's initial temperature. The steady states are
    compared, or with `transient`, the ends of the runs.
    """
    with within("tolerance"):
        tolerance = settings.quantity("1", above=0.0)(tolerance)
    with within("criterion"):
        measure = _CRITERIA[settings.choice(*_CRITERIA)(criterion)]
    with within("most_cells"):
        most_cells = settings.count(most_cells)
    with within("most_levels"):
        if settings.count(most_levels) < 2:
            raise InputError("it takes two meshes to see a change. Allow at least 2.")
    system = load_system(scenario, set)
    name = _chosen_model(system, model)
    keys = system.sections["models"][name]
    cells = settings.list_of(settings.count)(keys["cells"])
    if (finer := 8 * math.prod(cells)) > most_cells:
        cause = f"the second mesh has {finer:,} cells. Raise this limit, or start with fewer."
        raise InputError(cause, place="most_cells")
    with within("ambient"):
        given = keys.get("initial_temperature") if ambient is None else ambient
        study = Convergence(name, settings.quantity("K", above=0.0)(given))
    changes: dict[str, Any] = {"run.record": [f"{name}.temperature"]}
    if transient:
        require_stop(system)
        changes["run.record_fields_every"] = (system.run.stop or 0.0) - system.run.start

    while True:
        changes[f'models."{name}".cells'] = list(cells)
        try:
            results = (run if transient else steady)(
                system.scenario, set=changes, progress=_labelled(progress, cells)
            )
        except (InputError, RunError) as error:
            if not study.levels:
                raise
            study.message = f"Not converged: the mesh of {_as_text(cells)} failed. {error}"
            return study
        with results:
            study.levels.append(level := _measured(results, cells, study))
            study.warnings = list(results.warnings)
        change = level.rms_change if criterion == "temperature" else level.rise_change
        cells = tuple(2 * count for count in cells)
        if change is None:
            continue
        moved = f"{measure} by {change:.2%}, against a tolerance of {100 * tolerance:g}%"
        if change <= tolerance:
            study.converged, study.cells = True, study.levels[-2].cells
            study.message = f"Converged at {_as_text(study.cells)} cells: doubling moves {moved}."
            if (level.rise_change or 0.0) > tolerance:
                study.warnings.append(
                    f"the rise above ambient still moves by {level.rise_change:.1%}, and the "
                    f"maximum by {level.max_change:+.3g} K. The criterion 'rise' is stricter."
                )
            return study
        if len(study.levels) == most_levels or math.prod(cells) > most_cells:
            is_last = len(study.levels) == most_levels
            limit = f"{most_levels} meshes" if is_last else f"{most_cells:,} cells"
            study.message = f"Not converged within {limit}: the last doubling moved {moved}."
            return study


def _as_text(cells: tuple[int, ...]) -> str:
    return " x ".join(map(str, cells))


def _chosen_model(system: System, model: str | None) -> str:
    names = [
        grid.model
        for grid in grids_in(system)
        if "cells" in system.sections["models"][grid.model]
        and any(each.name == "temperature" for each in grid.fields)
    ]
    with in_file(system.scenario.file):
        if not names:
            raise InputError("no model has `cells` and a temperature field, so none is refined.")
        if model is None and len(names) > 1:
            raise InputError(f"there are several grids: {listed(names)}. Name the model to refine.")
        if model is not None and model not in names:
            raise InputError(f"there is no grid {model!r:.60}. {suggest(model, names)}")
    return model or names[0]


def _labelled(progress: Progress | None, cells: tuple[int, ...]) -> Progress | None:
    if progress is None:
        return None
    return lambda what, fraction: progress(f"{what}, on {_as_text(cells)} cells", fraction)


def _measured(results: Results, cells: tuple[int, ...], study: Convergence) -> MeshLevel:
    (grid,) = grids_of(results.layout.fields)
    volumes = np.einsum("i,j,k", *map(np.diff, grid.edges)).ravel()[grid.positions]
    temperatures = results[grid.fields[0].key][-1].ravel()[grid.positions]
    rms, rise = (
        math.sqrt(np.average((temperatures - base) ** 2, weights=volumes))
        for base in (0.0, study.ambient)
    )
    measures = cells, len(temperatures), rms, float(temperatures.max()), rise
    if not study.levels:
        return MeshLevel(*measures)
    before = study.levels[-1]
    return MeshLevel(
        *measures,
        rms_change=abs(rms - before.rms) / before.rms,
        max_change=float(temperatures.max()) - before.max,
        rise_change=abs(rise - before.rms_rise) / max(before.rms_rise, _NO_RISE),
    )
