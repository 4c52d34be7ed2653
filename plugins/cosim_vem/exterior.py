"""Heat through a grid's exterior faces.

Q = A (T_ext - T)/R + A (alpha I - eps sigma (T^4 - T_ext^4)), with R = R_inner + t/k + 1/h_ext.
R_inner is half a solid cell, or an air cell's film. These are equations 3.8 to 3.12 of
E. Dilay, doctoral thesis, UFPR, 2013. As there, radiation acts on the cell and bypasses the wall.
"""

from __future__ import annotations

import numpy as np

from cosim.files.errors import InputError
from cosim.model import (
    ENERGY,
    Array,
    Data,
    DataArray,
    Entropy,
    Input,
    Output,
    Parameter,
    Setting,
    Structure,
    Work,
    WorkArray,
    settings,
)
from cosim_physics.convection import (
    AIR,
    SEA,
    buoyancy,
    forced_film,
    natural_film,
    natural_film_terms,
)
from cosim_physics.radiation import SUNLIGHT, emissive_power, emissive_slope
from cosim_vem.interior import take_sixth_roots
from cosim_vem.mesh import SIDES, Mesh
from cosim_vem.sky import Sun

KINDS = ("adiabatic", "temperature", "convection", "weather", "sea", "fan", "vent")
ADIABATIC, TEMPERATURE, CONVECTION, WEATHER, SEA_WATER, FAN, VENT = range(7)

_PLACE = {"kind", "side", "origin", "size"}
_OPENING = _PLACE | {"temperature", "relative_humidity"}
_WALL = _PLACE | {"wall_thickness", "wall_conductivity", "inner_height"}
_SKIN = {"absorptivity", "emissivity"}
_KEYS = {
    TEMPERATURE: _WALL | {"temperature"},
    CONVECTION: _WALL | _SKIN | {"temperature", "film_coefficient"},
    WEATHER: _WALL | _SKIN | {"height", "length"},
    SEA_WATER: _WALL | {"height"},
    FAN: _OPENING | {"volume_flow"},
    VENT: _OPENING,
}


