"""The cost of a macro step: ten small kernels in a ring, against a Python loop over the same."""

import tempfile
from pathlib import Path

import numpy as np

import cosim
from cosim.kernel.compiler.entry import SUCCESS, Entry
from cosim.master.engine import Engine
from cosim.model import Input, Kernel, Parameter, State
from cosim.model.model import STEP
from cosim.system.system import load_system
from timing import median_times, print_heading, print_table

MODELS, STEP_SIZE, STEPS = 10, 0.01, 400_000


class Wall(Kernel):
    """Four lumps in a row, between two neighbours."""

    start = Parameter("1")
    left = Input("1")
    right = Input("1")
    first = State("1", output=True)
    second = State("1")
    third = State("1")
    last = State("1", output=True)

    def initialize(self, t):
        self.first = self.second = self.third = self.last = self.start

    def step(self, t, dt):
        first, second, third, last = self.first, self.second, self.third, self.last
        self.first += dt * (self.left - 2 * first + second)
        self.second += dt * (first - 2 * second + third)
        self.third += dt * (second - 2 * third + last)
        self.last += dt * (third - 2 * last + self.right)


def ring():
    connections = {}
    for index in range(MODELS):
        connections[f"wall{index}.left"] = f"wall{(index - 1) % MODELS}.last"
        connections[f"wall{index}.right"] = f"wall{(index + 1) % MODELS}.first"
    return cosim.Scenario(
        run={"stop": STEPS * STEP_SIZE, "step": STEP_SIZE, "coupling": "jacobi"},
        models={f"wall{index}": Wall(start=index) for index in range(MODELS)},
        connections=connections,
    )


def python_loop():
    """Call the same machine code through ctypes, with exchange and recording vectorised."""
    engine = Engine(load_system(ring()))
    engine.begin()
    plant, wires = engine.master.stepper.plant, engine.master.stepper.wires
    memory, buffer = plant.memory, plant.buffer_address
    sources, targets = wires.sources.astype(np.intp), wires.targets.astype(np.intp)
    recorded = engine.master.recorder.scalars.slots.astype(np.intp)
    entries = zip(plant.entries.tolist(), plant.tables.tolist(), strict=True)
    kernels = [(Entry(address), table) for address, table in entries]
    rows = np.empty((STEPS + 1, len(recorded)))
    rows[0] = memory[recorded]
    for step in range(STEPS):
        t = step * STEP_SIZE
        memory[targets] = memory[sources]
        for kernel, table in kernels:
            if kernel(buffer, table, STEP, t, STEP_SIZE) != SUCCESS:
                raise RuntimeError("a kernel failed")
        rows[step + 1] = memory[recorded]
    return rows[:, 0]


def main():
    print_heading(f"{MODELS} kernels in a ring, {STEPS:,} steps, 20 signals recorded")
    cosim.run(ring(), set={"run.stop": 1})
    with tempfile.TemporaryDirectory() as folder:
        rivals = {
            "Python loop, recording to memory": python_loop,
            "cosim, recording to memory": lambda: cosim.run(ring())["wall0.first"],
            "cosim, recording to an archive": lambda: cosim.run(ring(), Path(folder, "ring.h5"))[
                "wall0.first"
            ],
        }
        times, results = median_times(rivals, 5)
    expected, peer = next(iter(results.values())), next(iter(times.values()))
    assert all(np.array_equal(result, expected) for result in results.values())
    rows = [(name, f"{1e6 * t / STEPS:.3f}", f"{t / peer:.3f}") for name, t in times.items()]
    print_table(("Whole run, equal results", "µs a step", "Ratio"), rows)


if __name__ == "__main__":
    main()
