"""What happens inside a step counts: a signal's course, its crossings and its peaks."""

import math

import numpy as np
import pytest

import cosim
from cosim.model import Algebraic, Input, Ode, Output, State

DAY = 86400.0
TOLERANCES = [1e-3, 1e-4, 1e-6]


def daily(offset, amplitude):
    return {"type": "sine", "offset": offset, "amplitude": amplitude, "period": "1 day"}


def plant(models, connections=None, limits=None, **run):
    return cosim.Scenario(
        run=run, models=models, connections=connections or {}, limits=limits or {}
    )


def metered(source, models, connections=None, **run):
    models = models | {"meter": {"type": "integrator"}}
    return cosim.run(plant(models, (connections or {}) | {"meter.u": source}, **run))


@pytest.mark.parametrize("days", [1, 30, 90])
def test_a_thermostat_on_a_sine_switches_every_day(days):
    frost = {"type": "thermostat", "setpoint": "4 degC", "dead_band": "1 K", "on_value": "2 kW"}
    models = {"air": daily("8 degC", "6 K"), "frost": frost}
    results = metered("frost.y", models, {"frost.temperature": "air.y"}, stop=days * DAY)
    # On when 8 + 6 sin falls to 3.5, and off when it has risen to 4.5
    hours = 24 * (math.pi - math.asin(4.5 / 6) - math.asin(3.5 / 6)) / (2 * math.pi)
    assert results.final["meter.y"] / 3.6e6 == pytest.approx(2 * hours * days, rel=1e-5)


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_the_rows_and_the_integral_of_a_stateless_source_meet_the_tolerance(tolerance):
    run = {"stop": 40 * DAY, "tolerance": tolerance, "record_every": 1000}
    models = {"wave": daily(0, 1), "square": {"type": "formula", "formulas": {"y": "u * u"}}}
    results = metered("square.y", models, {"square.u": "wave.y"}, **run)
    angle = 2 * np.pi * results.time / DAY
    assert abs(results["wave.y"] - np.sin(angle)).max() <= 2 * tolerance  # its range is 2
    assert abs(results["square.y"] - np.sin(angle) ** 2).max() <= tolerance
    integral = results.time / 2 - DAY * np.sin(2 * angle) / (8 * np.pi)
    assert abs(results["meter.y"] - integral).max() <= tolerance * 20 * DAY


HOUR = "24 * (time / 1 [day] - floor(time / 1 [day]))"
LORENTZIAN = 5 * (math.atan(3e5) + math.atan(30 * DAY / 5 - 3e5))
WAVE = "sin(2 * pi * time / 1 [day])"


@pytest.mark.parametrize("tolerance", TOLERANCES)
@pytest.mark.parametrize(
    ("formula", "daily_mean"),
    [
        (f"if({HOUR} >= 7 and {HOUR} < 7.5, 3, 0)", 1.5 / 24),
        (f"if({WAVE} > 0.999, 1, 0)", math.acos(0.999) / math.pi),
        (f"max({WAVE} - 0.99, 0)", (math.sqrt(1 - 0.99**2) - 0.99 * math.acos(0.99)) / math.pi),
        (f"({WAVE})^2000", math.comb(2000, 1000) / 2**2000),
        ("1 / (1 + ((time - 17.3 [day]) / 5 [s])^8)", 10 / np.sinc(1 / 8) / (30 * DAY)),
        ("1 / (1 + (time / 5 [s] - 3e5) * (time / 5 [s] - 3e5))", LORENTZIAN / (30 * DAY)),
        (f"abs({WAVE})", 2 / math.pi),
        (f"min({HOUR}, 1)", 23.5 / 24),
    ],
)
def test_a_formula_with_conditions_meets_the_tolerance(formula, daily_mean, tolerance):
    models = {"f": {"type": "formula", "formulas": {"y": formula}}}
    results = metered("f.y", models, stop=30 * DAY, tolerance=tolerance)
    assert results.final["meter.y"] == pytest.approx(30 * DAY * daily_mean, rel=tolerance)


