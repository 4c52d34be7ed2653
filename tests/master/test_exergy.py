import json
import math

import numpy as np
import pytest
from scipy.integrate import quad

import cosim
from cosim.base.errors import InputError
from cosim.cli.summary import as_object, print_summary
from cosim.master.repeats import Repeater, Request, Statistic
from cosim.model import (
    ENERGY,
    Algebraic,
    Capacity,
    Heat,
    Inlet,
    Input,
    Model,
    Outlet,
    Output,
    Parameter,
    Part,
    Power,
    State,
)
from cosim_physics.fluids import FRESH_WATER

DEAD = 300.0
WATER = FRESH_WATER.specific_heat


def plant(models, connections=None, run=None, **exergy):
    return cosim.Scenario(
        run=run or {"stop": 300},
        models=models,
        connections=connections or {},
        exergy={"temperature": DEAD, **exergy},
    )


def sound(results):
    assert (results.warnings, results.exergy["unaccounted"]) == ([], {})
    balance = results.exergy
    assert balance["imbalance"] < 1e-6
    spent = sum(balance[key] for key in ("delivered", "lost", "stored", "in_transit", "destroyed"))
    assert spent == pytest.approx(balance["supplied"], abs=1e-6 * balance["throughput"])
    return balance


def lump(start=400.0, heat=0.0, air=DEAD):
    return {
        "type": "thermal-network",
        "nodes": {"core": {"heat_capacity": 500, "initial_temperature": start, "heat_flow": heat}},
        "boundaries": {"air": {"temperature": air}},
        "links": {"skin": {"between": ["core", "air"], "conductance": 5}},
    }


def test_heat_across_conductances_destroys_link_by_link():
    wall = lump(air=320.0)
    wall["boundaries"]["fire"] = {"temperature": 800}
    wall["links"]["brick"] = {"between": ["fire", "core"], "conductance": 1}
    balance = sound(cosim.steady(plant({"wall": wall})))
    heat, core = 400.0, 400.0
    assert balance["models"]["wall"]["parts"] == pytest.approx(
        {"brick": DEAD * heat * (1 / core - 1 / 800), "skin": DEAD * heat * (1 / 320 - 1 / core)}
    )
    assert balance["flows"]["supplied"] == pytest.approx({"wall.fire.heat_flow": 250.0})
    assert (balance["lost"], balance["destroyed"]) == pytest.approx((25.0, 225.0))


@pytest.mark.parametrize("run", [{"stop": 300}, {"stop": 300, "step": 30}])
def test_a_lump_that_cools_destroys_the_exergy_that_it_held(run):
    results = cosim.run(plant({"box": lump()}, run=run))
    balance, end = sound(results), DEAD + 100 * math.exp(-3)
    held = 500 * (400 - end - DEAD * math.log(400 / end))
    assert (balance["destroyed"], -balance["stored"]) == pytest.approx((held, held), rel=1e-4)
    assert balance["models"]["box"]["parts"]["skin"] == pytest.approx(held, rel=5e-3)
    excess = 100 * np.exp(-results.time / 100)
    for name in ("exergy.destruction", "exergy.box.skin.destruction"):
        assert results[name] == pytest.approx(5 * excess**2 / (DEAD + excess), rel=2e-3)


def test_asking_for_exergy_changes_no_other_result():
    scenario = plant({"box": lump()})
    asked, plain = cosim.run(scenario), cosim.run(scenario.without("exergy"))
    assert plain.exergy is None
    assert not [name for name in plain if "exergy" in name]
    assert np.array_equal(asked["box.core.temperature"], plain["box.core.temperature"])


def test_heat_that_is_named_as_work_is_destroyed_where_it_arrives():
    as_heat = sound(cosim.steady(plant({"box": lump(heat=500)})))
    as_work = sound(cosim.steady(plant({"box": lump(heat=500)}, work=["box.core.*"])))
    assert (as_heat["supplied"], as_work["supplied"]) == pytest.approx((125, 500))
    assert as_work["models"]["box"]["parts"] == pytest.approx({"skin": 125, "core.heat_flow": 375})


def test_mixing_two_streams():
    inlets = {"a": {"mass_flow": 1, "temperature": 360}, "b": {"mass_flow": 3, "temperature": 280}}
    balance = sound(cosim.steady(plant({"tee": {"type": "mixer", "inlets": inlets}})))
    generated = WATER * (math.log(300 / 360) + 3 * math.log(300 / 280))
    assert (balance["destroyed"], balance["supplied"]) == pytest.approx((DEAD * generated,) * 2)


