"""The test FMUs themselves, run by FMPy: they are valid, accurate and as strict as they claim."""

import contextlib
import math
import signal
import subprocess
import sys

import fmpy
import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from build_fmu import Fault
from fmu_declaration import C_SOURCES

CS, ME = "CoSimulation", "ModelExchange"
MODELS = sorted(path.stem for path in (C_SOURCES / "models").glob("*.toml"))
both_versions = pytest.mark.parametrize("version", [2, 3])
both_interfaces = pytest.mark.parametrize("interface", [CS, ME])


def simulate(path, interface, stop, parameters=None, inputs=None, **options):
    if inputs:
        columns = [("time", float), *((name, type(value)) for name, value in inputs.items())]
        options["input"] = np.array([(t, *inputs.values()) for t in (0, stop)], columns)
    return fmpy.simulate_fmu(
        str(path),
        fmi_type=interface,
        stop_time=stop,
        start_values=parameters or {},
        relative_tolerance=1e-10,
        **options,
    )


class Driver:
    """One instance, with the same short calls for both FMI versions."""

    def __init__(self, path, folder, interface=CS, **options):
        description = fmpy.read_model_description(path)
        self.references = {x.name: [x.valueReference] for x in description.modelVariables}
        self.version = int(description.fmiVersion[0])
        self.fmu = fmpy.instantiate_fmu(
            fmpy.extract(path, folder), description, interface, **options
        )

    def set(self, name, value):
        kinds = {float: ("Real", "Float64"), int: ("Integer", "Int32")}
        setter = getattr(self.fmu, "set" + kinds[type(value)][self.version - 2])
        setter(self.references[name], [value])

    def get(self, name):
        getter = self.fmu.getReal if self.version == 2 else self.fmu.getFloat64
        return getter(self.references[name])[0]

    def start(self):
        if self.version == 2:
            self.fmu.setupExperiment()
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        return self

    def integrate(self):
        (self.fmu.newDiscreteStates if self.version == 2 else self.fmu.updateDiscreteStates)()
        self.fmu.enterContinuousTimeMode()
        return self


@pytest.fixture
def drive(fmu, tmp_path):
    drivers = []

    def instantiate(name, version, interface=CS, early=False, **options):
        folder = tmp_path / f"simulação 100%25 {len(drivers)}"
        path = fmu(name, version=version, **options)
        drivers.append(Driver(path, folder, interface, early_return_allowed=early))
        return drivers[-1]

    yield instantiate
    for driver in drivers:
        driver.fmu.freeInstance()


@pytest.fixture
def refused(capfd):
    @contextlib.contextmanager
    def expect(reason):
        with pytest.raises(FMICallException) as failure:
            yield
        assert failure.value.status == 3
        assert reason in capfd.readouterr().out

    return expect


@pytest.mark.parametrize(
    ("name", "version"), [(x, v) for x in MODELS for v in (2, 3) if (x, v) != ("vector", 2)]
)
def test_validation_finds_nothing(fmu, name, version):
    assert validate_fmu(str(fmu(name, version=version))) == []


@both_versions
@both_interfaces
@pytest.mark.parametrize(
    ("name", "parameters", "inputs", "closed_form"),
    [
        ("lag", {"tau": 0.5, "x0": 1}, {"u": 3.0}, {"y": 3 - 2 * math.exp(-2)}),
        ("heavy", {"work": 10}, {"u": 1.0}, {"y": 1 - math.exp(-1)}),
        ("faulty", {}, {"u": 1.0}, {"y": 1 - math.exp(-1)}),
        ("affine", {"gain": 3, "offset": 1}, {"u": 2.0}, {"y": 7}),
        ("oscillator", {"k": 4}, {"f": 2.0}, {"x": (1 + math.cos(2)) / 2, "v": -math.sin(2)}),
        ("coupled_oscillator", {"kc": 3}, {"x_other": 1.0}, {"force": 0.75 * (math.cos(2) - 1)}),
        ("thermostat", {}, {"temperature": 290.0}, {"heat_flow": 2000, "on": True}),
        ("types", {}, {"real_in": 2.5, "integer_in": 4}, {"real_out": 2.5, "integer_out": 4}),
    ],
)
def test_models_follow_closed_forms(fmu, name, parameters, inputs, closed_form, interface, version):
    last = simulate(fmu(name, version=version), interface, 1, parameters, inputs)[-1]
    assert {key: float(last[key]) for key in closed_form} == pytest.approx(
        {key: float(value) for key, value in closed_form.items()}, abs=1e-7
    )


