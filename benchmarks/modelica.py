"""Plants of many small models, against the same equations in OpenModelica, at equal accuracy."""

import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import cosim
from joined_plants import rooms, stations
from loading import ROOMS
from timing import print_heading, print_table

sys.path.append(str(Path(__file__).parents[1] / "fmus"))
from build_modelica import run_omc

ACCURACY = 0.01  # K, of every recorded temperature in every row
TOLERANCES = [figure * 10.0**-power for power in range(1, 10) for figure in (1, 0.5, 0.3, 0.2)]
REPEATS = 9


class Executable:
    """A model that omc has built. `names` are the variables to compare, in cosim's order."""

    def __init__(self, source, folder, stop, every, names):
        self.path, self.times, self.names = (
            folder / source.stem,
            np.arange(0, stop + 1, every),
            names,
        )
        shutil.copy(source, folder)
        wanted = "|".join(sorted({name.partition("[")[0] + ".*" for name in names}))
        (folder / "build.mos").write_text(
            'setCompiler("cc"); setCFlags(getCFlags() + " -O2");'
            f'loadFile("{source.name}", uses=false);'
            f"buildModel({source.stem}, stopTime={stop}, numberOfIntervals={stop // every}, "
            f'variableFilter="{wanted}"); getErrorString();'
        )
        printed = run_omc("build.mos", folder=folder)
        assert self.path.exists(), printed

    def run(self, tolerance, solver=("-s", "ida", "-idaLS", "klu")):
        """Return the total time that it prints, and the rows."""
        command = [
            self.path,
            *solver,
            f"-tolerance={tolerance}",
            "-noEventEmit",
            "-lv",
            "LOG_STATS",
        ]
        done = subprocess.run(command, cwd=self.path.parent, capture_output=True, text=True)
        if done.returncode:
            return np.inf, np.inf
        stored = loadmat(f"{self.path}_res.mat", chars_as_strings=False)
        names = ["".join(letters).rstrip("\0 ") for letters in stored["name"].T]
        rows = stored["data_2"]
        columns = [rows[stored["dataInfo"][1, names.index(name)] - 1] for name in self.names]
        seconds = float(re.search(r"(\S+)s \[100.0%\] total", done.stdout)[1])
        return seconds, np.array([np.interp(self.times, rows[0], values) for values in columns])


def run_cosim(scenario, **settings):
    """Return the time of stepping and recording, that of the whole call, and the results."""
    began = time.perf_counter()
    results = cosim.run(scenario, set={f"run.{key}": value for key, value in settings.items()})
    return results.summary["costs"]["seconds"], time.perf_counter() - began, results


def loosest(error_at):
    """Return the first tolerance that meets the accuracy, with its error."""
    return next((one, error) for one in TOLERANCES if (error := error_at(one)) <= ACCURACY)


def compare(title, scenario, names, executable):
    reference = executable.run(1e-11, ("-s", "dassl"))[1]

    def own_error(tolerance):
        results = run_cosim(scenario, tolerance=tolerance)[2]
        return abs(np.array([results[name] for name in names]) - reference).max()

    theirs, their_error = loosest(lambda one: abs(executable.run(one)[1] - reference).max())
    ours, our_error = loosest(own_error)
    turns = [
        (executable.run(theirs)[0], *run_cosim(scenario, tolerance=ours)[:2])
        for _ in range(REPEATS)
    ]
    rival, stepping, whole = np.median(turns, axis=0)
    rows = [
        ("OpenModelica, IDA with KLU", theirs, their_error, rival),
        ("cosim, stepping and recording", ours, our_error, stepping),
        ("cosim, with loading", ours, our_error, whole),
    ]
    print_heading(title)
    print_table(
        ("Solver", "Tolerance", "Error, K", "Seconds", "Over OpenModelica"),
        [
            (name, f"{tol:g}", f"{e:.4f}", f"{t:.3f}", f"{t / rival:.2f}")
            for name, tol, e, t in rows
        ],
    )
    return ours


def growth(tolerances):
    rows = []
    for name, plant, sizes, settings in (
        ("Rooms, joined", rooms, (40, 400), {"tolerance": tolerances[0]}),
        ("Stations, joined", stations, (2, 20), {"tolerance": tolerances[1]}),
        ("Rooms, implicit", rooms, (40, 160), {"tolerance": 0.01, "coupling": "implicit"}),
    ):
        turns = [[run_cosim(plant(size), **settings)[1] for size in sizes] for _ in range(3)]
        small, large = map(statistics.median, zip(*turns, strict=True))
        rows.append((name, *sizes, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}"))
    print_heading("Larger plants, with loading")
    print_table(("Plant", "Small", "Large", "Small, s", "Large, s", "Ratio"), rows)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        airs = [f"air[{i + 1}]" for i in range(40)]
        built = Executable(ROOMS.with_name("Rooms.mo"), Path(scratch), 2_592_000, 900, airs)
        names = [f"room{i}.air.temperature" for i in range(40)]
        tolerances = [compare("Forty rooms", ROOMS, names, built)]
        nodes = [(node, i) for i in range(12) for node in ("chip", "room")]
        source, theirs = (
            Path(__file__).with_name("Stations.mo"),
            [f"{n}[{i + 1}]" for n, i in nodes],
        )
        built = Executable(source, Path(scratch), 864_000, 300, theirs)
        names = [f"net{i}.{node}.temperature" for node, i in nodes]
        tolerances.append(compare("Twelve stations", stations(12), names, built))
    growth(tolerances)


if __name__ == "__main__":
    main()