def test_a_cold_plate_between_a_node_and_a_stream_that_is_a_product():
    plate = {"type": "cold-plate", "conductance": 40}
    plate["inlet"] = {"mass_flow": 0.01, "temperature": 310}
    models = {"box": lump(), "plate": plate, "chip": {"type": "constant", "value": "1 kW"}}
    wall = {"plate.wall": "box.core", "box.core.heat_flow": "chip.y"}
    results = cosim.steady(plant(models, wall, products=["plate.*let"]))
    rate = 0.01 * WATER
    passing = rate * (1 - math.exp(-40 / rate))
    core = (1000 + 5 * DEAD + passing * 310) / (5 + passing)
    heat = passing * (core - 310)
    entropy = rate * math.log(1 + heat / rate / 310)
    balance = sound(results)
    assert results.final["box.core.temperature"] == pytest.approx(core)
    assert balance["delivered"] == pytest.approx(heat - DEAD * entropy)
    assert balance["models"]["plate"]["destroyed"] == pytest.approx(DEAD * (entropy - heat / core))
    sound(cosim.run(plant(models, wall)))


def test_sun_and_a_flow_of_liquid_into_a_node():
    pond = lump()
    pond["nodes"]["core"]["sun"] = {"area": 1, "absorptivity": 1, "irradiance": 700}
    pond["boundaries"]["well"] = {"temperature": 280}
    pond["flows"] = {"feed": {"between": ["well", "core"], "mass_flow": 1, "specific_heat": 10}}
    balance, core = sound(cosim.steady(plant({"pond": pond}))), 1000 / 3
    parts = balance["models"]["pond"]["parts"]
    assert parts["core.sun"] == pytest.approx(DEAD * 700 * (1 / core - 4 / 3 / 5772))
    assert parts["feed"] == pytest.approx(DEAD * 10 * (math.log(core / 280) - 1 + 280 / core))
    assert sum(parts.values()) == pytest.approx(balance["destroyed"])


def test_a_pump_and_a_pipe_destroy_their_losses():
    pump = {"type": "pump", "mass_flow": 2, "efficiency": 0.6, "inlet": {"temperature": DEAD}}
    pipe = {"type": "pipe", "length": 30, "diameter": 0.04, "initial_temperature": 350}
    scenario = plant({"pump": pump, "pipe": pipe}, {"pipe.inlet": "pump.outlet"})
    results = cosim.steady(scenario)
    models, power = sound(results)["models"], results.final["pump.electric_power"]
    destroyed = models["pump"]["destroyed"], models["pipe"]["destroyed"]
    assert destroyed == pytest.approx((0.4 * power, 0.6 * power), rel=1e-3)
    flushed = sound(cosim.run(scenario, set={"run.stop": 60}))
    held = 998.2 * 30 * math.pi * 0.02**2 * WATER * (50 - DEAD * math.log(350 / DEAD))
    assert -flushed["stored"] == pytest.approx(held, rel=3e-3)


def test_a_front_that_leaves_a_pipe_within_a_step_destroys_nothing():
    inlet = {"mass_flow": 1, "temperature": 350}
    pipe = {"type": "pipe", "length": 10, "diameter": 0.1, "inlet": inlet}
    results = cosim.run(plant({"pipe": pipe}, run={"stop": 120, "step": 30}))
    friction = 120 * results.final["pipe.pressure_drop"] / 998.2
    assert 300 / 350 * friction < sound(results)["destroyed"] < 300 / 293 * friction


def test_steps_that_are_too_long_for_the_account_are_named():
    block = {"type": "thermal-network", "nodes": lump(start=300, heat=500)["nodes"]}
    results = cosim.run(plant({"block": block}, run={"stop": 300, "step": 300}))
    assert "too long for the exergy of block" in results.warnings[0]
    model = results.exergy["models"]["block"]
    assert 0 < abs(model["destroyed"]) < model["uncertainty"]  # one node destroys nothing


