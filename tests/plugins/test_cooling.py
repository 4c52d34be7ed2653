import numpy as np
import pytest

import cosim

FRESH, SEA = 4180, 3990
SCHEMES = ["jacobi", "gauss-seidel", "implicit"]


def run(models, connections=None, **settings):
    settings = settings or {"stop": 10, "step": 1}
    return cosim.run(cosim.Scenario(run=settings, models=models, connections=connections or {}))


def stream(mass_flow, temperature):
    return {"mass_flow": mass_flow, "temperature": temperature}


def chiller(**keys):
    return {"type": "chiller", "capacity": "100 kW", "inlet": stream(2, 290), **keys}


def exchanger(coolant="fresh-water", inlet=None, sea_inlet=None, **keys):
    hot = {"fluid": coolant, "inlet": inlet or {}}
    cold = {"fluid": "sea-water", "inlet": sea_inlet or {}}
    return {"type": "exchanger", "hot": hot, "cold": cold, **keys}


def counterflow(conductance, one, other):
    """Return eps Cmin, in W/K."""
    least, most = sorted((one, other))
    decay = np.exp(-conductance * (1 / least - 1 / most))
    return least * (1 - decay) / (1 - least / most * decay)


@pytest.mark.parametrize(
    ("keys", "cooling"),
    [
        ({"setpoint": "7 degC"}, 2 * FRESH * 9.85),
        ({"setpoint": 275}, 100e3),
        ({"setpoint": 275, "capacity_factor": "50 %"}, 50e3),
        ({"setpoint": 295}, 0),
        ({"setpoint": 295, "control": "fixed-duty"}, 100e3),
    ],
    ids=["at set point", "at capacity", "derated", "idle", "fixed duty"],
)
def test_a_chiller_cools_and_draws_power(keys, cooling):
    results = run({"c": chiller(cop=4, **keys)})
    assert results["c.cooling"] == pytest.approx(cooling)
    assert results["c.outlet.temperature"] == pytest.approx(290 - cooling / (2 * FRESH))
    assert results["c.electric_power"] == pytest.approx(cooling / 4)
    assert results["c.condenser_heat_flow"] == pytest.approx(1.25 * cooling)
    assert results.energy_imbalance < 1e-12


def test_the_condenser_stream_takes_the_cooling_and_the_power():
    keys = {"condenser_fluid": "sea-water", "condenser_inlet": stream(5, 300), "setpoint": 275}
    results = run({"c": chiller(**keys)})
    assert results["c.condenser_outlet.temperature"] == pytest.approx(300 + 400e3 / 3 / (5 * SEA))
    assert results.energy_imbalance < 1e-12


@pytest.mark.parametrize(
    ("keys", "outlet"),
    [
        ({"inlet": stream(0, 290), "setpoint": 281}, 281),  # as a trickle would leave
        ({"inlet": stream(0, 290), "capacity_factor": 0}, 290),
        ({"inlet": stream(0, 290), "control": "fixed-duty"}, 290),
        ({"condenser_fluid": "sea-water", "condenser_inlet": stream(0, 300)}, 290),
    ],
)
def test_a_chiller_stops_without_flow(keys, outlet):
    final = run({"c": chiller(**keys)}).final
    assert (final["c.electric_power"], final["c.outlet.temperature"]) == (0, outlet)


def test_a_fixed_duty_that_would_freeze_the_water_is_a_breach():
    (breach,) = run({"c": chiller(control="fixed-duty", capacity="200 kW")}).breaches
    assert "freeze" in breach["cause"]
    assert breach["worst"] == pytest.approx(290 - 200e3 / (2 * FRESH))


