"""Whole processes, against one that only imports numba and h5py."""

import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from timing import median_times, print_heading, print_table

COSIM = shutil.which("cosim", path=Path(sys.executable).parent) or "cosim"
BOX = Path(__file__).resolve().parents[1] / "tests" / "scenario" / "box" / "scenario.toml"
IMPORT = '`python -c "import numba, h5py"`'


def execute(folder, *command, **variables):
    environment = os.environ | variables
    subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)


def first_use(folder, *words):
    with tempfile.TemporaryDirectory() as empty_cache:
        execute(folder, COSIM, *words, COSIM_CACHE=empty_cache)
        Path(folder, "box.fmu").unlink(missing_ok=True)


def main():
    print_heading("Whole processes")
    with tempfile.TemporaryDirectory() as folder:
        quick = {
            IMPORT: partial(execute, folder, sys.executable, "-c", "import numba, h5py"),
            "`cosim --help`": partial(execute, folder, COSIM, "--help"),
            "A small run to an archive, warm": partial(execute, folder, COSIM, "run", BOX),
        }
        median_times(quick, 1)  # fills the caches
        times, _ = median_times(quick, 11)
        cold = {
            IMPORT: quick[IMPORT],
            "The first run of one node": partial(first_use, folder, "run", BOX),
            "Its first export": partial(first_use, folder, "export", BOX, "-o", "box.fmu"),
            "The first run of the ship": partial(first_use, folder, "run", "ship"),
        }
        cold_times, _ = median_times(cold, 3)
    rows = [
        (name, f"{seconds:.2f}", f"{seconds / own[IMPORT]:.2f}")
        for own in (times, cold_times)
        for name, seconds in own.items()
        if own is times or name != IMPORT
    ]
    print_table(("Process", "Seconds", "Ratio"), rows)


if __name__ == "__main__":
    main()
