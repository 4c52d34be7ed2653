"""An exported plant as a block in a Modelica model, under a controller written in Modelica."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import cosim
from build_modelica import NO_OMC, SOURCES, find_omc, run_omc
from c_host import ROOM

pytestmark = pytest.mark.slow

CAPACITY, OUTSIDE, SETPOINT, GAIN, INTEGRAL_TIME = 1e4, 283.15, 293.15, 500.0, 50.0
TIMES = np.arange(8.0, 400.0, 8.0)  # which every sample period below divides


def built(folder, scenario, fmu, script, model):
    """Return a function that runs the model with flags and parameters, and gives its results."""
    omc = find_omc()
    if omc is None:
        pytest.skip(NO_OMC)
    shutil.copytree(SOURCES, folder, dirs_exist_ok=True)
    cosim.export_plant(scenario, folder / fmu, platforms=["linux"])
    # conda's omc seeks its compiler where the package was built, though it has one beside it.
    if compiler := next(omc.parent.glob("*-conda-*-cc"), None):
        commands = (folder / script).read_text()
        (folder / script).write_text(f'setCompiler("{compiler.name}");\n{commands}')
    report = run_omc(script, folder=folder)
    assert (folder / model).exists(), report

    def run(*flags, **parameters):
        overrides = ",".join(f"{name}={value}" for name, value in parameters.items())
        command = [folder / model, f"-override={overrides}", *flags]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=100)
        if done.returncode:
            raise RuntimeError(done.stdout + done.stderr)
        return pd.read_csv(folder / f"{model}_res.csv", index_col="time")

    return run


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """`simulate(**parameters)` gives the room's temperature over time, from one build."""
    run = built(tmp_path_factory.mktemp("room"), ROOM, "room.fmu", "heated_room.mos", "HeatedRoom")
    return lambda **parameters: run(**parameters)["plant.room_air_temperature"]


def sampled(temperature, times):
    """Events come a little late, and the value after each is the one that counts."""
    return temperature.to_numpy()[np.searchsorted(temperature.index, times + 1e-6) - 1]


def continuous_loop(conductance=150.0, start_temperature=285.15):
    def rates(_, state):
        temperature, integral = state
        proportional = GAIN * (SETPOINT - temperature)
        loss = conductance * (temperature - OUTSIDE)
        return (proportional + integral - loss) / CAPACITY, proportional / INTEGRAL_TIME

    start = [start_temperature, 0.0]
    return solve_ivp(rates, (0, 400), start, "DOP853", TIMES, rtol=1e-12, atol=1e-12).y[0]


def test_the_closed_loop_converges_to_scipys_at_first_order(simulate):
    periods, exact = [4.0, 2.0, 1.0, 0.5, 0.25, 0.125], continuous_loop()
    errors = [abs(sampled(simulate(sample_period=p), TIMES) - exact).max() for p in periods]
    order = np.polyfit(np.log(periods), np.log(errors), 1)[0]
    print(f"Errors in K: {dict(zip(periods, errors, strict=True))}. Order: {order}")
    assert order == pytest.approx(1.0, abs=0.1)
    assert errors[-1] < 0.02


def test_modelica_sets_the_plants_parameters(simulate):
    changed = {"conductance": 400.0, "start_temperature": 280.0}
    temperature = simulate(sample_period=0.125, **changed)
    assert temperature.iloc[0] == pytest.approx(280.0, abs=1e-9)
    assert sampled(temperature, TIMES) == pytest.approx(continuous_loop(**changed), abs=0.05)
    assert abs(continuous_loop(**changed) - continuous_loop(start_temperature=280.0)).max() > 1


def test_an_output_is_held_between_samples(simulate):
    temperature = simulate(sample_period=8)
    assert sampled(temperature, TIMES + 7) == pytest.approx(sampled(temperature, TIMES), abs=1e-9)
    assert abs(np.diff(sampled(temperature, TIMES[:4]))).min() > 0.1


def test_a_parameter_out_of_range_stops_the_simulation_with_the_reason(simulate):
    with pytest.raises(RuntimeError, match=r"room\.wall\.conductance cannot be -1"):
        simulate(conductance=-1)


def test_a_modelica_controller_holds_the_ships_supply_temperature(tmp_path):
    run = built(tmp_path, "ship", "ship.fmu", "cooled_ship.mos", "CooledShip")
    # A loop through this many outputs looks sparse, and the sparse solver fails on it.
    held = run("-nlssMaxDensity=0", setpoint=285.15).iloc[-1]
    print(held[["ship.loop1_supply_temperature", "ship.chiller1_capacity"]])
    assert held["ship.loop1_supply_temperature"] == pytest.approx(285.15, abs=0.1)
    assert held["ship.chiller1_capacity"] > 1e5

    # The solver's trial values must not trip the range of an input that rests on its limit.
    idle = run("-nlssMaxDensity=0", setpoint=330)
    assert idle.index[-1] == pytest.approx(15000)
    assert idle["ship.chiller1_capacity"].abs().max() < 1e-3
    assert idle["ship.loop1_supply_temperature"].iloc[-1] > 288
