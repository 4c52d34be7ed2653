"""The ship against the same equations solved as one system, by SciPy and by CVODE.

It prints the times at equal accuracy, and draws error against time in the file that it is given.
"""

import os
import sys
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline

import cosim
import ship_cvode
from ship_baseline import Case, Ship
from timing import median_times, print_heading, print_table

ACCURACY = 0.05  # K, of every item at every time
SHIPPED = 1e-3  # the example's tolerance
PLOTTED = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
TOLERANCES = (1e-1, 5e-2, 3e-2, 2e-2, 1e-2, 5e-3, 3e-3, 2e-3, 1e-3, 5e-4, 3e-4, 2e-4, 1e-4, 5e-5)


class Reference:
    """The baseline at a tight tolerance, interpolated between the jumps of the load."""

    def __init__(self, tolerance):
        ship, jumps = Ship(Case()), [time for time, _ in Case().load]
        self.names = ship.names
        self.edges = np.array([*jumps, Case().stop])
        # Dense after each jump, where the temperatures bend most.
        spans = [
            start + (stop - start) * np.linspace(0, 1, 600) ** 3
            for start, stop in zip(self.edges, self.edges[1:], strict=False)
        ]
        times, means = ship.solve(tolerance, tolerance, np.unique(spans))
        self.pieces = [CubicSpline(span, means[np.searchsorted(times, span)]) for span in spans]
        self.ranges = np.ptp(means, axis=0)

    def errors(self, times, means):
        """Return each item's worst error in K."""
        pieces = np.searchsorted(self.edges[1:-1], times)
        exact = [self.pieces[piece](time) for piece, time in zip(pieces, times, strict=True)]
        return np.abs(means - exact).max(axis=0)


def run_cosim(names, tolerance):
    results = cosim.run("ship", set={"run.tolerance": tolerance})
    return results.time, np.column_stack([results[f"hull.{name}.temperature"] for name in names])


def solvers_of(reference):
    solvers = {"SciPy BDF": lambda tolerance: Ship(Case()).solve(tolerance, tolerance)}
    if "SUNDIALS" in os.environ:
        solvers |= {f"CVODE, {one}": partial(ship_cvode.solve, one) for one in ship_cvode.METHODS}
    else:
        print("CVODE is left out, as SUNDIALS is not set. See ship_cvode.py.\n")
    return solvers | {"cosim": partial(run_cosim, reference.names)}


def error_of(solve, tolerance, reference):
    try:
        return reference.errors(*solve(tolerance)).max()
    except RuntimeError:  # a rival may fail at the loosest tolerances
        return np.inf


def draw(solvers, reference, path):
    from matplotlib.figure import Figure

    figure = Figure((8, 4.6), layout="constrained")
    axes = figure.add_subplot(xlabel="Time with set-up [s]", ylabel="Worst error of any item [K]")
    for name, solve in solvers.items():
        errors = {
            one: error_of(solve, one, reference) for one in PLOTTED if name != "cosim" or one > 5e-5
        }
        runs = {one: partial(solve, one) for one, error in errors.items() if error < np.inf}
        times, _ = median_times(runs, 1 if "SciPy" in name or "KLU" in name else 3)
        axes.loglog(list(times.values()), [errors[one] for one in times], "o-", label=name)
        if name == "cosim":
            axes.annotate("  as shipped", (times[SHIPPED], errors[SHIPPED]))
    axes.axhline(ACCURACY, color="grey", linestyle=":")
    axes.legend(fontsize=8)
    figure.savefig(path, dpi=100)


def main():
    print_heading(f"The ship's 80,000 s, with set-up, at the loosest tolerance for {ACCURACY} K")
    reference = Reference(1e-7)
    np.seterr(invalid="ignore")  # at the loosest tolerances, BDF tries temperatures below 0 K
    solvers = solvers_of(reference)
    chosen = [
        (name, next(t for t in TOLERANCES if error_of(solve, t, reference) <= ACCURACY))
        for name, solve in solvers.items()
    ]
    rivals = {(name, t): partial(solvers[name], t) for name, t in [*chosen, ("cosim", SHIPPED)]}
    times, results = median_times(rivals, 5)
    rows = [
        (
            *key,
            f"{reference.errors(*results[key]).max():.4f}",
            f"{seconds:.3f}",
            f"{seconds / times[chosen[-1]]:.2f}",
        )
        for key, seconds in times.items()
    ]
    print_table(("Solver", "Tolerance", "Error, K", "Time, s", "Over cosim"), rows)
    if sys.argv[1:]:
        draw(solvers, reference, sys.argv[1])


if __name__ == "__main__":
    main()
