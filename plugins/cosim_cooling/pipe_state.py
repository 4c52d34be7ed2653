"""A pipe at an instant: its keys, its contents, its outputs and its next front."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.base.errors import InputError, suggest, within
from cosim.kernel.structure import as_table
from cosim.model import (
    ENERGY,
    Array,
    Bound,
    Capabilities,
    Crossing,
    Data,
    DataArray,
    Entropy,
    Heat,
    Inlet,
    Input,
    Kernel,
    Memory,
    MemoryArray,
    Outlet,
    Output,
    OutputArray,
    Parameter,
    Part,
    Setting,
    StateArray,
    WorkArray,
    settings,
)
from cosim_cooling.bends import GAUSS, STRAIGHT, offset_at
from cosim_cooling.fronts import Fronts
from cosim_cooling.parcels import ENTHALPY, SIZE, SPAN, Parcels, flow_of, panels_for, put
from cosim_physics import fluids
from cosim_physics.exchangers import mean_decay
from cosim_physics.friction import poiseuille_number

_MIN_PARCELS, _MAX_PARCELS = 100, 10_000_000
_PARCELS_PER_DIAMETER, _DEFAULT_PARCELS = 4.0, (4_000, 100_000)
_AT_FIXED_STEP = (1e-7, 1e-4)  # of the range: what joins may change, with room and with none
_LEAST_RANGE, _LEAST_RELATIVE_RANGE = 0.1, 1e-3  # K, and of a species' peak, as in error control
_DELAY = "it is a delay, which no finite set of states describes"
_ROUGHEST = 0.1  # of the diameter


def _fractions(given: Any) -> dict[str, float]:
    """table of species"""
    fractions = {}
    for name, value in as_table(given).items():
        with within(name):
            fractions[name] = settings.quantity("1", at_least=0.0, at_most=1.0)(value)
    return fractions


class PipeState(Kernel):
    order = 3
    capabilities = Capabilities(outputs_hold_state=False, why_not_linear=_DELAY)

    fluid = Setting(fluids.liquid, "In the pipe", default=fluids.FRESH_WATER)
    initial_fractions = Setting(_fractions, "Mass fractions at the start, else 0", default=None)
    parcels = Setting(
        settings.count,
        "The most pieces that it stores; by default 4 for each diameter, from 4,000 to 100,000",
        default=None,
    )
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
    stored_species = StateArray("kg", hidden=True, nominal=1e-30)
    margin = Crossing("To the next front, or to as far as a step may move the contents")

    # The inputs at the last instant, which a step starts from
    last_temperature = Output("K", hidden=True)
    last_surrounding_temperature = Output("K", hidden=True)
    last_mass_flow = Output("kg/s", hidden=True)
    last_species = OutputArray("kg/s", hidden=True)

    contents = Part(Parcels, from_scenario=False)
    fronts = Part(Fronts, from_scenario=False)
    acceleration = Memory(float)  # kg/s2, of the flow at the end of the last step
    flow_after_step = Memory(float)
    start_fractions = DataArray()
    counts_entropy = Data(bool)
    area = Data(float)
    mass = Data(float)
    decay_rate = Data(float)  # 1/s, of an excess over the surroundings

    # Of each quantity
    leaving = MemoryArray()  # at the outlet
    lows = MemoryArray()  # of all that it has held
    highs = MemoryArray()
    surplus = WorkArray()  # which came with no mass to carry it
    changes = WorkArray()  # of the mean excess
    left = WorkArray()  # in the step, over the pipe's mass

    def setup(self) -> None:
        fluids.require(self.fluid, "density", "viscosity")
        if self.parcels and not _MIN_PARCELS <= self.parcels <= _MAX_PARCELS:
            cause = f"must be from {_MIN_PARCELS} to {_MAX_PARCELS:,}."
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
        self.stored_species = self.last_species = np.zeros(len(species))
        self.leaving = self.lows = self.highs = np.zeros(1 + len(species))
        self.surplus = self.changes = self.left = np.zeros(1 + len(species))
        self.redeclare("stored_species", stores=species)
        capacity = self.parcels or int(
            np.clip(_PARCELS_PER_DIAMETER * self.length / self.diameter, *_DEFAULT_PARCELS)
        )
        self.contents.allocate(capacity, 1 + len(species))
        self.fronts.contents = self.contents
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
        conductance = self.heat_loss_coefficient * self.length
        self.decay_rate = conductance / (self.mass * self.inlet.specific_heat)
        for index, fraction in enumerate(self.start_fractions):
            self.contents.bases[1 + index] = fraction
        self.fill_evenly(self.inlet.enthalpy_at(self.initial_temperature), 0.0, 0.0)

    def begin(self, t: float) -> None:
        self.fill_evenly(self.contents.average(ENTHALPY), self.surrounding_temperature, 0.0)

    def fill_evenly(self, enthalpy: float, surrounding: float, units: float) -> None:
        """Hold the species' bases, and fluid that entered at `enthalpy` over the last `units`."""
        contents = self.contents
        contents.restart(units)
        self.fronts.restart()
        base = self.inlet.enthalpy_at(surrounding) if self.decay_rate and surrounding else enthalpy
        contents.bases[ENTHALPY] = base
        put(contents.parcel(0), ENTHALPY, enthalpy - base, STRAIGHT)
        contents.totals[ENTHALPY] = (enthalpy - base) * mean_decay(units)
        self.take_stock()
        for quantity, value in enumerate(self.leaving):
            self.lows[quantity] = self.highs[quantity] = value

    def take_stock(self) -> None:
        for index in range(len(self.stored_species)):
            self.stored_species[index] = self.mass * self.contents.average(1 + index)
        self.read_outlet()

    def read_outlet(self) -> None:
        if not self.fronts.is_overrun:
            number, fraction = self.fronts.place_of_outlet()
            self.read(self.contents.parcel(number), fraction)

    def read(self, parcel: Array, fraction: float) -> None:
        for quantity in range(len(self.leaving)):
            self.leaving[quantity] = self.contents.value(parcel, quantity, fraction)

    def find_drop(self, flow: float) -> None:
        inlet, diameter = self.inlet, self.diameter
        self.speed = max(flow, 0.0) / (inlet.density * self.area)
        self.reynolds = inlet.density * self.speed * diameter / inlet.viscosity
        friction = poiseuille_number(self.reynolds, self.roughness / diameter)
        friction *= inlet.viscosity * self.length / (diameter * diameter)
        fittings = self.minor_losses * inlet.density * self.speed
        self.pressure_drop = 0.5 * self.speed * (friction + fittings)

    def outputs(self, t: float) -> None:
        inlet, outlet = self.inlet, self.outlet
        self.find_drop(inlet.mass_flow)
        outlet.mass_flow, outlet.pressure = inlet.mass_flow, inlet.pressure - self.pressure_drop
        outlet.enthalpy_flow = inlet.mass_flow * self.leaving[ENTHALPY]
        outlet.temperature = outlet.temperature_at(self.leaving[ENTHALPY])
        self.volume = self.area * self.length
        self.stored = self.mass * self.contents.average(ENTHALPY)
        self.temperature = outlet.temperature_at(self.stored / self.mass)
        excess = self.temperature - self.surrounding_temperature
        self.heat_loss = self.heat_loss_coefficient * self.length * excess
        self.margin = self.fronts.margin()
        if self.counts_entropy:
            self.entropy = self.entropy_held(inlet.pressure - self.pressure_drop / 2)
            self.leaving_entropy = inlet.mass_flow * outlet.specific_entropy()
        self.last_temperature, self.last_mass_flow = inlet.temperature, inlet.mass_flow
        self.last_surrounding_temperature = self.surrounding_temperature
        for index in range(len(outlet.species)):
            outlet.species[index] = inlet.mass_flow * max(self.leaving[1 + index], 0.0)
            self.last_species[index] = inlet.species[index]

    def entropy_at(self, enthalpy: float, pressure: float) -> float:
        return self.inlet.entropy_at(self.inlet.temperature_at(enthalpy), pressure)

    def entropy_held(self, pressure: float) -> float:
        """Return that of the contents, in J/K."""
        contents, total = self.contents, 0.0
        for number in range(contents.head, contents.tail):
            parcel, is_head = contents.parcel(number), number == contents.head
            first = contents.fraction_leaving(contents.remaining) if is_head else 0.0
            panels = panels_for(parcel[SPAN] * (1.0 - first))
            width = (1.0 - first) / panels
            for panel in range(panels):
                for node, weight in GAUSS:
                    fraction = first + width * (panel + node)
                    size = parcel[SIZE] * width * (1.0 + offset_at(flow_of(parcel), fraction))
                    enthalpy = contents.value(parcel, ENTHALPY, fraction)
                    total += weight * size * self.entropy_at(enthalpy, pressure)
        return self.mass * total

    def next_event(self, t: float) -> float:
        distance = self.fronts.distance if self.fronts.is_ahead() else math.inf
        if self.conditions.controlled and not self.fronts.is_ahead() and self.has_jumped():
            distance = 1.0
        return t + self.time_to_pass(distance)

    def step_limit(self, t: float) -> float:
        return self.time_to_pass(self.fronts.reach()) if self.conditions.controlled else math.inf

    def update(self, t: float) -> None:
        self.set_allowances()
        self.fronts.let_pass(self.inlet.mass_flow / self.mass)
        self.read_outlet()

    def time_to_pass(self, pipefuls: float) -> float:
        """Return the time in s that these take, if the flow goes on changing as it does."""
        flow = max(self.inlet.mass_flow, 0.0)
        # What the flow did before a jump says nothing about what it does next.
        acceleration = self.acceleration if flow == self.flow_after_step else 0.0
        if pipefuls == math.inf:
            return math.inf
        square = flow * flow + 2.0 * acceleration * pipefuls * self.mass
        return 2.0 * pipefuls * self.mass / (flow + math.sqrt(square)) if square > 0.0 else math.inf

    def has_jumped(self) -> bool:
        """Say whether the inlet differs from what entered last."""
        contents, inlet = self.contents, self.inlet
        self.set_allowances()
        newest = contents.parcel(contents.tail - 1)
        for quantity, allowance in enumerate(contents.allowances):
            value = inlet.enthalpy_at(inlet.temperature)
            if quantity != ENTHALPY:
                value = inlet.mass_fraction(quantity - 1)
            if abs(value - contents.value(newest, quantity, 1.0)) > allowance:
                return True
        return False

    def set_allowances(self) -> None:
        """A pipe that runs short of parcels uses more of the tolerance to join them."""
        contents, tolerance = self.contents, self.conditions.run_tolerance
        finest, coarsest = (0.1 * tolerance, 0.5 * tolerance) if tolerance else _AT_FIXED_STEP
        used = (contents.tail - contents.head) / contents.capacity
        crowding = min(max(2.0 * used - 0.5, 0.0), 1.0)
        share = finest * (coarsest / finest) ** crowding
        for quantity, high in enumerate(self.highs):
            least = _LEAST_RELATIVE_RANGE * high
            if quantity == ENTHALPY:
                least = _LEAST_RANGE * self.inlet.specific_heat
            self.contents.allowances[quantity] = share * max(high - self.lows[quantity], least)
