"""Two heavy models that do not wait for each other, on one thread and on two."""

from functools import partial

import numpy as np

import cosim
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


def run(threads):
    settings = {"stop": "20 h", "step": "1 min", "threads": threads, "record_fields_every": "10 h"}
    results = cosim.run(cosim.Scenario(run=settings, models={"a": slab(100), "b": slab(150)}))
    assert results.summary["statistics"]["threads"] == threads
    return results


def main():
    print_heading("Two grids of 16,000 cells, 1,200 steps, with set-up")
    run(1)
    times, results = median_times({threads: partial(run, threads) for threads in (1, 2)}, 5)
    assert all(np.array_equal(results[1][name], results[2][name]) for name in results[1])
    rows = [(threads, f"{t:.2f}", f"{times[1] / t:.2f}") for threads, t in times.items()]
    print_table(("Threads, same bits", "Seconds", "Speed-up"), rows)


if __name__ == "__main__":
    main()
