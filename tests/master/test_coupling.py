import numpy as np
import pytest

import cosim
from problems import linear_solution, linked_lump, lump, mild, nonlinear, stiff, two_lumps


def fitted_order(problem, steps, **run):
    errors = [problem.relative_error(problem.run(step=step, **run)) for step in steps]
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


@pytest.mark.parametrize("problem", [mild, nonlinear])
@pytest.mark.parametrize(
    ("coupling", "steps", "order"),
    [
        ("jacobi", [0.4, 0.2, 0.1], 1),
        ("gauss-seidel", [0.4, 0.2, 0.1], 1),
        ("implicit", [8, 4, 2], 3),
    ],
)
def test_each_scheme_has_its_order(problem, coupling, steps, order):
    assert fitted_order(problem(), steps, coupling=coupling) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize(
    ("first", "second"), [(900.0, 60.0), (60.0, 900.0), (60_000.0, 60.0), (60.0, 60_000.0)]
)
def test_lumps_a_hundred_times_faster_than_the_step_converge_to_the_exponential(first, second):
    step = 5.0
    conductance = first * second / (first + second) / (step / 100)
    problem = two_lumps(first, second, conductance)
    errors = [np.abs(problem.errors(problem.run(step=step / k))) for k in (1, 16)]
    assert errors[0].max() < 1.0  # K, of a start 50 K apart
    assert errors[0][5:].max() < 0.05
    assert errors[1][-1].max() < 1e-3
    assert errors[1][80:].max() < max(errors[0][5:].max() / 16, 1e-7)


@pytest.mark.parametrize("acceleration", ["aitken", "relaxation"])
def test_every_acceleration_finds_the_same_step(acceleration):
    reference, other = (
        mild().run(step=10, coupling="implicit"),
        mild().run(step=10, acceleration=acceleration),
    )
    assert other["b.core.temperature"] == pytest.approx(reference["b.core.temperature"], abs=1e-6)
    iterations = [r.summary["statistics"]["iterations"] for r in (reference, other)]
    assert iterations[0] < iterations[1]


def test_aitken_holds_a_stiff_pair_where_plain_relaxation_diverges():
    assert np.abs(stiff().errors(stiff().run(step=5, acceleration="aitken"))[-1]).max() < 0.01
    relaxed = stiff().run(stop=10, step=5, acceleration="relaxation")
    assert np.diff(relaxed.time).max() < 1
    assert "shorter than run.step" in relaxed.warnings[0]


def test_an_iteration_that_diverges_at_any_step_stops_the_run():
    with pytest.raises(cosim.RunError, match=r"between a, b did not converge.*quasi-newton"):
        two_lumps(conductance=2e8).run(step=5, acceleration="relaxation")


def test_reused_differences_solve_a_linear_step_in_two_sweeps():
    statistics = mild().run(step=1, coupling="implicit").summary["statistics"]
    assert statistics["iterations"] / statistics["iterated_solves"] < 2.1


@pytest.mark.parametrize("acceleration", ["quasi-newton", "aitken", "relaxation"])
@pytest.mark.parametrize("stepping", [{"step": 5}, {"tolerance": 1e-6}])
def test_a_plant_at_rest_converges_at_once(acceleration, stepping):
    scenario = cosim.Scenario(
        run={"stop": 100, "acceleration": acceleration, **stepping},
        models={"a": linked_lump(900, 300, conductance=2000), "b": lump(60, 300)},
        connections={"a.wall": "b.core"},
    )
    results = cosim.run(scenario)
    statistics = results.summary["statistics"]
    assert statistics["iterations"] == statistics["iterated_solves"] > 0
    assert set(results["b.core.temperature"]) == {300}
    assert results.energy_imbalance == 0


def test_signals_of_very_different_sizes_are_each_converged():
    """A pair of megawatt lumps and a pair of milliwatt ones, joined into one cycle."""
    big = linked_lump(9e8, 350, conductance=2e9)
    big["nodes"]["chip"] = {"heat_capacity": 9e-4, "initial_temperature": 301}
    big["boundaries"]["pad"] = {}
    big["links"]["bond"] = {"between": ["chip", "pad"], "conductance": 2e-3}
    other = lump(6e7, 300)
    other["nodes"]["pad"] = {"heat_capacity": 6e-5, "initial_temperature": 300}
    scenario = cosim.Scenario(
        run={"stop": 50, "step": 5},
        models={"a": big, "b": other},
        connections={"a.wall": "b.core", "a.pad": "b.pad"},
    )
    final = cosim.run(scenario).final
    assert final["b.core.temperature"] == pytest.approx(300 + 50 * 900 / 960, abs=1e-7)
    assert final["b.pad.temperature"] == pytest.approx(300 + 900 / 960, abs=1e-8)


def test_only_the_cycles_are_iterated():
    plan = cosim.check(nonlinear().scenario(coupling="implicit"))
    assert plan.coupling == "implicit"
    assert plan.order == ["load", "shield", "plate"]
    assert plan.cycles == [["shield", "plate"]]
    assert "shield, plate: iterated" in str(plan)


