"""A pipe whose wall stores heat."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
from cosim.model import ENERGY, Capacity, Ode, Output, OutputArray, Part, WorkArray
from cosim.numerics.vectors import total_of
from cosim_cooling.conduit import MAX_CELLS, Conduit
from cosim_cooling.contents import Contents, faces_along
from cosim_cooling.wall import Wall

_DIAMETERS_PER_CELL, _USUAL_CELLS = 10.0, (10, 60)


class WalledPipe(Conduit, Ode):
    """The wall smooths any front, so cells serve in place of parcels."""

    stored = Output("J", stores=ENERGY, exergy=Capacity("capacities", "temperatures"), hidden=True)
    stored_species = OutputArray("kg", hidden=True)
    contents = Part(Contents, from_scenario=False)
    metal = Part(Wall, from_scenario=False)
    capacities = WorkArray()  # of the cells, then of the wall's pieces
    temperatures = OutputArray("K", hidden=True)

    def setup(self) -> None:
        self.set_up()
        if "parcels" in self.given:
            raise InputError("does not go with a wall. Give `cells`.", place="parcels")
        cells = self.cells or int(
            np.clip(self.length / self.diameter / _DIAMETERS_PER_CELL, *_USUAL_CELLS)
        )
        if cells > MAX_CELLS:
            raise InputError(f"must be at most {MAX_CELLS:,}.", place="cells")
        species, contents = self.fluid.species, self.contents
        contents.liquid.tabulate(self.fluid)
        self.metal.take(self.wall, self.fluid, 0, cells)
        contents.lay_out(
            cells, len(species), 1, faces_along(0, range(cells), [True] * cells), range(cells)
        )
        contents.shape(self.linear_system, 0)
        self.capacities = self.temperatures = np.zeros(2 * cells)
        self.stored_species = np.zeros(len(species))
        self.redeclare("stored_species", stores=species)

    def initialize(self, t: float) -> None:
        contents, cells = self.contents, len(self.contents.heat)
        self.area = 0.25 * math.pi * self.diameter * self.diameter
        mass = self.inlet.density * self.area * self.length / cells
        self.metal.start(contents, math.pi * self.diameter, self.length, self.initial_temperature)
        for cell in range(cells):
            contents.start(cell, mass, self.initial_temperature, self.start_fractions)
            self.capacities[cell] = mass * self.inlet.specific_heat
            self.capacities[cells + cell] = contents.wall_capacities[cell]

    def derivatives(self, t: float) -> None:
        contents, inlet, outlet, cells = (
            self.contents,
            self.inlet,
            self.outlet,
            len(self.contents.heat),
        )
        contents.begin_balance()
        contents.flows[0] = flow = inlet.mass_flow
        contents.admit(0, 0, flow, inlet.enthalpy_flow / inlet.specific_heat)
        for index in range(len(outlet.species)):
            contents.admit(0, 1 + index, flow, inlet.species[index])
            outlet.species[index] = flow * max(contents.value(cells - 1, 1 + index), 0.0)
            self.stored_species[index] = contents.stored_species(index)
        loss, warmth = self.heat_loss_coefficient * self.length, total_of(contents.heat) / cells
        self.heat_loss = contents.warm(0, cells, 0.0, loss, self.surrounding_temperature)
        surface = math.pi * self.diameter * self.length
        self.metal.wet(contents, warmth, flow / self.area, self.diameter, surface)
        contents.end_balance(not self.conditions.is_linearizing)
        self.find_drop(flow)
        outlet.mass_flow, outlet.pressure = flow, inlet.pressure - self.pressure_drop
        outlet.temperature = contents.temperature(cells - 1)
        outlet.enthalpy_flow = flow * inlet.enthalpy_at(outlet.temperature)
        self.volume, self.temperature = self.area * self.length, contents.liquid.temperature(warmth)
        self.stored = contents.stored_heat()
        for cell in range(cells):
            self.temperatures[cell], self.temperatures[cells + cell] = (
                contents.temperature(cell),
                contents.walls[cell],
            )

    def linearize(self, t: float) -> None:
        self.contents.linearize(self.linear_system.jacobian)
