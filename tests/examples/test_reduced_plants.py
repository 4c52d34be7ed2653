"""Plants whose papers give too little to reproduce: balances, printed inputs and trends."""

import copy
import math

import numpy as np
import pytest

import cosim

PEAK = "heating[5].bed.cold.outlet.temperature"


def settled(example, changes=None):
    results = cosim.steady(example, set=changes)
    assert results.energy_imbalance < 1e-6 and not results.breaches
    return results


def test_more_rows_bring_the_superheater_to_counterflow():
    convection = 0.27 * (4.5 * 0.0318 / 1.5e-4) ** 0.63 * 0.72**0.36 * 0.075 / 0.0318
    resistance = 1 / (convection + 0.6 * 5.67e-8 * 950**3) + 0.004 / 25 + 1 / 2000
    decay = math.exp(-5600 * math.pi * 0.0318 / resistance / 67500 * (1 - 0.9))
    exact, errors = 673.15 + 500 * (1 - decay) / (1 - 0.9 * decay), []
    for rows in (14, 28):
        tables = copy.deepcopy(cosim.Scenario.load("superheater").sections)
        wires = tables["connections"]
        wires[f"row[{rows - 1}].hot.inlet"] = wires.pop("row[13].hot.inlet")
        found = settled(cosim.Scenario(**tables), {"parameters.rows": rows}).final
        errors.append(exact - found[f"row[{rows - 1}].cold.outlet.temperature"])
    assert 0 < errors[0] < 0.1
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)


def test_insulation_raises_the_kilns_peak_and_warm_air_saves_fuel():
    base, bare = (
        settled("tunnel-kiln", keys).final for keys in ({}, {"parameters.wall": "10 W/(m K)"})
    )
    assert base[PEAK] == pytest.approx(1391.15, abs=0.5) and bare[PEAK] < base[PEAK]
    same_peak = {'design."parameters.fuel"': {"until": PEAK, "equals": "1118 degC"}}
    warm = settled("tunnel-kiln", same_peak | {"parameters.air_temperature": "150 degC"}).final
    assert warm["burners.heat_flow"] < 0.95 * base["burners.heat_flow"]


def test_a_warmer_intercooler_needs_less_collector_and_more_booster():
    cold, warm = (
        settled("solar-ejector", {"parameters.intercooler": t}).final for t in ("6 degC", "18 degC")
    )
    assert warm["collector.absorbed"] < cold["collector.absorbed"]
    assert warm["booster.power"] > cold["booster.power"]
    assert cold["turbine.fuel"] == pytest.approx(0.02127, abs=1e-5)
    assert cold["turbine.annuity"] == pytest.approx(0.133879, abs=1e-6)


def test_a_collector_at_a_high_flow_follows_its_efficiency_line():
    inlet = {"mass_flow": 100, "temperature": 340}
    keys = {
        "type": "solar-collector",
        "area": 2,
        "irradiance": 800,
        "air_temperature": 290,
        "inlet": inlet,
    }
    found = cosim.steady(cosim.Scenario(models={"c": keys})).final
    assert found["c.heat_flow"] == pytest.approx(2 * (0.8 * 800 - 4 * 50), rel=1e-4)


def test_recovered_heat_levels_off_at_the_chillers_printed_balance():
    points = [
        settled("absorption-chp", {"parameters.power": f"{kw} kW"}).final
        for kw in (12, 16, 20, 24.4)
    ]
    gains = np.diff([point["recovery.heat_flow"] for point in points])
    assert gains[0] > 3000 and abs(gains[-1]) < 100
    duties = [
        points[-1][name] for name in ("recovery.heat_flow", "chiller.cooling", "chiller.rejected")
    ]
    assert duties == pytest.approx([20.8e3, 9.3e3, 19.6e3 + 10.5e3], rel=0.01)


@pytest.mark.parametrize(
    "example",
    ["superheater", "tunnel-kiln", "solar-ejector", "absorption-chp", "pulp-mill", "cyclone-dryer"],
)
def test_exergy_closes_and_no_model_creates_any(example):
    fuel = {"models.burners.fuel_exergy": "52 MJ/kg"} if example == "tunnel-kiln" else {}
    account = settled(example, {"exergy.temperature": 298.15} | fuel).exergy
    assert account["imbalance"] < 1e-6 and not account["unaccounted"]
    assert min(one["destroyed"] for one in account["models"].values()) > -1e-9 * account["supplied"]
