"""Heat between a grid's cells: Q = G (T_neighbour - T), with one G for each face.

These are equations 3.16 to 3.20 of E. Dilay, doctoral thesis, UFPR, 2013. Conduction is added to
the buoyant exchange between layers of air, so that it never vanishes. As in the thesis, layers
mix as fast when the warm one is on top.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.model import Array, DataArray, Structure, WorkArray
from cosim.model.sparse import SparseSystem
from cosim_physics.convection import (
    AIR,
    buoyancy,
    buoyant_speed,
    natural_film,
    natural_film_terms,
    sixth_root,
)
from cosim_vem import placement
from cosim_vem.mesh import NO_CELL, Mesh

_BOTTOM, _TOP = 4, 5


class Interior(Structure):
    """Arrays of six values a cell hold all west faces, then all east faces, and so on."""

    spacing = DataArray()
    neighbours = DataArray(np.uint32)  # a cell itself, where it has none
    entries = DataArray(np.uint32)  # of each neighbour in the Jacobian
    conduction = DataArray()  # W/K; 0 between air and a solid
    layer_rates = DataArray()  # J/(m K): the heat carried upward per K and per m/s, or 0

    # The faces between air and a solid
    air_cells = DataArray(np.uint32)
    solid_cells = DataArray(np.uint32)
    film_owners = DataArray(np.uint32)
    film_sides = DataArray(np.int64)  # of the air cell
    film_areas = DataArray()
    solid_resistances = DataArray()
    still_films = DataArray()
    buoyant_films = DataArray()

    mixing = WorkArray()  # W/K, from each cell to the next one up
    upward_flows = WorkArray()  # one longer, so that the lowest cell has a face below
    film_conductances = WorkArray()

    def lay_out(self, mesh: Mesh, system: SparseSystem) -> None:
        own = np.arange(mesh.count)
        neighbours = np.where(mesh.neighbours == NO_CELL, own, mesh.neighbours)
        self.spacing, self.neighbours = mesh.spacing, neighbours
        self.entries = system.shape(mesh.count, np.tile(own, 6), neighbours.ravel())
        is_air = mesh.owners == placement.AIR
        has_air_above = is_air & is_air[neighbours[_TOP]] & (neighbours[_TOP] != own)
        # Half of the face carries air up, and half carries it down.
        carried = AIR.density * AIR.specific_heat * mesh.spacing[0] * mesh.spacing[1] / 2
        self.layer_rates = carried * has_air_above
        self.film_sides, self.air_cells = sides, cells = np.nonzero(is_air & ~is_air[neighbours])
        self.solid_cells = neighbours[sides, cells]
        self.film_owners = mesh.owners[self.solid_cells]
        self.film_areas = self.solid_resistances = self.film_conductances = np.zeros(len(cells))
        self.still_films = self.buoyant_films = np.zeros(len(cells))
        self.conduction, self.mixing = np.zeros(6 * mesh.count), np.zeros(mesh.count)
        self.upward_flows = np.zeros(mesh.count + 1)

    def face_area(self, side: int) -> float:
        area: float = self.spacing[0] * self.spacing[1] * self.spacing[2] / self.spacing[side // 2]
        return area

    def take_conductivities(self, conductivities: Array) -> None:
        """`conductivities` are the solid cells', and 0 for air."""
        count = len(conductivities)
        for side in range(6):
            shape_factor = self.face_area(side) / self.spacing[side // 2]
            for cell in range(count):
                neighbour = self.neighbours[side * count + cell]
                own, other = conductivities[cell], conductivities[neighbour]
                series = 2.0 * (own * other) / (own + other) if own + other else AIR.conductivity
                self.conduction[side * count + cell] = shape_factor * series * (neighbour != cell)

    def set_film(self, film: int, conductivity: float, height: float, area_factor: float) -> None:
        side = self.film_sides[film]
        self.film_areas[film] = area_factor * self.face_area(side)
        self.solid_resistances[film] = self.spacing[side // 2] / (2.0 * conductivity)
        self.still_films[film], self.buoyant_films[film] = natural_film_terms(AIR, height)

    def exchange(self, temperatures: Array, gains: Array) -> None:
        """Set each cell's gain from its neighbours, in W."""
        count, mixing, flows = len(temperatures), self.mixing, self.upward_flows
        rates, upward = self.layer_rates, self.conduction[_TOP * len(temperatures) :]
        height, above = self.spacing[2], temperatures[1:]
        for cell in range(len(above)):
            lift = buoyancy(temperatures[cell], above[cell], AIR.expansion)
            mixing[cell] = rates[cell] * buoyant_speed(lift, height, AIR.prandtl)
            flows[cell + 1] = (mixing[cell] + upward[cell]) * (temperatures[cell] - above[cell])
        for cell in range(count):
            gains[cell] = flows[cell] - flows[cell + 1]
        for side in range(_BOTTOM):
            neighbours, conduction = (
                self.neighbours[side * count :],
                self.conduction[side * count :],
            )
            for cell in range(count):
                difference = temperatures[neighbours[cell]] - temperatures[cell]
                gains[cell] += conduction[cell] * difference
        self.exchange_films(temperatures, gains)

    def exchange_films(self, temperatures: Array, gains: Array) -> None:
        airs, solids, conductances = self.air_cells, self.solid_cells, self.film_conductances
        for film in range(len(airs)):
            conductances[film] = buoyancy(temperatures[airs[film]], temperatures[solids[film]], 0.0)
        still, buoyant = self.still_films, self.buoyant_films
        areas, resistances = self.film_areas, self.solid_resistances
        for film in range(len(airs)):
            coefficient = natural_film(still[film], buoyant[film], sixth_root(conductances[film]))
            conductances[film] = areas[film] / (1.0 / coefficient + resistances[film])
        for film in range(len(airs)):
            flow = conductances[film] * (temperatures[solids[film]] - temperatures[airs[film]])
            gains[airs[film]] += flow
            gains[solids[film]] -= flow

    def stiffen(self, difference: float) -> None:
        """Raise `mixing`, for the Jacobian, as if layers differed by `difference` K more.

        Its slope vanishes between layers at one temperature, where Newton's method overshoots.
        """
        speed = buoyant_speed(difference / 300.0, self.spacing[2], AIR.prandtl)
        mixing, rates = self.mixing, self.layer_rates
        for cell in range(len(mixing)):
            mixing[cell] = math.sqrt(mixing[cell] ** 2 + (rates[cell] * speed) ** 2)

    def linearize(self, jacobian: Array, slopes: Array, inverse_capacities: Array) -> None:
        """Write the Jacobian off its diagonal, and each cell's total conductance to `slopes`."""
        count, entries = len(slopes), self.entries
        slopes[:] = 0.0
        for side in range(6):
            for cell in range(count):
                slope = self.conduction[side * count + cell]
                # The buoyant flow grows as the difference to the power 3/2.
                if side == _TOP:
                    slope += 1.5 * self.mixing[cell]
                elif side == _BOTTOM and cell > 0:
                    slope += 1.5 * self.mixing[cell - 1]
                jacobian[entries[side * count + cell]] = slope * inverse_capacities[cell]
                slopes[cell] += slope
        for film in range(len(self.air_cells)):
            slope, side = 1.3 * self.film_conductances[film], self.film_sides[film]
            ends = ((self.air_cells[film], side), (self.solid_cells[film], side ^ 1))
            for cell, toward in ends:
                jacobian[entries[toward * count + cell]] = slope * inverse_capacities[cell]
                slopes[cell] += slope
