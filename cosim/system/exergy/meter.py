"""The kernel of the exergy account. It steps last, and no other model sees it.

Destruction is T0 times the entropy generated, from the entropy balance alone. The flows of exergy
are added up apart from it, so the two agree only in a model that conserves energy and mass.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array, Parts, Span, Structure
from cosim.kernel.variables import Data, DataArray, Memory, MemoryArray, Output, Work, WorkArray
from cosim.model import moisture
from cosim.model.inlet import Inlet
from cosim.model.model import Kernel, course

POWER, HEAT, ENTROPY, FUEL, MATTER, MATTER_WITH_ENTROPY, DEAD_ENTHALPY = range(7)  # kinds of term
OTHER, WORK, PRODUCT, TRANSIT = range(4)  # kinds of crossing
NO_SLOT = -1


def _logarithmic_mean(one: float, other: float) -> float:
    excess = (one - other) / other
    return other * excess / math.log1p(excess) if excess else other


class ExergyTerm(Structure):
    """One flow. `readings` are its energy, then what its kind needs."""

    kind = Data(int)
    readings = DataArray(np.int64)
    fluid = Data(int)
    energy = Work(float)  # W
    exergy = Work(float)  # W
    entropy = Work(float)  # W/K


class WeightedSum(Structure):
    """Some terms, each with +1 if it enters. Totals are in J."""

    terms = DataArray(np.int64)
    signs = DataArray()
    exergy = Work(float)
    entropy = Work(float)
    gross = Work(float)  # its exergies, without their signs
    gross_energy = Work(float)


class BoundaryFlow(WeightedSum):
    """What passes the plant's boundary under one name."""

    kind = Data(int)
    entered = Memory(float)
    left = Memory(float)


class Component(WeightedSum):
    """A model, or a part of one."""

    destruction = Output("W", "Of exergy")
    energies = DataArray(np.int64)  # the readings of its stores
    entropies = DataArray(np.int64)
    has_stores = Data(bool)
    lags = Data(bool)  # the rate at which it stores entropy is known only over a step

    energy_held = Memory(float)
    entropy_held = Memory(float)
    received = Memory(float)
    stored = Memory(float)
    destroyed = Memory(float)
    created = Memory(float)  # what its destruction lay below zero, with no store to blame
    doubt = Memory(float)  # an estimate of the error of `destroyed`
    traffic = Memory(float)
    handled = Memory(float)

    entropy_now = Work(float)
    entropy_rate = Work(float)
    mean_entropy = Work(float)
    rough_entropy = Work(float)


class Lumps(Structure):
    """Heat capacities and their temperatures, which lie in a row in the buffer."""

    component = Data(int)
    count = Data(int)
    capacities = Data(int)
    temperatures = Data(int)
    capacity_factor = Data(float)
    factor = Data(float)  # to kelvin
    offset = Data(float)


