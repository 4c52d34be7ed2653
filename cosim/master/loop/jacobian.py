"""A group's Jacobian, from differences of one model at a time."""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import DataArray, Kept, KeptArray, Work, WorkArray
from cosim.master.loop.equations import Equations
from cosim.model.model import OUTPUTS
from cosim.model.ode import difference_step
from cosim.numerics.sparse import SparseSystem
from cosim.numerics.vectors import copy, fill


class Jacobian(Structure):
    """A probe moves one state or input of a model. Each of its terms reads one result of that.

    The entries outlast a step, so a checkpoint holds them. A step on the side leaves no trace.
    """

    equations = Part(Equations, owned=False)
    first_probes = DataArray(np.uint32)  # of each member, and one past the last
    probed_slots = DataArray(np.uint32)
    probed_inputs = DataArray(np.int64)  # or -1 for a state
    first_terms = DataArray(np.uint32)  # of each probe, and one past the last
    read_slots = DataArray(np.uint32)
    read_links = DataArray(np.int64)  # that carries the output, or -1 for a state's rate
    term_entries = DataArray(np.uint32)
    is_rate = DataArray(np.bool_)  # of each entry

    kept_entries = KeptArray()
    is_kept = Kept(bool)
    entries = WorkArray()
    is_known = Work(bool)
    version = Work(int)  # changes with the entries
    unmoved = WorkArray()  # of each term

    def return_to_kept(self) -> None:
        entries, kept, changes = self.entries, self.kept_entries, 0
        for entry in range(len(entries)):
            changes += entries[entry] != kept[entry]
            entries[entry] = kept[entry]
        self.version += changes > 0
        self.is_known = self.is_kept

    def result(self, term: int) -> float:
        plant, slot, link = self.equations.plant, self.read_slots[term], self.read_links[term]
        value = (
            plant.rate.memory[slot]
            if link < 0
            else self.equations.factors[link] * plant.memory[slot]
        )
        return float(value)

    def differentiate(self, t: float) -> None:
        """Call this right after an evaluation, which it leaves as it was."""
        equations, first_terms = self.equations, self.first_terms
        fill(self.entries, 0.0)
        for member in range(len(self.first_probes) - 1):
            first, last = self.first_probes[member], self.first_probes[member + 1]
            for term in range(first_terms[first], first_terms[last]):
                self.unmoved[term] = self.result(term)
            for probe in range(first, last):
                self.take_difference(equations.first_model + member, probe, t)
            if last > first:
                equations.call(equations.first_model + member, OUTPUTS, t, 0.0)
        self.version, self.is_known = self.version + 1, True
        if not equations.plant.conditions.is_aside:
            copy(self.entries, self.kept_entries)
            self.is_kept = True

    def take_difference(self, model: int, probe: int, t: float) -> None:
        equations, slot, index = self.equations, self.probed_slots[probe], self.probed_inputs[probe]
        values = equations.plant.memory
        scale = equations.plant.scale.memory[slot] if index < 0 else equations.scale_of(index)
        value = values[slot]
        values[slot] += difference_step(value, scale)
        change = values[slot] - value
        equations.call(model, OUTPUTS, t, 0.0)
        for term in range(self.first_terms[probe], self.first_terms[probe + 1]):
            slope = (self.result(term) - self.unmoved[term]) / change
            self.entries[self.term_entries[term]] += slope if abs(slope) < np.inf else 0.0
        values[slot] = value

    def factor(self, system: SparseSystem, weight: float) -> None:
        """Factor the rows `state - weight * rate` and `input - sources`."""
        scaled, entries, is_rate = system.jacobian, self.entries, self.is_rate
        for entry in range(len(entries)):
            scaled[entry] = entries[entry] * (weight if is_rate[entry] else 1.0)
        system.factor(1.0)
