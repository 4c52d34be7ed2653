"""Dedicated cooling, stopped pumps, cross-connections, and pipes in a chilled-water loop."""

import numpy as np
import pytest

import cosim
from cosim.model.conformance import check_model
from cosim.system.system import load_system
from cosim_cooling.loop import ChilledWaterLoop

FRESH, SEA = 4180, 3990


def plant(**zones):
    """A loop and a chiller for each zone. Each load is 1 MJ/K, insulated, with its heat in W."""
    box = {"size": [1, 1, 1], "density": 1000, "specific_heat": 1000, "conductivity": 50}
    box |= {"origin": [0, 0, 0], "coolant": "fresh-water", "group": "wet"}
    grid = {"type": "thermal-grid", "size": [1, 1, 1], "cells": [1, 1, 1]}
    models, connections = {}, {}
    for zone, heat in zones.items():
        equipment = {"load": box | {"heat": heat}}
        models[f"room_{zone}"] = grid | {"initial_temperature": 300, "equipment": equipment}
        models[zone] = {"type": "chilled-water-loop", "mass_flow": 2}
        models[f"chiller_{zone}"] = {"type": "chiller", "capacity": 1e6, "setpoint": 290}
        connections[f"{zone}.loads"] = f"room_{zone}.wet"
        connections[f"chiller_{zone}.inlet"] = f"{zone}.outlet"
        connections[f"{zone}.inlet"] = f"chiller_{zone}.outlet"
    return models, connections


def steady(models, connections):
    return cosim.steady(cosim.Scenario(models=models, connections=connections)).final


def run(models, connections, **settings):
    return cosim.run(cosim.Scenario(run=settings, models=models, connections=connections))


def dedicated(**keys):
    models, connections = plant(a=60e3)
    models["a"]["loads"] = {"load": {"dedicated": keys}}
    return models, connections


def test_a_refrigeration_unit_gives_the_loop_the_load_and_its_power():
    final = steady(*dedicated(cop=3, setpoint=278))
    assert final["chiller_a.cooling"] == pytest.approx(60e3 * (1 + 3) / 3)
    assert final["a.load.dedicated.electric_power"] == pytest.approx(20e3)
    assert final["a.return_temperature"] == pytest.approx(290 + 80e3 / (2 * FRESH))
    assert final["room_a.load.temperature"] == pytest.approx(278 + 60e3 / (2 * FRESH))


def test_an_item_heats_by_what_its_refrigeration_unit_cannot_take():
    results = run(*dedicated(cop=4, capacity="40 kW"), stop=1000, step=100)
    assert results["room_a.load.temperature"] == pytest.approx(300 + 0.02 * results.time)
    assert results["a.heat_load"] == pytest.approx(50e3)
    assert results.energy_imbalance < 1e-9


def test_a_secondary_exchanger_passes_the_load_across_its_own_difference():
    final = steady(*dedicated(conductance="5 kW/K"))
    assert final["chiller_a.cooling"] == pytest.approx(60e3)
    # Balanced counterflow has the same difference, Q/UA, all along.
    assert final["room_a.load.temperature"] == pytest.approx(290 + 60e3 / (2 * FRESH) + 12)


@pytest.mark.parametrize("keys", [None, {"cop": 3}, {"conductance": 5e3}])
def test_with_the_fresh_water_pump_off_nothing_cools_the_load(keys):
    models, connections = dedicated(**keys) if keys else plant(a=60e3)
    models["a"]["mass_flow"] = 0
    results = run(models, connections, stop=300, tolerance=1e-4)
    assert results["room_a.load.temperature"] == pytest.approx(300 + 0.06 * results.time)
    assert results["chiller_a.electric_power"] == pytest.approx(0)
    assert keys or results["a.return_temperature"] == pytest.approx(300 + 0.06 * results.time)


def test_with_the_sea_pump_off_the_loop_still_carries_heat_to_its_chiller():
    models, connections = plant(a=60e3)
    sea = {"mass_flow": 0, "temperature": 280}
    models["x"] = {"type": "exchanger", "conductance": 1e4, "cold": {"inlet": sea}}
    final = steady(
        models, connections | {"x.hot.inlet": "a.outlet", "chiller_a.inlet": "x.hot.outlet"}
    )
    assert (final["x.actual_effectiveness"], final["chiller_a.cooling"]) == pytest.approx((0, 60e3))
    assert final["a.supply_temperature"] == pytest.approx(290)  # the chiller cuts its 1 MW


def test_an_open_loop_cools_a_group_with_sea_water():
    models, _ = plant(a=60e3)
    del models["chiller_a"]
    models["room_a"]["equipment"]["load"]["coolant"] = "sea-water"
    models["a"] |= {"fluid": "sea-water", "inlet": {"temperature": 285}}
    final = steady(models, {"a.loads": "room_a.wet"})
    assert final["room_a.load.temperature"] == pytest.approx(285 + 60e3 / (2 * SEA))


