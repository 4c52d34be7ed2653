"""The ship of ship_baseline.py in SUNDIALS CVODE, with its equations compiled from ship_cvode.c.

`SUNDIALS` names the folder that `micromamba create -p FOLDER -c conda-forge sundials` has filled.
"""

import ctypes
import functools
import os
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import ship_baseline as model

METHODS = ("KLU", "GMRES and ILU", "BiCGStab and ILU", "GMRES by differences, and ILU")
_LIBRARIES = ("core", "cvode", "sunlinsolklu", "sunmatrixsparse")
_MAX_STEPS = 5000


@functools.cache
def _solver():
    home = Path(os.environ["SUNDIALS"])
    flags = ["-O3", "-march=native", "-ffast-math", "-shared", "-fPIC", f"-Wl,-rpath,{home}/lib"]
    flags += [f"-I{home}/include", f"-I{home}/include/suitesparse", f"-L{home}/lib"]
    flags += [f"-lsundials_{name}" for name in _LIBRARIES]
    with tempfile.TemporaryDirectory() as folder:
        library, source = Path(folder, "ship.so"), Path(__file__).with_suffix(".c")
        compiler = [sys.executable, "-m", "ziglang", "cc"]
        subprocess.run([*compiler, source, *flags, "-o", library], check=True)
        solve = ctypes.CDLL(library).solve
    pointer, real = np.ctypeslib.ndpointer(float), ctypes.c_double
    solve.argtypes = (
        ctypes.c_char_p,
        pointer,
        real,
        real,
        real,
        ctypes.c_int,
        pointer,
        ctypes.c_long,
    )
    solve.restype = ctypes.c_long
    return solve


def _film(fluid, height):
    rayleigh = model.GRAVITY * fluid.prandtl / fluid.viscosity**2 * height**3
    reach = 0.387 / (1 + (0.492 / fluid.prandtl) ** (9 / 16)) ** (8 / 27) * rayleigh ** (1 / 6)
    return reach, fluid.conductivity / height


def _by_rows(ship):
    """Return the Jacobian's pattern by rows, where the baseline has it by columns."""
    columns = np.repeat(np.arange(ship.cell_count), np.diff(ship.column_start))
    order = np.argsort(ship.row, kind="stable")
    rows, columns = ship.row[order], columns[order]
    starts = np.searchsorted(rows, np.arange(ship.cell_count + 1))
    return np.argsort(order)[ship.slot], starts, columns, np.flatnonzero(rows == columns)


def solve(method, tolerance):
    """Return the times of CVODE's steps, and the items' mean temperatures there."""
    ship = model.Ship(model.Case())
    inner, wet, dry, pattern = ship.inner, ship.wet, ship.dry, _by_rows(ship)

    def outer(name):
        return np.concatenate([np.broadcast_to(getattr(f, name), f.cell.shape) for f in (wet, dry)])

    counts = [ship.cell_count, len(inner.first), inner.film.stop, inner.stacked.stop, len(wet.cell)]
    counts += [len(outer("cell")), len(ship.solid), len(ship.items), len(ship.upstream)]
    numbers = [inner.mixing, wet.outside, dry.outside, dry.wind_film, dry.emission]
    numbers += [model.SEA_EXPANSION, *_film(model.AIR, model.INNER_HEIGHT)]
    numbers += _film(model.SEA, model.DRAUGHT)
    indices = [inner.first, inner.second, outer("cell"), ship.solid, ship.item]
    reals = [inner.conduction, inner.film_area, inner.half_cell, *_film(model.AIR, inner.height)]
    reals += [*map(outer, ("area", "is_air", "resistance", "sun", "sol_air")), ship.share]
    rise, start = np.zeros(ship.cell_count), np.full(len(ship.items), model.START_TEMPERATURE)
    tables = [np.append(0.0, start)]
    for begin, end, factors in ship.case.periods():
        water = ship.cooling(*factors)
        whole = [
            *indices,
            ship.downstream,
            ship.upstream,
            water.exchangers,
            water.chillers,
            *pattern,
        ]
        real = [*reals, 1 / ship.heat_capacity, water.rate, water.source, water.carried]
        real += [water.capacity, *np.zeros((2, len(ship.row)))]
        arrays = [np.ascontiguousarray(one, np.int64) for one in whole]
        arrays += [np.ascontiguousarray(one, float) for one in real]
        addresses = [one.ctypes.data for one in arrays]
        layout = f"{len(counts)}l{len(numbers)}d{len(addresses)}P"
        packed = struct.pack(layout, *counts, *numbers, *addresses)
        rows = np.zeros((_MAX_STEPS, 1 + len(ship.items)))
        count = _solver()(
            packed, rise, begin, end, tolerance, METHODS.index(method), rows, _MAX_STEPS
        )
        if count < 0:
            raise RuntimeError(f"CVODE failed between {begin} and {end} s.")
        tables.append(rows[:count])
    table = np.vstack(tables)
    return table[:, 0], table[:, 1:]
