"""A steady state is the one that the plant would settle to, or there is none."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import brentq

import cosim
from cosim.model import Input, Model, Ode, Output, State
from problems import lump

BOTH_WAYS = pytest.mark.parametrize("run", [{}, {"coupling": "implicit"}], ids=["joined", "apart"])


def body(capacity, start, skin):
    link = {"between": ["core", "air"], "conductance": skin}
    return lump(capacity, start, boundaries={"air": {"temperature": 293.15}}, links={"skin": link})


def self_heating(formula, box, **run):
    return cosim.Scenario(
        run={"stop": "1 day", **run},
        models={"source": {"type": "formula", "formulas": {"heat": formula}}, "box": box},
        connections={"box.core.heat_flow": "source.heat", "source.T": "box.core.temperature"},
    )


def drum(start, **run):
    return self_heating("1e14 [W] * exp(-10000 [K] / T)", body(2e4, start, 4), **run)


def coil(current, **run):
    heat = f"{current**2 * 0.5} [W] * (1 + 0.00393 [1/K] * (T - 293.15 [K]))"
    return self_heating(heat, body(2e3, 293.15, 1), **run)


@BOTH_WAYS
@pytest.mark.parametrize("stop", ["1 s", "1 day", "365 day"])
@pytest.mark.parametrize("start", ["100 degC", "105.4 degC"])
def test_a_drum_below_its_ignition_point_cools_whatever_the_run_length(start, stop, run):
    cold = brentq(lambda t: 1e14 * math.exp(-1e4 / t) - 4 * (t - 293.15), 293, 300)
    final = cosim.steady(drum(start, stop=stop, **run)).final
    assert final["box.core.temperature"] == pytest.approx(cold, abs=1e-6)


@BOTH_WAYS
def test_a_drum_above_its_ignition_point_runs_away(run):
    with pytest.raises(cosim.RunError, match=r"no steady state: box.core.temperature keeps rising"):
        cosim.steady(drum("110 degC", **run))


@BOTH_WAYS
def test_a_coil_has_a_steady_state_only_below_its_critical_current(run):
    """The loss of 1 W/K must outgrow I^2 R alpha, so that current is 22.56 A."""
    rise = cosim.steady(coil(20, **run)).final["box.core.temperature"] - 293.15
    assert rise == pytest.approx(200 / (1 - 200 * 0.00393), rel=1e-7)
    for current in (22.7, 30, 100):
        with pytest.raises(cosim.RunError, match="keeps rising"):
            cosim.steady(coil(current, **run))


def controlled(gain, **run):
    box = body(2e3, 293.15, 4)
    for name, capacity, conductance in (("heater", 1e3, 5), ("sensor", 100, 1)):
        box["nodes"][name] = {"heat_capacity": capacity, "initial_temperature": 293.15}
        box["links"][f"to_{name}"] = {"between": [name, "core"], "conductance": conductance}
    pid = {"type": "pid", "gain": gain, "integral_time": 600, "setpoint": "60 degC"}
    return cosim.Scenario(
        run={"stop": "1 day", **run},
        models={"pid": pid | {"minimum": 0, "maximum": 500}, "box": box},
        connections={"box.heater.heat_flow": "pid.y", "pid.measurement": "box.sensor.temperature"},
    )


def fastest_growth(gain):
    """The eigenvalue of `controlled`, whose states are heater, core, sensor and integral."""
    balances = [[-5, 5, -gain, 1], [5, -10, 1, 0], [0, 1, -1, 0], [0, 0, -gain, 0]]
    poles = np.linalg.eigvals(np.array(balances) / [[1e3], [2e3], [100], [600]])
    return poles[poles.real.argmax()]


@BOTH_WAYS
def test_a_loop_is_steady_only_while_its_eigenvalues_are_stable(run):
    critical = brentq(lambda gain: fastest_growth(gain).real, 10, 200)
    results = cosim.steady(controlled(0.97 * critical, **run))
    assert results.final["box.sensor.temperature"] == pytest.approx(333.15, abs=1e-6)
    assert results.summary["statistics"]["unchecked_stability"] is None
    for gain in (1.03 * critical, 200):
        with pytest.raises(cosim.RunError, match="unstable") as caught:
            cosim.steady(controlled(gain, **run))
        period, doubling = map(float, re.findall(r"([\d.e+]+) s\b", str(caught.value)))
        assert period == pytest.approx(2 * math.pi / abs(fastest_growth(gain).imag), rel=1e-3)
        assert doubling == pytest.approx(math.log(2) / fastest_growth(gain).real, rel=1e-3)


def test_a_run_does_not_start_from_an_unstable_equilibrium():
    with pytest.raises(cosim.RunError, match="unstable"):
        cosim.run(controlled(200, start_from="steady-state"))


@BOTH_WAYS
def test_an_integrator_settles_inside_a_feedback_loop_and_waits_outside_one(run):
    error = {"type": "formula", "formulas": {"rate": "0.002 [W/K/s] * (333.15 [K] - T)"}}
    models = {"error": error, "heater": {"type": "integrator"}, "box": body(2e3, 293.15, 4)}
    lines = {"error.T": "box.core.temperature", "heater.u": "error.rate", "meter.u": "heater.y"}
    scenario = cosim.Scenario(
        run=run,
        models=models | {"meter": {"type": "integrator", "initial_value": 7}},
        connections=lines | {"box.core.heat_flow": "heater.y"},
    )
    final = cosim.steady(scenario).final
    found = [final[name] for name in ("box.core.temperature", "heater.y", "meter.y")]
    assert found == pytest.approx([333.15, 160, 7], abs=1e-6)


class Slew(Ode):
    u = Input("1")
    y = State("1", default=0.9, output=True)

    def derivatives(self, t):
        self.rate.y = min(max((self.u - self.y) / 0.5, -0.002), 0.002)


def test_a_valve_with_a_rate_limit_settles():
    """The plate must pass 10 kW from 306.75 K to water that enters at 280.15 K."""
    pid = {"type": "pid", "gain": -0.1, "integral_time": 200, "setpoint": 306.75}
    models = {
        "box": lump(8e4, 303.15),
        "pump": {"type": "pump", "mass_flow": 0.4, "inlet": {"temperature": 280.15}},
        "plate": {"type": "cold-plate", "conductance": 500},
        "pid": pid | {"minimum": 0.05, "maximum": 1, "initial_output": 0.5},
        "valve": Slew(),
    }
    models["box"]["nodes"]["core"]["heat_flow"] = 1e4
    lines = {"plate.wall": "box.core", "plate.inlet": "pump.outlet", "valve.u": "pid.y"}
    lines |= {"pid.measurement": "box.core.temperature", "pump.flow_factor": "valve.y"}
    rate = brentq(lambda c: -c * math.expm1(-500 / c) * 26.6 - 1e4, 100, 1e4)
    final = cosim.steady(cosim.Scenario(models=models, connections=lines)).final
    assert final["valve.y"] == pytest.approx(rate / 4180 / 0.4, rel=1e-6)


class Secretive(Model):
    u = Input("K")
    y = Output("W")

    def step(self, t, dt):
        self.y = 300.0 - self.u

    def save(self):
        return 0


def test_the_results_say_when_stability_could_not_be_checked():
    models = {"box": body(10, 293.15, 1), "s": Secretive()}
    lines = {"s.u": "box.core.temperature", "box.core.heat_flow": "s.y"}
    results = cosim.steady(cosim.Scenario(run={"step": 1}, models=models, connections=lines))
    assert results.summary["statistics"]["unchecked_stability"].startswith("s cannot be linearized")


@pytest.mark.slow
def test_a_large_mesh_of_very_unequal_links_settles_and_conserves():
    """All of the heat leaves through one link, which fixes the temperature of its node."""
    side, rng = 40, np.random.default_rng(0)
    node = {"heat_capacity": 1e3, "initial_temperature": 300, "heat_flow": 0.1}
    pairs = [(i, i + 1) for i in range(side * side) if (i + 1) % side]
    pairs += [(i, i + side) for i in range(side * side - side)]
    links = {
        f"l{a}-{b}": {"between": [f"n{a}", f"n{b}"], "conductance": 10 ** rng.uniform(-1, 4)}
        for a, b in pairs
    }
    mesh = {
        "type": "thermal-network",
        "nodes": {f"n{i}": node for i in range(side * side)},
        "links": links | {"out": {"between": ["n0", "air"], "conductance": 8}},
        "boundaries": {"air": {"temperature": 290}},
    }
    scenario = cosim.Scenario(run={"stop": "1 day", "step": "1 h"}, models={"mesh": mesh})
    assert cosim.steady(scenario).final["mesh.n0.temperature"] == pytest.approx(310, abs=1e-6)
    assert cosim.run(scenario).energy_imbalance < 1e-9
