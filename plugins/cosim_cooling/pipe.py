"""A pipe: a transport delay, a heat loss and a pressure drop."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.files.errors import InputError, suggest, within
from cosim.model import (
    ENERGY,
    Array,
    Bound,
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
    State,
    StateArray,
    Work,
    WorkArray,
    settings,
)
from cosim.model.migrations import Converted, StoredFields
from cosim.model.structure import as_table
from cosim.model.vectors import add, fill
from cosim_cooling.bends import (
    GAUSS,
    STRAIGHT,
    Bend,
    covariance,
    extremes,
    flattening,
    fraction_passing,
    offset_at,
    scaled,
    share_passed,
    share_within,
)
from cosim_cooling.fronts import Fronts
from cosim_cooling.parcels import (
    ENTHALPY,
    SIZE,
    SPAN,
    Parcels,
    describe,
    excess_at,
    flow_of,
    mean_excess,
    panels_for,
    put,
)
from cosim_physics import fluids
from cosim_physics.friction import poiseuille_number

_FEWEST_PARCELS, _MOST_PARCELS = 100, 10_000_000
_PARCELS_PER_DIAMETER, _DEFAULT_PARCELS = 4.0, (4_000, 100_000)
_JOINING_SHARE = 0.1  # of the tolerance
_FIXED_STEP_TOLERANCE = 1e-6
_LEAST_RANGE, _LEAST_RELATIVE_RANGE = 0.1, 1e-3  # K, and of a species' peak, as in error control
_SLIVER = 1e-12  # of the pipe; less is the rounding of a flow of zero
_LEAST_FLOW = 1e-12  # of the step's mean
_FULL_DECAY = 1e3  # transfer units
_ROUGHEST = 0.1  # of the diameter


def _fractions(given: Any) -> dict[str, float]:
    """table of species"""
    fractions = {}
    for name, value in as_table(given).items():
        with within(name):
            fractions[name] = settings.quantity("1", at_least=0.0, at_most=1.0)(value)
    return fractions


def _mean_decay(units: float) -> float:
    """Return the mean of exp(-x) from 0 to `units`."""
    return -math.expm1(-units) / units if units else 1.0


def _fraction_of(species_flow: float, mass_flow: float, otherwise: float) -> float:
    return min(max(species_flow / mass_flow, 0.0), 1.0) if mass_flow > 0.0 else otherwise


def _from_straight_parcels(pipe: Pipe, stored: StoredFields) -> None:
    """Queue the parcels of the first release: straight lines, already cooled, the oldest first."""
    contents, count = pipe.contents, int(stored.pop("contents.count")[0])
    sizes = stored.pop("contents.sizes")[:count]
    means, tilts = (
        stored.pop(f"contents.{name}").reshape(-1, len(contents.bases))[:count]
        for name in ("means", "tilts")
    )
    pipe.last_surrounding_temperature = stored["surrounding_temperature"][0]
    pipe.fill_evenly(0.0, pipe.last_surrounding_temperature, 0.0)
    contents.tail, contents.bases[1:], contents.totals[:] = 0, 0.0, 0.0
    for size, values, slopes in zip(sizes, means - contents.bases, tilts, strict=True):
        parcel = contents.append()
        describe(parcel, max(size, _SLIVER), 0.0, 0.0, STRAIGHT)
        for quantity, (value, tilt) in enumerate(zip(values, slopes, strict=True)):
            put(parcel, quantity, value, (-tilt, tilt))
        contents.totals[:] += size * values
    contents.remaining = contents.parcel(0)[SIZE]
    pipe.lows[:], pipe.highs[:] = means.min(axis=0), means.max(axis=0)
    pipe.read_outlet()
    for name in ("watched_temperature", "watched_species", "elapsed"):
        stored.pop(name, None)


class Pipe(Kernel):
    """A round pipe full of liquid in plug flow: what enters leaves when its mass has followed.

    The drop is Darcy and Weisbach's dp = (f L/D + K) rho v^2/2. Each bit of fluid loses heat for as
    long as it is inside, also at rest. The wall has no heat capacity.
    """

    order = 3
    outputs_hold_state = False
    migrations = (Converted("parcels became parabolas", _from_straight_parcels),)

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
    # The base of the parcels' enthalpy. They take its course as a parabola, as error control does.
    rest_temperature = State("K", output=True, hidden=True)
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

    # Of the step in hand
    moved = Work(float)  # pipefuls
    units = Work(float)  # of heat transfer
    flow_start = Work(float)  # the flow's bend
    flow_end = Work(float)
    base_mean = Work(float)  # the base enthalpy's mean and end, less its start
    base_end = Work(float)

    def setup(self) -> None:
        fluids.require(self.fluid, "density", "viscosity")
        if self.parcels and not _FEWEST_PARCELS <= self.parcels <= _MOST_PARCELS:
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
        contents.totals[ENTHALPY] = (enthalpy - base) * _mean_decay(units)
        self.take_stock()
        for quantity, value in enumerate(self.leaving):
            self.lows[quantity] = self.highs[quantity] = value

    def take_stock(self) -> None:
        self.rest_temperature = self.inlet.temperature_at(self.contents.bases[ENTHALPY])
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
        share = _JOINING_SHARE * (self.conditions.run_tolerance or _FIXED_STEP_TOLERANCE)
        for quantity, high in enumerate(self.highs):
            least = _LEAST_RELATIVE_RANGE * high
            if quantity == ENTHALPY:
                least = _LEAST_RANGE * self.inlet.specific_heat
            self.contents.allowances[quantity] = share * max(high - self.lows[quantity], least)

    def flow(self) -> Bend:
        return self.flow_start, self.flow_end

    def base_bend(self) -> Bend:
        return -self.base_mean, self.base_end - self.base_mean

    def base_at(self, fraction: float) -> float:
        """Return the base enthalpy at a fraction of the step."""
        rise = self.base_mean + offset_at(self.base_bend(), fraction)
        return float(self.contents.bases[ENTHALPY] + rise)

    def step(self, t: float, dt: float) -> None:
        inlet, outlet, contents = self.inlet, self.outlet, self.contents
        self.moved, self.units = inlet.mean.mass_flow * dt / self.mass, self.decay_rate * dt
        self.follow_flow(dt)
        self.follow_surroundings()
        self.surplus[ENTHALPY] = inlet.mean.enthalpy_flow * dt / self.mass
        for index in range(len(outlet.species)):
            self.surplus[1 + index] = inlet.mean.species[index] * dt / self.mass
        start, change = contents.totals[ENTHALPY], self.base_end
        outlet.mean.temperature = self.mean.leaving_entropy = 0.0
        fill(self.left, 0.0)
        if self.moved > _SLIVER:
            self.admit(dt)
            change += self.flow_through(0.0, 0.5)
            middle = contents.totals[ENTHALPY]
            change += self.flow_through(0.5, 1.0)
            mean_total = (start + 4.0 * middle + contents.totals[ENTHALPY]) / 6.0
        else:
            mean_total, self.fronts.room = start * _mean_decay(self.units), 1.0
            change += self.stand_still()
        gained = inlet.mean.enthalpy_flow * dt / self.mass - self.surplus[ENTHALPY]
        lost = gained - self.left[ENTHALPY] - change if self.units else 0.0
        mean_base = contents.bases[ENTHALPY] + self.base_mean
        self.mean.heat_loss = lost * self.mass / dt
        self.mean.temperature = inlet.temperature_at(mean_base + mean_total)
        self.mean.rest_temperature = inlet.temperature_at(mean_base)
        self.mean.leaving_entropy *= self.mass / dt
        outlet.mean.enthalpy_flow = self.left[ENTHALPY] * self.mass / dt
        for index in range(len(outlet.species)):
            outlet.mean.species[index] = self.left[1 + index] * self.mass / dt
        contents.age += self.units
        contents.bases[ENTHALPY] += self.base_end
        for quantity, surplus in enumerate(self.surplus):
            contents.bases[quantity] += surplus
        self.take_stock()

    def follow_flow(self, dt: float) -> None:
        """Find the flow's course, which never reverses, and the means that follow from it alone."""
        inlet, mean = self.inlet, self.inlet.mean.mass_flow
        flow = STRAIGHT
        if self.moved > _SLIVER:
            flow = self.last_mass_flow / mean - 1.0, inlet.mass_flow / mean - 1.0
            flow = scaled(flow, flattening(flow, STRAIGHT, 1.0 - _LEAST_FLOW, math.inf))
        self.flow_start, self.flow_end = flow
        self.acceleration = mean * (2.0 * flow[0] + 4.0 * flow[1]) / dt
        self.flow_after_step = inlet.mass_flow
        drop = 0.0
        for node, weight in GAUSS:
            self.find_drop(mean * (1.0 + offset_at(flow, node)))
            drop += weight * self.pressure_drop
        self.mean.speed = max(mean, 0.0) / (inlet.density * self.area)
        self.mean.reynolds = inlet.density * self.mean.speed * self.diameter / inlet.viscosity
        self.mean.pressure_drop, self.mean.volume = drop, self.volume
        self.outlet.mean.mass_flow, self.outlet.mean.pressure = mean, inlet.mean.pressure - drop
        if len(self.open_inlets):  # whose mean so far is that of two straight lines
            middle = inlet.enthalpy_at(inlet.mean.temperature)
            inlet.mean.enthalpy_flow = mean * (middle + covariance(flow, self.inlet_bend(middle)))

    def inlet_bend(self, mean: float) -> Bend:
        first, last = self.last_temperature, self.inlet.temperature
        return self.inlet.enthalpy_at(first) - mean, self.inlet.enthalpy_at(last) - mean

    def follow_surroundings(self) -> None:
        """Solve dh/dage = h_surroundings - h for the base, with the surroundings as a parabola."""
        self.base_mean = self.base_end = 0.0
        if self.units:
            mean, heat = self.mean.surrounding_temperature, self.inlet.specific_heat
            bend = self.last_surrounding_temperature - mean, self.surrounding_temperature - mean
            gap = self.inlet.enthalpy_at(mean) - self.contents.bases[ENTHALPY]
            # Its rise is the sum of what the surroundings add, each part decayed as a parcel's is.
            draft = self.contents.draft
            describe(draft, 1.0, 0.0, self.units, STRAIGHT)
            put(draft, ENTHALPY, gap, scaled(bend, heat))
            rise = mean_excess(draft, ENTHALPY, 0.0, 1.0, self.units)
            self.base_mean, self.base_end = gap - rise, self.units * rise

    def stand_still(self) -> float:
        """Pass a flow of nearly zero with no parcel. Return the change of the mean excess."""
        contents = self.contents
        for quantity, value in enumerate(self.leaving):
            self.left[quantity] = self.moved * value
            self.surplus[quantity] -= self.left[quantity]
        excess = (self.leaving[ENTHALPY] - contents.bases[ENTHALPY]) * _mean_decay(self.units)
        enthalpy = contents.bases[ENTHALPY] + self.base_mean + excess
        self.outlet.mean.temperature = self.outlet.temperature_at(enthalpy)
        change: float = contents.totals[ENTHALPY] * math.expm1(-self.units)
        contents.totals[ENTHALPY] += change
        return change

    def admit(self, dt: float) -> None:
        """Queue the step's inflow, out of `surplus`."""
        contents, conditions = self.contents, self.conditions
        self.set_allowances()
        if conditions.controlled:
            self.fronts.bound(self.moved)
        self.fronts.join_newest()
        if contents.is_full():
            conditions.is_hopeless = True
            raise ArithmeticError(
                "it holds more waves and fronts than it can store within the tolerance. Raise its "
                "`parcels`"
            )
        parcel = contents.append()
        describe(parcel, self.moved, contents.age, self.units, self.flow())
        # A step that error control has not resolved may hold a jump, which a parabola overshoots.
        is_smooth = conditions.controlled and dt > conditions.shortest_step
        self.admit_enthalpy(parcel, is_smooth)
        for index in range(len(self.last_species)):
            self.admit_species(parcel, is_smooth, index)
        if conditions.controlled:
            self.fronts.follow(self.moved)

    def carried(self, quantity: int, lowest: float, highest: float) -> float:
        """Return the inflow's mean by mass within bounds, and take that out of `surplus`."""
        asked = self.surplus[quantity] / self.moved
        mean: float = min(max(asked, lowest), highest)
        self.surplus[quantity] = self.moved * (asked - mean)
        self.lows[quantity] = min(self.lows[quantity], mean)
        self.highs[quantity] = max(self.highs[quantity], mean)
        return mean

    def admit_enthalpy(self, parcel: Array, is_smooth: bool) -> None:
        flow, base = self.flow(), self.base_bend()
        first, last = self.inlet_bend(0.0)
        middle = self.inlet.enthalpy_at(self.inlet.mean.temperature)
        lowest, highest = min(first, middle, last), max(first, middle, last)
        # Near zero flow, enthalpy flow over mass flow is noise, so the temperatures bound it.
        mean = self.carried(ENTHALPY, 2.0 * lowest - highest, 2.0 * highest - lowest)
        # The mean in time that gives this mean by mass, with the same ends
        lag = covariance(flow, self.inlet_bend(mean)) / (1.0 - covariance(flow, (1.0, 1.0)))
        bend, factor = self.inlet_bend(mean - lag), 1.0
        if not is_smooth:
            below, above = mean - min(lowest, mean), max(highest, mean) - mean
            lowest, highest = extremes(bend, STRAIGHT)
            factor = min(share_within(below, lag - lowest), share_within(above, highest - lag))
        excess = mean - factor * lag - self.contents.bases[ENTHALPY] - self.base_mean
        put(parcel, ENTHALPY, excess, (factor * bend[0] - base[0], factor * bend[1] - base[1]))

    def admit_species(self, parcel: Array, is_smooth: bool, index: int) -> None:
        inlet, flow = self.inlet, self.flow()
        mean = self.carried(1 + index, 0.0, 1.0)
        first = _fraction_of(self.last_species[index], self.last_mass_flow, mean) - mean
        last = _fraction_of(inlet.species[index], inlet.mass_flow, mean) - mean
        bend = first * (1.0 + flow[0]), last * (1.0 + flow[1])
        below, above = mean, 1.0 - mean
        if not is_smooth:
            below, above = -min(first, last, 0.0), max(first, last, 0.0)
        bend = scaled(bend, flattening(bend, flow, below, above))
        put(parcel, 1 + index, mean - self.contents.bases[1 + index], bend)

    def flow_through(self, start: float, end: float) -> float:
        """Move the contents between two fractions of the step. Return the mean excess's change."""
        contents, flow = self.contents, self.flow()
        passed = share_passed(flow, start)
        moved = ahead = self.moved * (share_passed(flow, end) - passed)
        age, newest = contents.age + end * self.units, contents.parcel(contents.tail - 1)
        changes = self.changes
        for quantity in range(len(changes)):
            changes[quantity] = moved * mean_excess(newest, quantity, start, end, age)
        changes[ENTHALPY] += contents.totals[ENTHALPY] * math.expm1((start - end) * self.units)
        since = start
        while True:
            is_last = ahead <= contents.remaining or contents.head == contents.tail - 1
            size = ahead if is_last else contents.remaining
            until = end if is_last else fraction_passing(flow, passed + size / self.moved)
            head, first = (
                contents.parcel(contents.head),
                contents.fraction_leaving(contents.remaining),
            )
            contents.remaining -= size
            last = contents.fraction_leaving(contents.remaining)
            self.let_out(head, size, first, last, since, until)
            for quantity in range(len(changes)):
                excess = mean_excess(head, quantity, first, last, age)
                changes[quantity] -= size * excess
                if quantity != ENTHALPY:
                    self.left[quantity] += size * (contents.bases[quantity] + excess)
            if is_last:
                break
            ahead, passed, since = ahead - size, passed + size / self.moved, until
            contents.head += 1
            contents.remaining = contents.parcel(contents.head)[SIZE]
            if self.fronts.overruns():
                self.read(head, 1.0)
        if contents.head == contents.tail - 1:
            # Amounts that passed through in one step would leave their rounding in the totals.
            contents.remaining = 1.0 + self.moved * (1.0 - share_passed(flow, end))
            for quantity, total in enumerate(contents.totals):
                changes[quantity] = mean_excess(newest, quantity, last, end, age) - total
        add(changes, 1.0, contents.totals)
        return float(changes[ENTHALPY])

    def let_out(
        self, parcel: Array, size: float, first: float, last: float, since: float, until: float
    ) -> None:
        """Add the heat of a part of a parcel to the outlet's means.

        It entered from the `first` to the `last` fraction of its parcel's time, and leaves `since`
        one fraction of the step `until` another. Flows are means by mass, and temperatures in time.
        """
        outlet, flow, own_flow = self.outlet, self.flow(), flow_of(parcel)
        passed, own_passed = share_passed(flow, since), share_passed(own_flow, first)
        panels = panels_for(self.units * (until - since) - parcel[SPAN] * (last - first))
        mass = heat = entropy = 0.0
        for panel in range(panels):
            for node, weight in GAUSS:
                along = (panel + node) / panels
                enters, leaves = first + along * (last - first), since
                if self.units:
                    depth = parcel[SIZE] * (share_passed(own_flow, enters) - own_passed)
                    leaves = fraction_passing(flow, passed + depth / self.moved)
                portion = weight * (1.0 + offset_at(own_flow, enters))
                enthalpy = self.enthalpy_leaving(parcel, enters, leaves)
                mass, heat = mass + portion, heat + portion * enthalpy
                if self.counts_entropy:
                    entropy += portion * self.entropy_at(enthalpy, outlet.mean.pressure)
                leaves = since + along * (until - since)
                depth = self.moved * (share_passed(flow, leaves) - passed)
                enters = fraction_passing(own_flow, own_passed + depth / parcel[SIZE])
                temperature = outlet.temperature_at(self.enthalpy_leaving(parcel, enters, leaves))
                outlet.mean.temperature += weight * (until - since) / panels * temperature
        self.left[ENTHALPY] += size * heat / mass
        self.mean.leaving_entropy += size * entropy / mass

    def enthalpy_leaving(self, parcel: Array, enters: float, leaves: float) -> float:
        age = self.contents.age + leaves * self.units
        return self.base_at(leaves) + excess_at(parcel, ENTHALPY, enters, age)

    def settle(self, t: float, dt: float) -> None:
        """Take an implicit step of the contents' totals, and give them the steady profile."""
        inlet, contents = self.inlet, self.contents
        flow, inertia = max(inlet.mass_flow, 0.0), self.mass / dt
        for index, inflow in enumerate(inlet.species):
            held = inertia * contents.average(1 + index)
            contents.bases[1 + index] = (held + inflow) / (inertia + flow)
        # Without a heat loss, any enthalpy serves as the one that the excess is counted from.
        loss = self.decay_rate * self.mass
        outside = inlet.enthalpy_at(self.surrounding_temperature) if loss else 0.0
        units = loss / max(flow, loss / _FULL_DECAY) if loss else 0.0
        removal = loss / -math.expm1(-units) if loss else flow
        held = inertia * (contents.average(ENTHALPY) - outside)
        excess = (held + inlet.enthalpy_flow - inlet.mass_flow * outside) / (inertia + removal)
        self.fill_evenly(outside + excess / _mean_decay(units), self.surrounding_temperature, units)
        self.outputs(t)
