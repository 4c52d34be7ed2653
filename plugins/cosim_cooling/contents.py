"""A liquid in cells, which carries heat and species along and exchanges heat with walls.

The method is finite volumes. Inside a pipe, a face takes its upwind cell's value plus half a slope
under van Albada's limiter. That is of second order, and makes no new extremes.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cosim.model import Array, Data, DataArray, Part, StateArray, Structure, WorkArray
from cosim.model.streams import ZERO_ENTHALPY_TEMPERATURE
from cosim.numerics.sparse import SparseSystem
from cosim.numerics.vectors import dot, fill
from cosim_cooling.properties import Properties

NO_CELL = -1
_SMOOTH = 1e-6  # K2; over smaller differences the slope fades out
_WORK_PER_STATE = 5000

Face = tuple[int, int, int, int, int]  # its flow's number; the cells before, either side, and after


def faces_along(flow: int, cells: Sequence[int], is_inner: Sequence[bool]) -> list[Face]:
    """Return the faces of a chain. Only a face between two inner cells takes a slope."""
    padded = [NO_CELL, *cells, NO_CELL]
    return [
        (
            flow,
            padded[n] if is_sloped else NO_CELL,
            one,
            other,
            padded[n + 3] if is_sloped else NO_CELL,
        )
        for n, (one, other) in enumerate(itertools.pairwise(cells))
        for is_sloped in [is_inner[n] and is_inner[n + 1]]
    ]


def _half_slope(behind: float, ahead: float, smooth: float) -> tuple[float, float, float]:
    """Return what a face adds to its upwind value, and the derivatives of that."""
    if not behind * ahead > 0.0:
        return 0.0, 0.0, 0.0
    factor = 0.5 / (behind * behind + ahead * ahead + smooth + 1e-300)
    half = factor * behind * ahead * (behind + ahead)
    by_behind = factor * (ahead * (2.0 * behind + ahead) - 4.0 * behind * half)
    return half, by_behind, factor * (behind * (2.0 * ahead + behind) - 4.0 * ahead * half)


class Contents(Structure):
    """A cell's values are its warmth and then each species' share, a row of all cells for each.

    A state is a value times the cell's mass over its `masses`, so that the stores are linear.
    """

    walls = StateArray("K", "The temperature of each piece of wall", hidden=True)
    species = StateArray("1", "In each cell", hidden=True, nominal=1e-9)
    heat = StateArray("delta_K", "The warmth of each cell", hidden=True)

    liquid = Part(Properties, from_scenario=False)
    quantities = Data(int)
    faces = DataArray(np.int64)
    wall_cells = DataArray(np.int64)
    masses = DataArray()  # kg
    wall_capacities = DataArray()  # J/K
    face_entries = DataArray(np.uint32)  # in the Jacobian: two rows by four columns for each
    own_entries = DataArray(np.uint32)
    wall_entries = DataArray(np.uint32)

    flows = WorkArray()  # kg/s
    fullness = WorkArray()  # a cell's present mass over its `masses`
    growths = WorkArray()  # kg/s, of that mass
    flushes = WorkArray()  # kg/s that enter a cell from outside
    losses = WorkArray()  # W/K, to the surroundings
    films = WorkArray()  # W/K, of each piece of wall
    values = WorkArray()
    gains = WorkArray()  # kg/s times a value

    def lay_out(
        self, cells: int, species: int, flows: int, faces: Sequence[Face], wall_cells: Sequence[int]
    ) -> None:
        self.quantities, self.faces, self.wall_cells = (
            1 + species,
            np.array(faces),
            np.array(wall_cells),
        )
        self.heat = self.masses = self.fullness = self.growths = np.zeros(cells)
        self.flushes = self.losses = np.zeros(cells)
        self.species, self.flows = np.zeros(cells * species), np.zeros(flows)
        self.values = self.gains = np.zeros(cells * (1 + species))
        self.walls = self.wall_capacities = self.films = np.zeros(len(wall_cells))

    def shape(self, system: SparseSystem, first: int) -> int:
        """Shape the Jacobian of a model whose last states these are. Return their whole number."""
        cells, walls = len(self.heat), first + np.arange(len(self.walls))
        starts = first + len(walls) + cells * np.roll(np.arange(self.quantities), 1)
        faces = self.faces.reshape(-1, 5)[:, 1:]
        faces = starts[:, None, None] + np.where(faces == NO_CELL, faces[:, 1:2], faces)
        own, wetted = (starts[:, None] + np.arange(cells)).ravel(), starts[0] + self.wall_cells
        rows = [np.repeat(faces[..., 1:3], 4), own, np.transpose([walls, walls, wetted]).ravel()]
        columns = [np.tile(faces, 2).ravel(), own, np.transpose([walls, wetted, walls]).ravel()]
        size = first + len(walls) + cells * self.quantities
        places = system.shape(
            size, np.concatenate(rows), np.concatenate(columns), _WORK_PER_STATE * size
        )
        self.face_entries, self.own_entries, self.wall_entries = np.split(
            places, np.cumsum([len(rows[0]), len(own)])
        )
        return size

    def start(self, cell: int, mass: float, temperature: float, fractions: Array) -> None:
        self.masses[cell], self.heat[cell] = mass, self.liquid.warmth(temperature)
        for index, fraction in enumerate(fractions):
            self.species[index * len(self.heat) + cell] = fraction

    def begin_balance(self) -> None:
        """Take every cell as of constant mass, with nothing added to it yet."""
        cells = len(self.heat)
        for cell in range(cells):
            self.values[cell], self.fullness[cell] = self.heat[cell], 1.0
            self.growths[cell] = self.flushes[cell] = self.losses[cell] = 0.0
        for index, share in enumerate(self.species):
            self.values[cells + index] = share
        fill(self.gains, 0.0)

    def set_mass(self, cell: int, mass: float) -> None:
        self.fullness[cell] = mass / self.masses[cell]
        for at in range(cell, len(self.values), len(self.heat)):
            self.values[at] /= self.fullness[cell]

    def value(self, cell: int, quantity: int) -> float:
        return float(self.values[quantity * len(self.heat) + cell])

    def temperature(self, cell: int) -> float:
        return self.liquid.temperature(self.values[cell])

    def admit(self, cell: int, quantity: int, flow: float, amount: float) -> None:
        """Let in a flow in kg/s that carries this amount, and pushes out as much liquid."""
        at = quantity * len(self.heat) + cell
        self.gains[at] += amount - flow * self.values[at]
        self.flushes[cell] += 0.0 if quantity else flow

    def warm(self, first: int, last: int, heat: float, loss: float, surroundings: float) -> float:
        """Spread a heat in W and a loss in W/K over some cells. Return what they lose, in W."""
        lost, count = 0.0, last - first
        for cell in range(first, last if heat or loss else first):
            own = loss / count * (self.temperature(cell) - surroundings)
            self.gains[cell] += (heat / count - own) / self.liquid.specific_heat
            self.losses[cell], lost = loss / count, lost + own
        return lost

    def upwind(self, face: int) -> tuple[float, int, int, int]:
        """Return a face's flow, with the cell behind its source, its source and its target."""
        faces, at = self.faces, 5 * face
        flow = self.flows[faces[at]]
        if flow >= 0.0:
            return flow, faces[at + 1], faces[at + 2], faces[at + 3]
        return -flow, faces[at + 4], faces[at + 3], faces[at + 2]

    def end_balance(self, is_limited: bool) -> None:
        """Carry everything across the faces, and set the rates.

        The limiter has no slope in a uniform pipe, so a linear model would be of first order, and
        would smear the delay that makes a control loop swing. It takes the mean slope instead.
        """
        values, gains, cells = self.values, self.gains, len(self.heat)
        for face in range(len(self.faces) // 5):
            flow, behind, source, target = self.upwind(face)
            for row in range(0, len(values), cells):
                own, half = values[row + source], 0.0
                ahead = values[row + target] - own
                if behind != NO_CELL:
                    rise, smooth = own - values[row + behind], 0.0 if row else _SMOOTH
                    half = (
                        _half_slope(rise, ahead, smooth)[0] if is_limited else 0.25 * (rise + ahead)
                    )
                gains[row + source] -= flow * half
                gains[row + target] += flow * (half - ahead)
        for piece, cell in enumerate(self.wall_cells):
            heat = self.films[piece] * (self.temperature(cell) - self.walls[piece])
            self.rate.walls[piece] = heat / self.wall_capacities[piece]
            gains[cell] -= heat / self.liquid.specific_heat
        heat_rates, species_rates = self.rate.heat, self.rate.species
        for cell in range(cells):
            growth, mass = self.growths[cell], self.masses[cell]
            heat_rates[cell] = (gains[cell] + growth * values[cell]) / mass
            for at in range(cell, len(species_rates), cells):
                species_rates[at] = (gains[cells + at] + growth * values[cells + at]) / mass

    def stored_heat(self) -> float:
        total = self.liquid.specific_heat * dot(self.masses, self.heat)
        for piece, capacity in enumerate(self.wall_capacities):
            total += capacity * (self.walls[piece] - ZERO_ENTHALPY_TEMPERATURE)
        return total

    def stored_species(self, index: int) -> float:
        cells = len(self.heat)
        return dot(self.masses, self.species[index * cells : (index + 1) * cells])

    def linearize(self, jacobian: Array) -> None:
        """Fill in the slopes at the present flows."""
        values, cells, count = self.values, len(self.heat), len(self.faces) // 5
        capacity, entries = self.liquid.specific_heat, self.face_entries
        fill(jacobian, 0.0)
        for quantity in range(self.quantities):
            row = quantity * cells
            for cell in range(cells):
                loss = 0.0 if quantity else self.losses[cell] / capacity
                own = (self.growths[cell] - self.flushes[cell] - loss) / self.fullness[cell]
                jacobian[self.own_entries[row + cell]] += own / self.masses[cell]
            for face in range(count):
                flow, behind, source, target = self.upwind(face)
                by_behind = by_ahead = 0.0
                if behind != NO_CELL:
                    own = values[row + source]
                    _, by_behind, by_ahead = _half_slope(
                        own - values[row + behind],
                        values[row + target] - own,
                        0.0 if row else _SMOOTH,
                    )
                at, is_back = 8 * (quantity * count + face), self.flows[self.faces[5 * face]] < 0.0
                far, near, other = (3, 2, 1) if is_back else (0, 1, 2)
                for cell, sign, column in ((source, -1.0, near), (target, 1.0, other)):
                    start, rate = at + 4 * (column - 1), sign * flow / self.masses[cell]
                    passing = 1.0 if sign > 0.0 else 0.0
                    jacobian[entries[start + far]] -= rate * by_behind
                    of_source = (passing + by_behind - by_ahead) / self.fullness[source]
                    jacobian[entries[start + near]] += rate * of_source
                    jacobian[entries[start + other]] += (
                        rate * (by_ahead - passing) / self.fullness[target]
                    )
        for piece, cell in enumerate(self.wall_cells):
            of_wall = self.films[piece] / self.wall_capacities[piece]
            of_liquid = self.films[piece] / (capacity * self.masses[cell])
            jacobian[self.wall_entries[3 * piece]] -= of_wall
            jacobian[self.wall_entries[3 * piece + 1]] += of_wall
            jacobian[self.wall_entries[3 * piece + 2]] += of_liquid
            jacobian[self.own_entries[cell]] -= of_liquid

    def add_mixing(self, jacobian: Array, face: int, flow: float) -> None:
        """Add the slopes of an exchange of heat across a face, as by this flow each way."""
        for side in range(2):
            rate, start = flow / self.masses[self.faces[5 * face + 2 + side]], 8 * face + 4 * side
            jacobian[self.face_entries[start + 1 + side]] -= rate
            jacobian[self.face_entries[start + 2 - side]] += rate
