"""The cost of a macro step: ten small C FMUs in a ring, against other masters.

The peers come with `pip install ".[benchmarks]"`. On Debian, ecos also needs the package libtbb12.
"""

import importlib
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).resolve().parents[1] / "fmus"))

import cosim
from fmu_ring_peers import Ring, bare_c_loop, ecos, fmpy_container, libcosim
from timing import median_times, print_heading, print_table

SHORT_RUN, REPEATS = 1000, 5
REFERENCE = "ecos, recording to CSV"


def run_cosim(ring, steps, archive=False, record=True):
    stop = steps * ring.step
    scenario = cosim.Scenario(
        run={"stop": stop, "step": ring.step, "coupling": "jacobi"}
        | ({} if record else {"record_every": stop}),
        models={
            name: {"type": "fmu", "path": str(ring.fmu), "parameters": ring.parameters(index)}
            for index, name in enumerate(ring.names)
        },
        connections={f"{ring.names[b]}.u": f"{ring.names[a]}.y" for a, b in ring.links},
    )
    results = cosim.run(scenario, ring.folder / "ring.h5" if archive else None)
    assert len(results.time) == (steps + 1 if record else 2)
    return [results.final[f"{name}.y"] for name in ring.names]


# Name, module needed, function, and steps in the long run: enough to dwarf the start-up's scatter.
RIVALS = [
    (REFERENCE, "ecospy", partial(ecos, record=True), 100_000),
    ("ecos, not recording", "ecospy", partial(ecos, record=False), 100_000),
    ("libcosim, recording to memory", "libcosimpy", libcosim, 20_000),
    ("FMPy Container, recording from Python", "fmpy", partial(fmpy_container, record=True), 50_000),
    ("FMPy Container, not recording", "fmpy", partial(fmpy_container, record=False), 1_000_000),
    ("Bare C loop, recording to memory", "fmpy", bare_c_loop, 1_000_000),
    ("cosim, recording to memory", "cosim", run_cosim, 1_000_000),
    ("cosim, not recording", "cosim", partial(run_cosim, record=False), 1_000_000),
    ("cosim, recording to an archive", "cosim", partial(run_cosim, archive=True), 1_000_000),
]


def installed_rivals():
    for name, module, run, steps in RIVALS:
        try:
            importlib.import_module(module)
        except (ImportError, OSError) as error:
            print(f"Left out, as {module} is not installed or does not load: {name} ({error})\n")
        else:
            yield name, run, steps


def main():
    print_heading(f"{Ring.size} FMUs in a ring, Jacobi, {Ring.size} outputs")
    rivals = list(installed_rivals())
    with tempfile.TemporaryDirectory() as folder:
        ring, runs = Ring(folder), {}
        for name, run, long_run in rivals:
            run(ring, SHORT_RUN)  # compiles, and fills caches
            runs |= {(name, steps): partial(run, ring, steps) for steps in (SHORT_RUN, long_run)}
        times, results = median_times(runs, REPEATS)

    expected, costs = results[rivals[0][0], SHORT_RUN], {}
    for name, _, long_run in rivals:
        assert np.array_equal(results[name, SHORT_RUN], expected), name
        assert np.allclose(results[name, long_run], ring.closed_form(long_run), 1e-9, 0), name
        costs[name] = (times[name, long_run] - times[name, SHORT_RUN]) / (long_run - SHORT_RUN)
    rows = [
        (name, f"{1e6 * cost:.3f}", f"{cost / costs[REFERENCE]:.3f}" if REFERENCE in costs else "")
        for name, cost in costs.items()
    ]
    print_table(("Long run less short run, equal results", "µs a step", "Ratio"), rows)


if __name__ == "__main__":
    main()
