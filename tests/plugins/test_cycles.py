"""Refrigerants and changes of phase, against CoolProp and TESPy."""

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI

import cosim
from cosim.model import Inlet
from cosim.system.exergy.costs import CostedFlow, unit_costs
from cosim_physics import lithium_bromide as solution
from cosim_physics.fluids import fluid
from cycles_in_tespy import HeatPump, Rankine

REAL_WATER = {f"models.{name}.secondary.fluid": "water" for name in ("condenser", "evaporator")}


@pytest.mark.parametrize("name", ["R134a", "Ammonia", "CO2", "r290", "R1234yf", "R410A"])
def test_a_refrigerants_table_follows_coolprop(name):
    real, random = Inlet(), np.random.default_rng(0)
    real.carry(own := fluid(name))
    for _ in range(100):
        p = np.exp(random.uniform(*np.log(own.pressures)))
        t = random.uniform(own.freezing_point + 5, min(own.boiling_point, 450))
        if abs(t - PropsSI("T", "P", p, "Q", 0.5, own.name)) > 0.2:
            h, density = PropsSI(["H", "D"], "T", t, "P", p, own.name)
            assert real.enthalpy_at(t, p) == pytest.approx(h, abs=100)
            assert real.density_at(t, p) == pytest.approx(density, rel=1e-3)


def test_a_misspelt_refrigerant_gets_its_name():
    with pytest.raises(cosim.InputError, match="Did you mean 'Ammonia'"):
        fluid("Amonia")


@pytest.mark.parametrize(("name", "swept"), [("R134a", 20), ("Ammonia", 12)])
def test_the_heat_pump_agrees_with_tespy_on_and_off_its_design(name, swept):
    rival = HeatPump(name, swept / 3600)
    keys = {"models.compressor.fluid": name, "models.compressor.displacement": swept / 3600}
    for source, sink, speed in ((283.15, 308.15, 1), (280.15, 323.15, 1), (288.15, 303.15, 0.7)):
        point = {
            "parameters.source": source,
            "parameters.sink": sink,
            "models.compressor.speed": speed,
        }
        results = cosim.steady("heat-pump", set=keys | point | REAL_WATER)
        expected = rival.solve(source, sink, speed)
        assert {key: results.final[key] for key in expected} == pytest.approx(expected, rel=2e-3)
        assert results.energy_imbalance < 1e-9 and not results.breaches


def test_the_heat_pumps_exergy_closes_and_every_part_destroys_some():
    account = cosim.steady("heat-pump", set={"exergy.temperature": 283.15}).exergy
    parts = ("compressor", "condenser", "valve", "evaporator")
    assert min(account["models"][name]["destroyed"] for name in parts) > 50
    assert account["imbalance"] < 1e-6


@pytest.mark.parametrize("interpolation", ["linear", "hold"])
@pytest.mark.parametrize("stop", [3, 7.7, 10, 14])
def test_a_heat_pump_stops_and_starts_again(interpolation, stop):
    points = [[0, 1], [stop, 0], [20, 0], [30, 1]]
    drive = {"type": "table", "points": points, "interpolation": interpolation}
    changes = {"models.drive": drive, 'connections."compressor.speed"': "drive.y"}
    results = cosim.run("heat-pump", set=changes)
    heat = results["condenser.heat_flow"]
    assert np.interp(15, results.time, heat) == pytest.approx(0, abs=1e-3)
    assert heat[-1] == pytest.approx(heat[0], rel=1e-6) and not results.breaches


def condenser(**keys):
    steam = {"mass_flow": 1, "dryness": 0.9, "pressure": 1e5}
    water = {"inlet": {"mass_flow": 50, "temperature": 293.15}}
    model = {"type": "condenser", "fluid": "steam", "inlet": steam, "secondary": water} | keys
    return cosim.steady(cosim.Scenario(models={"c": model}))


