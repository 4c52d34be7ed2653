"""Ten days of the photobioreactor against the same equations in NumPy and SciPy, at equal accuracy.

cosim's time includes its set-up. The baseline's table of shadows is made before its clock starts.
"""

import numpy as np

import cosim
from reactor_baseline import DAY, DENSITY, Reactor
from timing import median_times, print_heading, print_table

GAIN_ACCURACY, TEMPERATURE_ACCURACY = 0.005, 0.1  # of the ten days' gain of algae; K
HOURS = np.arange(0, 10 * DAY + 1, 3600)
TOLERANCES = (1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 5e-4, 3e-4)
MINUTES = (60, 30, 20, 15, 12, 10, 6, 5)


def run_cosim(minutes=None, tolerance=None):
    plant, changes = cosim.Scenario.load("photobioreactor"), {"run.step": minutes and 60 * minutes}
    if tolerance:
        plant = plant.without("run.step", "run.iteration_tolerance")
        changes = {"run.tolerance": tolerance}
    results = cosim.run(plant, set=changes | {"run.record_every": 3600})
    return results["reactor.concentration"] / DENSITY, results["reservoir.temperature"]


def errors(solution, reference):
    gain, warmth = (abs(one - other).max() for one, other in zip(solution, reference, strict=True))
    return gain / np.ptp(reference[0]), warmth


def loosest(solve, settings, reference):
    for setting in settings:
        gain, warmth = errors(solve(setting), reference)
        if gain <= GAIN_ACCURACY and warmth <= TEMPERATURE_ACCURACY:
            return setting
    raise SystemExit(f"No setting was accurate enough: {gain:.2%} and {warmth:.3f} K were left.")


def main():
    print_heading(f"Ten days of 742 tubes, to {GAIN_ACCURACY:.1%} and {TEMPERATURE_ACCURACY} K")
    reactor = Reactor()
    reference = reactor.solve("BDF", 3e-5, HOURS)
    # The explicit methods are held to steps of under a minute, and take ten times as long.
    solvers = {
        "SciPy BDF": (lambda tolerance: reactor.solve("BDF", tolerance, HOURS), TOLERANCES),
        "SciPy Radau": (lambda tolerance: reactor.solve("Radau", tolerance, HOURS), TOLERANCES),
        "cosim": (run_cosim, MINUTES),
        "cosim, under error control": (lambda tolerance: run_cosim(None, tolerance), (0.1, 0.05)),
    }
    chosen = {name: loosest(*solver, reference) for name, solver in solvers.items()}
    rivals = {name: lambda name=name: solvers[name][0](chosen[name]) for name in solvers}
    times, results = median_times(rivals, 7)
    best = min(seconds for name, seconds in times.items() if "cosim" not in name)
    rows = []
    for name, seconds in times.items():
        gain, warmth = errors(results[name], reference)
        setting = f"{chosen[name]} min" if name == "cosim" else chosen[name]
        figures = f"{gain:.2%}", f"{warmth:.3f}", f"{seconds:.3f}", f"{best / seconds:.1f}"
        rows.append((name, setting, *figures))
    titles = "Solver", "Step or tolerance", "Error of the gain", "Error, K", "Time, s", "Speed-up"
    print_table(titles, rows)


if __name__ == "__main__":
    main()
