"""Linear models, against closed forms."""

import json
import math
import subprocess
import sys

import control
import numpy as np
import pytest
from scipy.io import loadmat

import cosim
from cosim.model import Input, Kernel, Model, Output, State
from problems import linked_lump, lump

SIGMA = 5.670374419e-8
HEAT, AIR, CORE = "a.core.heat_flow", "b.air.temperature", "a.core.temperature"
PLATE = """
run.stop = "1 h"
[models.a]
type = "thermal-network"
nodes.core = { heat_capacity = 900, initial_temperature = 300, heat_flow = 50 }
boundaries.air = { temperature = 290 }
links.skin = { between = ["core", "air"], conductance = 5 }
"""


def pair(**keys):
    """A lump of 60 J/K on one of 900 J/K by 20 W/K, which radiates from 0.1 m2 to the air."""
    first = linked_lump(60, 300, conductance=20) | keys
    first["nodes"]["core"]["heat_flow"] = 50
    glow = {"between": ["core", "air"], "emissivity": 1, "area": 0.1}
    second = lump(900, 300, boundaries={"air": {"temperature": 290}}, links={"glow": glow})
    return cosim.Scenario(
        run={"stop": 600}, models={"a": first, "b": second}, connections={"a.wall": "b.core"}
    )


def assert_pair(model, surface):
    slope = 0.4 * SIGMA * surface**3
    assert model.states == [CORE, "b.core.temperature"]
    rates = np.array([[-20, 20], [20, -20 - slope]]) / [[60], [900]]
    assert pytest.approx(rates, rel=1e-6) == model.A
    assert pytest.approx(np.diag([1 / 60, 0.4 * SIGMA * 290**3 / 900]), rel=1e-6) == model.B
    assert pytest.approx(np.array([[1, 0], [0, slope]]), rel=1e-6) == model.C
    assert pytest.approx(np.diag([0, -0.4 * SIGMA * 290**3]), rel=1e-6) == model.D


@pytest.mark.parametrize("changes", [{}, {"run.coupling": "implicit"}, {"models.a.step": 1}])
def test_a_radiating_pair_at_its_steady_state(changes):
    model = cosim.linearize(pair(), [HEAT, AIR], [CORE, "b.glow.heat_flow"], set=changes)
    surface = (290**4 + 50 / (0.1 * SIGMA)) ** 0.25
    assert_pair(model, surface)
    assert [*model.x0, *model.u0] == pytest.approx([surface + 2.5, surface, 50, 290])
    assert (model.input_units, model.output_units) == (["W", "K"], ["K", "W"])


def test_the_point_may_be_a_time_of_the_run():
    surface = cosim.run(pair(), set={"run.stop": 300}).final["b.core.temperature"]
    assert_pair(cosim.linearize(pair(), [HEAT, AIR], [CORE, "b.glow.heat_flow"], "5 min"), surface)


def loop(box):
    pid = {"type": "pid", "gain": 30, "integral_time": 100, "setpoint": 320}
    lines = {"pid.measurement": "box.T", "box.Q": "pid.y"}
    return cosim.Scenario(run={"step": 1}, models={"pid": pid, "box": box}, connections=lines)


class Euler(Kernel):
    Q = Input("W")
    T = State("K", default=300.0, output=True)

    def step(self, t, dt):
        self.T += dt * (self.Q - 5.0 * (self.T - 290.0)) / 900.0


class InAnOutput(Model):
    Q = Input("W")
    T = Output("K", default=300.0)

    def step(self, t, dt):
        self.T += (290.0 + self.Q / 5.0 - self.T) * -math.expm1(-dt / 180.0)


class InAnAttribute(Model):
    Q = Input("W")
    T = Output("K", default=300.0)

    def setup(self):
        self.energy, self.capacity = 900.0 * 300.0, 900.0

    def step(self, t, dt):
        self.energy += dt * (self.Q - 5.0 * (self.energy / self.capacity - 290.0))
        self.T = self.energy / self.capacity


@pytest.mark.parametrize("box", [Euler, InAnOutput, InAnAttribute])
def test_a_loop_is_linearized_through_a_model_that_only_steps(box):
    system = cosim.linearize(loop(box()), "pid.setpoint", "box.T").to_control()
    s = control.tf("s")
    closed = control.feedback(30 * (1 + 1 / (100 * s)) / (900 * s + 5))
    assert system.nstates == 2
    for frequency in (1e-4, 1e-2, 1.0):
        assert system(1j * frequency) == pytest.approx(closed(1j * frequency), rel=1e-6)