def test_a_chain_is_stepped_in_order_whatever_the_file_says():
    scenario = cosim.Scenario(
        run={"stop": 10, "step": 1},
        models={
            "tank": lump(100, 300),
            "double": {"type": "gain", "gain": 2},
            "ramp": {"type": "table", "points": [[0, "0 W"], [10, "50 W"]]},
        },
        connections={"tank.core.heat_flow": "double.y", "double.u": "ramp.y"},
    )
    results = cosim.run(scenario)
    assert cosim.check(scenario).order == ["ramp", "double", "tank"]
    assert results.summary["statistics"]["iterations"] == 0
    assert results["tank.core.temperature"] == pytest.approx(
        300 + 0.05 * results.time**2, abs=1e-10
    )


def test_jacobi_gives_each_model_the_values_from_the_start_of_the_step():
    scenario = cosim.Scenario(
        run={"stop": 3, "step": 1, "coupling": "jacobi"},
        models={
            "ramp": {"type": "table", "points": [[0, 1], [10, 11]]},
            "copy": {"type": "gain", "gain": 1},
        },
        connections={"copy.u": "ramp.y"},
    )
    assert cosim.run(scenario)["copy.y"].tolist() == [1, 1, 2, 3]


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel"])
@pytest.mark.parametrize("conductance", [40.0, 2000.0, 1e6])
def test_an_unstable_explicit_run_stops_and_says_what_to_do(coupling, conductance):
    problem = two_lumps(conductance=conductance)
    with pytest.raises(cosim.RunError, match="unstable") as caught:
        problem.run(step=5, coupling=coupling)
    assert '"a.wall.temperature" = "b.core.temperature"' in str(caught.value)
    assert 'run.coupling = "implicit"' in str(caught.value)
    assert caught.value.results.status == "failed"
    assert caught.value.results.time[-1] < 100


def test_a_slowly_growing_swing_is_stopped_before_it_leaves_any_range():
    problem = two_lumps(9e5, 60.0, 24.3, stop=1e4, heat=0.0, loss=0.0)
    problem.models["a"]["nodes"]["core"]["initial_temperature"] = 300.2
    with pytest.raises(cosim.RunError, match=r"s: the explicit coupling is unstable") as caught:
        problem.run(step=5, coupling="gauss-seidel")
    assert np.ptp(caught.value.results["b.core.temperature"]) < 10


def test_a_run_that_ends_while_swings_grow_warns():
    results = two_lumps(conductance=28.0, stop=15.0).run(step=5, coupling="gauss-seidel")
    assert any("may be unstable" in warning for warning in results.warnings)


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel"])
def test_growing_load_steps_are_not_taken_for_instability(coupling):
    problem = mild()
    points = [[100 * index, (-1.6) ** index] for index in range(14)]
    problem.models["heater"] = {"type": "table", "interpolation": "hold", "points": points}
    assert problem.run(stop=1400, step=4, coupling=coupling).warnings == []


@pytest.mark.parametrize("interpolation", ["linear", "hold"])
def test_a_noisy_load_is_not_taken_for_instability(interpolation):
    """The small lump follows each sample, and the noise swells from night to day."""
    problem, times = two_lumps(9e4, 60.0, 6.0), 5.0 * np.arange(1500)
    for seed in range(20):
        noise = np.random.default_rng(seed).normal(size=len(times)) * (0.01 + times / 100)
        points = np.column_stack([times, noise]).tolist()
        problem.models["a"]["nodes"]["core"]["initial_temperature"] = 300.0
        problem.models["heater"] = {
            "type": "table",
            "interpolation": interpolation,
            "points": points,
        }
        assert problem.run(stop=times[-1], step=5, coupling="gauss-seidel").status == "finished"


def test_a_load_that_jumps_at_every_step_does_not_hide_an_instability():
    problem = two_lumps(9e5, 60.0, 24.6, stop=1e4, loss=0.0)
    problem.models["a"]["nodes"]["core"]["initial_temperature"] = 300.2
    points = [[5 * index, 1e-3 * (index % 3)] for index in range(2000)]
    problem.models["heater"] = {"type": "table", "interpolation": "hold", "points": points}
    with pytest.raises(cosim.RunError, match="s: the explicit coupling is unstable"):
        problem.run(step=5, coupling="gauss-seidel")


def test_a_ring_of_many_lumps_follows_the_exponential():
    count = 40
    starts = 300 + 20 * np.cos(np.arange(count) ** 2)
    scenario = cosim.Scenario(
        run={"stop": 30, "tolerance": 1e-5},
        models={f"m{i}": linked_lump(10, starts[i], conductance=50) for i in range(count)},
        connections={f"m{i}.wall": f"m{(i + 1) % count}.core" for i in range(count)},
    )
    shift = np.roll(np.eye(count), 1, axis=1)
    exact = linear_solution(5 * (shift + shift.T - 2 * np.eye(count)), starts, slice(None))
    results = cosim.run(scenario)
    found = np.column_stack([results[f"m{i}.core.temperature"] for i in range(count)])
    assert np.abs(found - exact(results.time)).max() < 1e-5 * 40
