"""Joined groups: which models join, and that a group gives what closed forms do."""

import numpy as np
import pytest
from scipy.optimize import brentq

import cosim
from cosim.model import Algebraic, Input, Memory, Model, Ode, Output, Parameter, State
from joined_plants import rooms, stations
from problems import linked_lump, lump, stiff


class Lag(Ode):
    u = Input("1")
    y = State("1", output=True)

    def derivatives(self, t):
        self.rate.y = self.u - self.y


class Faulty(Algebraic):
    kind = Parameter("1")
    u = Input("1")
    y = Output("1", depends_on=())  # which is not true

    def outputs(self, t):
        if self.kind == 1 and t > 2.0:
            raise ValueError("it is worn out")
        self.y = np.sqrt(2.0 - t) if self.kind == 2 else 1.0 - self.u


class Switching(Ode):
    """Its rate changes at 1 s, while none of its outputs jumps."""

    u = Input("1")
    y = State("1", output=True)
    is_late = Memory(bool)

    def next_event(self, t):
        return 1.0

    def update(self, t):
        self.is_late = t >= 1.0

    def derivatives(self, t):
        self.rate.y = -self.u if self.is_late else self.u


class Relay(Model):
    u = Input("1")
    y = Output("1")

    def step(self, t, dt):
        self.y = self.u


ONE = {"type": "constant", "value": 1}


def plant(models, connections, **run):
    return cosim.Scenario(run={"stop": 5, **run}, models=models, connections=connections)


def gain(factor):
    return {"type": "gain", "gain": factor}


def test_check_lists_the_groups_and_why_a_model_stays_outside():
    models = {"one": ONE, "a": Lag(), "relay": Relay(), "b": Lag(), "c": Lag(step=1), "g": gain(2)}
    chain = {"a.u": "one.y", "relay.u": "a.y", "g.u": "relay.y", "b.u": "g.y", "c.u": "b.y"}
    plan = cosim.check(plant(models, chain))
    assert plan.groups == [["one", "a"], ["g", "b"]]
    assert plan.apart == {"relay": "runs as Python", "c": "has a step of its own"}
    assert "relay: runs as Python" in str(plan)


def test_joining_closes_no_cycle_through_a_model_that_stays_outside():
    models = {"a": Lag(), "relay": Relay(), "sum": {"type": "sum"}, "b": Lag()}
    lines = {"relay.u": "a.y", "sum.u1": "relay.y", "sum.u2": "a.y", "b.u": "sum.y"}
    plan = cosim.check(plant(models, lines))
    assert (plan.groups, plan.order) == ([["sum", "b"]], ["a", "relay", "sum", "b"])


@pytest.mark.parametrize("key", [{"coupling": "implicit"}, {"acceleration": "aitken"}])
def test_naming_a_way_of_exchange_keeps_every_model_apart(key):
    assert cosim.check(stiff().scenario()).groups == [["heater", "a", "b"]]
    assert cosim.check(stiff().scenario(**key)).groups == []


def test_at_a_fixed_step_a_group_takes_inner_steps_to_its_own_accuracy():
    results = stiff().run(step=20)
    assert stiff().relative_error(results) < 1e-6
    assert results.summary["statistics"]["iterations"] == 0
    assert results.energy_imbalance < 1e-9


def test_a_peak_inside_a_fixed_step_of_a_group_is_seen():
    """Two lags in a row answer a start of the first at 1 with t exp(-t), which peaks at 1/e."""
    models = {"one": ONE, "a": Lag(), "b": Lag(), "gap": {"type": "sum", "weights": [1, -1]}}
    lines = {"a.u": "one.y", "b.u": "a.y", "gap.u1": "a.y", "gap.u2": "b.y"}
    assert cosim.run(plant(models, lines, step=5)).extremes("gap.y")[1] == pytest.approx(
        1 / np.e, rel=1e-4
    )


@pytest.mark.parametrize("stepping", [{"step": 1}, {"tolerance": 1e-7}])
def test_an_algebraic_loop_inside_a_group_is_solved(stepping):
    """With z = x - z^3 and x' = 1 - x, z is the root of a cubic at every time."""
    cubic = {"type": "formula", "formulas": {"z": "x - w^3"}}
    models = {"one": ONE, "x": Lag(), "f": cubic, "back": gain(1)}
    lines = {"x.u": "one.y", "f.x": "x.y", "f.w": "back.y", "back.u": "f.z"}
    results = cosim.run(plant(models, lines, **stepping))
    roots = [brentq(lambda z, x=x: z + z**3 - x, 0, 1) for x in -np.expm1(-results.time)]
    assert results["f.z"] == pytest.approx(roots, abs=1e-6)


def test_a_loop_whose_gain_is_far_above_one_feeds_a_state():
    """z = 1 - x - 50 z, and x' = z - x, so x' = (1 - 52 x)/51."""
    models = {"one": ONE, "x": Lag(), "z": {"type": "sum", "weights": [1, -1, -50]}}
    lines = {"z.u1": "one.y", "z.u2": "x.y", "z.u3": "z.y", "x.u": "z.y"}
    results = cosim.run(plant(models, lines, tolerance=1e-6))
    assert results["x.y"] == pytest.approx(-np.expm1(-52 / 51 * results.time) / 52, abs=2e-8)