@pytest.mark.parametrize("mass", [1.0, 1e-6, 1e-12])
def test_a_signal_meets_the_tolerance_however_small_it_is(mass):
    models = {"m": {"type": "integrator", "initial_value": mass}}
    models["rate"] = {"type": "gain", "gain": "-1e-3 1/s"}
    results = cosim.run(plant(models, {"m.u": "rate.y", "rate.u": "m.y"}, stop="100 h"))
    assert results["m.y"] / mass == pytest.approx(np.exp(-results.time / 1000), abs=1e-4)


def test_a_small_state_that_starts_at_zero_meets_the_tolerance():
    class Gap(Ode):
        width = State("m", default=0.0, output=True)

        def derivatives(self, t):
            self.rate.width = 1e-9 * math.cos(t / 10)

    results = cosim.run(plant({"gap": {"type": Gap}}, stop=600))
    assert results["gap.width"] / 1e-8 == pytest.approx(np.sin(results.time / 10), abs=2e-4)


def test_a_signal_that_is_only_rounding_costs_few_steps():
    noise = {"type": "formula", "formulas": {"y": "(u + 0.1) * 3 - 0.3 - u * 3"}}
    results = metered("f.y", {"wave": daily(0, 1), "f": noise}, {"f.u": "wave.y"}, stop=DAY)
    assert results.steps < 2500


def test_a_study_of_a_plant_with_no_mass_sees_every_day():
    cooler = {"type": "exchanger", "effectiveness": 0.8, "cold": {"inlet": {"mass_flow": 8}}}
    cooler["hot"] = {"inlet": {"mass_flow": 8, "temperature": "40 degC"}}
    models = {"sea": daily("22 degC", "6 K"), "cooler": cooler}
    scenario = plant(models, {"cooler.cold.inlet.temperature": "sea.y"}, stop=DAY)
    outlet, days = {"output": "cooler.hot.outlet.temperature"}, np.array([1, 20, 365])
    outputs = [
        outlet | {"statistic": "largest", "unit": "degC"},
        outlet | {"statistic": "time-above", "limit": "29 degC", "unit": "h"},
    ]
    vary = {"run.stop": {"values": list(DAY * days)}}
    study = {"scenario": scenario, "kind": "sweep", "outputs": outputs, "vary": vary}
    results = cosim.study(study, workers=1)
    peak, hours = (results[name] for name in results if "cooler" in name)
    assert peak == pytest.approx(25.6 + 4.8, abs=1e-3)
    assert hours / days == pytest.approx(24 * math.acos(3.4 / 4.8) / math.pi, abs=2e-3)


def box(*nodes, **links):
    nodes = {n: {"heat_capacity": 2e3, "initial_temperature": f"{t} degC"} for n, t in nodes}
    links = {name: {"between": ends, "conductance": 4} for name, ends in links.items()}
    boundaries = {"air": {"temperature": "20 degC"}}
    return {"type": "thermal-network", "nodes": nodes, "boundaries": boundaries, "links": links}


@pytest.mark.parametrize("stepping", [{"record_every": "1 h"}, {"step": "1 h"}])
def test_a_peak_between_the_rows_is_found_and_breaches_its_limit(stepping):
    models = {"box": box(("hot", 220), ("chip", 20), a=["hot", "chip"], skin=["chip", "air"])}
    limits = {"box.chip.temperature": {"below": "70 degC"}}
    results = cosim.run(plant(models, limits=limits, stop=DAY, **stepping))
    times = np.linspace(0, 1000, 100_001)
    slow, fast = (np.exp(-(3 + sign * 5**0.5) / 2 * times / 500) for sign in (-1, 1))
    chip = 293.15 + 200 / 5**0.5 * (slow - fast)
    assert results["box.chip.temperature"].max() < 303
    assert results.extremes("box.chip.temperature")[1] == pytest.approx(chip.max(), abs=0.005)
    (breach,) = results.breaches
    assert breach["worst"] == pytest.approx(chip.max(), abs=0.005)
    assert breach["first_time"] == pytest.approx(times[(chip > 343.15).argmax()], abs=0.2)


