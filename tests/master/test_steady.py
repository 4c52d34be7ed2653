import numpy as np
import pytest

import cosim
from cosim.model import Input, Model, Ode, State
from problems import (
    STEFAN_BOLTZMANN,
    Switching,
    linked_lump,
    lump,
    mild,
    nonlinear,
    oscillating,
    stiff,
    two_lumps,
)


@pytest.mark.parametrize("problem", [mild, stiff])
def test_lumps_settle_where_the_heat_gets_out(problem):
    """The heated lump has no steady state of its own."""
    conductance = problem().models["a"]["links"]["joint"]["conductance"]
    results = cosim.steady(problem().scenario())
    assert results.final["a.core.temperature"] == pytest.approx(300 + 30 / 4, abs=1e-7)
    assert results.final["b.core.temperature"] == pytest.approx(307.5 + 30 / conductance, abs=1e-7)
    assert results.time.tolist() == [0]
    assert results.energy_imbalance < 1e-6


def test_time_constants_a_billion_apart_settle():
    final = cosim.steady(two_lumps(4e7, 60.0, 2000.0).scenario()).final
    assert final["b.core.temperature"] == pytest.approx(307.515, abs=1e-5)


def slow_mass(capacity, step):
    """A mass 10 K above the air, which it reaches through a small one that starts in balance."""
    skin = linked_lump(1, 305, conductance=2)
    skin["boundaries"]["wall"] = {"temperature": 300}
    models = {"mass": linked_lump(capacity, 310, conductance=2), "skin": skin}
    return {"run": {"step": step}, "models": models, "connections": {"mass.wall": "skin.core"}}


@pytest.mark.parametrize("step", [1e-6, 1e-3, 1])
@pytest.mark.parametrize("capacity", [1e8, 1e10, 1e11])
def test_a_mass_that_hardly_moves_in_a_step_still_settles(capacity, step):
    final = cosim.steady(cosim.Scenario(**slow_mass(capacity, step))).final
    assert final["mass.core.temperature"] == pytest.approx(300, abs=1e-6)


def test_radiation_settles_at_the_fourth_root_with_the_load_held_at_the_chosen_time():
    results = cosim.steady(nonlinear().scenario(), set={"steady.time": 125})
    shield = 3500 / (0.6 * 0.5 * STEFAN_BOLTZMANN) + 4**4
    plate = shield + 3500 / (0.8 * 0.5 * STEFAN_BOLTZMANN)
    assert results.final["plate.core.temperature"] == pytest.approx(plate**0.25, abs=1e-6)
    assert results.time.tolist() == [125]


def test_a_closed_plant_keeps_its_energy():
    final = cosim.steady(two_lumps(heat=0.0, loss=0.0).scenario()).final
    assert final["b.core.temperature"] == pytest.approx(300 + 50 * 900 / 960, abs=1e-7)


def test_an_integral_controller_settles_on_its_set_point():
    assert cosim.steady(oscillating().scenario()).final["tank.core.temperature"] == pytest.approx(
        310
    )


@pytest.mark.parametrize(("heat", "way"), [(30.0, "rising"), (-30.0, "falling"), (3e-4, "rising")])
def test_a_plant_that_heat_cannot_leave_has_no_steady_state(heat, way):
    with pytest.raises(
        cosim.RunError, match=rf"no steady state: .*temperature keeps {way}"
    ) as caught:
        cosim.steady(two_lumps(heat=heat, loss=0.0).scenario())
    power = float(str(caught.value).split("stored energy by ")[1].split()[0])
    assert power == pytest.approx(abs(heat), rel=1e-3)


def test_a_thermostat_that_cycles_has_no_steady_state():
    with pytest.raises(cosim.RunError, match="no steady state: thermostat keeps switching"):
        cosim.steady(Switching().scenario())


