import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import cosim
from cosim.model import (
    ENERGY,
    Inlet,
    Input,
    Model,
    Ode,
    Outlet,
    Parameter,
    Part,
    Setting,
    State,
    StateArray,
)
from cosim_physics.fluids import fluid
from problems import linear_solution, lump, mild


@st.composite
def cut_networks(draw):
    """Draw nodes, links between them, and the sub-model that owns each node and each link."""
    count = draw(st.integers(2, 7))
    sizes = st.floats(0, 3).map(lambda power: 10**power)
    nodes = [
        (draw(sizes), draw(st.floats(280, 380)), draw(st.floats(0, 2)), draw(st.integers(0, 3)))
        for _ in range(count)
    ]
    pairs = st.lists(st.integers(0, count - 1), min_size=2, max_size=2, unique=True)
    links = [
        (*draw(pairs), draw(sizes) / 10, draw(st.integers(0, 4)))
        for _ in range(draw(st.integers(1, 10)))
    ]
    return nodes, links


def scenario_of(nodes, links, run):
    models, connections = {}, {}

    def model(owner):
        empty = {"type": "thermal-network", "nodes": {}, "boundaries": {}, "links": {}}
        return models.setdefault(f"m{owner}", empty)

    for index, (capacity, start, heat, owner) in enumerate(nodes):
        model(owner)["nodes"][f"n{index}"] = {
            "heat_capacity": capacity,
            "initial_temperature": start,
        }
        models[f"heat{index}"] = {"type": "constant", "value": heat}
        connections[f"m{owner}.n{index}.heat_flow"] = f"heat{index}.y"
    for index, (first, second, conductance, owner) in enumerate(links):
        for end in (first, second):
            if nodes[end][3] != owner:
                model(owner)["boundaries"][f"n{end}"] = {}
                connections[f"m{owner}.n{end}"] = f"m{nodes[end][3]}.n{end}"
        link = {"between": [f"n{first}", f"n{second}"], "conductance": conductance}
        model(owner)["links"][f"l{index}"] = link
    return cosim.Scenario(run=run, models=models, connections=connections)


def temperatures(nodes, results):
    return np.column_stack([results[f"m{n[3]}.n{i}.temperature"] for i, n in enumerate(nodes)])


def assert_energy_closes(nodes, results):
    """Judge from the temperatures alone, and then see that the ledger agrees."""
    capacities, starts, heats, _ = np.array(nodes).T
    stored = capacities * (temperatures(nodes, results)[-1] - starts)
    supplied = heats.sum() * results.time[-1]
    rounding = 1e-13 * capacities @ starts
    assert abs(stored.sum() - supplied) <= 1e-9 * np.abs(stored).sum() + rounding
    assert results.energy_imbalance < 1e-9


@settings(max_examples=60)
@given(cut_networks())
@example(  # its last step stalls on differences from the steps before
    (
        [(1.0, 280.0, 0.0, 0), (1.0, 280.0, 0.0, 0), (100.0, 280.0, 0.0, 0), (1.0, 353.0, 2.0, 1)],
        [(0, 2, 10.0, 0), (0, 3, 100.0, 0), *((0, 1, 0.1, owner) for owner in (0, 1, 0, 2))],
    )
)
def test_a_network_cut_at_random_matches_the_uncut_one(network):
    nodes, links = network
    run = {"stop": 100, "tolerance": 1e-6, "record_every": 5}
    results = cosim.run(scenario_of(nodes, links, run))
    whole_nodes = [(*node[:3], 0) for node in nodes]
    whole = cosim.run(scenario_of(whole_nodes, [(*link[:3], 0) for link in links], run))
    capacities, starts, heats, _ = np.array(nodes).T
    matrix = np.zeros((len(nodes) + 1,) * 2)
    matrix[:-1, -1] = heats
    for first, second, conductance, _ in links:
        matrix[[first, second], [second, first]] += conductance
        matrix[[first, second], [first, second]] -= conductance
    matrix[:-1] /= capacities[:, None]
    exact = linear_solution(matrix, [*starts, 1], slice(-1))(results.time)
    allowed = 1e-5 * max(np.ptp(exact), 0.1)
    assert np.abs(temperatures(nodes, results) - exact).max() < allowed
    assert np.abs(temperatures(nodes, results) - temperatures(whole_nodes, whole)).max() < allowed
    assert_energy_closes(nodes, results)


