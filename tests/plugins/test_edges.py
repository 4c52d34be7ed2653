"""At its edges, every built-in model gives finite, conserved and possible values, or refuses."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import cosim
from conformance_cases import BUILT_IN, OTHER_REGIMES
from cosim.kernel.structure import Role
from cosim.model import Algebraic
from cosim.model.inlet import Inlet
from cosim.model.plugins import registry
from cosim.model.streams import HOTTEST_GAS
from cosim.system.models import Member

TYPES = [name for name in registry().type_names() if name != "fmu"]  # an FMU's physics is its own
every_case = pytest.mark.parametrize("name", [*TYPES, *OTHER_REGIMES])

STEPS, HUGE_STEP, STEADY = {"stop": 8, "step": 1}, {"stop": 1e6, "step": 1e6}, {"step": 600}
FLOWS, LOADS = ("kg/s", "m3/s", "m/s"), ("W", "W/m2", "umol/(m2 s)")
# Times and shares of a flow: it ramps to zero and back, and then jumps to zero and back.
STOP_AND_GO = [(0, 1), (1.5, 0), (3, 0), (4.5, 1), (5, 1), (5, 0), (7, 0), (7, 1)]

NEVER_NEGATIVE = re.compile(
    r"outlet\.(mass_flow|species)$|^m\.cooling$|\.(algae|co2|oxygen|nitrate|phosphate|potassium|iron"
    r"|electric_power|hydraulic_power|speed|reynolds|area|actual_tube_length|dryness|photon_flux"
    r"|d[hn]i|ghi|actual_fuel_mass_flow|needed_conductance|relative_humidity|fraction)$"
)
# With no load and no work, nothing in these passes the temperatures that they are given.
PASSIVE = {"cold-plate", "exchanger", "gas-column", "heat-recovery-steam-generator", "mixer"}
PASSIVE |= {"pipe", "shell-and-tube", "splitter", "valve"}
THROTTLING = 1.0  # K, by which a real fluid may cool or warm as it loses pressure
TINY = 1e-300  # near underflow, no digit is left
ROUNDING = 1e-14
# What a model says where the physics has no answer
NO_ANSWER = re.compile("for the table of|has no steady state: .* keeps rising|no tube fits|< pitch")
# A rated point needs its differences, and nothing enters at a closed node.
NOT_FREE = re.compile(r"\.rated_|\.nodes\.\w+\.temperature")


class Case:
    """One model, with each input at the end of its ramp. A change maps ports to values."""

    def __init__(self, name):
        keys, inputs = (BUILT_IN | OTHER_REGIMES)[name]
        self.name, self.type = name, name.partition(" ")[0]
        self.kind = registry().model_type(self.type)
        self.table = {"type": self.type, **self.kind.expand(dict(keys), Path())}
        ports = Member("m", self.kind, self.table, Path()).ports.named
        self.given = {
            ports[name]: np.atleast_1d(ramp[1] if isinstance(ramp, tuple) else ramp)
            for name, ramp in inputs.items()
        }
        numbers = [port for port in ports.values() if port.role in (Role.INPUT, Role.PARAMETER)]
        self.values = {port: port.values for port in numbers} | self.given
        self.flows, self.loads = self.in_use(FLOWS, Role.INPUT), self.in_use(LOADS, Role.INPUT)
        self.angles = self.in_use(["rad"], Role.INPUT)
        kelvins = self.in_use(["K"], Role.INPUT, Role.PARAMETER)
        self.temperatures = [
            port for port in kelvins if not (port.unit.difference or NOT_FREE.search(port.key))
        ]

    def in_use(self, units, *roles):
        return [
            port
            for port, value in self.values.items()
            if port.role in roles and port.unit_text in units and value.any()
        ]

    def ranged(self):
        """Yield the numbers whose ranges this case tries, and no other case or edge does."""
        for port in self.values:
            is_given = port in self.given or port.attribute in port.owner.given
            is_shared = port.local_name.startswith("culture.") and self.type != "growth-kinetics"
            is_physical = port.attribute != "accuracy" and not isinstance(port.owner, Inlet)
            is_own = (is_given or self.name == self.type) and not is_shared
            if is_own and is_physical and not port.declaration.is_array:
                yield port

    def scaled(self, ports, factor):
        return {port: factor * self.values[port] for port in ports}

    def has_key(self, port):
        return self.kind.fields()[port.key.split(".")[2]].settable

    def solve(self, run, change, interrupted):
        keys = {}
        for port, values in (self.given | change).items():
            if self.has_key(port):
                keys[port.key] = values.tolist() if port.declaration.is_array else values.item()
            else:
                keys |= source(port, values, [(0, 1)])
        for port in interrupted:
            keys |= source(port, self.values[port], STOP_AND_GO)
        scenario = cosim.Scenario(run=run, models={"m": self.table})
        return (cosim.steady if run is STEADY else cosim.run)(scenario, set=keys)

    def faults(self, run, change, interrupted=()):
        try:
            results = self.solve(run, change, interrupted)
        except cosim.RunError as error:
            return [] if change and NO_ANSWER.search(str(error)) else [str(error)]
        return [*leaks(results, run), *self.impossible_values(results, self.values | change)]

    def impossible_values(self, results, given):
        lowest, highest = 0.0, math.inf
        is_driven = any(given[port].any() for port in self.loads)
        if self.type in PASSIVE and not is_driven and not results.breaches:
            temperatures = [given[port].item() for port in self.temperatures]
            lowest, highest = min(temperatures) - THROTTLING, max(temperatures) + THROTTLING
        for name, values in results.items():
            is_unnoticed = name.endswith("outlet.temperature") and not results.breaches
            if (
                not np.isfinite(values).all()
                or (NEVER_NEGATIVE.search(name) and values.min() < -ROUNDING * values.max() - TINY)
                or (
                    name.endswith("temperature")
                    and not lowest <= values.min() <= values.max() <= highest
                )
                or (is_unnoticed and values.max() > HOTTEST_GAS)
            ):
                yield f"{name} spans {values.min():g} to {values.max():g}"


def source(port, values, shares):
    """Return the keys that drive each element of an input from a table."""
    keys = {}
    for index, value in enumerate(values):
        name = f"{port.local_name.replace('.', '_')}_{index}"
        points = [[time, f"{share * value} {port.unit_text}"] for time, share in shares]
        element = f"[{index}]" if port.declaration.is_array else ""
        keys[f"models.{name}"] = {"type": "table", "points": points}
        keys[f'connections."{port.name}{element}"'] = f"{name}.y"
    return keys


def leaks(results, run):
    for quantity, account in results.ledger.items():
        # The imbalance is relative to at least a millionth of what is held, so rounding shows.
        is_dying_out = run is STEADY and account["throughput"] < 1e-15
        if not (account["imbalance"] < 1e-5 or is_dying_out):
            yield f"{quantity} is out of balance by {account['imbalance']:.1e}"


def edges(case):
    """Yield a description, a change, and the runs to try it in."""
    both = HUGE_STEP, STEADY
    # A model with no state settles by the same call that gives a run's first row.
    runs = [HUGE_STEP] if issubclass(case.kind, Algebraic) else both
    dark = case.scaled(case.loads, 0) | case.scaled(case.angles, -1)
    equal = dict.fromkeys(case.temperatures, np.array([300.0]))
    still = case.scaled(case.flows, 0)
    yield "as given", {}, runs
    if dark:
        yield "no load, by night", dark, runs
    if equal:
        yield "equal temperatures", equal, runs
        yield "at rest", still | dark | equal, runs
    if still:
        yield "no flow", still, both
        yield "a trickle", case.scaled(case.flows, 1e-3), runs
        yield "almost the least number", case.scaled(case.flows, 1e-300), [HUGE_STEP]
    owners = dict.fromkeys(port.owner for port in case.flows)
    for owner in owners if len(owners) > 1 else ():
        ports = [port for port in case.flows if port.owner is owner]
        yield f"no {ports[0].local_name}", case.scaled(ports, 0), runs
        yield f"a tiny {ports[0].local_name}", case.scaled(ports, 1e-9), [HUGE_STEP]


def ends(case):
    """Yield each number at each end of its range. An open end is missed by a thousandth."""
    # One of each kind of part will do.
    for port in {(type(port.owner), port.attribute): port for port in case.ranged()}.values():
        declared, value = port.declaration, case.values[port].item()
        size = abs(value) if 0 < abs(value) < math.inf else 1.0
        lowest = declared.at_least if declared.above is None else declared.above + 1e-3 * size
        for end in {lowest, declared.at_most} - {None, value}:
            yield port, end


@every_case
def test_at_each_edge_of_its_inputs(name):
    case = Case(name)
    faults = [
        f"{edge}, in {run}: {fault}"
        for edge, change, runs in edges(case)
        for run in runs
        for fault in case.faults(run, change)
    ]
    assert faults == []


@every_case
def test_while_its_flows_stop_and_come_back(name):
    case = Case(name)
    assert case.faults(STEPS, {}, case.flows) == []


@every_case
def test_at_each_end_of_a_declared_range(name):
    case, faults = Case(name), []
    for port, end in ends(case):
        try:
            found = case.faults(STEPS, {port: np.array([end])})
        except cosim.InputError as refusal:  # such as a key that excludes another
            found = [] if "set-up failed" not in str(refusal) else [str(refusal)]
        faults += [f"{port.local_name} = {end:g}: {fault}" for fault in found]
    assert faults == []
