"""Streams at saturation, against CoolProp's own solution."""

import pytest
from CoolProp.CoolProp import PropsSI
from scipy.integrate import solve_ivp

import cosim


def run(model):
    return cosim.run(cosim.Scenario(run={"stop": 1}, models={"m": model}))


def turbine(fluid="steam", **state):
    inlet = {"mass_flow": 1, "pressure": 8e5, **state}
    keys = {"fluid": fluid, "efficiency": 0.8, "target_pressure": 1e5, "inlet": inlet}
    return {"type": "turbine", **keys}


@pytest.mark.parametrize("dryness", [1, 0.9])
def test_an_inlet_states_its_dryness(dryness):
    enthalpy, entropy = (PropsSI(name, "P", 8e5, "Q", dryness, "Water") for name in "HS")
    ideal = enthalpy - PropsSI("H", "P", 1e5, "S", entropy, "Water")
    results = run(turbine(dryness=dryness))
    assert results.final["m.power"] == pytest.approx(0.8 * ideal, rel=1e-4)
    assert results.breaches == []


def test_liquid_in_a_turbine_is_a_breach():
    (breach,) = run(turbine(temperature="170.4 degC")).breaches
    assert "takes in liquid" in breach["cause"]


@pytest.mark.parametrize(("dryness", "breaches"), [(0, 0), (0.05, 1)])
def test_vapour_in_a_pump_is_a_breach(dryness, breaches):
    inlet = {"pressure": 1e4, "dryness": dryness}
    results = run(
        {"type": "pump", "fluid": "water", "mass_flow": 10, "pressure": 7e5, "inlet": inlet}
    )
    assert ["takes in vapour" in one["cause"] for one in results.breaches] == [True] * breaches
    if not breaches:
        density = PropsSI("D", "P", 1e4, "Q", 0, "Water")
        assert results.final["m.hydraulic_power"] == pytest.approx(10 * 6.9e5 / density, rel=1e-2)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"temperature": 450}, "fixes the temperature"), ({"fluid": "air"}, "fluid that can boil")],
)
def test_a_dryness_that_cannot_hold_is_refused(keys, message):
    with pytest.raises(cosim.InputError, match=f"inlet.dryness: .*{message}"):
        run(turbine(dryness=1, **keys))


@pytest.mark.parametrize("conductance", [500, 3000])
@pytest.mark.parametrize(
    ("key", "value", "wall"),
    [
        ("dryness", 1, 293.15),
        ("dryness", 0, 473.15),
        ("temperature", 500, 300),
        ("temperature", 300, 600),
    ],
)
def test_a_cold_plate_follows_a_fluid_that_boils_or_condenses(key, value, wall, conductance):
    def slope(area, enthalpy):
        return (wall - PropsSI("T", "P", 2e5, "H", enthalpy[0], "Water")) * conductance / 0.1

    first = PropsSI("H", "P", 2e5, "Q" if key == "dryness" else "T", value, "Water")
    last = solve_ivp(slope, (0, 1), [first], rtol=1e-7, max_step=0.02).y[0, -1]
    plate = {"type": "cold-plate", "fluid": "steam", "conductance": conductance}
    plate |= {
        "wall": {"temperature": wall},
        "inlet": {"mass_flow": 0.1, "pressure": 2e5, key: value},
    }
    assert run(plate).final["m.heat_flow"] == pytest.approx(0.1 * (last - first), rel=3e-4)


def test_a_script_cannot_set_the_one_of_the_two_that_has_no_effect():
    scenario = cosim.Scenario(run={"stop": 1}, models={"m": turbine(dryness=1)})
    with cosim.Simulation(scenario) as simulation:
        before = simulation["m.power"]
        simulation["m.inlet.dryness"] = 0.9
        assert simulation["m.power"] < 0.95 * before
        with pytest.raises(cosim.InputError, match="follows from the other inputs"):
            simulation["m.inlet.temperature"] = 500
