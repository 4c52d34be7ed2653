import math

import numpy as np
import pytest

import cosim
from cosim.master import repeats
from cosim.master.repeats import Repeater, Request, Statistic
from cosim.model import Model, Output, Parameter
from cosim.system.reuse import SetupCache
from cosim.system.system import load_system
from cosim_vem.grid import ThermalGrid

CORE, SKIN = "box.core.temperature", "models.box.links.skin.conductance"
LOAD = {"type": "table", "interpolation": "hold", "points": [[0, "100 W"], [1000, "0 W"]]}
BOX = {
    "type": "thermal-network",
    "nodes": {"core": {"heat_capacity": "${capacity}", "initial_temperature": 300}},
    "boundaries": {"air": {"temperature": 300}},
    "links": {"skin": {"between": ["core", "air"], "conductance": "4 W/K"}},
}
ROOM = {"type": "thermal-grid", "size": [1, 1, 1], "cells": [2, 2, 2], "initial_temperature": 300}
FINAL = Request(statistics=(Statistic(CORE), Statistic(CORE, "mean")))


def plant(run=None, **models):
    return cosim.Scenario(
        run={"stop": 2000, **(run or {"tolerance": 1e-7})},
        parameters={"capacity": "2 kJ/K"},
        models={"load": LOAD, "box": BOX, **models},
        connections={"box.core.heat_flow": "load.y"},
    )


def rise(t):
    return 25 * (1 - np.exp(-np.minimum(t, 1000) / 500)) * np.exp(-np.maximum(t - 1000, 0) / 500)


def counting(monkeypatch, owner, name):
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(1) or original(*a, **k))
    return calls


def test_statistics_follow_their_closed_forms():
    peak, left = rise(1000), rise(2000)
    above = 1000 + 500 * math.log(1 - 10 / 25) + 500 * math.log(peak / 10)
    expected = {
        Statistic(CORE): 300 + left,
        Statistic(CORE, "largest"): 300 + peak,
        Statistic(CORE, "smallest"): 300,
        Statistic(CORE, "mean"): 300 + (1e5 - 2000 * left) / 4 / 2000,
        Statistic(CORE, "time-above", 310): above,
        Statistic(CORE, "time-below", 310): 2000 - above,
        Statistic("load.y", "integral"): 1e5,
        Statistic("load.y", "time-above", 50): 1000,
    }
    answer = Repeater(plant(), Request(statistics=tuple(expected))).run({})
    assert answer.statistics[:4] == pytest.approx(list(expected.values())[:4], abs=1e-5)
    assert answer.statistics[4:6] == pytest.approx(list(expected.values())[4:6], abs=0.1)
    assert answer.statistics[6:] == pytest.approx([1e5, 1000], rel=1e-12)


@pytest.mark.parametrize("run", [{"step": 300}, {"tolerance": 1e-7}])
def test_outputs_are_read_at_uneven_times(run):
    times = (0.0, 0.1, 333.3, 1000.0, 1717.0, 2000.0)
    answer = Repeater(plant(run), Request(sampled=(CORE,), times=times)).run({})
    assert answer.samples[:, 0] == pytest.approx(300 + rise(np.array(times)), abs=1e-4)


def test_a_change_of_numbers_loads_nothing_and_gives_the_bits_of_a_first_run(monkeypatch):
    cases = [{SKIN: f"{2 + k} W/K", "parameters.capacity": f"{1 + k} kJ/K"} for k in range(3)]
    firsts = [Repeater(plant(), FINAL).run(case).statistics.tolist() for case in cases]
    loads, repeater = counting(monkeypatch, repeats, "load_system"), Repeater(plant(), FINAL)
    assert [repeater.run(case).statistics.tolist() for case in cases] == firsts
    assert len(loads) == 1
    assert firsts[2][0] == cosim.run(plant(), set=cases[2]).final[CORE]


def test_a_change_of_shape_sets_up_only_its_own_model(monkeypatch):
    setups = counting(monkeypatch, ThermalGrid, "setup")
    request = Request(
        statistics=(Statistic("load.y", "integral"), Statistic("room.max_temperature"))
    )
    repeater = Repeater(plant(room=ROOM), request)
    for end in (500, 700, 900):
        changes = {"models.load.points.1.0": end, "models.room.initial_temperature": end / 2}
        assert repeater.run(changes).statistics == pytest.approx([100 * end, end / 2])
    assert len(setups) == 1


class Doubler(cosim.model.Algebraic):
    value = Parameter("1")
    twice = cosim.model.Data(float)
    y = Output("1")

    def setup(self):
        self.twice = 2 * self.value

    def outputs(self, t):
        self.y = self.twice


class Counter(Model):
    value = Parameter("1")
    y = Output("1")

    def setup(self):
        self.steps = 0

    def step(self, t, dt):
        self.steps += 1
        self.y = self.value * self.steps


@pytest.mark.parametrize("kind", [Doubler, Counter])
def test_what_set_up_reads_or_python_keeps_is_never_stale(kind):
    scenario = cosim.Scenario(run={"stop": 2, "step": 1}, models={"m": kind(value=1)})
    repeater = Repeater(scenario, Request(statistics=(Statistic("m.y"),)))
    assert [repeater.run({"models.m.value": v}).statistics[0] for v in (1, 2, 3)] == [2, 4, 6]


def test_a_refused_case_does_not_spoil_the_next():
    repeater = Repeater(plant(), FINAL)
    before = repeater.run({}).statistics.tolist()
    with pytest.raises(cosim.InputError, match="conductance"):
        repeater.run({SKIN: "-1 W/K"})
    assert repeater.run({}).statistics.tolist() == before


def test_new_values_of_the_same_keys_give_the_bits_of_a_first_run():
    cases = [{"parameters.capacity": f"{n} kJ/K", SKIN: f"{n + 1} W/K"} for n in (1, 2, 3)]
    cases += [cases[0] | {SKIN: "${capacity}"}]
    fresh = [list(Repeater(plant(), FINAL).run(case).statistics) for case in cases[:3]]
    repeater = Repeater(plant(), FINAL)
    repeater.run(cases[2])
    assert [list(repeater.run(case).statistics) for case in cases[:3]] == fresh
    with pytest.raises(cosim.InputError, match="conductance"):
        repeater.run(cases[3])


def test_a_model_that_is_kept_from_an_earlier_load_keeps_its_circuits_fluid():
    pump = {"type": "pump", "mass_flow": 2, "fluid": "sea-water", "inlet": {"temperature": 290}}
    plate = {"type": "cold-plate", "conductance": 50, "wall": {"temperature": 300}}
    scenario = cosim.Scenario(
        models={"pump": pump, "plate": plate}, connections={"plate.inlet": "pump.outlet"}
    )
    cache = SetupCache()
    for _ in range(2):
        system = load_system(scenario, None, cache.member)
        assert system.members["plate"].model.inlet.fluid.name == "sea-water"
