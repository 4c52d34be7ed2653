import pytest
from scipy.integrate import solve_ivp

import cosim
from cosim.base.errors import InputError, RunError

AIR = {"specific_heat": 1004.0, "heat_capacity_ratio": 1.4}


def coolprop(*arguments):
    from CoolProp.CoolProp import PropsSI

    return PropsSI(*arguments)


def solved(kind, fluid, temperature, pressure, flow=2.0, **keys):
    inlet = {"mass_flow": flow, "temperature": temperature, "pressure": pressure}
    model = {"type": kind, "fluid": fluid, "inlet": inlet, **keys}
    results = cosim.steady(cosim.Scenario(models={"it": model}))
    assert results.energy_imbalance < 1e-12
    final = {name.removeprefix("it."): value for name, value in results.final.items()}
    return final | {"breaches": str(results.breaches or "")}


@pytest.mark.parametrize("keys", [{"fluid": AIR}, {"fluid": "air", "heat_capacity_ratio": 1.4}])
def test_a_fixed_exponent_gives_the_textbook_temperatures(keys):
    ideal, keys = 5 ** (0.4 / 1.4), keys | {"pressure_ratio": 5, "efficiency": 0.8}
    for kind, polytropic, ratio in [
        ("compressor", False, 1 + (ideal - 1) / 0.8),
        ("compressor", True, ideal ** (1 / 0.8)),
        ("turbine", False, 1 - 0.8 * (1 - 1 / ideal)),
        ("turbine", True, ideal**-0.8),
    ]:
        found = solved(kind, temperature=600, pressure=1e6, polytropic=polytropic, **keys)
        assert found["outlet.temperature"] == pytest.approx(600 * ratio)


def test_a_steam_turbine_ends_wet():
    found = solved("turbine", "steam", 753.15, 8e6, efficiency=0.85, target_pressure=1e4)
    h, s = coolprop(["H", "S"], "T", 753.15, "P", 8e6, "water")
    work = 0.85 * (h - coolprop("H", "S", s, "P", 1e4, "water"))
    assert found["power"] == pytest.approx(2 * work, rel=1e-4)
    assert found["dryness"] == pytest.approx(coolprop("Q", "H", h - work, "P", 1e4, "water"), 1e-4)


@pytest.mark.parametrize(
    ("kind", "fluid", "start", "end", "factor"),
    [("turbine", "water", 8e6, 1e4, 0.85), ("compressor", "air", 1e5, 1e6, 1 / 0.85)],
)
def test_a_polytropic_path_follows_its_definition(kind, fluid, start, end, factor):
    def slope(pressure, enthalpy):
        return [factor / coolprop("D", "H", enthalpy[0], "P", pressure, fluid)]

    first = coolprop("H", "T", 750, "P", start, fluid)
    last = solve_ivp(slope, (start, end), [first], rtol=1e-7).y[0, -1]
    found = solved(kind, fluid, 750, start, efficiency=0.85, polytropic=True, target_pressure=end)
    assert found["power"] == pytest.approx(2 * abs(last - first), rel=3e-4)


def test_a_machine_that_runs_backwards_is_a_breach_and_still_loses_work():
    found = solved("turbine", AIR, 300, 1e5, efficiency=0.8, target_pressure=2e5)
    assert "backwards" in found["breaches"]
    assert found["power"] == pytest.approx(-2 * 1004 * 300 * (2 ** (0.4 / 1.4) - 1) / 0.8)


def test_a_combustor_by_fuel_by_heat_and_by_temperature():
    hot = 298.15 + (2 * 1004 * (500 - 298.15) + 0.9 * 0.02 * 5e7) / (2.02 * 1004)
    keys = {"heating_value": 5e7, "efficiency": 0.9}
    by_fuel = solved("combustor", AIR, 500, 1e6, fuel_mass_flow=0.02, **keys)
    assert by_fuel["outlet.temperature"] == pytest.approx(hot)
    by_temperature = solved("combustor", AIR, 500, 1e6, target_temperature=hot, **keys)
    assert by_temperature["actual_fuel_mass_flow"] == pytest.approx(0.02)
    by_heat = solved("combustor", AIR, 500, 1e6, heat_input=200_800)
    assert (by_heat["outlet.temperature"], by_heat["outlet.mass_flow"]) == pytest.approx((600, 2))


@pytest.mark.parametrize(("wanted", "cause"), [(400, "too hot with no"), (3000, "cannot make")])
def test_a_temperature_that_no_fuel_flow_gives_is_a_breach(wanted, cause):
    found = solved("combustor", AIR, 500, 1e6, target_temperature=wanted, heating_value=2e6)
    assert cause in found["breaches"]


