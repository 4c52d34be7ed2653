"""Mass is conserved between pumps: splitters follow them, and contradictions stop the run."""

from itertools import pairwise

import numpy as np
import pytest

import cosim
from cosim.model import Inlet, Model, Outlet, Part
from cosim_physics.fluids import FRESH_WATER

SPECIFIC_HEAT, DENSITY = 4180, 998.2
TRIP = {"type": "step", "time": 600, "before": 1, "after": 0}
RAMP = {"type": "table", "points": [[0, 1], [300, 1], [600, 0], [700, 0], [900, 2]]}
PIPE = {"type": "pipe", "length": 200, "diameter": 0.1, "initial_temperature": "7 degC"}


def pump(flow, **keys):
    return {"type": "pump", "mass_flow": flow, **keys}


def splitter(*names, **keys):
    return {"type": "splitter", "outlets": list(names), **keys}


def mixer(*names):
    return {"type": "mixer", "inlets": list(names)}


def plant(models, paths, signals=None, **settings):
    """Each path lists models in the order of the flow, as in "tee.a pump header.a"."""
    connections = dict(signals or {})
    for path in (path.split() for path in paths):
        for source, target in pairwise(path):
            inlet = target if "." in target else f"{target}.inlet"
            connections[inlet] = source if "." in source else f"{source}.outlet"
    return cosim.Scenario(run={"stop": 1000, **settings}, models=models, connections=connections)


def trains(tee, signal=TRIP, **settings):
    """Two chillers of 250 kW in parallel, each with its pump, and a load of 400 kW."""
    chiller = {"type": "chiller", "capacity": "250 kW"}
    models = {"tee": tee, "ch_a": chiller, "ch_b": chiller, "p_a": pump(10), "p_b": pump(10)}
    models |= {"signal": signal, "header": mixer("a", "b"), "main": PIPE}
    models["load"] = {"type": "combustor", "fluid": "fresh-water", "heat_input": "400 kW"}
    paths = ["tee.a ch_a p_a header.a", "tee.b ch_b p_b header.b", "header main load tee"]
    return plant(models, paths, {"p_b.flow_factor": "signal.y"}, **settings)


def test_a_tripped_pumps_chiller_stops_and_the_main_takes_the_surplus():
    results = cosim.run(trains(splitter("a", "b"), stop=4200))
    final = results.final
    assert (final["ch_a.cooling"], final["ch_b.cooling"]) == pytest.approx((250e3, 0), abs=1e-3)
    capacity = SPECIFIC_HEAT * DENSITY * 200 * np.pi * 0.1**2 / 4
    rise = (150e3 + final["p_a.electric_power"]) * 3600 / capacity
    assert final["main.temperature"] == pytest.approx(280.15 + rise, abs=0.1)
    for name in ("p_a", "p_b"):
        assert results[f"{name}.tank_mass_flow"] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("coupling", ["jacobi", "gauss-seidel", "implicit"])
@pytest.mark.parametrize("signal", [TRIP, RAMP], ids=["trip", "ramp"])
def test_a_delay_of_the_coupling_is_no_contradiction_and_hides_none(coupling, signal):
    settings = {"step": 5, "coupling": coupling}
    final = cosim.run(trains(splitter("a", "b"), signal, **settings)).final
    assert final["tee.a.mass_flow"] == pytest.approx(10)
    with pytest.raises(cosim.RunError, match=r"not conserved between tee, p_a.* p_b"):
        cosim.run(trains(splitter(outlets={"a": 1, "b": 1}), signal, **settings))


def test_shares_that_come_to_contradict_the_pumps_stop_the_run_then():
    with pytest.raises(cosim.RunError, match=r"p_. draws .* 5 kg/s arrive"):
        cosim.run(trains(splitter(outlets={"a": 1, "b": 1})))


def test_pumps_in_series_with_different_flows_are_refused():
    models = {"one": pump(2), "two": pump(3), "pipe": PIPE}
    with pytest.raises(cosim.InputError, match="send 3 kg/s toward pumps that draw 2 kg/s"):
        cosim.check(plant(models, ["one two pipe one"]))


