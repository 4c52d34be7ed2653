"""A Python model's state, wherever its author keeps it."""

import math

import numpy as np
import pytest

import cosim
from cosim import InputError, RunError
from cosim.model import Algebraic, Input, MemoryArray, Model, Output, Parameter, Part, Structure


def plant(kind, stop=600, **run):
    return cosim.Scenario(run={"stop": stop, **run}, models={"m": {"type": kind}})


class Wall(Model):
    """Five cells between faces at 80 and 20 degC."""

    middle = Output("K", default=293.15)

    def setup(self):
        self.cells = np.full(7, 293.15)
        self.cells[0] = 353.15
        self.inner = self.cells[1:-1]

    def step(self, t, dt):
        self.inner += dt / 600 * (self.cells[2:] - 2 * self.cells[1:-1] + self.cells[:-2])
        self.middle = self.cells[3]


def test_a_view_stays_attached_through_a_rollback():
    final = cosim.run(plant(Wall, "12 h", tolerance=1e-2)).final
    assert final["m.middle"] == pytest.approx(323.15, abs=1e-3)


def test_a_view_stays_attached_through_a_resume(tmp_path):
    cosim.run(plant(Wall, "1 h", step=60), tmp_path / "a.h5")
    resumed = cosim.run(plant(Wall, "12 h", step=60), tmp_path / "a.h5", resume=True)
    assert resumed.final["m.middle"] == pytest.approx(323.15, abs=1e-3)


class LateView(Wall):
    def step(self, t, dt):
        if t == 0:
            self.views = self.cells[1:-1]
        super().step(t, dt)

    def setup(self):
        super().setup()
        self.views = None


def test_a_view_that_a_resume_cannot_attach_is_refused(tmp_path):
    cosim.run(plant(LateView, step=60), tmp_path / "a.h5")
    with pytest.raises(RunError, match="'cells' and 'views' shared their memory"):
        cosim.run(plant(LateView, 1200, step=60), tmp_path / "a.h5", resume=True)


class Log(Structure):
    def __init__(self):
        self.total = 0.0


class Clock(Model):
    by_method = Output("s")
    by_part = Output("s")
    log = Part(Log, from_scenario=False)

    def setup(self):
        self.steps = []
        self.note, self.read = self.steps.append, self.total

    def total(self):
        return sum(self.steps)

    def step(self, t, dt):
        self.note(dt)
        self.log.total += dt
        self.by_method, self.by_part = self.read(), self.log.total


def test_bound_methods_and_parts_roll_back():
    final = cosim.run(plant(Clock, tolerance=1e-4)).final
    assert [final["m.by_method"], final["m.by_part"]] == pytest.approx([600, 600])


def test_a_view_of_a_declared_array_is_refused_in_setup():
    class Early(Model):
        cells = MemoryArray()

        def setup(self):
            self.cells = np.ones(4)
            self.inner = self.cells[1:-1]

    with pytest.raises(InputError, match="'inner' a view of the declared 'cells'"):
        cosim.run(plant(Early))


class Relay(Model):
    """Its bimetal settles 25 K up, and it trips at 30 K."""

    tripped = Output("1")

    def setup(self):
        self.rise = 0.0

    def step(self, t, dt):
        self.rise += dt * (25 - self.rise) / 30
        self.tripped = max(self.tripped, self.rise > 30)


def test_an_undeclared_state_counts_in_error_control():
    assert cosim.run(plant(Relay, "1 h", tolerance=1e-2)).extremes("m.tripped") == (0, 0)


class Bookkeeper(Relay):
    def setup(self):
        self.rise = self.before = self.last_step = self.count = 0.0
        self.log = []

    def step(self, t, dt):
        self.before, self.last_step, self.count = self.rise, dt, self.count + 1
        super().step(t, dt)
        self.log.append((t, self.rise))


def test_numbers_that_are_no_states_cost_no_steps():
    steps = [cosim.run(plant(kind, tolerance=1e-2)).steps for kind in (Relay, Bookkeeper)]
    assert steps[0] == steps[1]


def test_state_in_the_class_stops_the_run_also_if_it_moves_only_late():
    class Meter(Model):
        power = Input("W")
        energy = Output("J")
        total = [0.0]  # noqa: RUF012

        def step(self, t, dt):
            self.total[0] += self.mean.power * dt
            self.energy = self.total[0]

    load = {"type": "step", "time": 500, "before": "0 W", "after": "100 W"}
    models = {"meter": {"type": Meter}, "load": load}
    scenario = cosim.Scenario(
        run={"stop": 600}, models=models, connections={"meter.power": "load.y"}
    )
    with pytest.raises(RunError, match=r"meter.*keeps state outside itself \(Meter.total"):
        cosim.run(scenario)


def test_a_cache_in_the_class_does_no_harm():
    class Decay(Model):
        y = Output("1", default=1.0)
        factors = {}  # noqa: RUF012

        def step(self, t, dt):
            self.y *= self.factors.setdefault(dt, math.exp(-dt / 600))

    assert cosim.run(plant(Decay)).final["m.y"] == pytest.approx(math.exp(-1))


class Law(Structure):
    k = Parameter("1", default=1.0)

    def value(self):
        return self.k


class Doubled(Law):
    def value(self):
        return 2.0 * self.k


class WithLaw(Algebraic):
    law = Part(Law, from_scenario=False)
    y = Output("1")

    def setup(self):
        self.law = Doubled().named("law")

    def outputs(self, t):
        self.y = self.law.value()


def test_a_part_whose_override_compiled_code_would_miss_is_refused():
    with pytest.raises(InputError, match=r"holds a Doubled.*'value' of the declared Law"):
        cosim.run(plant(WithLaw))
    as_python = type("AsPython", (WithLaw,), {"compiled": False})
    assert cosim.run(plant(as_python)).final["m.y"] == 2.0
