"""Connectors join whole, so no heat is made or lost at a joint."""

import math

import pytest

import cosim
from cosim import InputError
from cosim.model import ENERGY, Algebraic, Connector, Input, Output, Parameter, Part

BLOCK = {"origin": [0, 0, 0], "size": [0.1, 0.1, 0.02], "material": "copper", "heat": 100}
GRID = {"type": "thermal-grid", "size": BLOCK["size"], "cells": [2, 1, 1]}
GRID |= {"initial_temperature": 293.15, "equipment": {"module": BLOCK}}


def plate(conductance):
    inlet = {"mass_flow": 1, "temperature": 293.15}
    return {"type": "cold-plate", "conductance": conductance, "inlet": inlet}


def rise_over(conductance, heat):
    return heat / (4180 * -math.expm1(-conductance / 4180))


def run(models, connections, stop="1 h"):
    return cosim.run(cosim.Scenario(run={"stop": stop}, models=models, connections=connections))


def test_a_cold_plate_takes_a_grid_items_heat():
    results = run({"g": GRID, "plate": plate(50)}, {"plate.wall": "g.module"})
    assert results.final["g.module.temperature"] - 293.15 == pytest.approx(rise_over(50, 100), 1e-3)
    assert results.final["plate.wall.heat_flow"] == pytest.approx(-100)
    assert results.energy_imbalance < 1e-9


def test_a_networks_boundary_takes_a_grid_items_heat():
    sink = {"type": "thermal-network", "boundaries": {"wall": {}, "air": {"temperature": 293.15}}}
    sink["nodes"] = {"fin": {"heat_capacity": 100, "initial_temperature": 293.15}}
    sink["links"] = {
        "pad": {"between": ["wall", "fin"], "conductance": 20},
        "film": {"between": ["fin", "air"], "conductance": 5},
    }
    final = run({"g": GRID, "sink": sink}, {"sink.wall": "g.module"}).final
    assert final["g.module.temperature"] == pytest.approx(293.15 + 100 / 20 + 100 / 5, abs=1e-3)


def test_a_heat_port_adds_to_a_nodes_own_heat():
    chip = {"heat_capacity": 2e3, "initial_temperature": 293.15, "heat_flow": 1e3}
    models = {"net": {"type": "thermal-network", "nodes": {"chip": chip}}, "plate": plate(20)}
    results = run(models, {"plate.wall": "net.chip"})
    assert results.final["net.chip.temperature"] - 293.15 == pytest.approx(rise_over(20, 1e3), 1e-3)
    assert results.warnings == []


def test_the_ledger_takes_no_loose_end_for_a_flow_from_outside():
    models, one_way = (
        {"g": GRID, "plate": plate(50)},
        {"plate.wall.temperature": "g.module.temperature"},
    )
    results = run(models, one_way, stop=60)
    balance = results.ledger["energy"]["models"]["plate"]
    assert -balance["imbalance"] > 100 * 60
    assert 'write "plate.wall" = "g.module"' in results.warnings[0]
    both_ways = run(models, one_way | {"g.module.heat_flow": "plate.wall.heat_flow"}, stop=60)
    assert (both_ways.warnings, both_ways.energy_imbalance < 1e-9) == ([], True)


def test_half_of_a_heat_port_is_refused():
    models = {"g": GRID | {"probes": {"spot": {"position": [0.01] * 3}}}, "plate": plate(50)}
    with pytest.raises(InputError, match="joins whole or not at all"):
        run(models, {"plate.wall": "g.spot"})


@pytest.mark.parametrize(("stop", "solve"), [(86400, cosim.run), (math.inf, cosim.steady)])
def test_the_sun_on_insulation_warms_its_outer_surface(stop, solve):
    load = {"origin": [0, 0, 0], "size": [1, 1, 0.1], "material": "aluminium"}
    top = {"kind": "convection", "temperature": 293.15, "film_coefficient": 20}
    top |= {"absorptivity": 0.8, "wall_thickness": 0.1, "wall_conductivity": 0.04}
    box = GRID | {"size": load["size"], "cells": [1, 1, 1], "equipment": {"load": load}}
    box |= {"faces": {"top": top}, "sun": {"dhi": 500}}
    final = solve(cosim.Scenario(run={"stop": 86400}, models={"box": box})).final
    time_constant = 2700 * 900 * 0.1 * (0.1 / 0.04 + 1 / 20)
    rise = 0.8 * 500 / 20 * -math.expm1(-stop / time_constant)
    assert final["box.load.temperature"] == pytest.approx(293.15 + rise, abs=0.02)


class Supply(Connector, type_name="DC terminal"):
    voltage = Output("V", default=48.0, depends_on=())
    power = Input("W", loses=ENERGY)


class Load(Connector, type_name="DC terminal"):
    voltage = Input("V")
    power = Output("W", gains=ENERGY)


class Bus(Algebraic):
    compiled = False
    terminal = Part(Supply)
    drawn = Output("W", gains=ENERGY)

    def outputs(self, t):
        self.drawn = self.terminal.power


class Resistor(Algebraic):
    compiled = False
    resistance = Parameter("ohm")
    terminal = Part(Load)
    heat = Output("W", loses=ENERGY)

    def outputs(self, t):
        self.heat = self.terminal.power = self.terminal.voltage**2 / self.resistance


def test_a_connector_of_the_users_own_joins_whole_and_sums_its_flows():
    models = {name: {"type": Resistor, "resistance": r} for name, r in (("a", 4), ("b", 12))}
    connections = {"a.terminal": "bus.terminal", "b.terminal": "bus.terminal"}
    results = run(models | {"bus": {"type": Bus}}, connections)
    assert results.final["bus.drawn"] == pytest.approx(48**2 / 3)
    assert results.energy_imbalance < 1e-12
