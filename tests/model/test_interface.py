import math
import threading

import numpy as np
import pytest

import cosim
from cosim.model import Algebraic, Input, Kernel, Model, Ode, Output, Parameter, State


def alone(model, **run):
    return cosim.Scenario(run={"stop": 2, "step": 1, **run}, models={"a": model})


class Ramp(Algebraic):
    y = Output("1")

    def outputs(self, t):
        self.y = t


class Integrator(Kernel):
    u = Input("1")
    y = State("1", output=True)

    def step(self, t, dt):
        self.y += self.mean.u * dt


class Lag(Ode):
    u = Input("1")
    y = State("1", output=True)

    def derivatives(self, t):
        self.rate.y = self.u - self.y


class PythonLag(Lag):
    compiled = False


class Totaliser(Model):
    u = Input("1")
    y = Output("1")

    def setup(self):
        self.amounts = []

    def step(self, t, dt):
        self.amounts.append(self.mean.u * dt)
        self.y = math.fsum(self.amounts)


def test_every_kind_of_model_mixes_in_one_run():
    models = {"ramp": Ramp(), "a": Integrator(), "b": Lag(), "c": PythonLag(), "d": Totaliser()}
    lines = {"a.u": "ramp.y", "b.u": "ramp.y", "c.u": "b.y", "d.u": "c.y"}
    results = cosim.run(
        cosim.Scenario(run={"stop": 2, "step": 0.02}, models=models, connections=lines)
    )
    t = results.time
    assert results["a.y"] == pytest.approx(t**2 / 2, abs=1e-12)
    assert results["b.y"] == pytest.approx(t - 1 + np.exp(-t), abs=1e-6)
    assert results["c.y"] == pytest.approx(t - 2 + (t + 2) * np.exp(-t), abs=1e-6)
    assert results["d.y"] == pytest.approx(t**2 / 2 - 2 * t + 3 - (t + 3) * np.exp(-t), abs=1e-6)
    assert results.summary["statistics"]["python_models"] == ["c", "d"]


def test_plain_attributes_roll_back():
    # Error control takes every step three times, so a list that kept them would count too much.
    assert cosim.run(alone(Totaliser(u=3), tolerance=1e-4)).final["a.y"] == pytest.approx(6.0)


def test_an_opaque_attribute_prevents_rollback():
    class Guarded(Totaliser):
        def setup(self):
            self.lock = threading.Lock()

    assert "'lock'" in cosim.check(alone(Guarded())).cannot_roll_back["a"]
    with pytest.raises(cosim.InputError, match="a cannot roll back"):
        cosim.run(alone(Guarded(), tolerance=1e-4))


def test_a_raise_in_a_kernel_keeps_its_message():
    class Dry(Kernel):
        y = Output("1")

        def step(self, t, dt):
            if t >= 1.0:
                raise ValueError("the tank ran dry")

    with pytest.raises(cosim.RunError, match=r"t = 1 s.*ValueError: the tank ran dry"):
        cosim.run(alone(Dry()))


def test_a_model_in_a_file_imports_the_module_beside_it(tmp_path):
    (tmp_path / "tank_sizes.py").write_text("LEVEL = 4.0")
    (tmp_path / "tank.py").write_text(
        "from cosim.model import Model, Output\nfrom tank_sizes import LEVEL\n"
        "class Tank(Model):\n y = Output('m')\n def step(self, t, dt): self.y = LEVEL\n"
    )
    (tmp_path / "broken.py").write_text("\n1 / 0")
    scenario = alone({"type": "tank.py:Tank"})
    scenario.folder = tmp_path
    assert cosim.run(scenario).final["a.y"] == 4.0
    with pytest.raises(cosim.InputError, match="Did you mean 'Tank'"):
        cosim.check(scenario, set={"models.a.type": "tank.py:Tnak"})
    with pytest.raises(cosim.InputError, match=r"ZeroDivisionError.*line 2"):
        cosim.check(scenario, set={"models.a.type": "broken.py:Tank"})


class Tank(Model):
    area = Parameter("m2", default=1.0)
    level = Output("m")

    def step(self, t, dt):
        self.level += dt / self.area


class Misspells(Tank):
    def step(self, t, dt):
        self.levle = 1.0


class MisspellsItsStart(Tank):
    def initialize(self, t):
        self.levell = 1.0


class AssignsParameter(Tank):
    def step(self, t, dt):
        self.area = 2.0


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        (Misspells, "Did you mean 'level'"),
        (MisspellsItsStart, "Did you mean 'level'"),
        (AssignsParameter, "area is a Parameter"),
    ],
)
def test_a_slip_in_a_python_model_stops_the_run(kind, words):
    with pytest.raises(cosim.RunError, match=words):
        cosim.run(alone(kind()))


def test_initialize_may_create_attributes():
    class Counts(Tank):
        def initialize(self, t):
            self.last_level = 5.0

        def step(self, t, dt):
            self.level = self.last_level = self.last_level + dt

    assert cosim.run(alone(Counts())).final["a.level"] == 7.0


class ForgetsSuper(Tank):
    def __init__(self):
        self.level = 1.0


class KeepsAnArgument(Tank):
    def __init__(self, leak=0.0, **keys):
        super().__init__(**keys)
        self.leak = leak


class ShadowsAConstant(Integrator):
    gain = 1.0

    def setup(self):
        self.gain = 2.0


class MisspellsAUnit(Tank):
    level = Output("metr")


class InfersBadly(Tank):
    def infer_units(self):
        raise KeyError("unit")


class StepsInVain(Ramp):
    def step(self, t, dt):
        self.y += dt


class MisspellsOutputs(Algebraic):
    y = Output("1")

    def output(self, t):
        self.y = t


def assigned_after_construction():
    tank = Tank()
    tank.area = 2.0
    return tank


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (ForgetsSuper, r"must call super\(\)"),
        (lambda: {"type": ForgetsSuper}, r"must call super\(\)"),
        (lambda: KeepsAnArgument(leak=0.1), "keeps leak to itself"),
        (lambda: KeepsAnArgument(0.1), "keeps 0.1 to itself"),
        (assigned_after_construction, r"Tank\(area=...\)"),
        (ShadowsAConstant, r"gain = Data\(float\)"),
        (MisspellsAUnit, "level: the unit 'metr'"),
        (InfersBadly, "KeyError"),
        (StepsInVain, "an Algebraic never calls"),
        (MisspellsOutputs, "needs a method named `outputs`. It has: output"),
    ],
)
def test_a_slip_in_a_class_is_refused_before_the_run(make, words):
    with pytest.raises(cosim.InputError, match=f"models.a.*{words}"):
        cosim.check(alone(make()))