def test_a_thermostat_that_never_reaches_its_band_has_one():
    final = cosim.steady(Switching().scenario(), set={"models.thermostat.on_value": 200}).final
    assert final["room.core.temperature"] == pytest.approx(278 + 200 / 40)


class Lag(Model):
    """Explicit Euler, so a long step would blow up."""

    u = Input("K", default=300.0)
    y = State("K", output=True)

    def initialize(self, t):
        self.y = 400.0

    def step(self, t, dt):
        self.y += dt * (self.u - self.y) / 30


@pytest.mark.parametrize("can_roll_back", [True, False])
def test_a_model_with_only_a_step_is_stepped_until_it_settles(can_roll_back):
    box = linked_lump(100, 300, conductance=2)
    box["boundaries"]["air"] = {"temperature": 290}
    box["links"]["skin"] = {"between": ["core", "air"], "conductance": 1}
    box["nodes"]["core"]["heat_flow"] = 25
    scenario = cosim.Scenario(
        run={"step": 2},
        models={"box": box, "lag": type("Lag", (Lag,), {"can_roll_back": can_roll_back})()},
        connections={"lag.u": "box.core.temperature", "box.wall.temperature": "lag.y"},
    )
    assert cosim.steady(scenario).final["lag.y"] == pytest.approx(315, abs=1e-5)


def test_a_mass_too_slow_for_a_stepped_model_is_not_taken_for_settled():
    plant = slow_mass(1e8, 1e-6)
    plant["models"]["lag"] = type("Lag", (Lag,), {"compiled": True})(u=400)
    with pytest.raises(cosim.RunError, match=r"give a longer run\.step"):
        cosim.steady(cosim.Scenario(**plant))


class Battery(Ode):
    compiled = False
    charge = State("%", default=100, output=True)

    def derivatives(self, t):
        self.rate.charge = -2


def test_a_drift_that_is_not_of_heat_gets_no_advice_on_heat():
    plant = slow_mass(1e3, 1)
    plant["models"]["cell"] = Battery()
    with pytest.raises(cosim.RunError, match=r"charge keeps falling by 2 % a second\. Stop what"):
        cosim.steady(cosim.Scenario(**plant))


def test_a_transient_can_start_from_the_steady_state():
    box = linked_lump(200, 999, conductance=4)
    box["boundaries"]["wall"] = {"temperature": 300}
    scenario = cosim.Scenario(
        run={"stop": 300, "tolerance": 1e-6, "start_from": "steady-state"},
        models={"box": box, "load": {"type": "step", "time": 100, "before": 20, "after": 60}},
        connections={"box.core.heat_flow": "load.y"},
    )
    results = cosim.run(scenario)
    exact = 315 - 10 * np.exp(-np.maximum(results.time - 100, 0) / 50)
    assert results["box.core.temperature"] == pytest.approx(exact, abs=1e-5)
    assert results.energy_imbalance < 1e-12


def test_a_lone_heated_lump_has_none():
    box = lump(10, 300)
    box["nodes"]["core"]["heat_flow"] = 5
    with pytest.raises(
        cosim.RunError, match=r"box.core.temperature keeps rising by 0.5 K a second"
    ):
        cosim.steady(cosim.Scenario(models={"box": box}))


@pytest.mark.parametrize("count", [30, 100, pytest.param(300, marks=pytest.mark.slow)])
def test_a_long_rod_of_separate_lumps_settles_on_a_straight_line(count):
    models = {f"m{i}": linked_lump(100, 300, conductance=10) for i in range(count)}
    models["m0"]["boundaries"]["wall"] = {"temperature": 300}
    models[f"m{count - 1}"]["nodes"]["core"]["heat_flow"] = 5
    connections = {f"m{i}.wall": f"m{i - 1}.core" for i in range(1, count)}
    final = cosim.steady(cosim.Scenario(models=models, connections=connections)).final
    found = [final[f"m{i}.core.temperature"] for i in range(count)]
    assert found == pytest.approx(300.5 + 0.5 * np.arange(count), abs=1e-3)
