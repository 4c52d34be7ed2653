"""How the cost grows with the plant: a ring of 1,000 thermal networks against one of 100."""

import statistics
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import tomli_w

import cosim
from timing import median_times, print_heading, print_table

SIZES, STEPS, REPEATS = (100, 1000), 2000, 7
COUPLINGS = ("jacobi", "implicit")


def write_ring(folder, size):
    """Each lump gives heat to the next. They start at 300 and 310 K in turn."""
    models, connections = {}, {}
    for index in range(size):
        models[f"m{index}"] = {
            "type": "thermal-network",
            "nodes": {
                "core": {"heat_capacity": "2 kJ/K", "initial_temperature": 300 + index % 2 * 10}
            },
            "boundaries": {"next": {"temperature": 300}},
            "links": {"wall": {"between": ["core", "next"], "conductance": "1 W/K"}},
        }
        following = f"m{(index + 1) % size}"
        connections[f"m{index}.next.temperature"] = f"{following}.core.temperature"
        connections[f"{following}.core.heat_flow"] = f"m{index}.next.heat_flow"
    path = Path(folder, f"ring{size}.toml")
    run = {"stop": STEPS, "step": 1, "record_every": 100}
    path.write_text(tomli_w.dumps({"run": run, "models": models, "connections": connections}))
    return path


def run(path, coupling, steps):
    results = cosim.run(path, set={"run.coupling": coupling, "run.stop": steps})
    assert abs(results.final["m0.core.temperature"] - (305 - 5 * np.exp(-steps / 500))) < 0.01
    return results.summary["costs"]["seconds"]


def main():
    print_heading("A ring of thermal networks")
    with tempfile.TemporaryDirectory() as folder:
        paths = [write_ring(folder, size) for size in SIZES]
        run(paths[0], "implicit", 1)
        loads, _ = median_times(
            {path: partial(run, path, "implicit", 1) for path in paths}, REPEATS
        )
        costs = {"Load, set up and take one step": loads.values()}
        for coupling in COUPLINGS:
            turns = [[run(path, coupling, STEPS) for path in paths] for _ in range(REPEATS)]
            costs[f"{STEPS:,} steps, {coupling}"] = map(statistics.median, zip(*turns, strict=True))
    rows = [(name, f"{a:.3f}", f"{b:.3f}", f"{b / a:.1f}") for name, (a, b) in costs.items()]
    print_table(("Work", *(f"{size:,} models, s" for size in SIZES), "Ratio"), rows)


if __name__ == "__main__":
    main()
