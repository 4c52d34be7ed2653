"""Every built-in model type, and the ship, give in an FMU what they give in the engine."""

import copy

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

import cosim
from conformance_cases.cooling import CASES
from conformance_cases.vem import REGIMES

pytestmark = pytest.mark.slow

COOLED_CHIP = {
    "wave": {"type": "sine", "amplitude": "200 W", "offset": "600 W", "period": 400},
    "burst": {"type": "step", "time": 333, "before": "0 W", "after": "300 W"},
    "load": {"type": "sum"},
    "sea": {"type": "constant", "value": "15 degC"},
    "pump": {"type": "table", "points": [[0, "0.02 kg/s"], [500, "0.05 kg/s"]]},
    "rack": {
        "type": "thermal-grid",
        "size": [0.4, 0.2, 0.2],
        "cells": [4, 2, 2],
        "initial_temperature": 295,
        "faces": {"west": {"kind": "convection", "film_coefficient": 40}},
        "equipment": {
            "chip": {
                "origin": [0, 0, 0],
                "size": [0.2, 0.1, 0.1],
                "coolant": "fresh-water",
                "group": "cooled",
            }
            | {"conductivity": 100, "density": 2700, "specific_heat": 900, "heat": 1}
        },
    },
    "loop": {"type": "chilled-water-loop"},
    "exchanger": {
        "type": "exchanger",
        "conductance": 30,
        "cold": {"fluid": "sea-water", "inlet": {"mass_flow": 0.1}},
    },
    "chiller": {"type": "chiller", "setpoint": 280},
    "controller": {"type": "pid", "gain": -80, "integral_time": 60, "setpoint": 298, "minimum": 0},
    "cabin": {
        "type": "thermal-network",
        "nodes": {"air": {"heat_capacity": 900, "initial_temperature": 294}},
    },
    "thermostat": {"type": "thermostat", "mode": "cooling", "setpoint": 294, "dead_band": 1},
    "cooler": {"type": "gain", "gain": "-20 W"},
    "meter": {"type": "integrator"},
    "plan": {"type": "schedule", "periods": [{"from": "00:04", "value": 3}], "otherwise": 1},
    "late": {"type": "dead-time", "delay": 33},
    "drive": {"type": "rate-limit", "rising": 0.05},
    "sensor": {"type": "lag", "time_constant": 20},
    "filter": {"type": "transfer-function", "denominator": [400, 10, 1]},
    "sample": {"type": "sample-and-hold", "period": 70},
    "curve": {"type": "look-up", "points": [[0, 0], [2, 5], [9, 6]]},
    "least": {"type": "selector", "mode": "smallest", "inputs": {"u2": 4}},
    "stager": {
        "type": "state-machine",
        "states": {"low": {}, "high": {}},
        "transitions": [{"between": ["low", "high"], "when": "u > 3", "held_for": 60}],
    },
}
CONNECTIONS = {
    "load.u1": "wave.y",
    "load.u2": "burst.y",
    "rack.chip.heat": "load.y",
    "loop.loads": "rack.cooled",
    "loop.mass_flow": "pump.y",
    "exchanger.hot.inlet": "loop.outlet",
    "exchanger.cold.inlet.temperature": "sea.y",
    "chiller.inlet": "exchanger.hot.outlet",
    "loop.inlet": "chiller.outlet",
    "controller.measurement": "rack.chip.temperature",
    "chiller.capacity": "controller.y",
    "rack.west": "cabin.air",
    "thermostat.temperature": "cabin.air.temperature",
    "meter.u": "load.y",
    "cooler.u": "thermostat.y",
    "late.u": "plan.y",
    "drive.u": "late.y",
    "sensor.u": "drive.y",
    "filter.u": "sensor.y",
    "sample.u": "filter.y",
    "curve.u": "sample.y",
    "least.u1": "curve.y",
    "stager.u": "least.y",
    "cabin.air.heat_flow": "cooler.y",
}


EQUIPMENT = [
    "heater", "variable-chiller", "heat-pump", "cooling-tower", "dry-cooler", "latent-store",
    "stratified-tank", "cooling-coil",
]  # fmt: skip