class ExergyMeter(Kernel):
    """Keeps the exergy account. Until a step is taken, its totals are those of one second."""

    order = 3
    settles_at_once = True

    destruction = Output("W", "Of exergy, in all models that are accounted for")
    supplied = Output("W", "Exergy that enters the plant")
    delivered = Output("W", "Exergy of the products, and work that leaves")
    lost = Output("W", "Other exergy that leaves")

    dead_temperature = Data(float)
    dead_pressure = Data(float)
    terms = Parts(ExergyTerm, from_scenario=False)
    components = Parts(Component, from_scenario=False)
    models = Data(int)  # the components before this one; the rest are their parts
    crossings = Parts(BoundaryFlow, from_scenario=False)
    lumps = Parts(Lumps, from_scenario=False)
    fluids = Parts(Inlet, from_scenario=False)  # no ports; they only give properties
    elapsed = Memory(float)

    # A reading is one number of another model, in SI units.
    memory = Span()
    slots = DataArray(np.int64)
    mean_slots = DataArray(np.int64)
    factors = DataArray()
    offsets = DataArray()
    starts = MemoryArray()
    values = WorkArray()

    def outputs(self, t: float) -> None:
        self.sample(1.0)
        self.weigh_stores()
        for one in self.components:  # a store that a script sets between steps is no flow
            one.energy_held, one.entropy_held = self.total(one.energies), one.entropy_now
        if self.elapsed == 0.0:
            self.clear()
            self.book(1.0, 1.0)
            for one in self.components:
                one.destroyed = -self.dead_temperature * one.entropy
                one.created = max(-one.destroyed, 0.0)
        self.publish()

    def settle(self, t: float, dt: float) -> None:
        self.outputs(t)
        for one in self.components:
            if one.lags:
                one.destruction = -self.dead_temperature * one.entropy
        self.publish()

    def advance(self, t: float, dt: float) -> None:
        if self.elapsed == 0.0:
            self.clear()
        self.elapsed += dt
        self.sample(0.5)
        for one in self.components:
            one.rough_entropy, one.mean_entropy = one.entropy, 0.0
        self.mean.supplied = self.mean.delivered = self.mean.lost = self.mean.destruction = 0.0
        # Radau's rule meets an algebraic model at the very points where it was evaluated.
        for fraction, weight in ((1.0 / 3.0, 0.75), (1.0, 0.25)):
            self.sample(fraction)
            self.book(weight, dt)
            self.mean.supplied += weight * self.supplied
            self.mean.delivered += weight * self.delivered
            self.mean.lost += weight * self.lost
        self.weigh_stores()
        for index, one in enumerate(self.components):
            self.close_step(one, dt)
            if index < self.models:
                self.mean.destruction += one.mean.destruction
        self.publish()

    def close_step(self, one: Component, dt: float) -> None:
        dead, energy = self.dead_temperature, self.total(one.energies)
        gain = one.entropy_now - one.entropy_held
        stored = energy - one.energy_held - dead * gain
        destroyed = dead * (gain - dt * one.mean_entropy)
        one.energy_held, one.entropy_held = energy, one.entropy_now
        one.stored += stored
        one.traffic += abs(stored)
        one.destroyed += destroyed
        one.mean.destruction = destroyed / dt
        if one.lags:
            one.destruction = destroyed / dt
        if one.has_stores:
            one.doubt += dead * dt * abs(one.mean_entropy - one.rough_entropy)
        else:
            one.created += max(-destroyed, 0.0)

    def clear(self) -> None:
        for one in self.components:
            one.received = one.destroyed = one.created = one.traffic = one.handled = 0.0
        for crossing in self.crossings:
            crossing.entered = crossing.left = 0.0

    def book(self, weight: float, dt: float) -> None:
        for one in self.components:
            one.mean_entropy += weight * one.entropy
            one.received += weight * dt * one.exergy
            one.traffic += weight * dt * one.gross
            one.handled += weight * dt * one.gross_energy
        for crossing in self.crossings:
            crossing.entered += weight * dt * max(crossing.exergy, 0.0)
            crossing.left += weight * dt * max(-crossing.exergy, 0.0)

    def publish(self) -> None:
        self.destruction = 0.0
        for index, one in enumerate(self.components):
            if not one.lags:
                one.destruction = self.dead_temperature * (one.entropy_rate - one.entropy)
            if index < self.models:
                self.destruction += one.destruction
        for index in range(len(self.slots)):
            self.starts[index] = self.memory[self.slots[index]]

    def sample(self, fraction: float) -> None:
        """Find every flow at a fraction of the step."""
        memory = self.memory
        for index in range(len(self.slots)):
            value, mean_slot = memory[self.slots[index]], self.mean_slots[index]
            if fraction < 1.0:
                mean = memory[mean_slot] if mean_slot >= 0 else 0.5 * (self.starts[index] + value)
                value = course(mean, value, fraction)
            self.values[index] = self.factors[index] * value + self.offsets[index]
        for term in self.terms:
            self.weigh(term)
        for one in self.components:
            self.add_up(one)
        self.supplied = self.delivered = self.lost = 0.0
        for crossing in self.crossings:
            self.add_up(crossing)
            kind, exergy = crossing.kind, crossing.exergy
            if kind == PRODUCT or (kind == WORK and exergy < 0.0):
                self.delivered -= exergy
            elif kind != TRANSIT:
                self.supplied += max(exergy, 0.0)
                self.lost += max(-exergy, 0.0)

    def weigh(self, term: ExergyTerm) -> None:
        values, at, dead = self.values, term.readings, self.dead_temperature
        energy, second = values[at[0]], values[at[1]]
        exergy, entropy = energy, 0.0
        if term.kind == HEAT and energy != 0.0:
            if min(second, values[at[2]]) <= 0.0:
                raise ValueError("heat flows at 0 K, where its entropy has no bound")
            temperature = _logarithmic_mean(second, values[at[2]])
            exergy, entropy = energy * (1.0 - dead / temperature), energy / temperature
        elif term.kind == ENTROPY:
            exergy, entropy = energy - dead * second, second
        elif term.kind == FUEL:
            exergy = second * values[at[2]]
            entropy = (energy - exergy) / dead
        elif term.kind >= MATTER:
            stream, temperature, pressure = self.fluids[term.fluid], values[at[2]], values[at[3]]
            if stream.is_moist:  # its water's flow and its whole flow, or its water's share twice
                stream.species[0] = values[at[4]]
                stream.mass_flow = 1.0 if at[4] == at[5] else values[at[5]]
            dead_enthalpy, dead_entropy = self.dead_state(stream)
            dead_enthalpy *= second
            exergy, entropy = 0.0, dead_enthalpy / dead
            if term.kind == MATTER:
                # Enthalpy that the temperature does not explain, as of boiling, has ds = dh/T.
                latent = energy - second * stream.enthalpy_at(temperature, pressure)
                entropy = second * stream.entropy_at(temperature, pressure) + latent / temperature
            elif term.kind == MATTER_WITH_ENTROPY:
                entropy = values[at[2]]
            if term.kind != DEAD_ENTHALPY:
                entropy -= second * dead_entropy
                exergy = energy - dead_enthalpy - dead * entropy
        term.energy, term.exergy, term.entropy = energy, exergy, entropy

    def dead_state(self, stream: Inlet) -> tuple[float, float]:
        """Return a fluid's specific enthalpy and entropy where it has no exergy."""
        temperature, pressure = self.dead_temperature, self.dead_pressure
        if stream.is_moist:
            mixture = stream.mixture(pressure)
            enthalpy = moisture.liquid_capacity(mixture) * (temperature - moisture.FREEZING)
            return enthalpy, moisture.dead_entropy(mixture, temperature)
        return stream.enthalpy_at(temperature, pressure), stream.entropy_at(temperature, pressure)

    def add_up(self, total: WeightedSum) -> None:
        total.exergy = total.entropy = total.gross = total.gross_energy = 0.0
        for index in range(len(total.terms)):
            term, sign = self.terms[total.terms[index]], total.signs[index]
            total.exergy += sign * term.exergy
            total.entropy += sign * term.entropy
            total.gross += abs(term.exergy)
            total.gross_energy += abs(term.energy)

    def total(self, readings: Array) -> float:
        total = 0.0
        for reading in readings:
            total += self.values[reading]
        return total

    def weigh_stores(self) -> None:
        memory, rates = self.memory, self.rate.memory
        for one in self.components:
            one.entropy_now, one.entropy_rate = self.total(one.entropies), 0.0
        for lumps in self.lumps:
            one = self.components[lumps.component]
            for index in range(lumps.count):
                slot = lumps.temperatures + index
                capacity = lumps.capacity_factor * memory[lumps.capacities + index]
                temperature = lumps.factor * memory[slot] + lumps.offset
                one.entropy_now += capacity * math.log(temperature / self.dead_temperature)
                if not one.lags:
                    one.entropy_rate += capacity * lumps.factor * rates[slot] / temperature
