"""Two heavy models that do not wait for each other, on one thread and on two."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "fmus"))

import cosim
from build_fmu import build
from timing import median_times, print_heading, print_table


def slab(heat):
    size = [1, 0.5, 0.5]
    solid = {"conductivity": 20, "density": 8000, "specific_heat": 500}
    return {
        "type": "thermal-grid",
        "size": size,
        "cells": [40, 20, 20],
        "initial_temperature": 300,
        "faces": {"west": {"kind": "temperature", "temperature": 300}},
        "equipment": {"bar": {"origin": [0, 0, 0], "size": size, "heat": heat, **solid}},
    }


def grids():
    run = {"stop": "20 h", "step": "1 min", "record_fields_every": "10 h"}
    return cosim.Scenario(run=run, models={"a": slab(100), "b": slab(150)})


def fmus(folder):
    heavy = {"type": "fmu", "path": str(build("heavy", folder))}
    models = {name: heavy | {"parameters": {"x0": 1, "work": 500_000}} for name in "ab"}
    return cosim.Scenario(run={"stop": 10, "step": 0.01}, models=models)


def run(scenario, threads):
    results = cosim.run(scenario, set={"run.threads": threads})
    assert results.summary["statistics"]["threads"] == threads
    return results


def compared(name, scenario):
    run(scenario, 1)
    times, results = median_times({count: partial(run, scenario, count) for count in (1, 2)}, 5)
    assert all(np.array_equal(results[1][name], results[2][name]) for name in results[1])
    return name, f"{times[1]:.2f}", f"{times[2]:.2f}", f"{times[1] / times[2]:.2f}"


def main():
    print_heading("Two heavy models, with set-up")
    with tempfile.TemporaryDirectory() as folder:
        plants = {"Grids of 16,000 cells": grids(), "FMUs that only calculate": fmus(folder)}
        rows = [compared(name, scenario) for name, scenario in plants.items()]
    print_table(("Same bits", "One thread, s", "Two threads, s", "Speed-up"), rows)


if __name__ == "__main__":
    main()
