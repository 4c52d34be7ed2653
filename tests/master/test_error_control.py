import numpy as np
import pytest

import cosim
from cosim.model import Input, Model, Output, State
from problems import PROBLEMS, Switching, lump, mild, nonlinear, stiff

TOLERANCES = np.array([1e-3, 1e-4, 1e-5, 1e-6])


def assert_proportional(errors, tolerances=TOLERANCES):
    assert (np.array(errors) <= tolerances).all()
    assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_true_error_is_proportional_to_the_tolerance(name):
    problem = PROBLEMS[name]()
    assert_proportional([problem.relative_error(problem.run(tolerance=t)) for t in TOLERANCES])


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel"])
def test_explicit_schemes_meet_a_tolerance_too(coupling):
    problem, tolerances = mild(), np.array([3e-2, 3e-3, 3e-4])
    runs = [problem.run(tolerance=t, coupling=coupling, record_every=5) for t in tolerances]
    assert_proportional([problem.relative_error(results) for results in runs], tolerances)


def test_the_tolerance_is_relative_to_the_range_and_not_to_absolute_kelvin():
    """The same pair, a fiftieth as far apart, gets an error a fiftieth as large."""
    problem = mild()
    wide = np.abs(problem.errors(problem.run(tolerance=1e-4))).max()
    problem.models["a"]["nodes"]["core"]["initial_temperature"] = 301.0
    problem.models["heater"]["value"] /= 50
    results = problem.run(tolerance=1e-4)
    exact = 300 + (problem.solution(results.time)[:, 1] - 300) / 50
    assert np.abs(results["b.core.temperature"] - exact).max() < 2 * wide / 50


def test_a_first_step_that_is_too_long_is_rejected():
    results = stiff().run(tolerance=1e-4, step=100)
    assert results.summary["statistics"]["rejected_steps"] > 0
    assert results.time[1] < 1
    assert stiff().relative_error(results) <= 1e-4


def test_a_scenario_with_no_step_is_controlled():
    results = nonlinear().run()
    assert results.summary["statistics"]["tolerance"] == 1e-4
    assert nonlinear().relative_error(results) <= 1e-4


@pytest.mark.parametrize("problem", [nonlinear, Switching])
@pytest.mark.parametrize("stepping", [{"tolerance": 1e-3}, {"step": 40}])
def test_how_often_a_run_records_does_not_change_it(problem, stepping):
    dense, sparse = (problem().run(record_every=every, **stepping) for every in (1.5, 300))
    assert dense.steps == sparse.steps == problem().run(**stepping).steps
    assert dense.final == sparse.final
    for name in sparse:
        assert np.array_equal(dense[name][::200], sparse[name])


def test_rows_inside_steps_meet_the_tolerance():
    assert nonlinear().relative_error(nonlinear().run(tolerance=1e-5, record_every=1)) < 1e-5


def test_a_fixed_step_ends_at_each_switch_too():
    assert Switching().relative_error(Switching().run(step=60)) < 1e-4


def test_a_short_pulse_late_in_a_quiet_run_is_met_exactly():
    points = [[0, 0], [9e5, 1000], [9e5 + 0.25, 0]]
    scenario = cosim.Scenario(
        run={"stop": 1e6, "tolerance": 1e-4},
        models={
            "box": lump(50, 300),
            "load": {"type": "table", "interpolation": "hold", "points": points},
        },
        connections={"box.core.heat_flow": "load.y"},
    )
    results = cosim.run(scenario)
    assert results.final["box.core.temperature"] == pytest.approx(305, abs=1e-9)
    assert {9e5, 9e5 + 0.25} <= set(results.time)
    assert results.steps < 150


class Cutout(Model):
    """Switches with no word to the master."""

    temperature = Input("K", default=300.0)
    power = Output("W", depends_on=())
    tripped = False

    def initialize(self, t):
        self.power = 100.0

    def step(self, t, dt):
        self.mean.power = self.power
        self.tripped = self.tripped or self.temperature >= 310
        self.power = 0.0 if self.tripped else 100.0


def test_a_jump_that_no_model_announces_is_found():
    scenario = cosim.Scenario(
        run={"stop": 1000, "tolerance": 1e-4, "coupling": "gauss-seidel"},
        models={"box": lump(3333, 300), "cutout": Cutout()},
        connections={
            "box.core.heat_flow": "cutout.power",
            "cutout.temperature": "box.core.temperature",
        },
    )
    assert cosim.run(scenario).final["box.core.temperature"] == pytest.approx(310, abs=1e-3)


class Counter(Model):
    count = State("1", output=True)

    def step(self, t, dt):
        self.count += 1


def test_an_output_that_no_step_can_resolve_is_named():
    scenario = cosim.Scenario(run={"stop": 1, "tolerance": 1e-4}, models={"odd": Counter()})
    with pytest.raises(cosim.RunError, match=r"odd.count still misses the tolerance"):
        cosim.run(scenario)
