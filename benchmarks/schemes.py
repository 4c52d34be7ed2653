"""Error against cost for every coupling scheme, and sweeps a step for every acceleration."""

import cosim
from problems import PROBLEMS, mild, nonlinear, stiff
from timing import median_times, print_heading, print_table

ACCELERATIONS = ("quasi-newton", "aitken", "relaxation")


def sweeps_of(results):
    """Count passes over the models, in rejected and doubled steps too."""
    statistics = results.summary["statistics"]
    tried = results.steps + statistics["rejected_steps"]
    return statistics["iterations"] or round(tried * (1.5 if statistics["tolerance"] else 1))


def error_against_cost():
    print_heading("Error against cost: a plate and a radiation shield under a swinging load")
    problem, rows = nonlinear(), []
    settings = {
        "jacobi": ({"step": 1}, {"step": 0.01}, {"tolerance": 1e-3}),
        "gauss-seidel": ({"step": 1}, {"step": 0.01}, {"tolerance": 1e-3}),
        "implicit": ({"step": 10}, {"step": 1}, {"tolerance": 1e-3}, {"tolerance": 1e-6}),
    }
    for coupling, choices in settings.items():
        for choice in choices:
            run = {"coupling": coupling, **choice}
            times, results = median_times({"run": lambda run=run: problem.run(**run)}, 5)
            result, (key, value) = results["run"], *choice.items()
            error = f"{problem.relative_error(result):.1e}"
            cost = f"{result.steps:,}", f"{sweeps_of(result):,}", f"{1e3 * times['run']:.1f}"
            rows.append((coupling, f"{key} {value:g}", error, *cost))
    print_table(("Scheme", "Setting", "Error over range", "Steps", "Sweeps", "Time, ms"), rows)


def sweeps_a_step():
    print_heading("Sweeps in an implicit step")
    plants = {
        "Two lumps, 5 s steps": (mild().scenario(step=5), {}),
        "Two stiff lumps, 5 s steps": (stiff().scenario(stop=60, step=5), {}),
        "Radiation, 5 s steps": (nonlinear().scenario(step=5), {}),
        "The ship, tolerance 1e-3": ("ship", {"run.tolerance": 1e-3}),
    }

    def mean_sweeps(scenario, changes, acceleration):
        try:
            results = cosim.run(scenario, set={**changes, "run.acceleration": acceleration})
        except cosim.RunError:
            return "diverges"
        statistics = results.summary["statistics"]
        mean = f"{statistics['iterations'] / statistics['iterated_solves']:.1f}"
        return mean + (", in cut steps" if statistics.get("cut_steps") else "")

    rows = [
        (name, *(mean_sweeps(*plant, acceleration) for acceleration in ACCELERATIONS))
        for name, plant in plants.items()
    ]
    print_table(("Plant", *ACCELERATIONS), rows)


def error_against_tolerance():
    print_heading("True error over the tolerance (macro steps)")
    tolerances, rows = (1e-3, 1e-4, 1e-5, 1e-6), []
    for name, make in PROBLEMS.items():
        problem = make()
        runs = {tolerance: problem.run(tolerance=tolerance) for tolerance in tolerances}
        cells = [f"{problem.relative_error(r) / t:.2f} ({r.steps:,})" for t, r in runs.items()]
        rows.append((name, *cells))
    print_table(("Problem", *(f"{tolerance:.0e}" for tolerance in tolerances)), rows)


def main():
    error_against_cost()
    sweeps_a_step()
    error_against_tolerance()


if __name__ == "__main__":
    main()
