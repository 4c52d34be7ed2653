"""The CGAM plant and the microturbine, against their papers, closed forms and TESPy."""

from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.files.documents import read_toml
from cosim.master.design import DesignedRepeater
from cosim.master.repeats import Request, Statistic
from study_in_process import searched

CGAM = Path(__file__).parents[2] / "scenarios" / "cgam"
STUDY = dict(read_toml(CGAM / "study.toml")) | {"scenario": CGAM / "scenario.toml"}
KEYS = list(STUDY["vary"])  # r, eta_c, eta_t, T3, T4
REFERENCE = (8.5234, 0.8468, 0.8786, 914.28, 1492.63)


def repeater(*outputs):
    request = Request(steady=True, statistics=tuple(map(Statistic, outputs)))
    return DesignedRepeater(cosim.Scenario.load("cgam"), request)


@pytest.fixture(scope="module")
def cost():
    with repeater("cost.total") as plant:

        def hourly(point, price=4):
            changes = dict(zip(KEYS, point, strict=True))
            return 3600 * plant.run(changes | {"parameters.fuel_price": f"{price} $/GJ"}).statistics

        yield hourly


@pytest.mark.parametrize(
    ("point", "printed", "by_hand"),
    [
        (REFERENCE, 1303.23, 1303.154),
        ((8.9073, 0.8454, 0.8795, 908.46, 1487.94), 1303.67, 1303.688),
        ((11.9898, 0.8513, 0.8856, 877.64, 1493.02), 1322.48, 1322.480),
        ((8.9073, 0.8434, 0.8802, 908.46, 1487.94), 1303.71, 1303.707),
    ],
)
def test_cgam_gives_the_printed_costs(cost, point, printed, by_hand):
    assert cost(point) == pytest.approx(printed, abs=0.1)
    assert cost(point) == pytest.approx(by_hand, abs=0.002)


OPTIMA = [
    (4, (8.5048, 0.84674, 0.87872, 914.32, 1492.45), 1303.153),
    (2, (7.3949, 0.83884, 0.87150, 936.51, 1482.77), 711.586),
    (8, (9.7460, 0.85527, 0.88606, 890.50, 1500.0), 2463.116),
]


@pytest.mark.parametrize(("price", "point", "by_hand"), OPTIMA)
def test_cgam_costs_at_the_optima_of_three_fuel_prices(cost, price, point, by_hand):
    assert cost(point, price) == pytest.approx(by_hand, abs=0.002)


def test_cgam_has_the_states_and_the_prices_of_its_equations():
    results = cosim.steady("cgam")
    final = results.final
    places = ("compressor", "turbine", "preheater.hot", "boiler")
    found = [final[f"{place}.outlet.temperature"] for place in places] + [final["boiler.pinch"]]
    assert found == pytest.approx([595.506, 987.889, 718.747, 400.292, 1.666], abs=0.002)
    assert final["compressor.outlet.mass_flow"] == pytest.approx(99.4481, abs=1e-4)
    assert final["combustor.actual_fuel_mass_flow"] == pytest.approx(1.62733, abs=1e-5)
    assert final["compressor.power"] == pytest.approx(29.6898e6, abs=100)
    assert final["shaft.power"] == pytest.approx(30e6)
    assert 3600 * final["cost.fuel"] == pytest.approx(1171.677, abs=0.002)
    parts = ("compressor", "combustor", "turbine", "preheater", "boiler")
    prices = [1_348_589, 146_854, 1_927_933, 828_279, 1_200_457]
    assert [final[f"cost.{part}"] for part in parts] == pytest.approx(prices, abs=1)
    assert (results.breaches, results.warnings) == ([], [])


def test_real_steam_adds_a_third_of_a_dollar(cost):
    total = cosim.steady("cgam", set={"parameters.water": "water"}).final["cost.total"]
    assert 3600 * total - cost(REFERENCE) == pytest.approx(0.32, abs=0.05)  # 0.32 is by IF97


