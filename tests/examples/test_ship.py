"""The published figures are those of E. Dilay, doctoral thesis, UFPR, 2013."""

import re

import numpy as np
import pytest

import cosim
from ship_baseline import Case, Ship

UNTIL_SETTLED = {"models.load.points": [[0, 1]], "run.stop": 2e6}
INSULATED = {f"models.hull.faces.{face}.kind": "adiabatic" for face in ("default", "wet")}


@pytest.fixture(scope="module")
def voyage():
    return cosim.run("ship")


@pytest.fixture(scope="module")
def ship():
    return Ship(Case())


def test_every_model_is_compiled(voyage):
    assert voyage.summary["statistics"]["python_models"] == []


def test_energy_closes_over_the_run(voyage):
    assert voyage.energy_imbalance < 1e-6


def test_energy_closes_at_every_step(voyage):
    simulation = cosim.Simulation("ship", set={"run.record": ["hull.heat_generation"]})
    before, start = 0.0, 0.0
    is_step_end = np.append(np.diff(voyage.time) > 1e-8, True)  # and no row before a jump
    for time in voyage.time[is_step_end][1:]:
        generated = simulation["hull.heat_generation"] * (time - start)
        simulation.advance(time)
        energy = simulation.results().ledger["energy"]
        missing = sum(model["imbalance"] for model in energy["models"].values())
        assert abs(missing - before) < 1e-6 * generated
        before, start = missing, time


@pytest.mark.slow
def test_a_tight_iteration_leaves_nothing_in_transit_at_any_step(voyage):
    changes = {"run.record": ["hull.heat_generation"], "run.iteration_tolerance": 1e-8}
    simulation, generated = cosim.Simulation("ship", set=changes), 0.0
    for time in voyage.time[2::2]:
        generated += simulation["hull.heat_generation"] * (time - simulation.time)
        simulation.advance(time)
        assert abs(simulation.results().ledger["energy"]["in_transit"]) < 1e-7 * generated


@pytest.mark.slow
def test_the_equipment_follows_the_scipy_baseline(voyage, ship):
    _, expected = ship.solve(1e-4, 1e-4, voyage.time)
    ours = np.transpose([voyage[f"hull.{name}.temperature"] for name in ship.names])
    assert abs(ours - expected).max() < 0.2


def test_the_last_load_step_boils_loop_2_and_later_loop_3(voyage):
    first = {breach["variable"]: breach["first_time"] for breach in voyage.breaches}
    loops = [name for name in first if name.startswith("loop")]
    assert loops == ["loop2.outlet.temperature", "loop3.outlet.temperature"]
    assert min(first.values()) > 30_000
    assert all("would boil" in breach["cause"] for breach in voyage.breaches)


@pytest.mark.parametrize("solve", [cosim.run, cosim.steady])
def test_the_hot_and_cold_days_reach_the_published_maxima(solve, ship):
    hot, cold = (solve(name, set=UNTIL_SETTLED).final for name in ("ship", "ship-cold-day"))
    hottest, coldest = hot["hull.max_temperature"], cold["hull.max_temperature"]
    assert hottest == pytest.approx(356.2, abs=5)
    assert coldest == pytest.approx(348, abs=5)
    assert hottest - coldest == pytest.approx(8.2, abs=1.5)
    item = max(ship.items, key=lambda item: hot[f"hull.{item['name']}.temperature"])
    assert item["zone"] in ("2", "3")


def test_the_steady_state_is_the_baselines(ship):
    final = cosim.steady("ship").final
    ours = [final[f"hull.{name}.temperature"] for name in ship.names]
    assert ours == pytest.approx(ship.steady()[0], abs=1e-3)


def test_an_insulated_hull_leaves_each_loop_near_its_closed_form():
    final = cosim.steady("ship", set=INSULATED).final
    mixed = [final[f"loop{number}.return_temperature"] for number in (1, 2, 3, 4)]
    # T_sea + (load - chiller)/(eps Cmin); the loops trade a little heat through the air.
    assert mixed == pytest.approx([335.649, 360.770, 345.448, 335.756], abs=0.3)


def test_with_no_way_out_for_heat_there_is_no_steady_state(ship):
    pumps = [f"exchanger{number}.cold.inlet" for number in (1, 2, 3, 4)]
    pumps.append("hull.equipment.lump3_zone4.inlet")
    changes = INSULATED | {f"models.{pump}.mass_flow": 0 for pump in pumps}
    changes["models.hull.cells"] = [20, 6, 5]  # the rate is the same on any mesh
    with pytest.raises(cosim.RunError, match="no steady state") as failure:
        cosim.steady("ship", set=changes)
    rate = float(re.search(r"stored energy by (\S+) W", str(failure.value))[1])
    load = sum(1e3 * float(item["heat [kW]"]) for item in ship.items)
    assert rate == pytest.approx(load - 1200e3, rel=1e-6)


def radar_drop(example):
    """Return the steady fall from the example's 50 % step to its 150 % step."""
    low, high = (cosim.steady(example, set=change) for change in ({"steady.time": 0}, {}))
    return low.final["hull.radar.temperature"] - high.final["hull.radar.temperature"]


def test_tripling_the_chillers_cools_the_radar_by_about_5_kelvin():
    assert 4 < radar_drop("ship-chiller-steps") < 8


def test_more_flow_cools_the_radar():
    assert radar_drop("ship-flow-steps") > 0


def test_the_port_motor_nears_370_kelvin_at_the_last_load_step():
    final = cosim.steady("ship", set={"steady.time": 30_000}).final
    assert final["hull.port_motor.temperature"] == pytest.approx(370, abs=8)