def test_a_relay_with_no_dead_band_stops_when_it_begins_to_chatter():
    relay = {"type": "formula", "formulas": {"q": "if(T < 313.15 [K], 500 [W], 0 [W])"}}
    models = {"relay": relay, "box": box(("core", 20), skin=["core", "air"])}
    connections = {"box.core.heat_flow": "relay.q", "relay.T": "box.core.temperature"}
    with pytest.raises(cosim.RunError, match=r"t = 87\.1.*relay.*dead band") as failure:
        cosim.run(plant(models, connections, stop=3600))
    assert failure.value.results.steps < 5000


def test_max_step_bounds_every_step():
    models = {"box": box(("core", 80), skin=["core", "air"])}
    assert np.diff(cosim.run(plant(models, stop=DAY)).time).max() > 1000
    assert np.diff(cosim.run(plant(models, stop=DAY, max_step=100)).time).max() < 100 + 1e-9


def pipe(length, **keys):
    fluid = {"specific_heat": 4180, "density": 1000, "viscosity": 1e-3, "species": ["tracer"]}
    line = {"type": "pipe", "fluid": fluid, "length": length, "diameter": 0.2, **keys}
    return line, 1000 * math.pi * 0.01 * length / 10


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_a_long_pipe_gives_its_inlet_delayed_within_the_tolerance(tolerance):
    line, delay = pipe(5000, initial_temperature=343.15, inlet={"mass_flow": 10})
    supply = {"type": "sine", "offset": "343.15 K", "amplitude": "5 K", "period": 600}
    models, connections = {"supply": supply, "line": line}, {"line.inlet.temperature": "supply.y"}
    results = cosim.run(plant(models, connections, stop="12 h", tolerance=tolerance))
    expected = 343.15 + 5 * np.sin(2 * np.pi * np.maximum(results.time - delay, 0) / 600)
    assert abs(results["line.outlet.temperature"] - expected).max() <= 10 * tolerance  # of 10 K


@pytest.mark.parametrize("dose", [1e-2, 1e-5, 1e-7, 1e-12])
def test_a_species_in_a_pipe_meets_the_tolerance_at_any_concentration(dose):
    line, delay = pipe(100, inlet={"mass_flow": 10, "temperature": 293.15})
    wave = {"type": "sine", "offset": dose, "amplitude": dose, "period": 1200}
    models, connections = {"wave": wave, "line": line}, {"line.inlet.species[0]": "wave.y"}
    results = cosim.run(plant(models, connections, stop="4 h"))
    times = results.field_time
    expected = dose * (1 + np.sin(2 * np.pi * (times - delay) / 1200)) * (times > delay)
    assert abs(results["line.outlet.species"][:, 0] - expected).max() <= 1e-4 * 2 * dose


@pytest.mark.parametrize("release", [1e-3, 1e-14])
def test_a_species_in_a_grid_meets_the_tolerance_at_any_concentration(release):
    smoke = {"position": [0.5] * 3, "release": release, "decay_rate": 0.01}
    room = {"type": "thermal-grid", "size": [1, 1, 1], "cells": [3, 3, 3]}
    room |= {"initial_temperature": 300, "species": {"smoke": smoke}}
    results = cosim.run(plant({"room": room}, stop=3600))
    mean = results["room.smoke.mean_fraction"]
    assert mean / mean[-1] == pytest.approx(-np.expm1(-0.01 * results.time), abs=1e-4)


class HiddenRelay(Algebraic):
    temperature = Input("K", default=None)
    power = Output("W")

    def outputs(self, t):
        self.power = 2000.0 if self.temperature < 293.15 else 0.0


def test_a_relay_that_declares_no_event_stops_the_run_where_it_begins_to_chatter():
    room = {
        "type": "thermal-network",
        "nodes": {"air": {"heat_capacity": 1e5, "initial_temperature": 283.15}},
        "boundaries": {"out": {"temperature": 283.15}},
        "links": {"wall": {"between": ["air", "out"], "conductance": 100}},
    }
    wires = {"relay.temperature": "room.air.temperature", "room.air.heat_flow": "relay.power"}
    models = {"room": room, "relay": HiddenRelay()}
    with pytest.raises(
        cosim.RunError, match=r"t = (69[3-9]|70).*Declare its events"
    ):  # 1000 s ln 2
        cosim.run(cosim.Scenario(run={"stop": 3600}, models=models, connections=wires))
