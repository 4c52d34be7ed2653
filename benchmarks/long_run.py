"""Peak memory and time of a run to an archive, at one length and at ten times that.

Each run has a fresh process. Its time is that of the processor, from the scenario to the finished
HDF5 file, after a short run has loaded the compiled code.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import print_heading, print_table

LUMPS = 20
REPEATS = 3


def lumps():
    nodes = {f"n{i}": {"heat_capacity": 1e4, "initial_temperature": 300} for i in range(LUMPS)}
    names = ["air", *nodes]
    links = {f"l{i}": {"between": names[i : i + 2], "conductance": 5} for i in range(LUMPS)}
    rod = {"nodes": nodes, "boundaries": {"air": {"temperature": 290}}, "links": links}
    return {
        "run": {"step": 1},
        "models": {
            "rod": {"type": "thermal-network", **rod},
            "load": {"type": "formula", "formulas": {"heat": "50 [W] * sin(time / 600 [s])^2"}},
        },
        "connections": {"rod.n0.heat_flow": "load.heat"},
    }


def cells():
    solid = {"conductivity": 20, "density": 8000, "specific_heat": 500, "heat": 1000}
    cube = {
        "type": "thermal-grid",
        "size": [1, 1, 1],
        "cells": [16, 16, 16],
        "initial_temperature": 300,
        "faces": {"west": {"kind": "temperature", "temperature": 300}},
        "equipment": {"block": {"origin": [0, 0, 0], "size": [1, 1, 1], **solid}},
    }
    return {"run": {"step": 1, "record_fields_every": 1}, "models": {"cube": cube}}


PLANTS = {"20 lumps": (lumps, 200_000), "4,096 cells, a frame each step": (cells, 500)}


def measure(plant, steps):
    """Return the seconds, the peak memory in MB, and the archive's size in MB."""
    import cosim

    scenario = cosim.Scenario(**PLANTS[plant][0]())
    with tempfile.TemporaryDirectory() as folder:
        cosim.run(scenario, Path(folder) / "short.h5", set={"run.stop": 10})
        start = time.process_time()
        results = cosim.run(scenario, Path(folder) / "long.h5", set={"run.stop": steps})
        seconds, size = time.process_time() - start, results.path.stat().st_size
    assert steps <= results.steps < 1.001 * steps  # an event at each zero of the sine adds one
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3, size / 1e6


def in_fresh_process(*arguments):
    return json.loads(subprocess.check_output([sys.executable, __file__, json.dumps(arguments)]))


def main():
    print_heading("A run ten times as long")
    rows = []
    for plant, (_, steps) in PLANTS.items():
        in_fresh_process(plant, 10)  # compiling would set the peak
        runs = [[in_fresh_process(plant, n * steps) for n in (1, 10)] for _ in range(REPEATS)]
        usual, long = (sorted(own)[REPEATS // 2] for own in zip(*runs, strict=True))
        for count, (seconds, peak, size) in ((steps, usual), (10 * steps, long)):
            rows.append((plant, f"{count:,}", f"{seconds:.2f}", f"{peak:.0f}", f"{size:.0f}"))
        rows.append(("", "Ratio", *(f"{b / a:.2f}" for a, b in zip(usual, long, strict=True))))
    print_table(("Plant", "Steps", "Seconds", "Peak MB", "Archive MB"), rows)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        print(json.dumps(measure(*json.loads(sys.argv[1]))))
