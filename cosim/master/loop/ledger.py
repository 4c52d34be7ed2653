"""Adds up what each model says has entered and left it."""

from __future__ import annotations

import numpy as np

from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, KeptArray, MemoryArray
from cosim.master.loop.plant import Plant
from cosim.numerics.vectors import fill


class Ledger(Structure):
    """A term is one flow or source. The terms of one entry are netted at each step.

    All streams of a model form one entry, so that the zero of enthalpy does not count as traffic.
    """

    plant = Part(Plant, owned=False)
    first_terms = DataArray(np.uint32)  # of each entry, and one past the last
    term_slots = DataArray(np.uint32)
    term_signs = DataArray()
    every_step = Data(int)  # the entries before this one; the rest belong to longer steps
    gained = MemoryArray()
    traffic = MemoryArray()  # without its sign
    stream_slots = DataArray(np.uint32)  # the enthalpy flows, in the order of their entries
    first_streams = DataArray(np.uint32)  # of each entry, and one past the last
    carried = MemoryArray()  # by each of those flows
    store_slots = DataArray(np.uint32)
    stored_at_start = KeptArray()

    def open(self) -> None:
        fill(self.gained, 0.0)
        fill(self.traffic, 0.0)
        fill(self.carried, 0.0)
        for index, slot in enumerate(self.store_slots):
            self.stored_at_start[index] = self.plant.memory[slot]

    def book(self, first: int, last: int, dt: float) -> None:
        means = self.plant.mean.memory
        for entry in range(first, last):
            rate = 0.0
            for term in range(self.first_terms[entry], self.first_terms[entry + 1]):
                rate += self.term_signs[term] * means[self.term_slots[term]]
            self.gained[entry] += rate * dt
            self.traffic[entry] += abs(rate) * dt
        for stream in range(self.first_streams[first], self.first_streams[last]):
            self.carried[stream] += means[self.stream_slots[stream]] * dt