class Faces(Structure):
    """The exterior faces that share one condition."""

    kind = Setting(
        settings.choice(*KINDS), "`weather` and `sea` take the grid's own air, wind and sea inputs"
    )
    side = Setting(settings.choice(*SIDES), "Of a patch; by default its name", default=None)
    origin = Setting(
        settings.list_of(settings.quantity("m"), 2),
        "A patch's lowest corner, along its side's two axes in the order x, y, z",
        default=None,
    )
    size = Setting(
        settings.list_of(settings.quantity("m", above=0.0), 2), "A patch's lengths", default=None
    )
    wall_thickness = Parameter("m", "Of a wall without mass", default=0.0, at_least=0.0)
    wall_conductivity = Parameter("W/(m K)", "By default steel's", default=50.0, above=0.0)
    absorptivity = Parameter("1", "For the sun", default=0.0, at_least=0.0, at_most=1.0)
    emissivity = Parameter(
        "1", "Radiates to the outside temperature", default=0.0, at_least=0.0, at_most=1.0
    )
    height = Parameter(
        "m", "Of the outer natural film; by default the block's", default=None, above=0.0
    )
    length = Parameter(
        "m", "That the wind sweeps; by default the block's along it", default=None, above=0.0
    )
    inner_height = Parameter(
        "m", "Of the inner air film; by default the block's", default=None, above=0.0
    )
    temperature = Input("K", "Outside; not for `weather` and `sea`", default=None)
    volume_flow = Input("m3/s", "In through a `fan`; negative to draw air out", default=None)
    relative_humidity = Input(
        "1", "Outside a `fan` or a `vent`", default=None, at_least=0.0, at_most=1.0
    )
    film_coefficient = Input("W/(m2 K)", "For `convection`", default=None, at_least=0.0)
    heat_flow = Output(
        "W",
        "Out through these faces, less the sun that they absorb",
        loses=ENERGY,
        exergy=Entropy("entropy_flow", wanted="counts_entropy"),
    )
    entropy_flow = Output("W/K", hidden=True)

    counts_entropy = Data(bool)
    condition = Data(int)
    cells = DataArray(np.uint32)
    sides = DataArray(np.uint32)
    areas = DataArray()
    half_lengths = DataArray()
    solid_resistances = DataArray()  # m2 K/W; 0 for an air cell
    inner_still = Data(float)  # the terms of the two natural films
    inner_buoyant = Data(float)
    outer_still = Data(float)
    outer_buoyant = Data(float)
    outside = Work(float)  # K
    cell_temperatures = WorkArray()
    forced_films = WorkArray()  # W/(m2 K), on the inside
    air_roots = WorkArray()  # the sixth root of the buoyancy
    conductances = WorkArray()  # W/K
    losses = WorkArray()  # W, before the sun

    def place(self, mesh: Mesh, sides: Array, cells: Array, areas: Array, is_humid: bool) -> None:
        """Check the keys against the kind, and take these faces."""
        self.condition = KINDS.index(self.kind)
        # An adiabatic face ignores the other keys, so that one change can insulate any face.
        keys = _KEYS.get(self.condition, set())
        if keys and (unused := sorted(self.given - keys)):
            hint = " Set the grid's air_temperature or sea_temperature." * (
                unused[0] == "temperature"
            )
            raise InputError(f"has no effect on a {self.kind} face.{hint}", place=unused[0])
        if not is_humid:
            if keys and "relative_humidity" in self.given:
                cause = "has no effect. Set the grid's initial_relative_humidity too."
                raise InputError(cause, place="relative_humidity")
            keys = keys - {"relative_humidity"}
        for name in {"temperature", "film_coefficient", "volume_flow", "relative_humidity"} - keys:
            self.redeclare(name, hidden=True, default=0.0)
        if self.condition in (FAN, VENT):
            self.redeclare("heat_flow", hidden=True, loses=None)
        if self.condition in (ADIABATIC, FAN, VENT):
            sides, cells, areas = sides[:0], cells[:0], areas[:0]
        self.height = self.height or mesh.spacing[2] * mesh.shape[2]
        self.inner_height = self.inner_height or mesh.spacing[2] * mesh.shape[2]
        self.cells, self.sides = cells, sides
        self.areas, self.half_lengths = areas, mesh.lengths_across(sides) / 2
        self.solid_resistances = self.conductances = np.zeros(len(cells))
        self.cell_temperatures = self.forced_films = np.zeros(len(cells))
        self.air_roots = self.losses = np.zeros(len(cells))

    def inputs_used(self) -> list[str]:
        """Name the inputs that change `heat_flow` at once."""
        own, sun = f".{self.name}.temperature", [".sun", ".heading"]
        return {
            TEMPERATURE: [own],
            CONVECTION: [own, f".{self.name}.film_coefficient", *sun],
            WEATHER: [".air_temperature", ".wind_speed", ".wind_direction", *sun],
            SEA_WATER: [".sea_temperature"],
        }.get(self.condition, [])

    def start(self, conductivities: Array) -> None:
        """Find what stays constant. `conductivities` are the solid cells', and 0 for air."""
        for face, cell in enumerate(self.cells):
            solid = conductivities[cell]
            self.solid_resistances[face] = self.half_lengths[face] / solid if solid > 0.0 else 0.0
        self.inner_still, self.inner_buoyant = natural_film_terms(AIR, self.inner_height)
        if self.condition in (WEATHER, SEA_WATER):
            medium = AIR if self.condition == WEATHER else SEA
            self.outer_still, self.outer_buoyant = natural_film_terms(medium, self.height)

    def exchange(
        self,
        temperatures: Array,
        gains: Array,
        air: float,
        sea: float,
        wind: float,
        swept: float,
        sun: Sun,
    ) -> None:
        """Add each face's heat to its cell's gain, in W. The wind sweeps a length `swept`."""
        outside, least_film = self.temperature, 1e30
        if self.condition == CONVECTION:
            least_film = max(self.film_coefficient, 1e-30)
        elif self.condition == WEATHER:
            length = self.length if self.length > 0.0 else swept
            outside, least_film = air, forced_film(AIR, length, wind)
        elif self.condition == SEA_WATER:
            outside, least_film = sea, 0.0
        own, cells, areas, losses = self.cell_temperatures, self.cells, self.areas, self.losses
        for face in range(len(cells)):
            own[face] = temperatures[cells[face]]
        self.outside = outside
        self.update_conductances(least_film)
        conductances, emissivity = self.conductances, self.emissivity
        for face in range(len(cells)):
            glow = emissivity * (emissive_power(own[face]) - emissive_power(outside))
            losses[face] = conductances[face] * (own[face] - outside) + areas[face] * glow
        sides, sunlight, absorptivity = self.sides, sun.irradiances, self.absorptivity
        lost = absorbed = 0.0
        for face in range(len(cells)):
            loss, light = losses[face], absorptivity * areas[face] * sunlight[sides[face]]
            gains[cells[face]] += light - loss
            lost, absorbed = lost + loss, absorbed + light
        self.heat_flow = lost - absorbed
        if self.counts_entropy and len(cells):
            self.entropy_flow = lost / outside - absorbed / SUNLIGHT

    def update_conductances(self, least_film: float) -> None:
        inner_roots = outer_roots = self.air_roots
        _write_roots(self.cell_temperatures, self.outside, AIR.expansion, inner_roots)
        if self.condition == SEA_WATER:
            outer_roots = self.losses  # which are found later
            _write_roots(self.cell_temperatures, self.outside, SEA.expansion, outer_roots)
        inner_still, inner_buoyant = self.inner_still, self.inner_buoyant
        still, buoyant = self.outer_still, self.outer_buoyant
        wall, conductances = self.wall_thickness / self.wall_conductivity, self.conductances
        areas, forced, solids = self.areas, self.forced_films, self.solid_resistances
        for face in range(len(areas)):
            outer = max(natural_film(still, buoyant, outer_roots[face]), least_film)
            inner = max(natural_film(inner_still, inner_buoyant, inner_roots[face]), forced[face])
            inner_resistance = solids[face] if solids[face] > 0.0 else 1.0 / inner
            conductances[face] = areas[face] * outer / (1.0 + outer * (inner_resistance + wall))

    def surface_temperature(self, face: int) -> float:
        """Return the temperature of the wall where it meets a cell of air, after `exchange`."""
        natural = natural_film(self.inner_still, self.inner_buoyant, self.air_roots[face])
        inner, own = max(natural, self.forced_films[face]), self.cell_temperatures[face]
        share = self.conductances[face] / (inner * self.areas[face])
        return float(own + share * (self.outside - own))

    def add_slopes(self, slopes: Array) -> None:
        """Add how fast each cell's loss grows with its temperature, in W/K."""
        for face, cell in enumerate(self.cells):
            # A natural film grows about as the cube root of the difference.
            growth = 1.0 if self.solid_resistances[face] > 0.0 else 1.27
            radiant = self.emissivity * emissive_slope(self.cell_temperatures[face])
            slopes[cell] += growth * self.conductances[face] + self.areas[face] * radiant


def _write_roots(temperatures: Array, outside: float, expansion: float, roots: Array) -> None:
    for face in range(len(roots)):
        roots[face] = buoyancy(temperatures[face], outside, expansion)
    take_sixth_roots(roots)