@pytest.mark.parametrize(("fresh", "sea"), [(2, 10), (10, 0.01), (0, 1), (1, 0), (0, 0)])
def test_an_exchanger_follows_the_counterflow_closed_form(fresh, sea):
    model = exchanger(conductance="9 kW/K", inlet=stream(fresh, 340), sea_inlet=stream(sea, 290))
    final = run({"x": model}).final
    heat = 50 * counterflow(9e3, fresh * FRESH, sea * SEA) if fresh * sea else 0
    assert final["x.heat_flow"] == pytest.approx(heat)
    at_rest = 50 if fresh or sea else 25  # it reaches the other inlet, or both meet halfway
    fall, rise = (heat / rate if rate else at_rest for rate in (fresh * FRESH, sea * SEA))
    assert final["x.hot.outlet.temperature"] == pytest.approx(340 - fall)
    assert final["x.cold.outlet.temperature"] == pytest.approx(290 + rise)


def test_a_loop_splits_by_weight_and_mixes_by_flow():
    loads = {
        "a": {"weight": 3, "inlet": stream(3, 300)},
        "b": {"weight": 1, "inlet": stream(1, 340)},
    }
    loop = {"type": "chilled-water-loop", "mass_flow": 4, "inlet": stream(4, 280), "loads": loads}
    final = run({"loop": loop}).final
    assert (final["loop.a.outlet.mass_flow"], final["loop.b.outlet.mass_flow"]) == (3, 1)
    assert final["loop.return_temperature"] == pytest.approx(310)
    assert final["loop.heat_load"] == pytest.approx(4 * FRESH * 30)


def plant(heat, flow, conductance, capacity):
    """One insulated load of 1 MJ/K, a loop, an exchanger and a chiller of fixed duty."""
    box = {"origin": [0, 0, 0], "size": [1, 1, 1], "density": 1000, "specific_heat": 1000}
    item = box | {"conductivity": 50, "heat": heat, "coolant": "fresh-water", "group": "wet"}
    grid = {"size": [1, 1, 1], "cells": [1, 1, 1], "initial_temperature": 300}
    models = {
        "room": {"type": "thermal-grid", **grid, "equipment": {"load": item}},
        "loop": {"type": "chilled-water-loop", "mass_flow": flow},
        "x": exchanger(conductance=conductance, sea_inlet=stream(flow, 288)),
        "c": {"type": "chiller", "capacity": capacity, "control": "fixed-duty"},
    }
    connections = {
        "loop.loads": "room.wet",
        "x.hot.inlet": "loop.outlet",
        "c.inlet": "x.hot.outlet",
        "loop.inlet": "c.outlet",
    }
    return models, connections


@pytest.mark.parametrize(
    ("design", "effectiveness", "mixed"),
    [  # T_mix = T_sea + (load - chiller)/(eps Cmin), for the loops of Dilay 2013
        ((464.8e3, 8, 10e3, 100e3), 0.23985, 335.649),
        ((3521.7e3, 60, 50e3, 500e3), 0.17345, 360.770),
        ((4579.4e3, 60, 100e3, 500e3), 0.29662, 345.448),
        ((483.6e3, 10, 10e3, 100e3), 0.20132, 335.756),
    ],
)
def test_each_loop_of_the_ship_settles_at_its_closed_form(design, effectiveness, mixed):
    models, connections = plant(*design)
    final = cosim.steady(cosim.Scenario(models=models, connections=connections)).final
    assert final["x.actual_effectiveness"] == pytest.approx(effectiveness, abs=5e-6)
    assert final["loop.return_temperature"] == pytest.approx(mixed, abs=5e-4)


def with_pump(points, interpolation):
    models, connections = plant(50e3, 2, 2e3, 0)
    models["pump"] = {"type": "table", "points": points, "interpolation": interpolation}
    return models, connections | {"loop.flow_factor": "pump.y"}