@pytest.mark.parametrize("name", ["box.Q", "pid.y"])
def test_naming_a_connected_input_or_its_source_opens_the_loop(name):
    model = cosim.linearize(loop(Euler()), name, "box.T")
    assert model.states == ["box.T"]
    found = [*model.A[0], *model.B[0], *model.u0]
    assert found == pytest.approx([-1 / 180, 1 / 900, 150], rel=1e-6)
    assert model.modes() == [
        {"time_constant": pytest.approx(180), "period": None, "state": "box.T"}
    ]


class Kilowatts(Kernel):
    u = Input("kW")
    y = State("degC", default=20.0, output=True)

    def step(self, t, dt):
        self.y += dt * (4.0 * self.u - (self.y - 20.0)) / 10.0


def test_everything_is_in_si_units():
    plant = cosim.Scenario(run={"step": 1}, models={"m": Kilowatts(u=2)})
    model = cosim.linearize(plant, "m.u", "m.y")
    assert [*model.B[0], *model.u0, *model.y0] == pytest.approx([4e-4, 2000, 301.15], rel=1e-6)


def test_a_model_that_cannot_be_linearized_is_named_only_if_it_is_in_the_way():
    models = {
        "plate": {"type": "cold-plate", "conductance": 50, "wall": {"temperature": 330}},
        "pipe": {"type": "pipe", "length": 2, "diameter": 0.02},
    }
    models["plate"]["inlet"] = {"mass_flow": 0.1, "temperature": 300}
    plant = cosim.Scenario(models=models, connections={"pipe.inlet": "plate.outlet"})
    model = cosim.linearize(plant, "plate.wall.temperature", "plate.outlet.temperature")
    assert model.D.item() == pytest.approx(-math.expm1(-50 / 418), rel=1e-6)
    assert model.to_control().nstates == 0
    with pytest.raises(cosim.InputError, match=r"models.pipe: cannot be linearized, .* a delay"):
        cosim.linearize(plant, "plate.wall.temperature", "pipe.outlet.temperature")


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        ("a.core.heat_flw", CORE, "inputs: .*Did you mean 'a.core.heat_flow'"),
        ("a.joint.conductance", CORE, "is a parameter"),
        ("b.glow.heat_flow", CORE, "is no input, and feeds none"),
        (HEAT, [], "outputs: needs at least one"),
    ],
)
def test_bad_names_are_refused(inputs, outputs, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.linearize(pair(), inputs, outputs)


def test_the_command_writes_files_that_numpy_and_matlab_read(tmp_path):
    (tmp_path / "plate.toml").write_text(PLATE)
    names = ["--input", HEAT, "a.air.temperature", "--output", CORE]
    for file, load in (("m.npz", np.load), ("m.mat", loadmat)):
        command = [sys.executable, "-m", "cosim", "linearize", "plate.toml", *names, "--json"]
        done = subprocess.run([*command, "-o", file], cwd=tmp_path, capture_output=True, check=True)
        for matrices in (json.loads(done.stdout), load(tmp_path / file)):
            assert np.ravel(matrices["B"]) == pytest.approx([1 / 900, 1 / 180], rel=1e-6)
            assert len(matrices["inputs"]) == 2
    assert cosim.write_report(tmp_path / "m.npz", tmp_path / "m.html").exists()


def test_a_networks_pipe_keeps_its_delay():
    """A delay passes every frequency in full. Twenty lags would pass only 0.67 of this one."""
    fluid = {"specific_heat": 4000, "density": 1000, "viscosity": 1e-3}
    pipe = {"between": ["a", "b"], "length": 100, "diameter": 0.05}
    nodes = {"a": {"pressure": 3e5, "temperature": 300}, "b": {"demand": 1.0}}
    network = {"type": "hydraulic-network", "fluid": fluid, "initial_temperature": 300}
    plant = cosim.Scenario(models={"m": network | {"nodes": nodes, "pipes": {"p": pipe}}})
    model = cosim.linearize(plant, "m.a.supply_temperature", "m.b.temperature")
    delay = 1000 * 100 * np.pi * 0.05**2 / 4
    assert model.to_control()(4j / delay) == pytest.approx(np.exp(-4j), abs=0.06)