@both_versions
def test_a_ring_cell_takes_euler_steps(fmu, version):
    rows = simulate(fmu("ring_cell", version=version), CS, 1, {"x0": 1}, output_interval=0.25)
    assert rows["y"] == pytest.approx(0.75 ** np.arange(5))


def test_a_structural_parameter_sizes_the_arrays(drive):
    vector = drive("vector", 3)
    vector.fmu.enterConfigurationMode()
    vector.fmu.setUInt64(vector.references["n"], [2])
    vector.fmu.exitConfigurationMode()
    vector.start().fmu.setFloat64(vector.references["u"], [1, 1])
    vector.fmu.doStep(0, 1)
    x = -np.expm1([-1, -2])
    assert vector.fmu.getFloat64(vector.references["table"], 4) == pytest.approx([*x, *10 * x])


def switch_times(count):
    """The room cools from 10 K to 9 K above the air, then swings between 9 K and 11 K."""
    return 100 * (math.log(10 / 9) + math.log(11 / 9) * np.arange(count))


def switches_in(rows):
    return rows["time"][1:][np.diff(rows["switches"]) > 0]


@both_versions
def test_the_room_switches_on_time(fmu, version):
    rows = simulate(fmu("room", version=version), ME, 99)
    assert switches_in(rows) == pytest.approx(switch_times(5), abs=1e-3)


@both_versions
def test_one_long_step_of_the_room_finds_its_events(drive, version):
    room = drive("room", version).start()
    room.fmu.doStep(0, 105)
    at_jump = 303.15 - 11 * math.exp((switch_times(5)[-1] - 100) / 100)
    assert room.get("temperature") == pytest.approx(
        298.15 + (at_jump - 298.15) * math.exp(-0.05), abs=1e-8
    )


def test_the_room_returns_early_at_each_event(drive):
    room, times = drive("room", 3, early=True).start(), [0]
    while times[-1] < 105:
        times.append(room.fmu.doStep(times[-1], 105 - times[-1])[-1])
    assert times == pytest.approx([0, *switch_times(5), 100, 105], abs=1e-7)


@both_versions
def test_a_serialized_state_continues_in_another_instance(drive, version):
    first, second = drive("oscillator", version).start(), drive("oscillator", version)
    first.fmu.doStep(0, 1)
    state = first.fmu.getFMUState()
    copy = second.fmu.deserializeFMUState(first.fmu.serializeFMUState(state))
    second.fmu.setFMUState(copy)
    first.fmu.freeFMUState(state)
    second.fmu.freeFMUState(copy)
    second.fmu.doStep(1, 1)
    assert second.get("x") == pytest.approx(math.cos(2), abs=1e-8)


@both_versions
@pytest.mark.parametrize(
    ("reason", "options", "call"),
    [
        ("in Step Mode", {}, lambda lag: lag.fmu.exitInitializationMode()),
        ("after a set", {}, lambda lag: (lag.set("u", 1.0), lag.get("y"))),
        ("for y in Step Mode", {}, lambda lag: lag.set("y", 1.0)),
        ("for tau in Step Mode", {}, lambda lag: lag.set("tau", 1.0)),
        ("a step of size 0", {}, lambda lag: lag.fmu.doStep(1, 0)),
        ("the FMU is at 1", {}, lambda lag: lag.fmu.doStep(1 + 1e-8, 1)),
        ("after one of 1", {"variable_step": False}, lambda lag: lag.fmu.doStep(1, 0.5)),
        ("capability", {"saves_state": False}, lambda lag: lag.fmu.getFMUState()),
        ("capability", {"serializes": False}, lambda lag: lag.fmu.deserializeFMUState(b"state")),
    ],
)
def test_illegal_calls_between_steps_are_refused(drive, refused, reason, options, call, version):
    lag = drive("lag", version, **options).start()
    lag.fmu.doStep(0, 1)
    with refused(reason):
        call(lag)
    with refused("after an Error"):
        lag.fmu.terminate()