def test_a_load_heats_freely_while_its_pump_is_off():
    results = run(*with_pump([[0, 1], [200, 0], [500, 1]], "hold"), stop=900, tolerance=1e-6)
    conductance = counterflow(2e3, 2 * FRESH, 2 * SEA)
    settled = 288 + 50e3 / conductance

    def cooled(start, time):
        return settled + (start - settled) * np.exp(-conductance * time / 1e6)

    stopped = cooled(300, 200)
    restarted = stopped + 50e3 * 300 / 1e6
    ours = np.interp([200, 500, 900], results.time, results["room.load.temperature"])
    assert ours == pytest.approx([stopped, restarted, cooled(restarted, 400)], abs=1e-3)


@pytest.mark.parametrize("coupling", SCHEMES)
def test_heat_is_conserved_while_a_pump_ramps_to_zero_and_back(coupling):
    models, connections = with_pump([[0, 1], [200, 0], [300, 0], [600, 1.5]], "linear")
    meter = {"heat_capacity": 1e6, "initial_temperature": 300}
    models["sea"] = {"type": "thermal-network", "nodes": {"meter": meter}}
    connections["sea.meter.heat_flow"] = "x.heat_flow"
    results = run(models, connections, stop=600, step=10, coupling=coupling)
    stored = 1e6 * (results.final["room.load.temperature"] - 300)
    to_sea = 1e6 * (results.final["sea.meter.temperature"] - 300)
    energy = results.ledger["energy"]
    # An explicit scheme delays the water, and the header tank makes up what is on its way.
    made_up = energy["models"]["loop"]["gained"]["tank_enthalpy_flow"]
    assert stored + to_sea + energy["in_transit"] - made_up == pytest.approx(30e6, rel=1e-8)
    assert coupling != "implicit" or stored + to_sea == pytest.approx(30e6, rel=1e-8)
    assert results.energy_imbalance < 1e-9


def test_mass_and_species_pass_through_a_chain_and_show_in_the_ledger():
    brine = {"called": "brine", "specific_heat": "3 kJ/(kg K)", "species": ["salt", "oxygen"]}
    inlet = stream(2, 320) | {"species": ["100 g/s", "1 g/s"]}
    models = {
        "x": exchanger(coolant=brine, conductance=3e3, inlet=inlet, sea_inlet=stream(1, 290)),
        "c": {"type": "chiller", "fluid": brine, "capacity": 6e3},
    }
    results = run(models, {"c.inlet": "x.hot.outlet"})
    drop = (30 * counterflow(3e3, 6e3, SEA) + 6e3) / 6e3
    assert results["c.outlet.temperature"] == pytest.approx(320 - drop)
    assert results["c.outlet.mass_flow"] == pytest.approx(2)
    assert results["c.outlet.species"][-1] == pytest.approx([0.1, 0.001])
    for name in ("salt", "oxygen", "mass"):
        assert results.ledger[name]["imbalance"] < 1e-12
        assert set(results.ledger[name]["models"]) == {"x", "c"}
        assert results.ledger[name]["unit"] == "kg"


def test_a_load_that_gets_no_flow_is_warned_of():
    loads = {"busy": {"weight": 5}, "idle": {"weight": 0}}
    results = run({"loop": {"type": "chilled-water-loop", "mass_flow": 1, "loads": loads}})
    assert sum("gets no flow" in str(warning) for warning in results.warnings) == 1
    assert results["loop.idle.outlet.mass_flow"] == pytest.approx(0)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (chiller(cop=0), "cop: .*must be above 0"),
        (chiller(capacity="-1 kW"), "capacity: .*at least 0"),
        (chiller(fluid="seawater"), "Did you mean 'sea-water'"),
        (chiller(condenser_inlet=stream(1, 300)), "condenser_fluid: is missing"),
        (chiller(inlet={"mass_flow": 1}), "needs a temperature too"),
        (exchanger(area=1), "overall_coefficient: is missing"),
        ({"type": "chilled-water-loop", "mass_flow": 1}, "needs a load"),
    ],
)
def test_bad_keys_are_refused(model, message):
    with pytest.raises(cosim.InputError, match=message):
        run({"m": model})
