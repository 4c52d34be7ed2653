"""The ship against the same equations solved as one system by SciPy's BDF, at equal accuracy."""

import numpy as np
from scipy.interpolate import CubicSpline

import cosim
from ship_baseline import Case, Ship
from timing import median_times, print_heading, print_table

ACCURACY = 0.05  # K, of every item at every time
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


def main():
    print_heading(f"The ship's 80,000 s, with set-up, at the loosest tolerance for {ACCURACY} K")
    reference = Reference(1e-7)
    np.seterr(invalid="ignore")  # at the loosest tolerances, BDF tries temperatures below 0 K
    solvers = {
        "SciPy BDF": lambda tolerance: Ship(Case()).solve(tolerance, tolerance),
        "cosim": lambda tolerance: run_cosim(reference.names, tolerance),
    }
    chosen = {
        name: next(t for t in TOLERANCES if reference.errors(*solve(t)).max() <= ACCURACY)
        for name, solve in solvers.items()
    }
    rivals = {name: lambda name=name: solvers[name](chosen[name]) for name in solvers}
    times, results = median_times(rivals, 5)
    rows = [
        (
            name,
            chosen[name],
            f"{reference.errors(*results[name]).max():.3f}",
            f"{times[name]:.2f}",
            f"{times['SciPy BDF'] / times[name]:.1f}",
        )
        for name in solvers
    ]
    print_table(("Solver", "Tolerance", "Error, K", "Time, s", "Speed-up"), rows)


if __name__ == "__main__":
    main()
