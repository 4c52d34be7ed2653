"""Evaluates a group's models at an instant, each with the inputs that the others give it."""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, WorkArray
from cosim.master.loop.plant import Plant
from cosim.master.loop.wires import Wires
from cosim.model.model import OUTPUTS, course


class Equations(Structure):
    """An input here is one connected number. Its base is what does not come from the members."""

    plant = Part(Plant, owned=False)
    wires = Part(Wires, owned=False)
    first_model = Data(int)
    last_model = Data(int)  # one past it
    calls = DataArray(np.uint32)  # of members, counted from the first
    first_inputs = DataArray(np.uint32)  # of each member, and one past the last
    targets = DataArray(np.uint32)  # the slot of each input
    is_torn = DataArray(np.bool_)
    first_links = DataArray(np.uint32)  # of each input, and one past the last
    links = DataArray(np.uint32)  # the wires between members
    sources = DataArray(np.uint32)
    outer_wires = DataArray(np.uint32)
    outer_inputs = DataArray(np.uint32)  # that each of those feeds

    factors = WorkArray()  # of each link
    bases = WorkArray()
    base_ends = WorkArray()
    base_means = WorkArray()

    def first_slot(self) -> int:
        return int(self.plant.first_slots[self.first_model])

    def take_inputs(self, is_step: bool) -> None:
        wires, ends, means = self.wires, self.base_ends, self.base_means
        for index in range(len(ends)):
            offset = 0.0
            for link in range(self.first_links[index], self.first_links[index + 1]):
                self.factors[link] = wires.factors[self.links[link]]
                offset += wires.offsets[self.links[link]]
            ends[index] = means[index] = self.bases[index] = offset
        for number, wire in enumerate(self.outer_wires):
            end, mean = wires.in_step(wire) if is_step else (wires.held(wire), wires.held(wire))
            ends[self.outer_inputs[number]] += end
            means[self.outer_inputs[number]] += mean
        self.move_inputs_to(1.0)

    def move_inputs_to(self, fraction: float) -> None:
        for index in self.outer_inputs:
            self.bases[index] = course(self.base_means[index], self.base_ends[index], fraction)

    def arriving(self, index: int) -> float:
        """Return what the sources give an input now."""
        total: float = self.bases[index]
        for link in range(self.first_links[index], self.first_links[index + 1]):
            total += self.factors[link] * self.plant.memory[self.sources[link]]
        return total

    def scale_of(self, index: int) -> float:
        """Return an input's scale, which is the largest of its sources'."""
        scale = 0.0
        for link in range(self.first_links[index], self.first_links[index + 1]):
            own = abs(self.factors[link]) or 1.0
            scale = max(scale, own * self.plant.scale.memory[self.sources[link]])
        return scale

    def evaluate(self, t: float) -> None:
        # `arriving`, written out with the arrays in hand: a run spends most of its time here.
        values, targets, bases, is_torn = self.plant.memory, self.targets, self.bases, self.is_torn
        first_inputs, first_links = self.first_inputs, self.first_links
        factors, sources = self.factors, self.sources
        for member in self.calls:
            for index in range(first_inputs[member], first_inputs[np.uint32(member + 1)]):
                if not is_torn[index]:
                    total = bases[index]
                    for link in range(first_links[index], first_links[np.uint32(index + 1)]):
                        total += factors[link] * values[sources[link]]
                    values[targets[index]] = total
            self.call(self.first_model + member, OUTPUTS, t, 0.0)

    def call(self, model: int, operation: int, t: float, dt: float) -> None:
        if not self.plant.call(model, operation, t, dt):
            self.plant.check_finite(self.first_model, model)  # a NaN upstream is the truer cause
            self.abort()

    def abort(self) -> None:
        """End the group's step with the failure that the plant has noted."""
        self.plant.is_blamed = True
        raise ArithmeticError("a joined model has failed")
