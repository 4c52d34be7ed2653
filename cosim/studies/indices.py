"""Morris's and Sobol's methods on the unit cube, through SALib."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim.kernel.structure import Array

CONFIDENCE = 0.95
_BOOTSTRAP = {"num_resamples": 200, "conf_level": CONFIDENCE}


@dataclass(frozen=True)
class Method:
    """A sample is a block of points: one for each key, and `extra_cases` more."""

    sample: Callable[[int, int, int], Array]  # keys, samples, seed
    analyze: Callable[[Array, Array, int], dict[str, Array]]  # points, one output, seed
    extra_cases: int
    default_samples: int
    columns: dict[str, str]
    ranked_by: str
    needs_power_of_two: bool = False

    def check(self, samples: int) -> None:
        if samples < 4:
            raise InputError("must be at least 4.")
        if self.needs_power_of_two and samples.bit_count() != 1:
            more = 2 ** samples.bit_length()
            raise InputError(f"must be a power of two, such as {more // 2} or {more}.")


def _cube(keys: int) -> dict[str, Any]:
    return {"num_vars": keys, "names": list(map(str, range(keys))), "bounds": [[0.0, 1.0]] * keys}


def _morris_points(keys: int, samples: int, seed: int) -> Array:
    from SALib.sample.morris import sample

    return np.asarray(sample(_cube(keys), samples, seed=seed + 1))  # SALib takes 0 for no seed


def _morris_indices(points: Array, values: Array, seed: int) -> dict[str, Array]:
    from SALib.analyze.morris import analyze

    found = analyze(_cube(points.shape[1]), points, values, seed=seed + 1, **_BOOTSTRAP)
    names = {"mu_star": "mu_star", "mu_star_interval": "mu_star_conf", "mu": "mu", "sigma": "sigma"}
    return {ours: np.array(found[theirs]) for ours, theirs in names.items()}


def _sobol_points(keys: int, samples: int, seed: int) -> Array:
    from SALib.sample.sobol import sample

    return np.asarray(sample(_cube(keys), samples, calc_second_order=False, seed=seed + 1))


def _sobol_indices(points: Array, values: Array, seed: int) -> dict[str, Array]:
    from SALib.analyze.sobol import analyze

    keys = points.shape[1]
    names = {"first": "S1", "first_interval": "S1_conf", "total": "ST", "total_interval": "ST_conf"}
    if np.ptp(values) <= 1e-13 * abs(values).max():  # there is only rounding to share out
        return {ours: np.full(keys, np.nan) for ours in names}
    found = analyze(_cube(keys), values, calc_second_order=False, seed=seed + 1, **_BOOTSTRAP)
    return {ours: np.array(found[theirs]) for ours, theirs in names.items()}


METHODS = {
    "morris": Method(
        _morris_points,
        _morris_indices,
        extra_cases=1,
        default_samples=20,
        columns={"mu_star": "Mean size of effect", "mu": "Mean effect", "sigma": "Its deviation"},
        ranked_by="mu_star",
    ),
    "sobol": Method(
        _sobol_points,
        _sobol_indices,
        extra_cases=2,
        default_samples=512,
        columns={"first": "First order", "total": "Total"},
        ranked_by="total",
        needs_power_of_two=True,
    ),
}
