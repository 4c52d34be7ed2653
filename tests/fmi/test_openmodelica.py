"""FMUs that OpenModelica built: those in the gemseo-fmu wheel, and our own."""

import math

import fmpy
import numpy as np
import pytest
from fmu_scenarios import model, plant, simulate

import cosim
from problems import linear_solution, linked_lump

GEMSEO = [
    "add",
    "ramp",
    "Mass_Damper",
    "MassSpringSystem",
    "MassSpringSubSystem1",
    "MassSpringSubSystem2",
]


def compare(results, expected, tolerance):
    rows = np.searchsorted(expected["time"], results.time - 1e-9)
    assert expected["time"][rows] == pytest.approx(results.time, abs=1e-9)
    assert len(expected.dtype.names) > 1
    for name in expected.dtype.names[1:]:
        scale = max(np.ptp(np.asarray(expected[name], float)), 1.0)
        assert results[f"m.{name}"] == pytest.approx(
            np.asarray(expected[name], float)[rows], abs=tolerance * scale
        )


def with_inputs(path):
    """Give every input a value, so that no FMU sits at rest."""
    variables = fmpy.read_model_description(path, validate=False).modelVariables
    return {v.name: 0.5 + i for i, v in enumerate(variables) if v.causality == "input"}


@pytest.mark.parametrize("name", GEMSEO)
def test_co_simulation_matches_fmpy(gemseo_fmu, name):
    path = gemseo_fmu(name)
    options = {"validate": False, "start_values": with_inputs(path), "fmi_type": "CoSimulation"}
    expected = fmpy.simulate_fmu(path, stop_time=2, output_interval=0.01, **options)
    results = simulate({"stop": 2, "step": 0.01}, m=model(path) | {"inputs": with_inputs(path)})
    assert len(results.time) == len(expected)
    compare(results, expected, 1e-9)


@pytest.mark.parametrize("name", GEMSEO)
@pytest.mark.parametrize("stepping", [{"step": 0.05}, {"tolerance": 1e-7}])
def test_model_exchange_matches_fmpy(gemseo_fmu, name, stepping):
    path = gemseo_fmu(name)
    options = {"validate": False, "start_values": with_inputs(path), "fmi_type": "ModelExchange"}
    expected = fmpy.simulate_fmu(
        path, stop_time=2, output_interval=0.05, relative_tolerance=1e-10, **options
    )
    run = {"stop": 2, "record_every": 0.05, **stepping}
    compare(simulate(run, m=model(path, "me") | {"inputs": with_inputs(path)}), expected, 1e-6)


def test_an_fmu_that_may_abort_its_host_runs_isolated(gemseo_fmu):
    scenario = plant(
        {"stop": 1, "step": 0.1},
        m={"type": "fmu", "path": gemseo_fmu("FMU3Model"), "isolate": True},
    )
    try:
        assert cosim.run(scenario).time[-1] == 1
    except cosim.RunError as error:
        assert "the model m failed: its process" in str(error)


@pytest.mark.parametrize("stepping", [{"step": 50}, {"tolerance": 1e-6}])
def test_the_engine_finds_every_switch_of_a_modelica_thermostat(modelica_fmu, stepping):
    room = {
        "type": "fmu",
        "path": modelica_fmu("ThermostatRoom"),
        "inputs": {"air_temperature": "10 degC"},
    }
    results = simulate({"stop": 400, **stepping}, room=room)
    found = results.time[1:][np.diff(results["room.on"]) != 0]
    assert found == pytest.approx(
        100 * math.log(10 / 9) + 100 * math.log(11 / 9) * np.arange(20), abs=0.01
    )


def test_a_modelica_thermostat_matches_fmpy_as_co_simulation(modelica_fmu):
    path = modelica_fmu("ThermostatRoom")
    expected = fmpy.simulate_fmu(path, stop_time=200, output_interval=0.5, fmi_type="CoSimulation")
    compare(simulate({"stop": 200, "step": 0.5}, m=model(path)), expected, 1e-9)


@pytest.mark.parametrize(
    ("interface", "stepping", "allowed"),
    [("me", {"tolerance": 1e-6}, 1e-4), ("cs", {"step": 0.1}, 0.02)],
)
def test_a_modelica_controller_in_celsius_holds_a_room_in_kelvin(
    modelica_fmu, interface, stepping, allowed
):
    room = linked_lump(1e4, 283.15, conductance=100)
    room["boundaries"]["wall"] = {"temperature": 283.15}
    results = simulate(
        {"stop": 300, **stepping},
        {"room.core.heat_flow": "pi.heat_flow", "pi.temperature": "room.core.temperature"},
        room=room,
        pi=model(
            modelica_fmu("PIController"), interface, setpoint="293.15 K", gain=200, integral_time=20
        ),
    )
    # The rise, the integral term and a constant
    matrix = [[-0.03, 1e-4, 0.2], [-10, 0, 100], [0, 0, 0]]
    exact = 283.15 + linear_solution(matrix, [0, 0, 1], 0)(results.time)
    assert results["room.core.temperature"] == pytest.approx(exact, abs=allowed)
