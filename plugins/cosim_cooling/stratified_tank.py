"""A store of liquid that is warm above and cold below."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim.model import (
    ENERGY,
    Capacity,
    Heat,
    Inlet,
    Input,
    Model,
    Ode,
    Outlet,
    Output,
    OutputArray,
    Parameter,
    Part,
    Setting,
    WorkArray,
    settings,
)
from cosim.numerics.vectors import total_of
from cosim_cooling.conduit import hide_unused_loss
from cosim_cooling.contents import Contents, faces_along
from cosim_cooling.properties import CONDUCTIVITY
from cosim_physics import fluids

_MAX_LAYERS = 500
_OVERTURN = (
    10.0  # shares of a layer a second that mix, for each kelvin by which the lower is warmer
)


class OptionalInlet(Inlet):
    def check_connections(self, model: Model, place: Any, lines: Mapping[str, str]) -> None:
        """A tank may use only one of its two ways through."""
        known = len(model.warnings)
        super().check_connections(model, place, lines)
        del model.warnings[known:]


class StratifiedTank(Ode):
    """A full, upright tank in layers. What enters at the top leaves at the bottom, and the reverse.

    Only the difference of the two flows passes through it. Heat is conducted between the layers,
    and a layer that is warmer than the one above it mixes with that one.
    """

    fluid = Setting(fluids.liquid, "In the tank", default=fluids.FRESH_WATER)
    layers = Setting(settings.count, "More keep the front sharper", default=20)
    volume = Parameter("m3", "Of its liquid", above=0.0)
    height = Parameter("m", "Inside", above=0.0)
    initial_temperature = Parameter("K", "Of all layers", default=293.15, above=0.0)
    heat_loss_coefficient = Parameter("W/K", "Of the whole tank", default=0.0, at_least=0.0)
    surrounding_temperature = Input("K", "With heat_loss_coefficient", default=None)
    top_inlet = Part(OptionalInlet, "Its flow leaves by bottom_outlet")
    bottom_inlet = Part(OptionalInlet, "Its flow leaves by top_outlet")
    top_outlet = Part(Outlet, "From the top layer")
    bottom_outlet = Part(Outlet, "From the bottom layer")
    temperature = Output("K", "Of its contents, if they were mixed", depends_on=(), headline=True)
    temperatures = OutputArray("K", "Of the layers, from the top", depends_on=())
    heat_loss = Output(
        "W",
        "To the surroundings",
        loses=ENERGY,
        exergy=Heat("surrounding_temperature"),
        depends_on=["surrounding_temperature"],
    )
    stored = Output("J", stores=ENERGY, exergy=Capacity("capacities", "temperatures"), hidden=True)
    stored_species = OutputArray("kg", hidden=True)
    contents = Part(Contents, from_scenario=False)
    capacities = WorkArray()
    mixing = WorkArray()  # kg/s below each layer, as its Jacobian counts it

    def setup(self) -> None:
        fluids.require(self.fluid, "density")
        if not 2 <= (count := self.layers) <= _MAX_LAYERS:
            raise InputError(f"must lie from 2 to {_MAX_LAYERS}.", place="layers")
        hide_unused_loss(self)
        species, contents = self.fluid.species, self.contents
        contents.liquid.tabulate(replace(self.fluid, curves={}, expansion=0.0))
        contents.lay_out(count, len(species), 1, faces_along(0, range(count), [True] * count), ())
        contents.shape(self.linear_system, 0)
        self.temperatures = self.capacities = self.mixing = np.zeros(count)
        self.stored_species = np.zeros(len(species))
        self.redeclare("stored_species", stores=species)
        for inlet, outlet in (
            (self.top_inlet, self.bottom_outlet),
            (self.bottom_inlet, self.top_outlet),
        ):
            inlet.carry(self.fluid)
            outlet.carry(self.fluid, [inlet.name])
            outlet.redeclare("species", depends_on=[f"{inlet.name}.mass_flow"])

    def initialize(self, t: float) -> None:
        mass = self.top_inlet.density * self.volume / len(self.capacities)
        for layer in range(len(self.capacities)):
            self.contents.start(layer, mass, self.initial_temperature, self.mixing[:0])
            self.capacities[layer] = mass * self.top_inlet.specific_heat

    def derivatives(self, t: float) -> None:
        contents, count = self.contents, len(self.capacities)
        contents.begin_balance()
        contents.flows[0] = self.top_inlet.mass_flow - self.bottom_inlet.mass_flow
        self.pass_through(self.top_inlet, 0, self.bottom_outlet, count - 1)
        self.pass_through(self.bottom_inlet, count - 1, self.top_outlet, 0)
        loss, liquid = self.heat_loss_coefficient, contents.liquid
        self.heat_loss = contents.warm(0, count, 0.0, loss, self.surrounding_temperature)
        conduction = (
            liquid.at(0.0, CONDUCTIVITY)
            * self.volume
            * count
            / (self.height**2 * liquid.specific_heat)
        )
        for layer in range(count - 1):
            rise = contents.heat[layer + 1] - contents.heat[layer]
            overturn = _OVERTURN * contents.masses[layer] * max(rise, 0.0)
            contents.gains[layer] += (conduction + overturn) * rise
            contents.gains[layer + 1] -= (conduction + overturn) * rise
            self.mixing[layer] = conduction + 2.0 * overturn
        contents.end_balance(True)
        for layer in range(count):
            self.temperatures[layer] = contents.temperature(layer)
        self.temperature, self.stored = total_of(self.temperatures) / count, contents.stored_heat()
        for index in range(len(self.stored_species)):
            self.stored_species[index] = contents.stored_species(index)

    def pass_through(self, inlet: Inlet, first: int, outlet: Outlet, last: int) -> None:
        contents, flow = self.contents, inlet.mass_flow
        contents.admit(first, 0, flow, inlet.enthalpy_flow / inlet.specific_heat)
        outlet.mass_flow, outlet.pressure, outlet.temperature = (
            flow,
            inlet.pressure,
            contents.temperature(last),
        )
        outlet.enthalpy_flow = flow * inlet.enthalpy_at(outlet.temperature)
        for index in range(len(outlet.species)):
            contents.admit(first, 1 + index, flow, inlet.species[index])
            outlet.species[index] = flow * max(contents.value(last, 1 + index), 0.0)

    def linearize(self, t: float) -> None:
        self.contents.linearize(self.linear_system.jacobian)
        for face in range(len(self.mixing) - 1):
            self.contents.add_mixing(self.linear_system.jacobian, face, self.mixing[face])
