"""The shell-and-tube cooler and the fouling train, against their papers and their equations."""

import numpy as np
import pytest

import cosim
from cosim.files.documents import read_toml
from study_in_process import SCENARIOS, searched, shipped

COLUMNS = [
    f"cooler.{name}"
    for name in ("actual_tube_count", "overall_coefficient", "area", "actual_tube_length")
]
COLUMNS += [
    "cooler.cold.actual_pressure_drop",
    "cooler.hot.actual_pressure_drop",
    "cooler.pumping_power",
]
COLUMNS += ["cost.total"]
# The paper's tubes warm by 3 K, which takes 111/110 of the shell's heat. This makes them do so,
# with the same film. The rows below are from a script of Kern's equations, with that rise.
AS_PRINTED = {
    "models.cooler.cold.fluid.specific_heat": 4178 * 110 / 111,
    "models.cooler.cold.film_factor": 1.25 * (111 / 110) ** (1 / 3),
}
FIRST = [174.59, 1868.5, 44.771, 4.2962, 57.11e3, 22.35e3, 2613.5, 28329.6]
OPTIMUM = [447.9, 1400.9, 59.72, 2.234, 6.85e3, 8.49e3, 441.9, 20756.3]


def cooler(changes):
    final = cosim.steady("shell-and-tube", set=changes).final
    return final, [final[name] for name in COLUMNS]


def test_the_cooler_follows_kerns_equations():
    final, row = cooler(AS_PRINTED)
    assert row == pytest.approx(FIRST, rel=1e-3)
    duty, mean = final["cooler.heat_flow"], final["cooler.log_mean_difference"]
    correction = duty / (final["cooler.needed_conductance"] * mean)
    assert (duty, mean, correction) == pytest.approx((459580, 5.94403, 0.924237))
    assert cooler({})[1] == pytest.approx(FIRST, rel=4e-3)


def test_the_coolers_study_finds_the_least_cost():
    best = searched(shipped("shell-and-tube/study", set=AS_PRINTED))[1].best
    assert best == pytest.approx([0.5870, 0.3578], rel=1e-3)
    design = dict(
        zip(("parameters.shell_diameter", "parameters.baffle_spacing"), best, strict=True)
    )
    changes = {key: f"{value} m" for key, value in design.items()}
    assert cooler(AS_PRINTED | changes)[1] == pytest.approx(OPTIMUM, rel=1e-3)


@pytest.mark.parametrize(
    ("area", "printed"), [(67, 19895), (55.7, 18062), (44.6, 16214), (45.25, 16281)]
)
def test_the_capital_cost_is_as_printed(area, printed):
    cost = read_toml(SCENARIOS / "shell-and-tube" / "scenario.toml")["models"]["cost"]
    models = {"cost": cost | {"inputs": {"area": f"{area} m2", "power": "0 W"}}}
    final = cosim.steady(cosim.Scenario(run={"stop": 1}, models=models)).final
    assert final["cost.capital"] == pytest.approx(printed, rel=3e-3)


def test_the_train_loses_heat_and_money_as_it_fouls():
    results = cosim.run("fouling-train")
    assert results["spending.duty"][[0, -1]] == pytest.approx([15.8203e6, 13.9243e6], rel=1e-5)
    assert results["heater4.cold.outlet.temperature"][0] == pytest.approx(469.102, abs=1e-3)
    assert results.final["cost.y"] == pytest.approx(383289, rel=1e-4)


@pytest.mark.parametrize(
    ("heater", "month", "cost"),
    [(1, 22, 397969), (2, 19, 377064), (3, 19, 374750), (4, 19, 359856)],
)
def test_each_preheater_has_its_best_month(heater, month, cost):
    study = shipped("fouling-train/study-last")
    study["vary"] = {f"parameters.start{heater}": {"range": ["0 month", "35 month"], "count": 36}}
    outcomes = searched(study)[2]
    costs = np.ravel([outcome.values for outcome in outcomes.values()])
    assert (1 + np.argmin(costs), min(costs)) == pytest.approx((month, cost), rel=1e-4)
