"""The scenario of an FMU on its own, and the defaults that an SSP shares with it."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any

from cosim.fmi.description import Description
from cosim.fmi.package import open_package

_DEFAULT_DURATION = 1.0  # s
_DEFAULT_STEPS = 500
_NANOSECONDS = 10**9


def read_lone_fmu(path: Path) -> dict[str, Any]:
    """Return the sections of a scenario that runs an FMU's default experiment."""
    fmu = open_package(path).description
    run = run_times(fmu.start, fmu.stop)
    run["step"] = fmu.step or default_step(run, [fmu])
    return {"run": run, "models": {legal_name(path.stem): {"type": "fmu", "path": path.name}}}


def legal_name(text: str) -> str:
    letters = (one if one.isprintable() and one not in ".[]*?" else "_" for one in text.strip())
    return "".join(letters) or "model"


def run_times(start: float | None, stop: float | None) -> dict[str, float]:
    start = start or 0.0
    if stop is None or stop == start:  # some tools write 0 and 0 for no experiment
        stop = start + _DEFAULT_DURATION
    return {"start": start, "stop": stop}


def default_step(run: dict[str, float], fmus: Iterable[Description]) -> float:
    """Return a 500th of the run, rounded to a multiple of every fixed internal step."""
    step = (run["stop"] - run["start"]) / _DEFAULT_STEPS
    fixed = [Fraction(one).limit_denominator(_NANOSECONDS) for one in map(_fixed_step, fmus) if one]
    if not any(fixed) or not math.isfinite(step):
        return step
    common = Fraction(
        math.lcm(*(one.numerator for one in fixed if one)),
        math.gcd(*(one.denominator for one in fixed if one)),
    )
    return float(max(1, round(Fraction(step) / common)) * common)


def _fixed_step(fmu: Description) -> float | None:
    if fmu.co_simulation is None:
        return None
    # FMI 2 has no attribute for it, so an FMU with fixed steps states it as its default step.
    implied = None if fmu.co_simulation.variable_step else fmu.step
    return fmu.co_simulation.fixed_internal_step or implied