def test_a_valve_keeps_the_enthalpy():
    found = solved("valve", "water", 450, 2e6, target_pressure=1e5)
    assert found["outlet.temperature"] == pytest.approx(372.756, abs=1e-3)  # it flashes
    assert found["outlet.enthalpy_flow"] / 2 == pytest.approx(
        coolprop("H", "T", 450, "P", 2e6, "water"), rel=1e-4
    )
    assert "below" in solved("valve", AIR, 450, 1e5, target_pressure=2e5)["breaches"]


def test_a_pump_overcomes_a_valve():
    pump = {"type": "pump", "mass_flow": 1, "inlet": {"temperature": 300}}
    models = {"pump": pump, "valve": {"type": "valve", "pressure_drop": "2 bar"}}
    scenario = cosim.Scenario(models=models, connections={"valve.inlet": "pump.outlet"})
    assert cosim.steady(scenario).final["pump.pressure_rise"] == pytest.approx(2e5)


def boiler(gas_flow, water_flow=1.0, **keys):
    feed = {"mass_flow": water_flow, "temperature": 330, "pressure": 1e6}
    kind = "heat-recovery-steam-generator"
    return solved(kind, AIR, 800, 1e5, gas_flow, water_inlet=feed, **keys)


def test_a_steam_generator_has_the_duties_of_the_steam_tables():
    liquid, vapour = coolprop("H", "Q", [0, 1], "P", 1e6, "water")
    feed, boiling = coolprop("H", "T", 330, "P", 1e6, "water"), 453.028
    found = boiler(10)
    assert found["economizer_heat_flow"] == pytest.approx(liquid - feed, rel=1e-4)
    assert found["evaporator_heat_flow"] == pytest.approx(vapour - liquid, rel=1e-5)
    assert found["pinch"] == pytest.approx(800 - (vapour - liquid) / 10_040 - boiling, abs=0.005)
    assert not found["breaches"]


def test_a_steam_generator_with_too_little_gas_is_a_breach():
    assert "colder than the water" in boiler(5.5)["breaches"]
    starved = boiler(1)
    assert "cannot boil" in starved["breaches"]
    assert starved["outlet.temperature"] == pytest.approx(330)
    assert boiler(0)["heat_flow"] == 0
    assert boiler(0, 0)["heat_flow"] == 0


def test_leaving_the_table_of_air_stops_the_run():
    with pytest.raises(RunError, match=r"it.outlet.temperature is 2\d+.* K.*table of air.*2000"):
        solved("combustor", "air", 1000, 1e6, heat_input=3e6)


@pytest.mark.parametrize(
    ("kind", "fluid", "keys", "message"),
    [
        ("turbine", AIR, {"pressure_ratio": 2, "target_pressure": 1e5}, "not both"),
        ("turbine", AIR, {"efficiency": 0.9}, "pressure_ratio.*needs a value"),
        ("compressor", "fresh-water", {}, "takes a pump"),
        ("combustor", AIR, {"fuel_mass_flow": 1}, "heating_value.*missing"),
        ("heat-recovery-steam-generator", AIR, {"water": "fresh-water"}, "cannot boil"),
    ],
)
def test_bad_keys_are_refused(kind, fluid, keys, message):
    with pytest.raises(InputError, match=message):
        solved(kind, fluid, 500, 1e6, **keys)


def test_the_capital_recovery_factor():
    formulas = {"loan": "5.55e6 * capital_recovery(0.0975, 5)", "free": "capital_recovery(0, 4)"}
    final = cosim.steady(
        cosim.Scenario(models={"a": {"type": "formula", "formulas": formulas}})
    ).final
    assert final["a.loan"] == pytest.approx(1_454_737, abs=1)  # ENCIT 2006, paper CIT06-1069
    assert final["a.free"] == 0.25


def test_a_heater_stops_while_nothing_flows():
    inlet = {"mass_flow": 0, "temperature": 500}
    heater = {"type": "combustor", "fluid": AIR, "heat_input": "1 kW", "inlet": inlet}
    final = cosim.steady(cosim.Scenario(run={}, models={"m": heater})).final
    assert (final["m.heat_flow"], final["m.outlet.enthalpy_flow"]) == (0, 0)


def test_a_path_of_almost_no_efficiency_leaves_the_table_and_does_not_overflow():
    with pytest.raises(cosim.RunError, match="for the table of air"):
        solved("compressor", "air", 300, 1e5, efficiency=1e-6, polytropic=True, pressure_ratio=3)