class HeatPump(Algebraic):
    """Lifts 1 kW from 280 to 350 K, for which Carnot asks 0.25 kW."""

    compiled = False
    work = Input("kW", gains=ENERGY, exergy=Power())
    leak = Parameter("kW", default=0.0)
    sink = Parameter("degC", default=76.85)
    taken = Input("kW", default=1.0, gains=ENERGY, exergy=Heat(280.0))
    given_off = Output("W", loses=ENERGY, exergy=Heat("sink"))

    def outputs(self, t):
        self.given_off = 1e3 * (self.taken + self.work - self.leak)


@pytest.mark.parametrize("solve", [cosim.steady, cosim.run])
def test_a_model_that_breaks_the_second_law_or_leaks_is_caught(solve):
    def account(**keys):
        return solve(plant({"lift": HeatPump(**keys)}, run={"stop": 1}))

    assert sound(account(work=0.25))["destroyed"] == pytest.approx(0, abs=1e-9)
    assert sound(account(work=0.32))["destroyed"] == pytest.approx(60)
    too_good = account(work=0.243)
    assert too_good.exergy["imbalance"] < 1e-12
    assert too_good.exergy["second_law_breaches"] == pytest.approx({"lift": 6.0})
    assert "lift breaks the second law: it creates 6 " in too_good.warnings[0]
    leaky = account(work=0.32, leak=0.01)
    assert leaky.exergy["models"]["lift"]["imbalance"] == pytest.approx(10)
    assert "the exergy balance of lift is off by 10 " in leaky.warnings[-1]


def test_a_breach_for_part_of_a_run_is_not_hidden_by_the_rest():
    work = {"type": "table", "interpolation": "hold", "points": [[0, 0.243], [1, 0.32]]}
    models = {"lift": HeatPump(), "work": work}
    balance = cosim.run(plant(models, {"lift.work": "work.y"}, run={"stop": 2})).exergy
    assert balance["destroyed"] == pytest.approx(54)
    assert balance["second_law_breaches"] == pytest.approx({"lift": 6.0})


class Sponge(Model):
    """Soaks up heat from a source, however hot it gets."""

    source = Parameter("K")
    heat = Input("W", default=100.0, gains=ENERGY, exergy=Heat("source"))
    capacity = Parameter("kJ/K", default=0.1)
    temperature = State("K")
    stored = Output("J", stores=ENERGY, exergy=Capacity("capacity", "temperature"))

    def initialize(self, t):
        self.temperature = 300.0

    def outputs(self, t):
        self.stored = 100 * self.temperature

    def step(self, t, dt):
        self.temperature += self.mean.heat * dt / 100


def test_a_store_that_warms_past_its_source_is_caught():
    def account(source):
        return cosim.run(plant({"sponge": Sponge(source=source)}, run={"stop": 300, "step": 10}))

    assert sound(account(600))["destroyed"] == pytest.approx(DEAD * 100 * (math.log(2) - 0.5))
    created = DEAD * 100 * (1 - math.log(2))
    assert account(300).exergy["second_law_breaches"] == pytest.approx({"sponge": created})


class Boiler(Algebraic):
    compiled = False
    power = Input("W", default=1e4, gains=ENERGY)
    inlet = Part(Inlet)
    outlet = Part(Outlet)

    def setup(self):
        self.inlet.carry(FRESH_WATER)
        self.outlet.carry(FRESH_WATER, ["inlet"], ["inlet", "power"])

    def outputs(self, t):
        self.outlet.pass_heated(self.inlet, self.power)


def test_a_model_that_does_not_say_is_named_and_left_out():
    models = {"boiler": Boiler(inlet={"mass_flow": 1, "temperature": DEAD}), "box": lump(heat=500)}
    results = cosim.steady(plant(models))
    assert list(results.exergy["models"]) == ["box"]
    assert "boiler is unaccounted: power does not declare" in results.warnings[0]
    told = sound(cosim.steady(plant(models, work=["boiler.power"])))
    generated = WATER * math.log(1 + 1e4 / WATER / DEAD)
    assert told["models"]["boiler"]["destroyed"] == pytest.approx(DEAD * generated)


def test_heat_from_another_model_arrives_at_that_models_temperature():
    models = {"lift": HeatPump(work=0.02, taken=0.08), "box": lump()}
    balance = sound(cosim.steady(plant(models, {"box.core.heat_flow": "lift.given_off"})))
    arrival = balance["models"]["box"]["parts"]["core.heat_flow"]
    assert arrival == pytest.approx(DEAD * 100 * (1 / 320 - 1 / 350))
    assert balance["destroyed"] == pytest.approx(DEAD * 100 * (1 / DEAD - 1 / 350))