def test_nested_splitters_follow_pumps_past_a_bypass_and_a_free_outlet_takes_the_rest():
    models = {"main": pump(10), "outer": splitter("a", "b", "spill"), "inner": splitter("x", "y")}
    models |= {"valve": splitter(outlets={"on": 1, "by": 3}), "join": mixer("on", "by")}
    models |= {"x": pump(1), "y": pump(2), "b": pump(4), "back": mixer(*"xybs"), "pipe": PIPE}
    paths = ["back pipe main outer", "outer.a inner", "inner.x x back.x", "inner.y y back.y"]
    paths += ["outer.b valve", "valve.on join.on", "valve.by join.by", "join b back.b"]
    final = cosim.run(plant(models, [*paths, "outer.spill back.s"], stop=10)).final
    names = ["outer.a", "outer.b", "outer.spill", "inner.x", "inner.y", "valve.by"]
    assert [final[f"{name}.mass_flow"] for name in names] == pytest.approx([3, 4, 3, 1, 2, 3])


def test_a_mixing_circuit_draws_only_what_it_does_not_recirculate():
    models = {"main": pump(10, inlet={"temperature": 300}), "tee": splitter("in", "past")}
    models |= {"mix": mixer("new", "old"), "zone": pump(4), "pipe": PIPE}
    models["valve"] = splitter(outlets={"back": 3, "out": 1})
    paths = ["main tee", "tee.in mix.new", "mix zone pipe valve", "valve.back mix.old"]
    final = cosim.run(plant(models, paths, stop=10)).final
    assert (final["tee.in.mass_flow"], final["tee.past.mass_flow"]) == pytest.approx((1, 9))


def test_a_secondary_pump_that_would_reverse_the_decoupler_stops_the_run():
    models = {"primary": pump(5), "secondary": pump(4), "signal": RAMP, "pipe": PIPE}
    models |= {"tee": splitter("load", "decoupler"), "join": mixer("load", "decoupler")}
    paths = ["join pipe primary tee", "tee.load secondary join.load"]
    paths.append("tee.decoupler join.decoupler")
    with pytest.raises(cosim.RunError, match=r"draws 5\.0\d* kg/s, but 5 kg/s arrive"):
        cosim.run(plant(models, paths, {"secondary.flow_factor": "signal.y"}))


class Hose(Model):
    """Shows its flow only after a step."""

    inlet = Part(Inlet)
    outlet = Part(Outlet)

    def setup(self):
        self.inlet.carry(FRESH_WATER)
        self.outlet.carry(FRESH_WATER, ["inlet"], ["inlet"])

    def initialize(self, t):
        self.outlet.temperature = 300

    def step(self, t, dt):
        self.outlet.pass_heated(self.inlet, 0.0)


def test_a_model_that_only_steps_is_no_contradiction_and_hides_none():
    models = {"one": pump(2, inlet={"temperature": 300}), "hose": Hose(), "two": pump(2)}
    with pytest.raises(cosim.RunError, match=r"t = 6[01]\d s.*two draws 0 kg/s, but 2 kg/s"):
        signals = {"two.flow_factor": "trip.y"}
        cosim.run(plant(models | {"trip": TRIP}, ["one hose two"], signals, step=10))


def test_two_loops_share_a_chiller():
    loop = {"type": "chilled-water-loop", "loads": {"rack": {}}}
    models = {"a": loop | {"mass_flow": 1}, "b": loop | {"mass_flow": 3}, "signal": TRIP}
    models |= {"tee": splitter("a", "b"), "join": mixer("a", "b")}
    models["chiller"] = {"type": "chiller", "capacity": 1e5}
    paths = ["join chiller tee"]
    for name in "ab":
        models[f"rack_{name}"] = {"type": "combustor", "fluid": "fresh-water", "heat_input": 1e4}
        paths += [f"tee.{name} {name} join.{name}"]
        paths += [f"{name}.rack.outlet rack_{name} {name}.rack.inlet"]
    results = cosim.run(plant(models, paths, {"b.flow_factor": "signal.y"}))
    assert results["tee.a.mass_flow"] == pytest.approx(1)
    assert results["chiller.cooling"][[0, -1]] == pytest.approx([2e4, 1e4])
