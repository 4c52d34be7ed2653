"""A linear model of a plant, and its files."""

from __future__ import annotations

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.archive.layout import Floats
from cosim.base.errors import InputError, reading
from cosim.base.saving import replacing

SUFFIXES = (".npz", ".mat")
_STILL = 1e-9  # of the fastest pole: a slower one is an integrator


@dataclass(frozen=True, eq=False)
class LinearModel:
    """dx/dt = A x + B u and y = C x + D u, for departures from the point `x0`, `u0`, `y0`.

    All is in SI units. `input_units` and `output_units` name them.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    x0: Floats
    u0: Floats
    y0: Floats
    input_units: list[str]
    output_units: list[str]

    def to_control(self) -> Any:
        """Return it as python-control's `StateSpace`, whose names have _ in place of each dot."""
        import control

        names = {
            key: [name.replace(".", "_") for name in getattr(self, key)]
            for key in ("states", "inputs", "outputs")
        }
        return control.ss(self.A, self.B, self.C, self.D, **names)

    def modes(self) -> list[dict[str, Any]]:
        """Return each mode's `time_constant` and `period` in s, the slowest first.

        The first is negative if the mode grows and None if it does neither. `state` names the one
        that takes most part in it.
        """
        poles, shapes = np.linalg.eig(self.A)
        shares = abs(shapes * np.linalg.pinv(shapes).T)
        least = _STILL * abs(poles).max(initial=0.0)
        return [
            {
                "time_constant": float(-1 / pole.real) if abs(pole.real) > least else None,
                "period": float(2 * np.pi / pole.imag) if pole.imag > least else None,
                "state": self.states[shares[:, index].argmax()],
            }
            for index in np.argsort(abs(poles.real), kind="stable")
            if (pole := poles[index]).imag >= -least
        ]

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write every attribute to an .npz file for NumPy, or a .mat file for MATLAB."""
        target = Path(path).expanduser()
        require_model_path(target)
        with replacing(target) as draft, draft.open("wb") as file:
            if target.suffix.lower() == ".npz":
                np.savez(file, **vars(self))
            else:
                from scipy.io import savemat

                cells = {
                    k: np.array(v, object) for k, v in vars(self).items() if isinstance(v, list)
                }
                savemat(file, vars(self) | cells, oned_as="column")
        return target


def require_model_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError("must end in .npz or .mat.", file=path)


def read_linear_model(path: Path) -> LinearModel:
    """Read an .npz file that `save` wrote."""
    with reading(path):
        try:
            with np.load(path) as file:
                arrays = {name: file[name] for name in LinearModel.__dataclass_fields__}
        except (KeyError, ValueError, EOFError, TypeError, zipfile.BadZipFile):
            raise InputError(
                "is no linear model that `cosim linearize` wrote.", file=path
            ) from None
    numbers = ("A", "B", "C", "D", "x0", "u0", "y0")
    return LinearModel(**{k: v if k in numbers else v.tolist() for k, v in arrays.items()})