def is_feasible(r, eta_c, eta_t, t3, t4):
    t2 = 298.15 * (1 + (r ** (0.4 / 1.4) - 1) / eta_c)
    t5 = t4 * (1 - eta_t * (1 - (r * 0.95**3 * 0.97) ** (-0.33 / 1.33)))
    gas = 1170 + 1170 * (1170 * (t4 - 298.15) - 1004 * (t3 - 298.15)) / (
        49e6 - 1170 * (t4 - 298.15)
    )
    work, t6 = gas * (t4 - t5) - 1004 * (t2 - 298.15), t5 - 1004 * (t3 - t2) / gas
    return work > 0 and t2 < t3 < t5 and t6 > t2 and t6 - 14 * 1956e3 * work / 30e6 / gas > 485.52


def test_every_infeasible_point_of_the_box_breaks_a_constraint_and_none_fails():
    ends = np.array([(7, 0.7, 0.7, 700, 1100), (27, 0.9, 0.9, 1100, 1500)])
    corners = [np.choose([corner >> bit & 1 for bit in range(5)], ends) for corner in range(32)]
    points = [*corners, *np.random.default_rng(0).uniform(*ends, (60, 5))]
    with repeater(*(one["output"] for one in STUDY["constraints"])) as plant:
        for point in points:
            answer = plant.run(dict(zip(KEYS, map(float, point), strict=True)))
            assert (answer.statistics > 0).all() == is_feasible(*point) == (not answer.breaches)


@pytest.mark.slow
def test_the_study_finds_the_cgam_optimum_from_the_whole_box():
    good = 0
    for seed in range(10):
        _, findings, outcomes = searched(STUDY | {"seed": seed})
        assert len(outcomes) < 3580
        assert not any(outcome.failure for outcome in outcomes.values())
        is_near = findings.best == pytest.approx(REFERENCE, rel=0.01)
        good += findings.objective <= 1303.3 and is_near
    assert good >= 9


def test_the_microturbine_is_as_printed():
    results = cosim.steady("microturbine")
    final = results.final
    assert final["compressor.outlet.temperature"] == pytest.approx(431, abs=2)
    assert final["turbine.outlet.temperature"] == pytest.approx(932, abs=2)
    assert final["recuperator.cold.outlet.temperature"] == pytest.approx(801, abs=0.1)
    assert final["compressor.power"] == pytest.approx(40.1e3, rel=0.02)
    assert final["turbine.power"] == pytest.approx(78.2e3, rel=0.02)
    assert final["shaft.power"] == pytest.approx(38.1e3, rel=0.01)
    assert final["burner.heat_flow"] == pytest.approx(116.4e3, rel=0.02)
    assert final["shaft.efficiency"] == pytest.approx(0.33, abs=0.01)
    assert final["recuperator.hot.outlet.temperature"] == pytest.approx(568, abs=20)
    assert (results.breaches, results.warnings) == ([], [])


def test_the_water_heater_gives_the_printed_heat_from_the_printed_temperature():
    gas = {"mass_flow": 0.2881, "temperature": 568, "pressure": 107.5e3}
    changes = {"connections.heater.hot.inlet": [], "models.heater.hot.inlet": gas}
    heat = cosim.steady("microturbine", set=changes).final["heater.heat_flow"]
    assert heat == pytest.approx(46.8e3, rel=0.01)


def test_the_microturbine_agrees_with_tespy():
    pytest.importorskip("tespy")
    import microturbine

    ours = microturbine.built_and_solved(microturbine.sections())
    assert ours == pytest.approx(microturbine.Tespy().solve(), rel=1e-4)


@pytest.mark.slow
def test_cgam_with_real_steam_and_a_valve_exports_natively(tmp_path):
    import fmpy

    changes = {
        "parameters.water": "water",
        "models.valve": {"type": "valve", "fluid": "steam", "target_pressure": "2 bar"},
        "connections.valve.inlet": "boiler.steam_outlet",
    }
    scenario = cosim.Scenario.load("cgam").with_changes(changes)
    path = cosim.export_plant(scenario, tmp_path / "cgam.fmu", platforms=["linux"])
    last = fmpy.simulate_fmu(path, output_interval=3600)[-1]
    for name, value in cosim.run(scenario).final.items():
        assert last[name] == pytest.approx(value, rel=1e-9, abs=1e-9), name
