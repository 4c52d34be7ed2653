"""Runs every benchmark in turn, each in a fresh process. They print the tables of docs/speed.md.

A path on the command line receives the ship's plot.
"""

import subprocess
import sys
from pathlib import Path

BENCHMARKS = (
    "kernel_ring",
    "fmu_ring",
    "many_models",
    "loading",
    "modelica",
    "hydraulics",
    "two_threads",
    "start_up",
    "long_run",
    "ship",
    "schemes",
    "exported_step",
    "large_grid",
    "reactor",
    "shading",
    "studies",
    "microturbine",
    "cycles",
)


def has_failed(name):
    script, arguments = Path(__file__).with_name(f"{name}.py"), sys.argv[1:] * (name == "ship")
    quiet = "-Wignore::UserWarning"  # the examples' known breaches would bury the tables
    return subprocess.run([sys.executable, quiet, script, *arguments]).returncode != 0


def main():
    failed = [name for name in BENCHMARKS if has_failed(name)]
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