def test_a_steam_condenser_finds_its_vacuum():
    found = condenser(conductance=2e5).final
    saturation, heat = found["c.saturation_temperature"], found["c.heat_flow"]
    assert heat == pytest.approx(50 * 4180 * (saturation - 293.15) * -np.expm1(-2e5 / 50 / 4180))
    assert found["c.pressure"] == pytest.approx(
        PropsSI("P", "T", saturation, "Q", 0, "water"), rel=1e-4
    )
    sized = condenser(pinch=found["c.actual_pinch"]).final
    assert sized["c.needed_conductance"] == pytest.approx(2e5)


@pytest.mark.parametrize(
    ("conductance", "breach"), [(2e4, "c.spare_pressure"), (100, "c.shortfall")]
)
def test_a_condenser_that_is_too_small_is_a_breach(conductance, breach):
    results = condenser(conductance=conductance)
    assert breach in [one["variable"] for one in results.breaches]
    assert results.energy_imbalance < 1e-12


def boiler(**keys):
    gas = {"fluid": {"specific_heat": 1100, "heat_capacity_ratio": 1.35}}
    gas["inlet"] = {"mass_flow": 10, "temperature": 700}
    water = {"fluid": "water", "inlet": {"mass_flow": 1.4, "temperature": 300, "pressure": 4e6}}
    water |= keys.pop("cold", {})
    return cosim.steady(
        cosim.Scenario(models={"x": {"type": "exchanger", "hot": gas, "cold": water, **keys}})
    )


def differences(duty):
    """Return those along the boiler, at 400 equal shares of its duty."""
    heat = duty * (np.arange(400) + 0.5) / 400
    feed = PropsSI("H", "T", 300, "P", 4e6, "water")
    return 700 - (duty - heat) / 11000 - PropsSI("T", "H", feed + heat / 1.4, "P", 4e6, "water")


def test_an_exchanger_finds_the_pinch_where_water_begins_to_boil():
    results = boiler(cold={"target_temperature": 630})
    hot, liquid = PropsSI("H", "T", 630, "P", 4e6, "water"), PropsSI("H", "Q", 0, "P", 4e6, "water")
    pinch = 700 - 1.4 * (hot - liquid) / 11000 - PropsSI("T", "Q", 0, "P", 4e6, "water")
    assert pinch < -20
    assert (
        results.final["x.temperature_margin"]
        == results.final["x.pinch"]
        == pytest.approx(pinch, abs=0.02)
    )
    assert "x.temperature_margin" in [one["variable"] for one in results.breaches]


@pytest.mark.parametrize("conductance", [3e3, 1e4, 3e4])
def test_a_boilers_duty_is_that_of_the_integral_along_it(conductance):
    found = boiler(conductance=conductance).final
    along = differences(found["x.heat_flow"])
    assert found["x.heat_flow"] * np.mean(1 / along) == pytest.approx(conductance, rel=0.03)
    assert found["x.pinch"] == pytest.approx(along.min(), abs=0.5)


def test_an_endless_boiler_stops_at_its_pinch():
    assert boiler(effectiveness=1).final["x.pinch"] == pytest.approx(0, abs=1e-6)


def test_a_regenerative_cycle_agrees_with_tespy_on_and_off_its_design():
    rival = Rankine()
    for flow, river in ((10, 288.15), (6, 288.15), (11, 301.15)):
        point = {
            "parameters.flow": flow,
            "parameters.river": river,
            "models.condenser.secondary.fluid": "water",
        }
        results, expected = cosim.steady("rankine", set=point), rival.solve(flow, river)
        assert {key: results.final[key] for key in expected} == pytest.approx(expected, rel=2e-3)
        assert max(results.energy_imbalance, results.exergy["imbalance"]) < 1e-6
        assert not (results.breaches or results.warnings)


def test_the_pulp_mill_has_its_printed_efficiency_and_powers():
    present, expanded = (
        cosim.steady("pulp-mill", set={"case": name}).final for name in ("present", "expanded")
    )
    drops = [
        present[f"to_{name}.power"] / flow / 0.8337
        for name, flow in (("bleed", 8.9), ("exhaust", 10.9))
    ]
    assert drops == pytest.approx([329.41e3, 513.59e3], rel=2e-4)
    assert present["generator.efficiency"] == pytest.approx(0.0782, abs=1e-4)
    assert expanded["generator.power"] == pytest.approx(8.5e6, rel=0.01)