def test_an_output_that_depends_on_more_than_it_declares_is_still_right():
    """y = 1 - x/2 and x' = y - x, where the model of y is evaluated before its input is known."""
    models = {"f": Faulty(kind=0), "g": gain(1), "half": gain(0.5), "x": Lag()}
    models["sum"] = {"type": "sum", "weights": [1, 0]}
    lines = {"g.u": "f.y", "x.u": "g.y", "half.u": "x.y", "f.u": "sum.y"}
    lines |= {"sum.u1": "half.y", "sum.u2": "g.y"}
    results = cosim.run(plant(models, lines, tolerance=1e-6))
    assert results["x.y"] == pytest.approx(-np.expm1(-1.5 * results.time) / 1.5, abs=1e-6)


def test_a_change_of_mode_reaches_the_rates_though_no_output_jumps():
    results = cosim.run(plant({"one": ONE, "s": Switching()}, {"s.u": "one.y"}, step=0.5))
    assert results["s.y"] == pytest.approx(1 - abs(results.time - 1), abs=1e-12)


def test_a_group_in_a_cycle_with_a_python_model_is_iterated():
    """x' = y - x and y' = 1 - x - y spiral in on 1/2."""
    models = {"one": ONE, "x": Lag(), "y": Lag(), "relay": Relay()}
    models["gap"] = {"type": "sum", "weights": [1, -1]}
    lines = {"x.u": "y.y", "relay.u": "x.y", "gap.u1": "one.y", "gap.u2": "relay.y", "y.u": "gap.y"}
    results = cosim.run(plant(models, lines))
    t = results.time
    assert results.summary["statistics"]["groups"]
    assert results["x.y"] == pytest.approx(
        0.5 - 0.5 * np.exp(-t) * (np.cos(t) + np.sin(t)), abs=5e-5
    )


@pytest.mark.parametrize("stepping", [{"step": 1}, {}])
@pytest.mark.parametrize(
    ("kind", "message"), [(1, "the model f failed: .*worn out"), (2, "f.y is nan")]
)
def test_a_failure_names_the_model_or_the_variable(kind, message, stepping):
    with pytest.raises(cosim.RunError, match=message):
        cosim.run(plant({"f": Faulty(kind=kind), "x": Lag()}, {"x.u": "f.y"}, **stepping))


def test_a_state_that_runs_to_infinity_is_named():
    """x' = 1 + x^2 is tan t."""
    models = {"f": {"type": "formula", "formulas": {"u": "1 + x + x^2"}}, "x": Lag()}
    with pytest.raises(cosim.RunError, match=r"t = 1 s: .*(x\.y|f\.u)"):
        cosim.run(plant(models, {"x.u": "f.u", "f.x": "x.y"}, step=1))


@pytest.mark.parametrize(("scenario", "stop"), [(rooms(5), "2 d"), (stations(2), "12 h")])
def test_joined_and_apart_agree_within_the_tolerance(scenario, stop):
    joined, apart = (
        cosim.run(scenario, set={"run.stop": stop, **keys})
        for keys in ({}, {"run.coupling": "implicit", "run.tolerance": 1e-6})
    )
    assert len(joined.summary["statistics"]["groups"]) == 1
    for name in joined:
        assert joined[name] == pytest.approx(apart[name], abs=1e-4 * np.ptp(apart[name]))
    assert joined.energy_imbalance < 1e-9


def test_the_ledger_closes_at_the_loosest_tolerance():
    assert cosim.run(stations(3), set={"run.tolerance": 0.1}).energy_imbalance < 1e-9


def test_a_return_to_a_snapshot_repeats_the_bits():
    with cosim.Simulation(stations(2)) as simulation:
        simulation.advance("5 h")
        snapshot, ends = simulation.snapshot(), []
        for _ in range(2):
            simulation.restore(snapshot)
            simulation.advance("20 h")
            ends.append([simulation[f"net1.{node}.temperature"] for node in ("chip", "room")])
    assert ends[0] == ends[1]


def test_a_script_overrides_a_connection_inside_a_group():
    models = {"a": linked_lump(100, 300, conductance=1), "b": lump(1e30, 300)}
    with cosim.Simulation(plant(models, {"a.wall": "b.core"}, stop=100, step=50)) as simulation:
        simulation["a.wall.temperature"] = 310
        simulation.advance(100)
        assert simulation["a.core.temperature"] == pytest.approx(310 - 10 / np.e, abs=1e-5)


def test_each_joined_model_has_its_own_row_of_costs():
    costs = stiff().run(step=20).summary["costs"]
    assert {name: own["steps"] for name, own in costs["models"].items()} == dict.fromkeys(
        ("[group 1]", "heater", "a", "b"), costs["steps"]
    )
