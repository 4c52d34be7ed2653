"""Moist air and wet solids, against CoolProp's humid air, closed forms and SciPy."""

import numpy as np
import pytest
from CoolProp.CoolProp import HAPropsSI, PropsSI
from scipy.integrate import solve_bvp, solve_ivp

import cosim
from cosim.model import moisture
from cosim_physics.convection import sphere_film_in_air

P = 101325
SUMMER = {"mass_flow": 1, "temperature": 303.15, "relative_humidity": 0.6}
COIL = {"type": "cooling-coil", "conductance": 1500, "air_inlet": SUMMER}
COIL["inlet"] = {"mass_flow": 1, "temperature": 280.15}


def settled(models, connections=None):
    plant = cosim.Scenario(
        models=models, connections=connections or {}, exergy={"temperature": 293}
    )
    return checked(cosim.steady(plant))


def checked(results):
    assert max(results.energy_imbalance, results.exergy["imbalance"]) < 1e-9
    assert min(one["destroyed"] for one in results.exergy["models"].values()) > -1e-6
    assert not results.breaches
    return results.final


def humid(wanted, *state):
    return HAPropsSI(wanted, *state, "P", P)


def saturated(temperature):
    pressure = PropsSI("P", "T", temperature, "Q", 0, "water")
    return 0.622 * pressure / (P - pressure)


@pytest.mark.parametrize(("temperature", "error"), [(275, 1e-3), (313, 3e-3), (373, 0.016)])
def test_the_saturation_pressure_is_near_that_of_real_water(temperature, error):
    real = PropsSI("P", "T", temperature, "Q", 0, "water")
    assert moisture.equilibrium_pressure(temperature) == pytest.approx(real, rel=error)


@pytest.mark.parametrize("water", [0, 0.01, 0.3, 5])
def test_temperature_entropy_and_heat_capacity_fit_the_enthalpy(water):
    air = moisture.Mixture(1, water, 1006, 287.05, P)
    for t in np.linspace(240, 600, 31):
        assert moisture.temperature_of(air, moisture.enthalpy(air, t)) == pytest.approx(t, abs=1e-8)
        heat, entropy = (
            (f(air, t + 1e-4) - f(air, t - 1e-4)) / 2e-4
            for f in (moisture.enthalpy, moisture.entropy)
        )
        assert [moisture.heat_capacity(air, t), t * entropy] == pytest.approx(
            [heat, heat], rel=1e-5
        )


def test_a_fan_a_heater_and_a_mixer_follow_the_psychrometric_chart():
    winter = {"temperature": 278.15, "relative_humidity": 0.8}
    found = settled(
        {
            "fan": {"type": "pump", "fluid": "moist-air", "mass_flow": 2, "inlet": winter}
            | {"other_pressure_drop": 1},
            "heater": {"type": "heater", "target_temperature": 293.15},
            "mix": {"type": "mixer", "inlets": {"fresh": {}, "room": SUMMER}},
        },
        {"heater.inlet": "fan.outlet", "mix.fresh": "heater.outlet"},
    )
    fresh, room = humid("W", "T", 278.15, "R", 0.8), humid("W", "T", 303.15, "R", 0.6)
    cold, warm = (humid("H", "T", t, "W", fresh) for t in (278.15, 293.15))
    dry = [2 / (1 + fresh), 1 / (1 + room)]
    assert found["heater.heat_flow"] == pytest.approx(dry[0] * (warm - cold), rel=1e-3)
    ratio = np.average([fresh, room], weights=dry)
    enthalpy = np.average([warm, humid("H", "T", 303.15, "W", room)], weights=dry)
    assert found["mix.outlet.moisture"] == pytest.approx(ratio, rel=0.01)
    state = "H", enthalpy, "W", ratio
    assert found["mix.outlet.temperature"] == pytest.approx(humid("T", *state), abs=0.02)
    assert found["mix.outlet.relative_humidity"] == pytest.approx(humid("R", *state), rel=5e-3)