@pytest.mark.parametrize(
    ("share", "temperature", "expected"),
    [
        (0.50, 298.15, (51.935, 0.18167, 0.25866, 0, 442.86)),
        (0.55, 313.15, (95.425, 0.25044, 0.16475, 0.7366, 504.17)),
        (0.60, 353.15, (194.280, 0.45526, 0.12032, 8.7138, 573.04)),
    ],
)
def test_lithium_bromide_has_the_properties_of_a_separate_calculation(share, temperature, expected):
    (h, s), (h0, s0) = (
        [function(share, t, 101325) / 1e3 for function in (solution.enthalpy, solution.entropy)]
        for t in (temperature, 298.15)
    )
    activity = np.exp(solution.log_water_activity(share, temperature, 101325))
    found = h, s, activity, h - h0 - 298.15 * (s - s0), solution.chemical_exergy(share) / 1e3
    assert found == pytest.approx(expected, rel=1e-4)


def test_lithium_bromide_meets_its_papers_zero():
    assert solution.enthalpy(0.5, 273.15, 610.8) == pytest.approx(0, abs=10)
    assert solution.entropy(0.5, 273.15, 610.8) == pytest.approx(0, abs=0.1)


def test_the_absorption_cycle_is_balanced_and_saturated_by_coolprops_own_fit():
    results = cosim.steady("absorption-chiller")
    found = {name.removeprefix("chiller."): value for name, value in results.final.items()}
    assert max(results.energy_imbalance, results.exergy["imbalance"]) < 1e-9
    assert results.exergy["destroyed"] > 0 and not results.breaches
    assert 0.05 * found["weak_share"] == pytest.approx(
        (0.05 - found["vapour_flow"]) * found["strong_share"]
    )
    for share, vessel, water in (
        ("weak", "absorber", "evaporator"),
        ("strong", "generator", "condenser"),
    ):
        name = f"INCOMP::LiBr[{found[f'{share}_share']}]"
        over = PropsSI("P", "T", found[f"{vessel}_temperature"], "Q", 0, name)
        assert over == pytest.approx(
            PropsSI("P", "T", found[f"{water}_temperature"], "Q", 0, "water"), rel=0.06
        )
    lift = PropsSI("H", "T", found["evaporator_temperature"], "Q", 1, "water")
    lift -= PropsSI("H", "T", found["condenser_temperature"], "Q", 0, "water")
    assert found["evaporator_heat_flow"] == pytest.approx(found["vapour_flow"] * lift, rel=1e-3)
    reach = 4180 * -np.expm1(-1000 / 4180)
    assert found["generator_heat_flow"] == pytest.approx(
        reach * (363.15 - found["generator_temperature"])
    )


def test_lukewarm_water_drives_no_absorption_cycle():
    found = cosim.steady(
        "absorption-chiller", set={"models.chiller.hot.inlet.temperature": 308}
    ).final
    assert found["chiller.evaporator_heat_flow"] == 0


def test_the_distillery_has_its_printed_temperatures_work_and_costs():
    results = cosim.steady("ethanol-plant")
    found, account = results.final, results.exergy
    temperatures = [found[f"{name}.outlet.temperature"] - 273.15 for name in ("main", "drives")]
    assert temperatures == pytest.approx([317.8, 172.6], abs=3)
    assert found["drives.power"] / 3600 == pytest.approx(20, rel=0.01)
    costs = account["unit_costs"]
    assert account["models"]["boiler"]["unit_cost"] == pytest.approx(3.633, rel=0.02)
    assert costs["drives.outlet"] == pytest.approx(costs["boiler.outlet"])
    assert costs["drives.power"] / costs["boiler.outlet"] == pytest.approx(1 / 0.6276, rel=0.01)
    leaving = account["flows"]["delivered"] | account["flows"]["lost"]
    leaving = {name: exergy for name, exergy in leaving.items() if exergy > 1e-3}
    assert sum(costs[name] * exergy for name, exergy in leaving.items()) == pytest.approx(
        account["supplied"]
    )
    assert account["imbalance"] < 1e-6 and not results.breaches