@both_versions
def test_a_promise_not_to_roll_back_is_held(drive, refused, version):
    lag = drive("lag", version).start()
    state = lag.fmu.getFMUState()
    lag.fmu.doStep(0, 1, True)
    lag.fmu.setFMUState(state)
    lag.fmu.doStep(0, 1, False)
    lag.fmu.doStep(1, 1, True)
    with refused("after the promise"):
        lag.fmu.setFMUState(state)
    lag.fmu.freeFMUState(state)


@both_versions
def test_illegal_calls_in_continuous_time_are_refused(drive, refused, version):
    with refused("for integer_in in Continuous-Time Mode"):
        drive("types", version, ME).start().integrate().set("integer_in", 1)
    lag = drive("lag", version, ME).start().integrate().fmu
    lag.setTime(2)
    lag.setTime(1)
    lag.completedIntegratorStep()
    with refused("back to 0.5"):
        lag.setTime(0.5)


@both_versions
def test_a_discarded_step_succeeds_when_shorter(drive, version):
    faulty = drive("faulty", version)
    faulty.set("fault", int(Fault.DISCARD))
    faulty.set("x0", 1.0)
    faulty.start().fmu.doStep(0, 0.5)
    state = faulty.fmu.getFMUState()
    with pytest.raises(FMICallException) as failure:
        faulty.fmu.doStep(0.5, 0.5)
    faulty.fmu.setFMUState(state)
    faulty.fmu.freeFMUState(state)
    faulty.fmu.doStep(0.5, 0.01)
    assert failure.value.status == 2
    assert faulty.get("y") == pytest.approx(math.exp(-0.51))


@both_versions
@both_interfaces
def test_an_error_comes_with_its_log_line(fmu, refused, interface, version):
    with refused("The valve is 100% stuck at t = 0.5"):
        path = fmu("faulty", version=version)
        simulate(path, interface, 1, {"fault": Fault.ERROR}, solver="Euler")


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ("load('a').freeInstance(); load('b'); print('legal'); load('c')", "second instance"),
        (
            "x = load('a'); x.setInteger(fault, [2]); x.setupExperiment()\n"
            "x.enterInitializationMode(); x.exitInitializationMode(); print('legal')\n"
            "try: x.doStep(0, 1)\nfinally: x.freeInstance()",
            "after Fatal",
        ),
    ],
    ids=["second instance", "call after Fatal"],
)
def test_what_would_corrupt_a_process_aborts_it(fmu, tmp_path, script, reason):
    preamble = (
        "import os, sys, fmpy; path = sys.argv[1]; model = fmpy.read_model_description(path)\n"
        "fault = [x.valueReference for x in model.modelVariables if x.name == 'fault']\n"
        "def load(folder):\n"
        "    return fmpy.instantiate_fmu(fmpy.extract(path, os.path.abspath(folder)), model)\n"
    )
    command = [sys.executable, "-u", "-c", preamble + script, fmu("faulty", once_per_process=True)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == -signal.SIGABRT
    assert "legal" in done.stdout
    assert reason in done.stderr


def test_the_modelica_room_switches_on_time(modelica_fmu):
    rows = simulate(modelica_fmu("ThermostatRoom"), ME, 99)
    assert switches_in(rows) == pytest.approx(switch_times(5), abs=1e-3)


@both_interfaces
def test_the_modelica_controller_integrates_its_error(modelica_fmu, interface):
    rows = simulate(modelica_fmu("PIController"), interface, 100, inputs={"temperature": 18.0})
    assert rows["heat_flow"][-1] == pytest.approx(500 * 2 * (1 + 100 / 50))


def test_the_wheel_holds_an_fmu_with_both_interfaces(gemseo_fmu):
    description = fmpy.read_model_description(gemseo_fmu("MassSpringSystem"))
    assert description.coSimulation and description.modelExchange