def test_a_dry_coil_is_a_counterflow_exchanger():
    found = settled(
        {"c": COIL | {"air_inlet": {"mass_flow": 1, "temperature": 303.15, "moisture": 0}}}
    )
    decay = np.exp(-1500 / 1006 * (1 - 1006 / 4180))
    assert found["c.heat_flow"] == pytest.approx(
        1006 * 23 * (1 - decay) / (1 - decay * 1006 / 4180), rel=1e-3
    )
    assert found["c.condensation"] == 0


@pytest.mark.parametrize("humidity", [0.4, 0.6, 0.8])
def test_a_wet_coil_follows_its_differential_equations(humidity):
    entering = 0.622 / (P / (humidity * PropsSI("P", "T", 303.15, "Q", 0, "water")) - 1)
    dry, grid = 1 / (1 + entering), np.linspace(278, 305, 500)
    wet = saturated(grid)

    def slopes(_, y):
        rates = []
        for air, ratio, water in y.T:
            heat = 1006 + 1860 * ratio
            drops = 2000 / heat * np.maximum(ratio - wet, 0)
            freed = drops * (2.501e6 + 1860 * (air - 273.15) - 4180 * (grid - 273.15))
            freed -= drops * 1860 * (air - grid)
            wall = np.interp(0, 6000 * (grid - water) - 2000 * (air - grid) - freed, grid)
            drop = np.interp(wall, grid, drops)
            rates.append(
                [-2000 * (air - wall) / dry / heat, -drop / dry, -6000 * (wall - water) / 4180]
            )
        return np.transpose(rates)

    def ends(first, last):
        return [first[0] - 303.15, first[1] - entering, last[2] - 280.15]

    guess = np.transpose([[295, entering, 283]] * 20)
    exact = solve_bvp(slopes, ends, np.linspace(0, 1, 20), guess, tol=1e-2).y
    found = settled({"c": COIL | {"air_inlet": SUMMER | {"relative_humidity": humidity}}})
    assert found["c.heat_flow"] == pytest.approx(4180 * (exact[2, 0] - 280.15), rel=5e-3)
    assert found["c.condensation"] == pytest.approx(dry * (entering - exact[1, -1]), rel=1e-2)


@pytest.mark.parametrize(
    "change",
    [
        {"inlet": {"mass_flow": 0, "temperature": 280}},
        {"inlet": {"mass_flow": 1e-6, "temperature": 280}},
        {"inlet": {"mass_flow": 1, "temperature": 360}},
        {"air_inlet": SUMMER | {"mass_flow": 0}},
        {"air_inlet": SUMMER | {"relative_humidity": 1}},
        {"air_inlet": {"mass_flow": 1, "temperature": 450, "moisture": 0.15}},
        {"conductance": 0},
        {"conductance": 1e6},
    ],
)
def test_a_coil_keeps_both_laws_at_its_edges(change):
    found = settled({"c": COIL | change})
    assert 279.99 < found["c.air_outlet.temperature"] < 450


def dried(**changes):
    return checked(
        cosim.steady("cyclone-dryer", set={f"models.cyclone.{k}": v for k, v in changes.items()})
    )


def test_small_particles_dry_first_and_their_water_reaches_the_air():
    ends = [dried(diameter=size) for size in (0.42e-3, 0.84e-3, 2.75e-3, 6.35e-3)]
    left = [end["cyclone.solid_outlet.moisture"] for end in ends]
    assert left == sorted(left) and left[0] < 0.5 and 3 < left[-1] < 3.2
    for end, wet in zip(ends, left, strict=True):
        gained = 0.15 / 1.015 * (end["cyclone.air_outlet.moisture"] - 0.015)
        assert gained == pytest.approx(0.005 / 4.2 * (3.2 - wet), rel=1e-9)


def test_a_long_dryer_saturates_its_air_at_the_wet_bulb():
    bulb = humid("Twb", "T", 400, "W", 0.015)
    feed = {"mass_flow": 0.05, "temperature": bulb, "moisture": 3.2}
    found = dried(residence_time=1e3, solid_inlet=feed, **{"air_inlet.temperature": 400})
    assert found["cyclone.air_outlet.temperature"] == pytest.approx(bulb, abs=0.1)
    assert found["cyclone.air_outlet.relative_humidity"] == pytest.approx(1, abs=1e-6)