def test_a_valve_makes_its_stream_dearer_by_what_it_destroys():
    gas = {"specific_heat": 1000, "heat_capacity_ratio": 1.4}
    inlet = {"mass_flow": 1, "temperature": 300, "pressure": 8e5}
    valve = {"type": "valve", "fluid": gas, "inlet": inlet, "target_pressure": 2e5}
    dead = {"temperature": 300, "pressure": 1e5, "costs": True}
    account = cosim.steady(cosim.Scenario(models={"v": valve}, exergy=dead)).exergy
    assert account["unit_costs"] == pytest.approx({"v.outlet": 3})


def test_every_stream_of_a_heat_pump_shows_its_phase():
    found = cosim.steady("heat-pump", set={"models.valve.kvs": "0.2 m3/h"}).final
    low, high = found["evaporator.pressure"], found["condenser.pressure"]
    assert found["evaporator.outlet.superheat"] == pytest.approx(5)
    assert found["condenser.outlet.subcooling"] == pytest.approx(3)
    assert found["compressor.outlet.superheat"] == pytest.approx(
        found["compressor.outlet.temperature"] - PropsSI("T", "P", high, "Q", 1, "R134a"), abs=0.01
    )
    h, density = PropsSI(["H", "D"], "T", found["condenser.outlet.temperature"], "P", high, "R134a")
    flashed = PropsSI("Q", "H", h, "P", low, "R134a")
    drynesses = [found[f"{name}.outlet.dryness"] for name in ("condenser", "valve", "evaporator")]
    assert drynesses == pytest.approx([0, flashed, 1], abs=1e-3)
    volume_flow = 3600 * found["valve.outlet.mass_flow"] / density
    kv = volume_flow * np.sqrt(density / 1000 * 1e5 / (high - low))
    assert found["valve.opening"] == pytest.approx(kv / 0.2, rel=1e-3)


def test_the_pulp_mill_fails_the_legal_test_and_has_its_printed_payment():
    found = cosim.steady("pulp-mill").final
    assert found["rules.qualification"] == pytest.approx(0.320, abs=1e-3)
    assert found["rules.payment"] == pytest.approx(1_454_737, abs=1)


@pytest.mark.parametrize(("p", "t", "printed"), [(8e6, 753.15, 1896e3), (2.2e6, 590.95, 1568e3)])
def test_the_distillerys_steam_has_its_printed_exergy_but_for_an_offset(p, t, printed):
    inlet = {"mass_flow": 1, "temperature": t, "pressure": p}
    valve = {"type": "valve", "fluid": "steam", "inlet": inlet, "pressure_drop": 0}
    account = cosim.steady(
        cosim.Scenario(models={"v": valve}, exergy={"temperature": 298.15})
    ).exergy
    assert account["supplied"] + 527e3 == pytest.approx(printed, abs=2e3)


def test_a_drive_of_the_printed_efficiency_has_the_printed_unit_cost():
    flows = [CostedFlow("steam", 100, True, [], None), CostedFlow("work", 62.76, False, [], None)]
    assert 3.633 * unit_costs(flows, {"drive": [0, 1]})[0]["work"] == pytest.approx(5.789, abs=1e-3)


def test_dissolved_lithium_bromide_has_its_standard_exergy_at_saturation():
    salt = 0.61 / 86.85
    water = 900 + 8.314 * 298.15 * solution.log_water_activity(0.61, 298.15, 101325)
    molar = (solution.chemical_exergy(0.61) / 1e3 - 0.39 / 18.015 * water) / salt
    assert molar == pytest.approx((-342.0 + 393.0 + 101.2 / 2) * 1e3, rel=1e-5)


@pytest.mark.parametrize(("share", "t"), [(0.4, 298), (0.5, 313), (0.55, 333), (0.6, 353)])
def test_lithium_bromides_specific_heat_is_near_coolprops_fit(share, t):
    own = solution.enthalpy(share, t + 0.5, 101325) - solution.enthalpy(share, t - 0.5, 101325)
    assert own == pytest.approx(
        PropsSI("C", "T", t, "P", 101325, f"INCOMP::LiBr[{share}]"), rel=0.02
    )