@settings(max_examples=40)
@given(cut_networks())
def test_a_cut_network_conserves_at_a_step_far_too_long_for_it(network):
    nodes, links = network
    assert_energy_closes(nodes, cosim.run(scenario_of(nodes, links, {"stop": 100, "step": 10})))


def test_an_explicit_scheme_shows_exactly_what_it_has_in_transit():
    problem = mild()
    problem.models["a"]["links"]["skin"]["conductance"] = 0.0
    results = problem.run(stop=30, step=2, coupling="jacobi")
    final = results.final
    stored = 900 * (final["a.core.temperature"] - 350) + 600 * (final["b.core.temperature"] - 300)
    in_transit = results.ledger["energy"]["in_transit"]
    assert abs(in_transit) > 10
    assert stored + in_transit == pytest.approx(30 * 30, abs=1e-8)
    assert results.energy_imbalance < 1e-12


class Tank(Model):
    leak = Parameter("1")
    heat_flow = Input("W", gains=ENERGY)
    energy = State("J", output=True, stores=ENERGY)

    def step(self, t, dt):
        self.energy += (1 - self.leak) * self.mean.heat_flow * dt


@pytest.mark.parametrize("leak", [0.0, 0.01])
def test_the_ledger_catches_a_model_that_leaks(leak):
    scenario = cosim.Scenario(
        run={"stop": 10, "step": 1},
        models={"sound": lump(10, 300), "tank": Tank(leak=leak, heat_flow="100 W")},
    )
    results = cosim.run(scenario)
    assert results.energy_imbalance == pytest.approx(leak, rel=0.01, abs=1e-14)
    assert results.warnings == (
        ["tank loses 10 J of energy that it does not account for."] if leak else []
    )


def test_a_plant_with_no_ledger_reports_none():
    scenario = cosim.Scenario(run={"stop": 1}, models={"one": {"type": "constant", "value": 1}})
    assert cosim.run(scenario).energy_imbalance is None


class StirredTank(Ode):
    """Its outflow follows its level, so mass, heat and species all pass around a ring."""

    compiled = False
    brine = Setting(fluid)
    start = Parameter("1")
    inlet = Part(Inlet)
    outlet = Part(Outlet)
    mass = State("kg", output=True, stores="mass")
    enthalpy = State("J", output=True, stores=ENERGY)
    solutes = StateArray("kg", output=True, stores=("salt", "dye"))

    def setup(self):
        self.inlet.carry(self.brine)
        self.outlet.carry(self.brine)
        self.solutes = np.zeros(2)

    def initialize(self, t):
        self.mass, self.enthalpy = 10 * self.start, 4e5 * self.start**2
        self.solutes[:] = self.start**2, 1 / self.start

    def derivatives(self, t):
        share = 0.02 * np.sqrt(self.mass)  # 1/s
        out = self.outlet
        out.mass_flow, out.enthalpy_flow = share * self.mass, share * self.enthalpy
        out.species[:] = share * self.solutes
        out.temperature, out.pressure = 273.15 + self.enthalpy / self.mass / 4000, 1e5
        self.rate.mass = self.inlet.mass_flow - out.mass_flow
        self.rate.enthalpy = self.inlet.enthalpy_flow - out.enthalpy_flow
        self.rate.solutes[:] = self.inlet.species - out.species


@pytest.mark.parametrize("coupling", ["implicit", "gauss-seidel", "jacobi"])
def test_a_ring_of_tanks_keeps_its_mass_heat_and_species(coupling):
    brine = {"specific_heat": 4000, "species": ["salt", "dye"]}
    scenario = cosim.Scenario(
        run={"stop": 8, "step": 1, "coupling": coupling},
        models={f"t{i}": StirredTank(brine=brine, start=1 + i, accuracy=1e-4) for i in range(2)},
        connections={"t0.inlet": "t1.outlet", "t1.inlet": "t0.outlet"},
    )
    results = cosim.run(scenario)
    totals = {
        "mass": results["t0.mass"] + results["t1.mass"],
        "energy": results["t0.enthalpy"] + results["t1.enthalpy"],
        "salt": (results["t0.solutes"] + results["t1.solutes"])[:, 0],
        "dye": (results["t0.solutes"] + results["t1.solutes"])[:, 1],
    }
    assert results["t0.mass"][-1] > 12
    for quantity, total in totals.items():
        in_transit = results.ledger[quantity]["in_transit"]
        assert total[-1] + in_transit == pytest.approx(total[0], rel=1e-9)
        assert results.ledger[quantity]["imbalance"] < 1e-9
        assert (abs(in_transit) < 1e-10 * total[0]) == (coupling == "implicit")
