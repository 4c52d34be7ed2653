import math

import numpy as np
import pytest

import cosim
from cosim.model import Input, InputArray, Model, Output, OutputArray


def plant(connections, **models):
    return cosim.Scenario(run={"stop": 10, "step": 1}, models=models, connections=connections)


def constant(value):
    return {"type": "constant", "value": value}


def lump(temperature=300, **more):
    node = {"heat_capacity": 100, "initial_temperature": temperature}
    return {"type": "thermal-network", "nodes": {"core": node}, **more}


def wall():
    link = {"between": ["core", "face"], "conductance": 5}
    return lump(boundaries={"face": {}}, links={"path": link})


def chiller(**more):
    return {"type": "chiller", "capacity": "10 kW", "setpoint": 275, **more}


WATER = {"mass_flow": 2, "temperature": 300}


class Imperial(Model):
    reading = Input("degF")
    rise = Output("delta_degF")
    echo = Output("degF")

    def outputs(self, t):
        self.echo = self.reading

    def step(self, t, dt):
        pass


class Doubler(Model):
    u = InputArray("kW")
    y = OutputArray("kW")

    def setup(self):
        self.y = np.zeros(len(self.u))

    def outputs(self, t):
        self.y = 2 * self.u

    def step(self, t, dt):
        pass


def test_a_connection_converts_with_its_offset():
    results = cosim.run(plant({"a.reading": "c.y"}, a=Imperial(), c=constant("100 degC")))
    assert results.final["a.echo"] == pytest.approx(212.0)


def test_units_flow_through_sum_and_gain():
    models = {
        "gain": {"type": "gain", "gain": "0.002 kW/K"},
        "sum": {"type": "sum", "weights": [1, -1]},
        "hot": constant("30 degC"),
        "cold": constant("68 degF"),
        "box": lump(),
    }
    lines = {"sum.u1": "hot.y", "sum.u2": "cold.y", "gain.u": "sum.y"}
    results = cosim.run(plant({**lines, "box.core.heat_flow": "gain.y"}, **models))
    assert results.final["box.core.temperature"] == pytest.approx(300 + 2 * 10 * 10 / 100)
    with pytest.raises(cosim.InputError, match=r"gain.y \[W\] to a.reading \[degF\]"):
        cosim.check(plant({**lines, "a.reading": "gain.y"}, a=Imperial(), **models))


def test_arrays_connect_whole_or_by_element():
    lines = {"a.u[1]": "c.y", "b.u": "a.y", "box.core.heat_flow": "b.y[1]"}
    models = {"a": Doubler(u=[1, 0, 3]), "b": Doubler(u=[0, 0, 0]), "c": constant("50 W")}
    results = cosim.run(plant(lines, box=lump(), **models))
    assert results["b.y"][-1] == pytest.approx([4.0, 0.2, 12.0])
    assert results.final["box.core.temperature"] == pytest.approx(300 + 200 * 10 / 100)


def test_flows_into_one_input_add_up():
    lines = {"box.core.heat_flow": ["a.y", "b.y"]}
    results = cosim.run(plant(lines, box=lump(), a=constant("30 W"), b=constant("0.07 kW")))
    assert results.final["box.core.temperature"] == pytest.approx(300 + 100 * 10 / 100)


@pytest.mark.parametrize("line", [{"wall.face": "box.core"}, {"box.core": "wall.face"}])
def test_a_heat_port_connects_in_one_line_either_way(line):
    results = cosim.run(plant(line, box=lump(340), wall=wall()))
    expected = 320 + 20 * math.exp(-2 * 5 * 10 / 100)
    assert results.final["box.core.temperature"] == pytest.approx(expected, abs=0.01)


def test_a_stream_connects_in_one_line():
    final = cosim.run(plant({"b.inlet": "a.outlet"}, a=chiller(inlet=WATER), b=chiller())).final
    assert final["b.outlet.mass_flow"] == 2
    assert final["b.outlet.enthalpy_flow"] == pytest.approx(final["a.outlet.enthalpy_flow"] - 1e4)
    assert 300 - final["b.outlet.temperature"] == pytest.approx(2e4 / (2 * 4184), rel=0.01)


def test_a_group_connects_in_one_line_and_shares_the_flow_by_rated_heat():
    def item(x, heat):
        solid = {"conductivity": 20, "density": 8000, "specific_heat": 500, "size": [1, 1, 1]}
        return {
            "origin": [x, 0, 0],
            "heat": heat,
            "group": "rack",
            "coolant": "fresh-water",
            **solid,
        }

    grid = {"type": "thermal-grid", "size": [2, 1, 1], "cells": [2, 1, 1]}
    grid |= {"initial_temperature": 300, "equipment": {"a": item(0, 100), "b": item(1, 300)}}
    loop = {"type": "chilled-water-loop", "mass_flow": 2, "inlet": WATER}
    final = cosim.run(plant({"loop.loads": "room.rack"}, room=grid, loop=loop)).final
    assert (final["room.a.outlet.mass_flow"], final["room.b.outlet.mass_flow"]) == (0.5, 1.5)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ({"salty.inlet": "fresh.outlet"}, "the same fluid"),
        ({"b.inlet": "a.outlet", "c.inlet": "a.outlet"}, "cannot arrive twice"),
        ({"b.inlet": ["a.outlet", "c.outlet"]}, "already takes"),
        ({"b.inlet.enthalpy_flow": "a.outlet.enthalpy_flow"}, "whole stream"),
        ({"b.inlet": "a.inlet"}, "no input and output in common"),
        ({"b.inlet": "a.cooling"}, "is a part"),
        ({"box.core": "a.outlet"}, "no input and output in common"),
        ({"box.core.heat_flow": ["a.cooling", "a.cooling"]}, "already takes"),
        ({"b.capacity": ["a.cooling", "c.cooling"]}, "already takes"),
        ({"b.setpoint": "gauge.rise"}, "temperature difference"),
        ({"b.cop": "a.cooling"}, "is not an input"),
        ({"pair.u": "a.cooling"}, "takes 2"),
        ({"pair.u[2]": "a.cooling"}, "counted from 0"),
    ],
)
def test_a_wrong_connection_is_refused(lines, words):
    models = {"a": chiller(inlet=WATER), "b": chiller(), "c": chiller(), "box": lump()}
    models |= {
        "salty": chiller(fluid="sea-water"),
        "fresh": chiller(fluid="fresh-water", inlet=WATER),
        "gauge": Imperial(),
        "pair": Doubler(u=[0, 0]),
    }
    with pytest.raises(cosim.InputError, match=words) as refusal:
        cosim.check(plant(lines, **models))
    assert refusal.value.place.startswith("connections.")