def crossed():
    models, connections = plant(a=20e3, b=60e3)
    models["a"]["served_by"], models["b"]["serves"] = ["b"], ["a"]
    return models, connections | {"b.a": "a.b"}


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_neighbour_takes_over_a_share_of_the_loads(share):
    models, connections = crossed()
    models["a"]["served_by"] = {"b": {"share": share}}
    final = steady(models, connections)
    own, lent = 2 * (1 - share), 2 * share * 20 / (share * 20 + 60)
    assert final["room_a.load.temperature"] == pytest.approx(290 + 20e3 / (FRESH * (own + lent)))
    assert final["chiller_b.cooling"] == pytest.approx(60e3 + 20e3 * lent / (own + lent))
    assert final["chiller_a.cooling"] == pytest.approx(20e3 * own / (own + lent), abs=1e-3)
    assert (final["a.outlet.mass_flow"], final["b.outlet.mass_flow"]) == pytest.approx((own, 2))


def add_pipe(models, connections, zone):
    """Put a laminar pipe after a zone's chiller. Return its resistance in Pa s/kg."""
    models[f"pipe_{zone}"] = {"type": "pipe", "length": 50, "diameter": 0.02}
    connections[f"pipe_{zone}.inlet"] = f"chiller_{zone}.outlet"
    connections[f"{zone}.inlet"] = f"pipe_{zone}.outlet"
    return 128 * 1.002e-3 * 50 / (998.2 * np.pi * 0.02**4)


def test_a_loops_pump_overcomes_the_pipes_in_its_circuit():
    models, connections = plant(a=500)
    models["a"] |= {"mass_flow": 0.02, "efficiency": 0.5, "other_pressure_drop": "1 bar"}
    drop = 0.02 * add_pipe(models, connections, "a")
    final = steady(models, connections)
    assert final["a.load.outlet.pressure"] == pytest.approx(101325 + drop)
    assert final["pipe_a.outlet.pressure"] == pytest.approx(101325)
    power = 0.02 / 998.2 * (drop + 1e5) / 0.5
    assert final["a.electric_power"] == pytest.approx(power)
    assert final["chiller_a.cooling"] == pytest.approx(500 + power)


@pytest.mark.parametrize("stepping", [{"step": 20}, {"tolerance": 1e-4}])
def test_two_loops_that_back_each_other_keep_their_water_and_their_heat(stepping):
    models, connections = crossed()
    models["b"]["served_by"], models["a"]["serves"] = {"spare": {}}, {"other": {}}
    for zone in "ab":
        add_pipe(models, connections, zone)
        models[f"pipe_{zone}"]["diameter"] = 0.04
    models["to_b"] = {"type": "table", "points": [[0, 0], [100, 0], [200, 1], [300, 1], [400, 0]]}
    models["to_a"] = {"type": "step", "time": 500, "after": 0.7}
    connections |= {"a.other": "b.spare", "a.b.share": "to_b.y", "b.spare.share": "to_a.y"}
    scenario = cosim.Scenario(run={"stop": 700, **stepping}, models=models, connections=connections)
    assert load_system(scenario).plan.algebraic_loops == []
    results = cosim.run(scenario)
    energy = results.ledger["energy"]["models"]
    for zone in "ab":
        made_up = results.ledger["mass"]["models"][zone]["gained"]["tank_mass_flow"]
        assert abs(made_up) < 1e-6 * 2 * 700
    stored = sum(model["stored"] for model in energy.values())
    pumped = sum(energy[zone]["gained"]["electric_power"] for zone in "ab")
    chilled = sum(energy[f"chiller_{zone}"]["gained"]["streams"] for zone in "ab")
    assert stored + chilled == pytest.approx(80e3 * 700 + pumped, rel=1e-6)
    assert results.energy_imbalance < 1e-9
    assert (results.warnings, results.breaches) == ([], [])


def test_a_loop_with_every_part_conforms():
    units = {
        "a": {"dedicated": {"cop": 3, "capacity": 5e3}},
        "b": {"dedicated": {"conductance": 9e3}},
    }
    model = ChilledWaterLoop(loads=units | {"c": {}}, served_by=["left"], serves=["right"])
    inputs = {"mass_flow": (2, 3), "left.share": (0.2, 0.6), "right.weight": 1}
    for index, part in enumerate(["", "a.", "b.", "c.", "left.", "right."]):
        inputs[f"{part}inlet.mass_flow"] = 1 + index
        inputs[f"{part}inlet.temperature"] = 300 + index
        inputs[f"{part}inlet.pressure"] = 1e5 + 1e3 * index
    assert check_model(model, inputs | {"other_pressure_drop": 1e4}) == []


def test_the_ships_loop_3_takes_over_from_loop_4():
    results = cosim.run("ship-loop-failure")
    stopped = (results.time >= 20_000) & (results.time < 21_800)
    assert results["hull.converter_zone4.outlet.mass_flow"][stopped] == pytest.approx(0, abs=1e-9)
    assert results.final["loop3.loop4.outlet.mass_flow"] == pytest.approx(60 * 483.6 / 5063)
    insulated = {f"models.hull.faces.{face}.kind": "adiabatic" for face in ("default", "wet")}
    final = cosim.steady("ship-loop-failure", set=insulated).final
    # T_sea + (both loads - chiller)/(eps Cmin); the loops trade a little heat through the air.
    expected = 288 + (5063e3 - 500e3) / (0.29662 * 60 * SEA)
    assert final["loop3.return_temperature"] == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "loads.load.dedicated: give cop"),
        ({"cop": 3, "conductance": 1}, "give cop"),
        ({"conductance": 1, "setpoint": 280}, "setpoint: goes with cop"),
    ],
)
def test_bad_dedicated_cooling_is_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        steady(*dedicated(**keys))