def test_the_account_is_in_the_archive_the_table_and_the_json(tmp_path, capsys):
    path, scenario = tmp_path / "box.h5", plant({"box": lump()}, run={"stop": 150, "step": 10})
    cosim.run(scenario, path)
    cosim.run(scenario, path, set={"run.stop": 300}, resume=True)
    with cosim.read(path) as results:
        assert results.exergy == cosim.run(scenario, set={"run.stop": 300}).exergy
        assert json.loads(json.dumps(as_object(results, path)))["exergy"] == results.exergy
        assert results.units["exergy.box.destruction"] == "W"
        print_summary(results, is_steady=False)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["Destroyed", f"{results.exergy['destroyed'] / 1e3:.4g}", "kJ", "100.0%"] in rows
    assert "skin" in [row[0] for row in rows if row]


def test_a_study_takes_a_destruction():
    request = Request(statistics=(Statistic("exergy.box.destruction", "integral"),))
    with Repeater(plant({"box": lump()}), request) as repeater:
        for g in (5, 2):
            found = repeater.run({"models.box.links.skin.conductance": g}).statistics[0]

            def rate(t, g=g):
                excess = 100 * math.exp(-g * t / 500)
                return g * excess**2 / (DEAD + excess)

            assert found == pytest.approx(quad(rate, 0, 300)[0], rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"exergy.temperature": "0 K"}, "exergy.temperature.*above 0"),
        ({"exergy.work": ["box.cor.heat_flow"]}, "exergy.work.*box.core.heat_flow"),
        ({"exergy.presure": 1e5}, "exergy.presure.*pressure"),
        ({"models.exergy": {"type": "constant", "value": 1}}, "Rename that model"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        cosim.steady(plant({"box": lump()}), set=changes)


@pytest.mark.parametrize("example", ["ship", "pebb"])
def test_a_plant_with_a_grid_balances(example):
    results = cosim.steady(example, set={"exergy.temperature": "288 K"})
    balance = results.exergy
    assert (balance["unaccounted"], balance["second_law_breaches"]) == ({}, {})
    assert balance["imbalance"] < 1e-6
    assert min(model["destroyed"] for model in balance["models"].values()) >= -1e-6
    spent = balance["lost"] + balance["destroyed"]
    assert spent == pytest.approx(balance["supplied"], rel=1e-6)
    heat = next(value for name, value in results.final.items() if "heat_generation" in name)
    assert max(balance["flows"]["supplied"].values()) == pytest.approx(heat)


def test_cgam_against_its_equations():
    """The table is from e = cp (T - T0 - T0 ln(T/T0)) + R T0 ln(p/p0) at the reference point."""
    balance = sound(cosim.steady("cgam-exergy"))
    # It assumes that the water gains 5973 J/(kg K), a little less than the example's does.
    gain = 4258.2816 * math.log(485.52 / 298.15) + 1892125.78 / 485.52
    shift = 14 * 298.15 * (gain - 5973) / 1e6
    found = {name: model["destroyed"] / 1e6 for name, model in balance["models"].items()}
    destroyed = {"compressor": 2.369, "preheater": 2.251, "combustor": 28.012, "turbine": 2.581}
    assert found == pytest.approx(destroyed | {"boiler": 4.743 + shift}, abs=0.002)
    totals = [balance[key] / 1e6 for key in ("supplied", "delivered", "lost")]
    assert totals == pytest.approx([84.377, 30 + 12.728 - shift, 1.692], abs=0.002)


def test_a_fuel_with_no_exergy_is_not_guessed_at():
    scenario = cosim.Scenario.load("cgam-exergy")
    del scenario.sections["models"]["combustor"]["fuel_exergy"]
    assert cosim.steady(scenario).exergy["unaccounted"] == {"combustor": "fuel_exergy is not given"}


@pytest.mark.slow
def test_the_microturbines_compressor_against_real_air():
    from CoolProp.CoolProp import PropsSI

    results = cosim.steady("microturbine-exergy")
    ends = (288, 101.3e3), (results.final["compressor.outlet.temperature"], 298.1e3)
    before, after = (PropsSI("S", "T", t, "P", p, "Air") for t, p in ends)
    destroyed = sound(results)["models"]["compressor"]["destroyed"]
    assert destroyed == pytest.approx(288 * 0.28 * (after - before), rel=1e-4)
