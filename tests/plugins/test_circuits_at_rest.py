"""Closed circuits that hold no heat, with a pump that a thermostat switches."""

import pytest

import cosim

COLD = 291.15
PARTS = {
    "exchanger": (
        {
            "x": {"type": "exchanger", "conductance": 300},
            "inner": {"type": "pump", "mass_flow": 0.1},
        },
        {
            "plate.inlet": "inner.outlet",
            "x.hot.inlet": "plate.outlet",
            "inner.inlet": "x.hot.outlet",
            "x.cold.inlet": "pump.outlet",
            "chiller.inlet": "x.cold.outlet",
        },
    ),
    "loop": (
        {"pump": {"type": "chilled-water-loop", "mass_flow": 0.1, "loads": {"a": {}}}},
        {
            "plate.inlet": "pump.a.outlet",
            "pump.a.inlet": "plate.outlet",
            "chiller.inlet": "pump.outlet",
        },
    ),
    "bypass": (
        {
            "split": {"type": "splitter", "outlets": {"a": 3, "b": 1}},
            "join": {"type": "mixer", "inlets": ["a", "b"]},
        },
        {
            "split.inlet": "pump.outlet",
            "plate.inlet": "split.a",
            "join.a": "plate.outlet",
            "join.b": "split.b",
            "chiller.inlet": "join.outlet",
        },
    ),
}


@pytest.mark.parametrize("conductance", [116, 118])
@pytest.mark.parametrize("kind", PARTS)
def test_the_water_stays_between_the_set_point_and_the_wall(kind, conductance):
    pack = {"heat_capacity": 20e3, "initial_temperature": "25 degC"}
    models = {
        "pump": {"type": "pump", "mass_flow": 0.1},
        "plate": {"type": "cold-plate", "conductance": conductance},
        "chiller": {"type": "chiller", "capacity": 1500, "setpoint": COLD},
        "stat": {"type": "thermostat", "mode": "cooling", "setpoint": "32 degC", "dead_band": 3},
        "pack": {"type": "thermal-network", "nodes": {"cells": pack}},
        "load": {"type": "constant", "value": "700 W"},
    }
    connections = {
        "pack.cells.heat_flow": "load.y",
        "plate.wall": "pack.cells",
        "pump.inlet": "chiller.outlet",
        "stat.temperature": "pack.cells.temperature",
        "pump.flow_factor": "stat.y",
    }
    models, connections = models | PARTS[kind][0], connections | PARTS[kind][1]
    results = cosim.run(cosim.Scenario(run={"stop": 3600}, models=models, connections=connections))
    assert results["stat.y"].max() == 1
    water, stands = results["chiller.outlet.temperature"], results["stat.y"] == 0
    assert water[stands] == pytest.approx(COLD, abs=1e-3)
    assert ((water > COLD - 1e-3) & (water < results["pack.cells.temperature"])).all()


@pytest.mark.parametrize("size", [{"conductance": 300}, {"effectiveness": 0.7}])
@pytest.mark.parametrize("bypass", [0, 0.25, 1])
def test_an_exchangers_side_at_rest_has_the_outlet_of_a_trickle(size, bypass):
    def outlet(flow):
        hot = {"bypass": bypass, "inlet": {"mass_flow": flow, "temperature": 350}}
        cold = {"inlet": {"mass_flow": 1, "temperature": COLD}}
        models = {"x": {"type": "exchanger", "hot": hot, "cold": cold, **size}}
        return cosim.steady(cosim.Scenario(models=models)).final["x.hot.outlet.temperature"]

    assert outlet(0) == pytest.approx(outlet(1e-9), abs=1e-6)