def test_the_dryer_follows_the_equations_of_one_particle():
    air, solid, area = 0.15 / 1.015, 0.005 / 4.2, 6 * 0.005 / 700 / 0.84e-3

    def slopes(_, state):
        hot, cold, wet = state
        ratio = 0.015 + solid * (3.2 - wet) / air
        k, mu, rho = PropsSI(["L", "V", "D"], "T", (hot + cold) / 2, "P", P, "Air")
        film = area * k / 0.84e-3 * (2 + 0.6 * (rho * 3 * 0.84e-3 / mu) ** 0.5 * 0.7 ** (1 / 3))
        heat = 1006 + 1860 * ratio
        water = film / heat * (saturated(cold) - ratio) * min(wet / 0.5, 1)
        kept = film * (hot - cold) - water * (2.501e6 - 2320 * (cold - 273.15))
        cooling = (film + 1860 * water) * (hot - cold) / (air * heat)
        return [-cooling, kept / (solid * (1300 + 4180 * wet)), -water / solid]

    hot, cold, wet = solve_ivp(slopes, (0, 3), [489, 303.6, 3.2], "LSODA", rtol=1e-7).y[:, -1]
    found = dried()
    assert found["cyclone.evaporation"] == pytest.approx(solid * (3.2 - wet), rel=0.01)
    temperatures = [found[f"cyclone.{name}_outlet.temperature"] for name in ("air", "solid")]
    assert temperatures == pytest.approx([hot, cold], abs=0.4)


def test_a_sphere_in_still_air_conducts():
    conductivity = PropsSI("L", "T", 400, "P", P, "Air")
    assert sphere_film_in_air(1e-3, 0, 400, P) == pytest.approx(2e3 * conductivity, rel=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"residence_time": 0},
        {"residence_time": 1e6, "critical_moisture": 0},
        {"solid_inlet.mass_flow": 0},
        {"air_inlet.mass_flow": 0},
        {"air_inlet.mass_flow": 1e-6},
        {"solid_inlet.moisture": 0},
        {"air_inlet.temperature": 1200, "air_inlet.moisture": 2},
    ],
)
def test_a_dryer_keeps_both_laws_at_its_edges(change):
    assert dried(**change)["cyclone.solid_outlet.moisture"] >= 0


def test_heating_a_wet_solid_past_boiling_is_a_breach():
    inlet = {"mass_flow": 1, "temperature": 300, "moisture": 1}
    heater = {"type": "heater", "fluid": {"dry_specific_heat": 1000}, "inlet": inlet, "heat": 259e3}
    results = cosim.steady(cosim.Scenario(models={"h": heater}))
    assert results.final["h.outlet.temperature"] == pytest.approx(400)
    assert [one["variable"] for one in results.breaches] == ["h.outlet.boiling_ratio"]


def test_water_and_energy_close_while_the_weather_changes():
    models = {"c": COIL, "wet": {"type": "sine", "offset": 0.6, "amplitude": 0.3, "period": 100}}
    plant = cosim.Scenario(
        models=models, connections={"c.air_inlet.relative_humidity": "wet.y"}, run={"stop": 100}
    )
    results = cosim.run(plant)
    assert max(results.ledger[name]["imbalance"] for name in ("energy", "mass", "water")) < 1e-9
    assert results["c.condensation"].max() > 1.5 * results["c.condensation"][0]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (COIL | {"air_inlet": {"mass_flow": 1, "temperature": 300}}, "needs either moisture or"),
        (COIL | {"air_inlet": SUMMER | {"moisture": 0.01}}, "needs either moisture or"),
        (COIL | {"inlet": SUMMER}, 'is only for "moist-air", not fresh-water'),
        ({"type": "compressor", "fluid": "moist-air"}, "takes no moist air"),
    ],
)
def test_unclear_water_is_refused(model, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.steady(cosim.Scenario(models={"c": model}))
