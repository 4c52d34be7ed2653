"""A pipe: a transport delay, a heat loss and a pressure drop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.files.errors import InputError, suggest, within
from cosim.model import (
    ENERGY,
    Bound,
    Data,
    DataArray,
    Entropy,
    Heat,
    Inlet,
    Input,
    Kernel,
    Memory,
    Outlet,
    Output,
    OutputArray,
    Parameter,
    Part,
    Setting,
    State,
    StateArray,
    WorkArray,
    course,
    settings,
)
from cosim.model.structure import as_table
from cosim_cooling.parcels import SLIVER, Parcels
from cosim_physics import fluids
from cosim_physics.friction import poiseuille_number

_ENTHALPY = 0  # the first quantity of a parcel; the species follow
_PIECES = 32  # straight lines that follow the curve of a pipe that loses heat
_FEWEST_PARCELS, _MOST_PARCELS = 100, 100_000
_GAUSS = 1.0 / math.sqrt(3.0)
_FULL_DECAY = 1e3  # transfer units
_ROUGHEST = 0.1  # of the diameter
_TELLING_FLOW = 1.0  # kg/s


def _fractions(given: Any) -> dict[str, float]:
    """table of species"""
    fractions = {}
    for name, value in as_table(given).items():
        with within(name):
            fractions[name] = settings.quantity("1", at_least=0.0, at_most=1.0)(value)
    return fractions


def _gentler(one: float, other: float) -> float:
    """Return the smaller of two slopes, or 0 if they disagree, so that no line overshoots."""
    return math.copysign(min(abs(one), abs(other)), one) if one * other > 0.0 else 0.0


class Pipe(Kernel):
    """A round pipe full of liquid in plug flow: what enters leaves when its mass has followed.

    The drop is Darcy and Weisbach's dp = (f L/D + K) rho v^2/2. Each bit of fluid loses heat for as
    long as it is inside, also at rest. The wall has no heat capacity.
    """

    order = 2
    outputs_hold_state = False

    fluid = Setting(fluids.liquid, "In the pipe", default=fluids.FRESH_WATER)
    initial_fractions = Setting(_fractions, "Mass fractions at the start, else 0", default=None)
    parcels = Setting(settings.count, "The most pieces that it tells apart", default=200)
    length = Parameter("m", "Along its axis", above=0.0)
    diameter = Parameter("m", "Inside", above=0.0)
    roughness = Parameter("m", "Of the wall; by default steel's", default=4.5e-5, at_least=0.0)
    minor_losses = Parameter("1", "The sum of K of its fittings", default=0.0, at_least=0.0)
    heat_loss_coefficient = Parameter("W/(m K)", "For each metre", default=0.0, at_least=0.0)
    initial_temperature = Parameter("K", "Of its contents", default=293.15, above=0.0)
    surrounding_temperature = Input("K", "With heat_loss_coefficient", default=None)
    inlet = Part(Inlet, "The stream in")
    outlet = Part(Outlet, "The stream out")
    pressure_drop = Output("Pa", "Friction and minor losses", depends_on=["inlet.mass_flow"])
    speed = Output("m/s", "The mean over its section", depends_on=["inlet.mass_flow"])
    reynolds = Output("1", "On its diameter", depends_on=["inlet.mass_flow"])
    volume = Output("m3", "Of its contents", depends_on=())
    temperature = Output("K", "Of its contents, if they were mixed", depends_on=())
    heat_loss = Output(
        "W",
        "To the surroundings",
        loses=ENERGY,
        exergy=Heat("surrounding_temperature"),
        depends_on=["surrounding_temperature"],
    )
    stored = Output("J", stores=ENERGY, exergy=Entropy("entropy", "counts_entropy"), hidden=True)
    entropy = Output("J/K", hidden=True)
    # A front may leave within a step, and no line through the outlet's mean and end follows that.
    leaving_entropy = Output("W/K", hidden=True)
    stored_species = OutputArray("kg", hidden=True)

    # Error control does not see the parcels, and would meet a poorly stored inflow too late, at the
    # outlet. These are the inlet's values, off by how far the last step's were from a line.
    watched_temperature = State("K", hidden=True)
    watched_species = StateArray("kg/s", hidden=True)

    # The inlet at the last instant, which a step starts from
    last_temperature = Output("K", hidden=True)
    last_mass_flow = Output("kg/s", hidden=True)
    last_species = OutputArray("kg/s", hidden=True)

    elapsed = Memory(float)
    contents = Part(Parcels, from_scenario=False)
    start_fractions = DataArray()
    counts_entropy = Data(bool)
    area = Data(float)
    mass = Data(float)
    bends = WorkArray()
    surplus = WorkArray()  # of each quantity, which came with no mass to carry it

    def setup(self) -> None:
        fluids.require(self.fluid, "density", "viscosity")
        if not _FEWEST_PARCELS <= self.parcels <= _MOST_PARCELS:
            cause = f"must be from {_FEWEST_PARCELS} to {_MOST_PARCELS:,}."
            raise InputError(cause, place="parcels")
        if self.roughness > _ROUGHEST * self.diameter:
            cause = f"{self.roughness:g} m is over a tenth of the diameter. Check its unit."
            raise InputError(cause, place="roughness")
        if "heat_loss_coefficient" not in self.given:
            if "surrounding_temperature" in self.given:
                cause = "is missing, so the surrounding temperature would have no effect."
                raise InputError(cause, place="heat_loss_coefficient")
            self.redeclare("surrounding_temperature", default=0.0, hidden=True)
            self.redeclare("heat_loss", depends_on=())
        species, fractions = self.fluid.species, self.initial_fractions or {}
        for name in fractions.keys() - set(species):
            cause = f"{self.fluid.name} has no such species. {suggest(name, species)}"
            raise InputError(cause, place=f"initial_fractions.{name}")
        self.start_fractions = np.array([fractions.get(name, 0.0) for name in species])
        self.stored_species = self.watched_species = self.last_species = np.zeros(len(species))
        self.bends = self.surplus = np.zeros(1 + len(species))
        self.redeclare("stored_species", stores=species)
        self.contents.allocate(self.parcels, 1 + len(species))
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"], drop_output="pressure_drop")
        self.outlet.redeclare("species", depends_on=["inlet.mass_flow"])
        self.outlet.redeclare("enthalpy_flow", exergy=Entropy("leaving_entropy"))
        self.outlet.also_depends("pressure", ["inlet.mass_flow"])
        vacuum = Bound(0.0, False, "the drop exceeds the inlet's pressure; add a pump upstream")
        self.outlet.redeclare("pressure", valid=[vacuum])

    def initialize(self, t: float) -> None:
        self.area = 0.25 * math.pi * self.diameter * self.diameter
        self.mass = self.inlet.density * self.area * self.length
        self.fill_evenly(_ENTHALPY, self.inlet.enthalpy_at(self.initial_temperature))
        for index, fraction in enumerate(self.start_fractions):
            self.fill_evenly(1 + index, fraction)

    def begin(self, t: float) -> None:
        self.watch(0.0)

    def watch(self, weight: float) -> None:
        self.watched_temperature = self.inlet.temperature + weight * self.bends[_ENTHALPY]
        for index, flow in enumerate(self.inlet.species):
            self.watched_species[index] = flow + weight * self.bends[1 + index]

    def fill_evenly(self, quantity: int, value: float) -> None:
        self.contents.count = _PIECES
        for parcel in range(_PIECES):
            self.contents.sizes[parcel] = 1.0 / _PIECES
            self.contents.put(parcel, quantity, value, 0.0)

    def find_drop(self, flow: float) -> None:
        inlet, diameter = self.inlet, self.diameter
        self.speed = max(flow, 0.0) / (inlet.density * self.area)
        self.reynolds = inlet.density * self.speed * diameter / inlet.viscosity
        friction = poiseuille_number(self.reynolds, self.roughness / diameter)
        friction *= inlet.viscosity * self.length / (diameter * diameter)
        fittings = self.minor_losses * inlet.density * self.speed
        self.pressure_drop = 0.5 * self.speed * (friction + fittings)

    def outputs(self, t: float) -> None:
        inlet, outlet, contents = self.inlet, self.outlet, self.contents
        self.find_drop(inlet.mass_flow)
        enthalpy = contents.at_outlet(_ENTHALPY)
        outlet.mass_flow, outlet.pressure = inlet.mass_flow, inlet.pressure - self.pressure_drop
        outlet.enthalpy_flow = inlet.mass_flow * enthalpy
        outlet.temperature = outlet.temperature_at(enthalpy)
        self.volume = self.area * self.length
        self.stored = self.mass * contents.total(_ENTHALPY, contents.count)
        self.temperature = outlet.temperature_at(self.stored / self.mass)
        excess = self.temperature - self.surrounding_temperature
        self.heat_loss = self.heat_loss_coefficient * self.length * excess
        if self.counts_entropy:
            self.entropy = self.entropy_of(contents.count, inlet.pressure - self.pressure_drop / 2)
            self.leaving_entropy = inlet.mass_flow * outlet.specific_entropy()
        self.last_temperature, self.last_mass_flow = inlet.temperature, inlet.mass_flow
        for index in range(len(outlet.species)):
            outlet.species[index] = inlet.mass_flow * contents.at_outlet(1 + index)
            self.stored_species[index] = self.mass * contents.total(1 + index, contents.count)
            self.last_species[index] = inlet.species[index]

    def entropy_of(self, parcels: int, pressure: float) -> float:
        """Return that of the first parcels, in J/K."""
        contents, inlet, total = self.contents, self.inlet, 0.0
        for parcel in range(parcels):
            for place in (-_GAUSS, _GAUSS):
                temperature = inlet.temperature_at(contents.value(parcel, _ENTHALPY, place))
                total += 0.5 * contents.sizes[parcel] * inlet.entropy_at(temperature, pressure)
        return self.mass * total

    def step(self, t: float, dt: float) -> None:
        inlet, outlet, contents = self.inlet, self.outlet, self.contents
        flow = inlet.mean.mass_flow
        moved = flow * dt / self.mass  # pipefuls
        contents.make_room(_PIECES + 3, 2.5 * moved)
        self.surplus[_ENTHALPY] = inlet.mean.enthalpy_flow * dt / self.mass
        for index in range(len(outlet.species)):
            self.surplus[1 + index] = inlet.mean.species[index] * dt / self.mass
        self.bends[:] = 0.0
        # Less than this is the rounding of a flow of zero, and passes with no parcel of its own.
        flows = moved > SLIVER
        leaving = self.admit(moved) if flows else 0
        # A state's error may be only the step's share of the tolerance, as it adds up. A bend does
        # not, so it counts by that share. Any stricter, and a circuit would chase its own seams.
        self.elapsed += dt
        self.watch(max(dt / self.elapsed, 1e-3 * max(moved, 0.0) / (abs(moved) + 0.01)))
        lost = self.lose_heat(moved if flows else 0.0, dt) if self.heat_loss_coefficient else 0.0
        self.mean.heat_loss = lost * self.mass / dt
        for quantity in range(len(self.surplus)):
            left = contents.total(quantity, leaving)
            if not flows:
                left = moved * contents.at_outlet(quantity)
                self.surplus[quantity] -= left
            if quantity == _ENTHALPY:
                outlet.mean.enthalpy_flow = left * self.mass / dt
                if flows:
                    outlet.mean.temperature = outlet.temperature_at(left / moved)
            else:
                outlet.mean.species[quantity - 1] = left * self.mass / dt
        self.find_drop(inlet.mass_flow)
        last_drop = self.pressure_drop
        self.find_drop(course(flow, inlet.mass_flow, 1.0 / 3.0))
        self.mean.pressure_drop = self.pressure_drop + 0.25 * (last_drop - self.pressure_drop)
        outlet.mean.mass_flow = flow
        outlet.mean.pressure = inlet.mean.pressure - self.mean.pressure_drop
        if self.counts_entropy:
            self.mean.leaving_entropy = self.entropy_of(leaving, outlet.mean.pressure) / dt
        contents.remove(0, leaving)
        for quantity in range(len(self.surplus)):
            contents.raise_all(quantity, self.surplus[quantity])

    def admit(self, moved: float) -> int:
        """Queue the step's inflow, out of `surplus`. Return the number of parcels that leave."""
        contents = self.contents
        newest = contents.count
        contents.count += 1
        contents.sizes[newest] = moved
        self.admit_enthalpy(newest, moved)
        for index in range(len(self.last_species)):
            self.admit_species(newest, moved, index)
        if moved > 1.0:
            contents.split(newest, moved - 1.0, 1.0)
        leaving = newest + 1 if moved > 1.0 else contents.cut_at(moved)
        piece = 1.0 / _PIECES
        while self.heat_loss_coefficient and contents.sizes[contents.count - 1] > piece + SLIVER:
            contents.split(contents.count - 1, piece, contents.sizes[contents.count - 1] - piece)
        return leaving

    def admit_enthalpy(self, parcel: int, moved: float) -> None:
        inlet = self.inlet
        first, last = inlet.enthalpy_at(self.last_temperature), inlet.enthalpy_at(inlet.temperature)
        middle = inlet.enthalpy_at(inlet.mean.temperature)
        lowest, highest = min(first, middle, last), max(first, middle, last)
        # Near zero flow, enthalpy flow over mass flow is noise, so the temperatures bound it.
        mean = self.surplus[_ENTHALPY] / moved
        mean = min(max(mean, 2.0 * lowest - highest), 2.0 * highest - lowest)
        self.surplus[_ENTHALPY] -= moved * mean
        self.contents.put(parcel, _ENTHALPY, mean, _gentler(last - mean, mean - first))
        bend = (first - 2.0 * mean + last) / inlet.specific_heat_at(inlet.temperature)
        self.bends[_ENTHALPY] = bend * moved / (moved + 1e-4)

    def admit_species(self, parcel: int, moved: float, index: int) -> None:
        inlet, first = self.inlet, self.last_species[index]
        mean, tilt = min(max(self.surplus[1 + index] / moved, 0.0), 1.0), 0.0
        self.surplus[1 + index] -= moved * mean
        if min(self.last_mass_flow, inlet.mass_flow) > 0.0:
            tilt = _gentler(inlet.mass_fraction(index) - mean, mean - first / self.last_mass_flow)
        self.contents.put(parcel, 1 + index, mean, tilt)
        ends = first + inlet.species[index]
        self.bends[1 + index] = ends - mean * (self.last_mass_flow + inlet.mass_flow)

    def time_to_move(self, depth: float, moved: float) -> float:
        """Return the fraction of the step by which `depth` pipefuls have passed."""
        if depth <= 0.0 or depth >= moved:
            return 0.0 if depth <= 0.0 else 1.0
        rise = min(max(self.inlet.mass_flow / self.inlet.mean.mass_flow - 1.0, -1.0), 1.0)
        share = depth / moved
        return 2.0 * share / (1.0 - rise + math.sqrt((1.0 - rise) ** 2 + 4.0 * rise * share))

    def cooled(self, enthalpy: float, depth: float, moved: float, dt: float) -> float:
        """Return what is left of the enthalpy that began the step this far from the outlet."""
        start, end = self.time_to_move(depth - 1.0, moved), self.time_to_move(depth, moved)
        inlet, mean = self.inlet, self.mean.surrounding_temperature
        outside = course(mean, self.surrounding_temperature, 0.5 * (start + end))
        temperature = inlet.temperature_at(enthalpy)
        capacity = self.mass * inlet.specific_heat_at(temperature)
        exponent = self.heat_loss_coefficient * self.length * (end - start) * dt / capacity
        return enthalpy - math.expm1(-exponent) * (inlet.enthalpy_at(outside) - enthalpy)

    def lose_heat(self, moved: float, dt: float) -> float:
        """Cool each parcel for its time inside. Return the heat lost, over the pipe's mass."""
        contents, depth, lost = self.contents, 0.0, 0.0
        for parcel in range(contents.count):
            size = contents.sizes[parcel]
            middle, offset = depth + 0.5 * size, 0.5 * size * _GAUSS
            near = self.cooled(contents.value(parcel, 0, -_GAUSS), middle - offset, moved, dt)
            far = self.cooled(contents.value(parcel, 0, _GAUSS), middle + offset, moved, dt)
            lost += size * (contents.value(parcel, _ENTHALPY, 0.0) - 0.5 * (near + far))
            contents.put(parcel, _ENTHALPY, 0.5 * (near + far), 0.5 * (far - near) / _GAUSS)
            depth += size
        return lost

    def settle(self, t: float, dt: float) -> None:
        """Take an implicit step of the contents' totals, and give them the steady profile."""
        inlet, contents = self.inlet, self.contents
        flow, inertia = max(inlet.mass_flow, 0.0), self.mass / dt
        for index in range(len(inlet.species)):
            held = inertia * self.stored_species[index] / self.mass
            self.fill_evenly(1 + index, (held + inlet.species[index]) / (inertia + flow))
        # Without a heat loss, any enthalpy serves as the one that the excess is counted from.
        loss = self.heat_loss_coefficient * self.length / inlet.specific_heat_at(self.temperature)
        outside = inlet.enthalpy_at(self.surrounding_temperature) if loss else 0.0
        units = loss / max(flow, loss / _FULL_DECAY) if loss else 0.0
        removal = loss / -math.expm1(-units) if loss else flow
        held = inertia * (self.stored / self.mass - outside)
        excess = (held + inlet.enthalpy_flow - inlet.mass_flow * outside) / (inertia + removal)
        self.fill_evenly(_ENTHALPY, outside + excess)
        if loss:
            entering, each = excess * units / -math.expm1(-units), units / _PIECES
            for parcel in range(_PIECES - 1, -1, -1):
                mean = entering * -math.expm1(-each) / each
                entering *= math.exp(-each)
                contents.put(parcel, _ENTHALPY, outside + mean, mean - entering)
        self.watch(0.0)
        self.outputs(t)
        # A trickle's flows of species are too small to show that the contents still change.
        for index in range(len(inlet.species)):
            self.watched_species[index] += _TELLING_FLOW * self.stored_species[index] / self.mass
