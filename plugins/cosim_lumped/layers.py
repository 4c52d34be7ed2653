"""Resistances that a link puts in series: walls, and films from correlations."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
from cosim.model import Bound, Data, DataArray, Input, Output, Setting, Structure, Work, settings
from cosim.numerics.bits import sixth_root
from cosim_lumped.parts import optional
from cosim_physics import convection, fluids
from cosim_physics.convection import AIR, FilmProperties
from cosim_physics.tubes import cylinder_film, tube_film

# The keys that each kind needs, in the order of the codes below
_NEEDS = {
    "resistance": {"resistance"},
    "slab": {"conductivity", "area", "length"},
    "cylinder-wall": {"conductivity", "diameter", "outer_diameter", "length"},
    "film": {"film_coefficient", "area"},
    "tube-flow": {"diameter", "length", "fluid"},
    "cross-flow": {"diameter", "length"},
    "plate-flow": {"area", "length"},
    "vertical-face": {"area", "length"},
    "upper-face": {"area", "length"},
    "lower-face": {"area", "length"},
    "power-law": {"area", "length", "coefficient", "exponent"},
}
RESISTANCE, SLAB, CYLINDER_WALL, FILM, TUBE_FLOW, CROSS_FLOW, PLATE_FLOW = range(7)
VERTICAL_FACE, UPPER_FACE, LOWER_FACE, POWER_LAW = range(7, 11)
_DENSEST_GAS = 200.0  # kg/m3


class Layer(Structure):
    kind = Setting(settings.choice(*_NEEDS), "What resists the heat")
    fluid = Setting(fluids.film_properties, "Of a correlation; by default air", default=None)
    resistance = optional("K/W", "If it is known")
    film_coefficient = optional("W/(m2 K)", "If it is known")
    conductivity = optional("W/(m K)", "Of a slab or a cylinder's wall")
    area = optional("m2", "Of a slab or a flat surface")
    length = optional("m", "A slab's thickness, a tube's length, or the length in Nu")
    diameter = optional("m", "Of a tube's wetted side, or inside a cylinder's wall")
    outer_diameter = optional("m", "Of a cylinder's wall")
    coefficient = optional("1", "C in Nu = C Ra^n")
    exponent = optional("1", "n in Nu = C Ra^n", at_least=0.0, at_most=0.5)
    min_film_coefficient = optional("W/(m2 K)", "A floor under a correlation, as for calm air")
    speed = Input("m/s", "Of a forced flow", default=None)
    actual_film_coefficient = Output("W/(m2 K)", "The film coefficient")
    reynolds = Output("1", "Of a forced flow")
    rayleigh = Output("1", "Of natural convection, at a difference of at least 1 K")

    code = Data(int)
    properties = DataArray()
    conductance = Work(float)  # W/K

    def check(self) -> None:
        self.fluid = self.fluid or AIR
        self.code, self.properties = list(_NEEDS).index(self.kind), np.array(self.fluid)
        is_forced = self.is_forced()
        allowed = {"kind", *_NEEDS[self.kind]}
        if missing := sorted(allowed - self.given):
            raise InputError(f"is missing; {self.kind} needs it.", place=missing[0])
        if self.code > FILM:
            allowed |= {"fluid", "min_film_coefficient", *["speed"] * is_forced}
        if unused := sorted(self.given - allowed):
            raise InputError(f"has no effect with {self.kind}.", place=unused[0])
        if self.code == CYLINDER_WALL and self.outer_diameter <= self.diameter:
            raise InputError("must be larger than the diameter.", place="outer_diameter")
        if self.is_natural() and not self.is_in_gas() and not self.fluid.expansion:
            raise InputError("is missing; a liquid's buoyancy needs it.", place="fluid.expansion")
        if not is_forced:
            self.redeclare("speed", hidden=True, default=0.0)
        self.redeclare("actual_film_coefficient", hidden=self.code <= FILM)
        self.redeclare("reynolds", hidden=not is_forced)
        self.redeclare("rayleigh", hidden=not self.is_natural())
        self.redeclare("reynolds" if is_forced else "rayleigh", valid=self.valid_range())

    def valid_range(self) -> list[Bound]:
        lowest, highest = {
            CROSS_FLOW: (0.2 / self.fluid.prandtl, None),
            PLATE_FLOW: (0.2 / self.fluid.prandtl, None),  # in still air its film vanishes
            UPPER_FACE: (1e4, 1e11),
            LOWER_FACE: (1e4, 1e11),
        }.get(self.code, (None, None))
        cause = f"the {self.kind} correlation is out of its range"
        bounds = [Bound(highest, True, cause)] if highest else []
        if lowest and not self.min_film_coefficient:
            bounds.append(Bound(lowest, False, f"{cause}; give min_film_coefficient"))
        return bounds

    def doubts(self) -> list[str]:
        """Return what is out of range from the start."""
        if self.code != TUBE_FLOW or 0.7 <= self.fluid.prandtl <= 160.0:
            return []
        return [f"Pr is {self.fluid.prandtl:.3g}; tube-flow is for 0.7 to 160."]

    def is_in_gas(self) -> bool:
        return self.fluid.density < _DENSEST_GAS

    def is_forced(self) -> bool:
        return TUBE_FLOW <= self.code <= PLATE_FLOW

    def is_natural(self) -> bool:
        return self.code >= VERTICAL_FACE

    def medium(self) -> FilmProperties:
        of = self.properties
        return FilmProperties(of[0], of[1], of[2], of[3], of[4], of[5])

    def surface(self) -> float:
        return self.area + math.pi * self.diameter * self.length

    def conduct(self, one: float, other: float) -> None:
        """Set `conductance`, given the temperatures of its sides in the link's order."""
        if self.code == RESISTANCE:
            self.conductance = 1.0 / self.resistance
        elif self.code == SLAB:
            self.conductance = self.conductivity * self.area / self.length
        elif self.code == CYLINDER_WALL:
            shape = 2.0 * math.pi * self.length / math.log(self.outer_diameter / self.diameter)
            self.conductance = self.conductivity * shape
        else:
            film = self.film_coefficient
            if self.code > FILM:
                film = self.natural_film(one, other) if self.is_natural() else self.forced_film()
            self.actual_film_coefficient = max(film, self.min_film_coefficient)
            self.conductance = self.actual_film_coefficient * self.surface()

    def forced_film(self) -> float:
        """Return h in W/(m2 K), and set `reynolds`."""
        fluid, size = self.medium(), self.length if self.code == PLATE_FLOW else self.diameter
        self.reynolds = abs(self.speed) * size / fluid.kinematic_viscosity
        if self.code == TUBE_FLOW:
            return tube_film(fluid, size, self.speed)
        if self.code == CROSS_FLOW:
            return cylinder_film(fluid, size, self.speed)
        return convection.forced_film(fluid, size, self.speed)

    def natural_film(self, surface: float, far: float) -> float:
        """Return h in W/(m2 K), from two temperatures in K, and set `rayleigh`."""
        fluid, length = self.medium(), self.length
        buoyancy = convection.buoyancy(surface, far, fluid.expansion)
        rayleigh = convection.GRAVITY * buoyancy * length * length * length * fluid.prandtl
        rayleigh /= fluid.kinematic_viscosity * fluid.kinematic_viscosity
        # Every difference passes through zero, where the film's error carries no heat.
        self.rayleigh = rayleigh / min(math.hypot(surface - far, 1e-4), 1.0)
        if self.code == VERTICAL_FACE:
            still, buoyant = convection.natural_film_terms(fluid, length)
            return convection.natural_film(still, buoyant, sixth_root(buoyancy))
        if self.code == POWER_LAW:
            nusselt = self.coefficient * math.pow(rayleigh, self.exponent)
        else:
            is_unstable = (surface > far) == (self.code == UPPER_FACE)
            nusselt = convection.horizontal_nusselt(rayleigh, is_unstable)
        return nusselt * fluid.conductivity / length