def test_every_built_in_type_exports(tmp_path):
    others = {"fmu", "pipe", "pump", "mixer", "splitter"}  # test_cooling_pipes.py exports a circuit
    # These are exported by test_photobioreactor.py.
    others |= {"tube-bank", "gas-column", "reservoir", "productivity", "growth-kinetics"}
    # And these by test_gas_turbines.py.
    others |= {"compressor", "turbine", "combustor", "heat-recovery-steam-generator", "valve"}
    others |= {"weather", "solar-ray-tracer"}  # by test_weather.py
    others |= {"formula", "cold-plate", "power-converter", "shell-and-tube"}  # by the next test
    others |= {"condenser", "evaporator", "displacement-compressor"}  # by the next test too
    others |= {"boiler", "deaerator", "absorption-chiller", "solar-collector"}
    others |= {"expansion-valve", "dryer"}
    others |= {"hydraulic-network", *EQUIPMENT}  # by the two tests after that
    assert {model["type"] for model in COOLED_CHIP.values()} == cosim.model_types().keys() - others
    run = {"stop": 1000, "step": 5, "record_every": 50}
    scenario = cosim.Scenario(run=run, models=COOLED_CHIP, connections=CONNECTIONS)
    path = cosim.export_plant(scenario, tmp_path / "all.fmu", platforms=["linux"])
    assert validate_fmu(path) == []
    rows, results = fmpy.simulate_fmu(path, output_interval=50), cosim.run(scenario)
    assert np.ptp(results["thermostat.y"]) == 1
    assert set(rows.dtype.names[1:]) == results.final.keys()
    for name in results.final:
        assert np.asarray(rows[name]) == pytest.approx(results[name], rel=1e-7, abs=1e-5), name


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ship-motor", {"run.stop": 600, "run.step": 10}),
        ("shell-and-tube", {"run.step": 1}),
        ("cyclone-dryer", {"run.step": 10}),
        *(
            (name, {"run.step": 10})
            for name in ("heat-pump", "rankine", "absorption-chiller", "solar-ejector")
        ),
    ],
)
def test_an_example_ends_in_fmpy_as_in_the_engine(tmp_path, name, changes):
    path = cosim.export_plant(name, tmp_path / "a.fmu", platforms=["linux"], set=changes)
    rows, final = fmpy.simulate_fmu(path), cosim.run(name, set=changes).final
    outputs = {name for name in final if not name.startswith("exergy.")}  # an export has no account
    ends = {name: rows[name][-1] for name in rows.dtype.names[1:]}
    assert ends == pytest.approx({name: final[name] for name in outputs}, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("names", [["hydraulic-network"], EQUIPMENT])
def test_a_cooling_plants_parts_end_in_fmpy_as_in_the_engine(tmp_path, names):
    models = {}
    for name in names:
        keys, inputs = CASES[name]
        model = models[name.replace("-", "_")] = {"type": name, **copy.deepcopy(keys)}
        for key, value in inputs.items():
            if "inlet" in key:
                inlet, member = key.split(".")
                model.setdefault(inlet, {})[member] = np.ravel(value)[-1]
            elif key == "conductance":
                model[key] = np.ravel(value)[-1]
    scenario = cosim.Scenario(run={"stop": 60, "step": 2}, models=models)
    path = cosim.export_plant(scenario, tmp_path / "a.fmu", platforms=["linux"])
    rows, final = fmpy.simulate_fmu(path, fmi_type="CoSimulation"), cosim.run(scenario).final
    assert {name: rows[name][-1] for name in final} == pytest.approx(final, rel=1e-6, abs=1e-6)


def test_a_grid_with_radiation_a_fan_curve_and_fins_ends_in_fmpy_as_in_the_engine(tmp_path):
    ((keys, _),) = REGIMES.values()
    scenario = cosim.Scenario(
        run={"stop": 60, "step": 2}, models={"g": {"type": "thermal-grid", **keys}}
    )
    heat = {"models.g.equipment.chip.heat": 20}
    path = cosim.export_plant(scenario, tmp_path / "a.fmu", platforms=["linux"], set=heat)
    rows, final = fmpy.simulate_fmu(path), cosim.run(scenario, set=heat).final
    assert {name: rows[name][-1] for name in final} == pytest.approx(final, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("version", [2, 3])
def test_the_ship_in_fmpy_gives_the_engines_temperatures(tmp_path, version):
    path = cosim.export_plant("ship", tmp_path / "ship.fmu", fmi=version, platforms=["linux"])
    assert validate_fmu(path) == []
    times = [0, 1e4, 1e4, 2e4, 2e4, 3e4, 3e4, 8e4]
    loads = np.rec.fromarrays(
        [times, np.repeat([0.5, 1, 0.5, 1.5], 2)], names=["time", "hull.load_factor"]
    )
    rows = fmpy.simulate_fmu(
        path, input=loads, output_interval=1000, logger=lambda *arguments: None
    )
    results = cosim.run("ship", set={"run.record_every": 1000, "run.tolerance": 1e-5})
    names = rows.dtype.names[1:]
    assert {
        "hull.radar.temperature",
        "loop2.supply_temperature",
        "loop4.return_temperature",
    } <= set(names)
    assert max(np.abs(np.asarray(rows[name]) - results[name]).max() for name in names) < 0.05


def test_the_ships_sea_temperature_reaches_the_hull_and_every_exchanger(tmp_path):
    path = cosim.export_plant("ship", tmp_path / "ship.fmu", platforms=["linux"])
    names = {variable.name for variable in fmpy.read_model_description(path).modelVariables}
    assert {"parameters.sun", "parameters.sea_temperature"} & names == {"parameters.sun"}
    starts = {"sea.y": 280.0, "loop2.mass_flow": 30.0, "chiller1.capacity": 0.0}
    rows = fmpy.simulate_fmu(path, stop_time=5000, output_interval=5000, start_values=starts)
    changes = {
        "parameters.sea_temperature": 280,
        "models.loop2.mass_flow": 30,
        "models.chiller1.capacity": 0,
    }
    final = cosim.run("ship", set={"run.stop": 5000, **changes}).final
    assert max(abs(rows[name][-1] - final[name]) for name in rows.dtype.names[1:]) < 0.05
