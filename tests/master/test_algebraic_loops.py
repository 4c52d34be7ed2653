import math

import numpy as np
import pytest

import cosim
from cosim.model import Input, Model, Output, Setting
from cosim_physics.fluids import FRESH_WATER
from problems import lump

SCHEMES = [None, "implicit", "gauss-seidel", "jacobi"]


class Function(Model):
    law = Setting(lambda given: given)
    u = Input("1")
    y = Output("1")

    def outputs(self, t):
        self.y = self.law(self.u, t)

    def step(self, t, dt):
        pass


def loop(first, coupling=None, **run):
    run = {"stop": 2, "step": 0.5, **run, **({"coupling": coupling} if coupling else {})}
    models = {"f": first, "copy": {"type": "gain", "gain": 1}}
    return cosim.Scenario(run=run, models=models, connections={"f.u": "copy.y", "copy.u": "f.y"})


@pytest.mark.parametrize("coupling", SCHEMES)
def test_a_loop_that_plain_sweeps_would_blow_up_is_solved_in_every_row(coupling):
    scenario = loop({"type": "gain", "gain": -2, "offset": 3}, coupling)
    results = cosim.run(scenario)
    assert results["f.y"] == pytest.approx(np.ones(5), abs=1e-12)
    assert results["copy.y"] == pytest.approx(np.ones(5), abs=1e-12)
    assert [sorted(names) for names in cosim.check(scenario).algebraic_loops] == [["copy.y", "f.y"]]


@pytest.mark.parametrize("coupling", SCHEMES)
def test_a_nonlinear_loop_follows_its_moving_root(coupling):
    results = cosim.run(loop(Function(law=lambda u, t: (2 + t) * math.cos(u)), coupling))
    y = results["f.y"]
    assert y == pytest.approx((2 + results.time) * np.cos(y), abs=1e-8)


def test_a_model_may_close_a_loop_on_itself():
    models = {"f": {"type": "gain", "gain": -2, "offset": 3}}
    scenario = cosim.Scenario(run={"stop": 1}, models=models, connections={"f.u": "f.y"})
    assert cosim.run(scenario)["f.y"] == pytest.approx(1, abs=1e-10)


@pytest.mark.parametrize(
    "model", [{"type": "gain", "gain": 1, "offset": 1}, Function(law=lambda u, t: u * u + 1)]
)
def test_a_loop_with_no_solution_names_its_members_and_its_residual(model):
    with pytest.raises(cosim.RunError, match=r"t = 0 s.*algebraic loop.*residual.*\d") as caught:
        cosim.run(loop(model))
    assert "f.y" in str(caught.value)
    assert "copy.y" in str(caught.value)


@pytest.mark.parametrize("coupling", SCHEMES)
def test_a_loop_that_loses_its_solution_stops_at_that_step(coupling):
    # u = u^2 + t/5 has real roots until t = 1.25.
    with pytest.raises(cosim.RunError, match=r"t = 1(\.2\d*)? s.*algebraic loop") as caught:
        cosim.run(loop(Function(law=lambda u, t: u * u + t / 5), coupling))
    assert caught.value.results.time[:3].tolist() == [0, 0.5, 1]


def test_start_values_pass_along_a_chain_that_runs_against_the_order():
    """The tank's state breaks the loop, so this cycle of models holds no algebraic loop."""
    scenario = cosim.Scenario(
        run={"stop": 1, "step": 1},
        models={
            "tank": lump(1000, 300),
            "error": {"type": "gain", "gain": -1, "offset": "310 K"},
            "heater": {"type": "gain", "gain": "5 W/K"},
        },
        connections={
            "error.u": "tank.core.temperature",
            "heater.u": "error.y",
            "tank.core.heat_flow": "heater.y",
        },
    )
    assert cosim.check(scenario).algebraic_loops == []
    assert cosim.run(scenario)["heater.y"][0] == 50


@pytest.mark.parametrize("conductance", [114, 116, 122, 140])
def test_a_circuit_that_holds_no_heat_may_have_its_pump_switched(conductance):
    pack = {"heat_capacity": 20e3, "initial_temperature": "25 degC"}
    models = {
        "load": {"type": "constant", "value": "700 W"},
        "pump": {"type": "pump", "mass_flow": 0.1},
        "plate": {"type": "cold-plate", "conductance": conductance},
        "chiller": {"type": "chiller", "capacity": 1500, "setpoint": "18 degC"},
        "stat": {"type": "thermostat", "mode": "cooling", "setpoint": "32 degC", "dead_band": 3},
        "pack": {"type": "thermal-network", "nodes": {"cells": pack}},
    }
    connections = {
        "pack.cells.heat_flow": "load.y",
        "plate.wall": "pack.cells",
        "plate.inlet": "pump.outlet",
        "chiller.inlet": "plate.outlet",
        "pump.inlet": "chiller.outlet",
        "stat.temperature": "pack.cells.temperature",
        "pump.flow_factor": "stat.y",
    }
    results = cosim.run(cosim.Scenario(run={"stop": 3600}, models=models, connections=connections))
    water = results["pump.outlet.temperature"] - 273.15
    # It stays between the chiller's set point and the hottest wall.
    assert water.min() == pytest.approx(18, abs=1e-3)
    assert water.max() < 33.5 + 1e-3
    carried = results["pump.outlet.mass_flow"] * FRESH_WATER.specific_heat * water
    assert results["pump.outlet.enthalpy_flow"] == pytest.approx(carried, abs=0.1)
    made_up = results.ledger["energy"]["models"]["pump"]["gained"]["tank_enthalpy_flow"]
    assert abs(made_up) < 1e-6 * 700 * 3600


@pytest.mark.parametrize(("gain", "root"), [(3, 5), (100, -7), (1000, 40)])
def test_a_loop_that_saturates_on_both_sides_of_its_root_is_solved(gain, root):
    def law(u, t):
        return u - 0.1 * (u - root) - np.clip(gain * (u - root), -1, 1)

    assert cosim.run(loop(Function(law=law)))["f.y"] == pytest.approx(root, abs=1e-8)
