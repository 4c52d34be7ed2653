"""What every model that holds a culture does: step it, harvest it and keep its books."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, within
from cosim.kernel.structure import Role, Span
from cosim.model import (
    ENERGY,
    Array,
    Capabilities,
    Data,
    Inlet,
    Kernel,
    Memory,
    MemoryArray,
    Model,
    Outlet,
    Output,
    OutputArray,
    Parameter,
    Part,
    Setting,
    Structure,
    Work,
    WorkArray,
    course,
    settings,
)
from cosim.model.streams import ZERO_ENTHALPY_TEMPERATURE
from cosim.numerics.vectors import copy, total_of
from cosim_algae.chemistry import ALGAE, CO2, NAMES, NITRATE, PHOSPHATE, SPECIES, culture_fluid
from cosim_algae.culture import BOOKED, ELEMENTS, Culture
from cosim_algae.elements import GAMMA, Elements
from cosim_algae.laws import DEFAULT_LAW, DilayLaw, RateLaw, law_named
from cosim_physics.fluids import ALGAE_CULTURE

TRACE = 1e-4  # the nominal mass fraction
_LENIENCE = 100.0  # a rate's error, over the tolerance of the fractions that it slowly changes


def flow_at(mean: float, end: float, fraction: float) -> float:
    """Return the course of an input that cannot be negative, tilted if need be about its mean."""
    mean = max(mean, 0.0)
    return course(mean, min(max(end, 0.0), 2.0 * mean), fraction)


class Tally(Structure):
    """A vessel's share of a reactor's totals."""

    volume = Output("m3", "Of its culture", depends_on=())
    footprint = Output("m2", "Of ground", depends_on=())
    algae = Output("kg", "In the vessel", depends_on=())
    grown = Output("kg", "Algae, net, since the start", depends_on=())
    harvested = Output("kg", "Algae since the start", depends_on=())
    water = Output("kg", "Fresh medium since the start", depends_on=())
    nitrate = Output("kg", "In the fresh medium", depends_on=())
    phosphate = Output("kg", "In the fresh medium", depends_on=())


class Vessel(Kernel):
    """Its first state outputs are the species' mass fractions, in order, and its temperatures."""

    order = 2
    capabilities = Capabilities(outputs_hold_state=False)

    fluid = Setting(culture_fluid, "The liquid", default=ALGAE_CULTURE)
    culture = Part(Culture, "The strain, the medium and the harvest")
    longest_step = Parameter(
        "s", "Of its inner steps, in a run with no tolerance", default=1200.0, at_least=1e-3
    )
    tally = Part(Tally, "For a `productivity` model", from_scenario=False)

    # The ledger's entries. A step sets only the means of the flows.
    held = OutputArray("kg", hidden=True, stores=BOOKED)
    reaction = OutputArray("kg/s", hidden=True, gains=NAMES)
    dissolved = OutputArray("kg/s", hidden=True, gains=ELEMENTS)  # what flows in, less out
    in_algae = OutputArray("kg/s", hidden=True, gains=ELEMENTS)  # likewise
    feed = OutputArray("kg/s", hidden=True, gains=BOOKED)
    harvest = OutputArray("kg/s", hidden=True, loses=BOOKED)
    held_heat = Output("J", hidden=True, stores=ENERGY)
    dilution_heat = Output("W", hidden=True, gains=ENERGY)

    contents = Span(Role.STATE_OUTPUT)
    elements = Part(Elements, from_scenario=False)
    specific_heat = Data(float)
    holds_heat = Data(bool, True)
    grown = Memory(float)
    harvested = Memory(float)
    water = Memory(float)
    harvests = Memory(float)  # the number of the next one
    # A batch is a jump, which the ledger sees as a flow over the step after it.
    batch_water = Memory(float)
    batch_heat = Memory(float)
    batch = MemoryArray()
    mean_feed_flow = Work(float)
    net_inflows = WorkArray()

    @classmethod
    def variant(cls, keys: Mapping[str, Any], folder: Path) -> type[Model]:
        name: Any = keys
        for key in ("culture", "strain", "law"):
            name = name.get(key) if isinstance(name, Mapping) else None
        with within("culture.strain.law"):
            law = law_named(DEFAULT_LAW if name is None else settings.text(name), folder)
        return cls if law is DilayLaw else _with_law(cls, law)  # type: ignore[arg-type]

    def lay_out(self, columns: int, rows: int) -> None:
        """Size the arrays, in `setup`."""
        self.elements.allocate(columns, rows)
        self.elements.culture = self.culture
        self.elements.density, self.specific_heat = self.fluid.density, self.fluid.specific_heat
        self.culture.yields = self.culture.fresh = np.zeros(SPECIES)
        self.reaction = self.batch = self.net_inflows = np.zeros(SPECIES)
        self.held = self.feed = self.harvest = np.zeros(len(BOOKED))
        self.dissolved = self.in_algae = np.zeros(len(ELEMENTS))

    def require_culture(self) -> None:
        if "culture" not in self.given:
            cause = 'is missing. Give every vessel of a reactor the same one, as "${culture}".'
            raise InputError(f"{cause} {{}} takes the defaults.", place="culture")

    def values_of(self, species: int) -> Array:
        """Return a species' mass fractions, or for SPECIES the temperatures."""
        return self.elements.part_of(self.contents, species)

    def fill_up(self, t: float, mass: float, light_path: float) -> None:
        """Give every element, of `mass` in kg, its start values."""
        culture = self.culture
        self.elements.mass, self.elements.light_path = mass, light_path
        culture.tabulate(self.elements.density)
        for species in range(SPECIES + self.holds_heat):
            values, start = self.values_of(species), self.fresh_value(species)
            for element in range(len(values)):
                values[element] = culture.medium.algae if species == ALGAE else start
        self.harvests = max(np.ceil((t - culture.harvest.start) / culture.harvest.every), 0.0)
        self.harvests += culture.harvest.time_of(self.harvests) <= t

    def fresh_value(self, species: int) -> float:
        culture = self.culture
        return culture.fresh[species] if species < SPECIES else culture.medium.temperature

    def next_event(self, t: float) -> float:
        return self.culture.harvest.time_of(self.harvests)

    def update(self, t: float) -> None:
        if t < self.next_event(t) - 1e-7:
            return
        share = self.culture.harvest.share
        taken = share * self.elements.mass
        for species in range(SPECIES + self.holds_heat):
            values, fresh = self.values_of(species), self.fresh_value(species)
            total = total_of(values)
            for element in range(len(values)):
                values[element] = (1.0 - share) * values[element] + share * fresh
            if species == SPECIES:
                self.batch_heat += taken * self.specific_heat * (len(values) * fresh - total)
            else:
                self.batch[species] += taken * total
        self.batch_water += taken * len(self.elements.rates)
        self.harvests += 1.0

    def prepare_stage(self, is_second: bool, fraction: float, weight: float, span: float) -> None:
        """Advance the temperatures, and tell `elements` what enters and leaves them.

        The stage is at a `fraction` of the step, and has that `weight` in the step's means.
        """

    def book_stage(self, weight: float) -> None:
        """Add the solved stage to the means of the outputs."""

    def clear_means(self) -> None:
        """Zero the means that the stages add up."""

    def take_in(self, inlet: Inlet, fraction: float, weight: float) -> tuple[float, float]:
        """Let an inlet feed the elements. Return its mass flow and its enthalpy flow."""
        mean = inlet.mean
        flow = flow_at(mean.mass_flow, inlet.mass_flow, fraction)
        for species in range(SPECIES):
            inflow = flow_at(mean.species[species], inlet.species[species], fraction)
            self.elements.inflows[species], self.elements.drains[species] = inflow, flow
            self.net_inflows[species] += weight * inflow
        tilt = flow - course(mean.mass_flow, inlet.mass_flow, fraction)
        enthalpy_flow = course(mean.enthalpy_flow, inlet.enthalpy_flow, fraction)
        return flow, enthalpy_flow + tilt * inlet.enthalpy_at(mean.temperature)

    def let_out(self, outlet: Outlet, flow: float, temperature: float, weight: float) -> None:
        """Add a stage's outflow to an outlet's means."""
        outlet.mean.temperature += weight * temperature
        outlet.mean.enthalpy_flow += weight * flow * outlet.enthalpy_at(temperature)
        for species in range(SPECIES):
            outflow = weight * flow * self.elements.leaving[species]
            outlet.mean.species[species] += outflow
            self.net_inflows[species] -= outflow

    def step(self, t: float, dt: float) -> None:
        mean, culture = self.mean, self.culture
        pieces = 1 if self.conditions.controlled else max(math.ceil(dt / self.longest_step), 1)
        self.elements.accuracy = min(_LENIENCE * self.conditions.tolerance, 1e-3)
        self.clear_means()
        self.mean_feed_flow = self.batch_water / dt
        mean.dilution_heat = self.batch_heat / dt
        for species in range(SPECIES):
            mean.harvest[species] = self.batch[species] / dt
            self.net_inflows[species] = self.batch[species] = 0.0
        self.batch_water = self.batch_heat = growth = 0.0
        span = GAMMA * dt / pieces
        for stage in range(2 * pieces):
            is_second = stage % 2 == 1
            fraction = (stage // 2 + (1.0 if is_second else GAMMA)) / pieces
            weight = (GAMMA if is_second else 1.0 - GAMMA) / pieces
            self.prepare_stage(is_second, fraction, weight, span)
            self.elements.solve_stage(self.contents, is_second, span)
            self.book_stage(weight)
            growth += weight * self.elements.mass * total_of(self.elements.rates)
        for species in range(SPECIES):
            mean.reaction[species] = growth * culture.yields[species]
            mean.feed[species] = self.mean_feed_flow * culture.fresh[species]
        culture.add_elements(mean.feed)
        culture.add_elements(mean.harvest)
        net = self.net_inflows
        mean.dissolved[0], mean.dissolved[1] = culture.elements_in(0.0, net[CO2], net[NITRATE])
        mean.in_algae[0], mean.in_algae[1] = culture.elements_in(net[ALGAE], 0.0, 0.0)
        self.grown += growth * dt
        self.harvested += mean.harvest[ALGAE] * dt
        self.water += self.mean_feed_flow * dt

    @property
    def settles_at_any_step(self) -> bool:
        return False  # a long implicit step would land on a washed-out culture

    def settle(self, t: float, dt: float) -> None:
        """Step as in a run, but hold the totals since the start, which would never settle."""
        totals = self.grown, self.harvested, self.water
        self.advance_in_macro_steps(t, dt)
        self.grown, self.harvested, self.water = totals
        # A steady ledger reads the flows' values.
        mean = self.mean
        self.dilution_heat = mean.dilution_heat
        copy(mean.reaction, self.reaction)
        copy(mean.dissolved, self.dissolved)
        copy(mean.in_algae, self.in_algae)
        copy(mean.feed, self.feed)
        copy(mean.harvest, self.harvest)
        self.outputs(t)

    def take_stock(self) -> None:
        """Set the tally and the ledger's stores."""
        tally, mass, fresh = self.tally, self.elements.mass, self.culture.fresh
        for species in range(SPECIES):
            unbooked = self.batch[species] - self.batch_water * fresh[species]
            self.held[species] = mass * total_of(self.values_of(species)) + unbooked
        self.culture.add_elements(self.held)
        count = len(self.elements.rates)
        if self.holds_heat:
            warmth = total_of(self.values_of(SPECIES)) - count * ZERO_ENTHALPY_TEMPERATURE
            self.held_heat = mass * self.specific_heat * warmth - self.batch_heat
        tally.volume = count * mass / self.elements.density
        tally.algae = self.held[ALGAE] - self.batch[ALGAE]
        tally.grown, tally.harvested = self.grown, self.harvested + self.batch[ALGAE]
        tally.water = self.water + self.batch_water
        tally.nitrate = tally.water * fresh[NITRATE]
        tally.phosphate = tally.water * fresh[PHOSPHATE]


def clear_outflow(outlet: Outlet) -> None:
    """Zero the means that `Vessel.let_out` adds up."""
    outlet.mean.enthalpy_flow = outlet.mean.temperature = 0.0
    for species in range(SPECIES):
        outlet.mean.species[species] = 0.0


@functools.cache
def _with_law(kind: type[Vessel], law: type[RateLaw]) -> type[Vessel]:
    """Return a class like `kind`, whose kernel has another rate law compiled in."""
    culture = type("Culture", (Culture,), {"strain": Part(law)})
    elements = type("Elements", (Elements,), {"culture": Part(culture, owned=False)})
    parts: dict[str, Any] = {
        "culture": Part(culture),
        "elements": Part(elements, from_scenario=False),
    }
    return type(kind.__name__, (kind,), {**parts, "__doc__": kind.__doc__})
