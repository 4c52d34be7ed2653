"""The energy balance of a block of well-mixed cells."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import within
from cosim.kernel.structure import as_table
from cosim.model import Array
from cosim.numerics.vectors import add, copy, dot, fill, largest
from cosim_physics.humidity import saturation_fraction
from cosim_vem.equipment_list import gather_equipment
from cosim_vem.grid_variables import GridVariables
from cosim_vem.interior import AIR_CAPACITY
from cosim_vem.layout import lay_out
from cosim_vem.sky import swept_length

_MAX_SHIFT = 10.0  # Newton tolerances


class ThermalGrid(GridVariables):
    """A box or a closed STL, divided into cells of air and of equipment.

    Each cell is well mixed: rho V c dT/dt is the heat through its faces, plus what it generates
    and what its coolant brings. This is the volume element method, equation 3.3 of E. Dilay,
    doctoral thesis, UFPR, 2013. No momentum equation is solved; correlations give each face's heat.

    `faces` takes west, east (x), south, north (y), bottom, top (z), `default` for the others, and
    `wet` for all below the waterline, and patches under names of your own. A face with no entry
    is adiabatic. `equipment.default` gives keys to every box. `equipment.background`, with no
    origin and size, fills all the rest in place of air.
    """

    def prepare(self, keys: Mapping[str, Any], folder: Path) -> None:
        equipment, self._reading = gather_equipment(dict(keys), folder)
        keys = {**keys, "equipment": equipment}
        if any("emissivity" in item for item in equipment.values()):
            with within("faces"):  # an adiabatic wall gives the air what it absorbs
                keys["faces"] = faces = dict(as_table(keys.get("faces", {})))
            faces.setdefault("default", {"kind": "adiabatic"})
        super().prepare(keys, folder)

    def describe_files(self) -> list[str]:
        return self._reading

    def setup(self) -> None:
        lay_out(self)

    def initialize(self, t: float) -> None:
        count, interior = len(self.temperature), self.interior
        fill(self.temperature, self.initial_temperature)
        weights, self.total_air_capacity = self.linear_system.weights, 1e-300
        for cell in range(count):
            weights[cell] = AIR_CAPACITY * interior.face_area(0, cell) * interior.width(0, cell)
            self.air_capacities[cell] = weights[cell] * interior.is_air(cell)
            self.total_air_capacity += self.air_capacities[cell]
        for owner in range(len(self.equipment)):
            item = self.equipment[owner]
            capacity = item.heat_capacity()
            for axis in range(3):
                interior.conductivities[3 * owner + axis] = item.box_conductivity(axis)
            for index in range(len(item.cells)):
                weights[item.cells[index]] = capacity * item.shares[index]
                if item.initial_temperature > 0.0:
                    self.temperature[item.cells[index]] = item.initial_temperature
            for film in range(item.first_film, item.last_film):
                interior.set_film(film, item.lengths[2], item.area_ratio())
        for row in range(len(weights)):
            weights[row] = weights[row % count]
            self.inverse_capacities[row % count] = 1.0 / weights[row]
        if len(self.fins):
            copy(self.air_capacities, self.linear_system.air_capacities)
            self.linear_system.total_air_capacity = self.total_air_capacity
        interior.join_cells()
        for contact in self.contacts:
            contact.add_to(interior)
        for faces in self.faces:
            faces.start(interior)
        self.airflow.start()
        vapour = self.initial_relative_humidity * saturation_fraction(self.initial_temperature)
        self.humidity.start_fraction = vapour
        for species in self.species:
            species.start(interior, vapour)

    def derivatives(self, t: float) -> None:
        temperatures, gains, airflow = self.temperature, self.rate.temperature, self.airflow
        if len(airflow.fans) and airflow.follow_fans():
            self.update_forced_films()
        self.interior.exchange(temperatures, gains)
        self.sun.shine(self.heading)
        swept = swept_length(self.lengths, self.wind_direction - self.heading)
        for faces in self.faces:
            air, sea = self.air_temperature, self.sea_temperature
            faces.exchange(temperatures, gains, air, sea, self.wind_speed, swept, self.sun)
        if len(self.radiation.areas):
            self.radiate()
        self.heat_loss = self.heat_generation = 0.0
        for faces in self.faces:
            self.heat_loss += faces.heat_flow
        for fins in self.fins:
            capacities, total = self.air_capacities, self.total_air_capacity
            fins.follow(temperatures, dot(capacities, temperatures) / total)
            fins.heat_flow = fins.add_gains(temperatures, gains, capacities, total)
        if len(airflow.fans):
            for index in range(len(airflow.openings)):
                airflow.entering[index] = airflow.openings[index].temperature
            self.vented_heat_flow = airflow.carry(temperatures, gains)
            if self.counts_entropy:
                self.vented_entropy = airflow.vented_entropy(temperatures)
        for item in self.equipment:
            generated = item.add_gains(temperatures, gains, self.load_factor)
            self.heat_generation += generated
            item.added_heat = generated - item.heat
        _multiply(gains, self.inverse_capacities)
        for species in self.species:
            species.gather(self.interior, airflow, self.species[species.base], self.air_capacities)
            _multiply(species.rate.fraction, self.inverse_capacities)

    def radiate(self) -> None:
        radiation = self.radiation
        radiation.take_films(self.interior)
        for faces in self.faces:
            radiation.take_wall(faces, self.temperature)
        radiation.balance()
        radiation.give(self.rate.temperature)
        radiation.give_films(self.interior)
        for faces in self.faces:
            faces.lose(radiation.give_wall(faces))

    def update_forced_films(self) -> None:
        interior, airflow = self.interior, self.airflow
        for item in self.equipment:
            first, last = item.first_film, item.last_film
            cells, films = interior.air_cells[first:last], interior.forced_films[first:last]
            airflow.write_films(cells, interior.film_weights[first:last], item.lengths, films)
        for faces in self.faces:
            for face in range(len(faces.cells)):
                cells, films = faces.cells[face : face + 1], faces.forced_films[face : face + 1]
                airflow.write_films(cells, faces.areas[face:], self.lengths, films)

    def outputs(self, t: float) -> None:
        temperatures = self.temperature
        for item in self.equipment:
            item.report(temperatures)
        self.stored_in_air = dot(self.air_capacities, temperatures)
        self.mean_air_temperature = self.stored_in_air / self.total_air_capacity
        self.max_temperature = largest(temperatures)
        if len(self.airflow.fans):
            self.outlet_temperature = self.airflow.leaving(temperatures)
            self.airflow.write_speeds(self.air_speed)
            self.airflow.report()
        if len(self.relative_humidity):
            self.report_humidity()
        for species in self.species:
            species.report(self.air_capacities, self.total_air_capacity)
        for probe in self.probes:
            probe.read(temperatures, self.interior)

    def report_humidity(self) -> None:
        self.humidity.fill(self.relative_humidity, self.temperature, self.air_capacities)
        self.max_relative_humidity = largest(self.relative_humidity)
        most = self.humidity.most_on_solids(self.interior)
        for faces in self.faces:
            most = max(most, self.humidity.most_on_walls(faces))
        self.max_surface_humidity = most
        for probe in self.probes:
            probe.read_humidity(self.relative_humidity)

    def absorb_rest(self, tolerance: float) -> None:
        """A fan flushes a cell many times a step, and the ledger sees its error as many times."""
        count, most = len(self.temperature), _MAX_SHIFT * tolerance
        capacities = self.linear_system.weights[:count]
        if len(self.airflow.fans):
            _shift(self.temperature, self.defect, capacities, most * self.scale.temperature[0])
            for index in range(len(self.species)):
                species, defects = self.species[index], self.defect[(1 + index) * count :]
                scale = species.scale.fraction[0]
                _shift(species.fraction, defects, self.air_capacities, most * scale)

    def may_leave_defect(self, corrections: int) -> bool:
        """Among slivers one small correction proves little, and a long step magnifies the rest."""
        return corrections > 1 or self.is_checked() or not len(self.linear_system.row_scales)

    def solve_correction(self, reduction: float) -> bool:
        """In a long step, the mixing of thin layers changes too much for an old Jacobian."""
        if len(self.linear_system.row_scales) and self.conditions.is_settling:
            self.refactor(0.0, self.factored_weight)
        return self.linear_system.solve(self.defect, self.correction, reduction)

    def linearize(self, t: float) -> None:
        """Each field has a block of its own. Newton's iteration sees to what joins them."""
        slopes, interior = self.slopes, self.interior
        for index in range(len(self.species)):
            species = self.species[index]
            self.linearize_transport(1 + index, species.conduction, 1.0)
            add(self.air_capacities, species.decay_rate, slopes)
            self.write_diagonal(1 + index)
        difference = min(0.02, 30.0 * self.newton_tolerance() * self.scale.temperature[0])
        interior.stiffen(self.temperature, difference)
        # The buoyant flow of heat grows as the difference to the power 3/2.
        self.linearize_transport(0, interior.conduction, 1.5)
        interior.linearize_films(self.linear_system.jacobian, slopes, self.inverse_capacities)
        for faces in self.faces:
            faces.add_slopes(slopes)
        for item in self.equipment:
            item.add_slopes(self.temperature, slopes, self.load_factor)
        self.write_diagonal(0)

    def linearize_transport(self, field: int, conduction: Array, growth: float) -> None:
        slopes, inverses = self.slopes, self.inverse_capacities
        jacobian = self.linear_system.jacobian
        entries = self.interior.entries[6 * field * len(slopes) :]
        self.interior.linearize(jacobian, entries, slopes, inverses, conduction, growth)
        if len(self.airflow.fans):
            self.airflow.add_slopes(jacobian, entries, slopes, inverses)

    def write_diagonal(self, field: int) -> None:
        slopes, system = self.slopes, self.linear_system
        diagonal = system.diagonal[field * len(slopes) :]
        for cell in range(len(slopes)):
            system.jacobian[diagonal[cell]] = -slopes[cell] * self.inverse_capacities[cell]


def _multiply(values: Array, factors: Array) -> None:
    for index in range(len(values)):
        values[index] *= factors[index]


def _shift(values: Array, defects: Array, capacities: Array, most: float) -> None:
    """Move all values that have a capacity alike, by what makes up for their defects."""
    total = 0.0
    for cell in range(len(values)):
        total += capacities[cell]
    shift = min(max(dot(capacities, defects) / total, -most), most)
    for cell in range(len(values)):
        values[cell] += shift * (capacities[cell] > 0.0)
