"""Print the ship's temperatures beside those of E. Dilay, doctoral thesis, UFPR, 2013."""

import warnings
from pathlib import Path

import numpy as np

import cosim

warnings.simplefilter("ignore", cosim.CosimWarning)  # the README explains the boiling
HERE = Path(__file__).parent


def show(what: str, ours: float, thesis: float) -> None:
    print(f"{what:<48}{ours:8.1f}{thesis:8.1f}")


def at(results: cosim.Results, item: str, time: float) -> float:
    return float(np.interp(time, results.time, results[f"hull.{item}.temperature"]))


print(f"{'Temperature [K]':<48}{'ours':>8}{'thesis':>8}")
for day, file, thesis in (("hot", "scenario.toml", 356.2), ("cold", "cold-day.toml", 348)):
    hottest = cosim.steady(HERE / file).final["hull.max_temperature"]
    show(f"Steady maximum, {day} day", hottest, thesis)

loads = cosim.run(HERE / "scenario.toml")
for time, thesis in ((10_000, 304), (20_000, 320), (30_000, 312), (80_000, 375)):
    ours = at(loads, "starboard_motor_cooling", time)
    show(f"Load steps, starboard motor cooling, {time} s", ours, thesis)
show("Load steps, port motor, 80000 s", at(loads, "port_motor", 80_000), 370)

for name, before, after in (("flow", 395, 335), ("chiller", 350, 345)):
    steps = cosim.run(HERE / f"{name}-steps.toml")
    for time, thesis in ((30_000, before), (80_000, after)):
        show(f"{name.capitalize()} steps, radar, {time} s", at(steps, "radar", time), thesis)
