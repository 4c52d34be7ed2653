"""What a study costs beyond its cases' stepping, and what a second worker gains.

A study's time is that of the whole command, from Python's start to the archive on disk. The
stepping alone is the time inside the compiled loop, for the same cases with no set-up counted.
Give two smaller counts of cases, as in `studies.py 200 4`, for a quick try.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import tomli_w

import cosim
from cosim.master.engine import Engine
from cosim.system.system import load_system
from timing import median_times, print_heading, print_table

STEPS, TIMED_CASES = 10_000, 200
KEY, LOW, HIGH = "models.box.links.skin.conductance", 1.0, 20.0
BOX = {
    "type": "thermal-network",
    "nodes": {
        "core": {"heat_capacity": 2e3, "initial_temperature": 293.15, "heat_flow": 100.0},
        "shell": {"heat_capacity": 5e3, "initial_temperature": 293.15},
    },
    "boundaries": {"air": {"temperature": 293.15}},
    "links": {
        "mount": {"between": ["core", "shell"], "conductance": 10.0},
        "skin": {"between": ["shell", "air"], "conductance": 4.0},
    },
}
NETWORK = {"run": {"stop": STEPS, "step": 1}, "models": {"box": BOX}}


def run_study(file, workers):
    archive = file.with_suffix(".h5")
    command = [sys.executable, "-m", "cosim", "study", file, "-o", archive, f"--workers={workers}"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    results = cosim.read(archive)
    assert results.failed == 0
    return results


def sweep_file(file, scenario, output, key, span, count):
    vary = {key: {"range": span, "count": count}}
    keys = {"scenario": scenario, "kind": "sweep", "outputs": [output], "vary": vary}
    file.write_text(tomli_w.dumps(keys))
    return file


def stepping(conductance):
    """Return the seconds in the loop of one case that records nothing, and its final value."""
    system = load_system(cosim.Scenario(**NETWORK), {KEY: conductance, "run.record_every": STEPS})
    with Engine(system) as engine:
        engine.begin()
        start = time.perf_counter()
        while engine.master.now < engine.master.stop:
            engine.advance(engine.master.stop, STEPS)
        seconds = time.perf_counter() - start
        assert engine.master.steps == STEPS
        return seconds, system.outputs["box.core.temperature"].values.item()


def overhead(folder, count):
    print_heading(f"{count:,} cases of a network of two nodes, each of {STEPS:,} steps")
    (folder / "box.toml").write_text(tomli_w.dumps(NETWORK))
    file = sweep_file(
        folder / "network.toml", "box.toml", "box.core.temperature", KEY, [LOW, HIGH], count
    )
    stepping(LOW)  # compiles
    chosen = np.unique(np.linspace(0, count - 1, TIMED_CASES).astype(int))
    seconds, finals = np.transpose([stepping(g) for g in np.linspace(LOW, HIGH, count)[chosen]])
    alone = count * np.median(seconds)
    times, results = median_times({"study": lambda: run_study(file, 1)}, 1)
    assert np.allclose(results["study"]["box.core.temperature"][chosen], finals, rtol=1e-12)
    rows = [
        (f"Stepping alone, from the median of {len(chosen)} cases", f"{alone:.1f} s", "1"),
        ("`cosim study --workers 1`", f"{times['study']:.1f} s", f"{times['study'] / alone:.2f}"),
    ]
    print_table(("", "Time", "Ratio (target: at most 2)"), rows)


def scaling(folder, count):
    print_heading(f"{count} cases of the photobioreactor, each of ten days")
    output, span = "reactor.concentration", ["0.1 m", "0.2 m"]
    file = sweep_file(
        folder / "reactor.toml", "photobioreactor", output, "parameters.vertical_pitch", span, count
    )
    cosim.run("photobioreactor", set={"run.stop": "1 h"})  # compiles
    times, results = median_times({n: lambda n=n: run_study(file, n) for n in (1, 2)}, 1)
    assert np.array_equal(results[1][output], results[2][output])
    rows = [(n, f"{seconds:.1f} s", f"{times[1] / seconds:.2f}") for n, seconds in times.items()]
    print_table(("Workers", "Time", "Speed-up (target: 1.7)"), rows)


def main(network_cases=10_000, reactor_cases=64):
    with tempfile.TemporaryDirectory() as folder:
        overhead(Path(folder), network_cases)
        if reactor_cases:
            scaling(Path(folder), reactor_cases)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
