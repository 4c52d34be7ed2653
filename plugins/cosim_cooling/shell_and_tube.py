"""A shell-and-tube exchanger from its geometry, by Kern's method."""

from __future__ import annotations

import math

from cosim.base.errors import InputError, within
from cosim.model import Bound, Data, Input, Output, Parameter, Part, Setting, settings
from cosim_cooling.side import Side
from cosim_cooling.two_streams import TwoStreams
from cosim_physics import fluids
from cosim_physics.exchangers import COUNTERFLOW, SHELL_AND_TUBE

_CELL = {"square": 1.0, "triangular": 0.5 * math.sqrt(3.0)}  # area of a tube's cell, in pitches^2
_RETURN_LOSS = 4.0  # velocity heads in each pass
_NO_FILM = 1e-100  # W/(m2 K), of a side at rest


def _range(low: float, high: float, what: str) -> list[Bound]:
    cause = f"outside the range of {what}"
    return [Bound(low, False, cause), Bound(high, True, cause)]


class Passage(Side):
    fluid = Setting(fluids.liquid, "With a density and a viscosity", default=fluids.FRESH_WATER)
    conductivity = Parameter("W/(m K)", "Of the fluid", above=0.0)
    film_factor = Parameter(
        "1", "Multiplies the film, as (mu/mu_wall)^0.14 does", default=1.0, above=0.0
    )
    speed = Output("m/s", "In a tube, or across the bundle's middle")
    reynolds = Output("1", "On the bore, or on the shell's equivalent diameter")
    prandtl = Output("1", "Of the fluid", valid=_range(0.7, 16_700.0, "the film's correlation"))
    film_coefficient = Output("W/(m2 K)", "On its own side of the wall")

    def flow_through(self, section: float, diameter: float, factor: float, power: float) -> None:
        """Find the film from Nu = factor Re^power Pr^(1/3)."""
        inlet = self.inlet
        flux = self.share * max(inlet.mass_flow, 0.0) / section
        self.speed, self.reynolds = flux / inlet.density, flux * diameter / inlet.viscosity
        self.prandtl = inlet.viscosity * inlet.specific_heat / self.conductivity
        nusselt = factor * self.reynolds**power * self.prandtl ** (1.0 / 3.0)
        self.film_coefficient = self.film_factor * nusselt * self.conductivity / diameter

    def lose(self, heads: float) -> float:
        """Add a loss of so many velocity heads. Return the power of the whole loss, in W."""
        inlet = self.inlet
        self.actual_pressure_drop += 0.5 * heads * inlet.density * self.speed * self.speed
        return self.actual_pressure_drop * inlet.mass_flow / inlet.density


class ShellAndTube(TwoStreams):
    """Two liquids in a baffled shell. An outlet temperature sizes it, and a length rates it.

    Kern's method, after A. C. Caputo, M. P. Pelagagge and P. Salini, ENCIT 2006, paper
    CIT06-0387. Tubes: Nu = 0.027 Re^0.8 Pr^(1/3), f = 0.316 Re^-0.25, and four heads a pass.
    Shell: Nu = 0.36 Re^0.55 Pr^(1/3), f = exp(0.576) Re^-0.19. U is on the tubes' outer area.
    """

    hot = Part(Passage, "The side that is meant to give heat")
    cold = Part(Passage, "The side that is meant to take it")
    in_tubes = Setting(settings.choice("hot", "cold"), "The other flows in the shell")
    tube_passes = Setting(settings.count, "In each shell: 1, or an even number", default=2)
    pattern = Setting(settings.choice(*_CELL), "Of the tubes", default="square")
    shell_diameter = Parameter("m", "Inside", above=0.0)
    baffle_spacing = Parameter("m", "Along the shell", above=0.0)
    tube_outer_diameter = Parameter("m", "Of a tube", above=0.0)
    tube_inner_diameter = Parameter("m", "Of a tube", above=0.0)
    pitch = Parameter("m", "Between the tubes' centres", above=0.0)
    tube_length = Parameter("m", "In place of a target_temperature", default=None, above=0.0)
    clearance = Parameter("m", "Shell less bundle diameter", default=0.02, at_least=0.0)
    packing = Parameter("1", "Share of the bundle with tubes", default=0.9, above=0.0, at_most=1.0)
    tube_count = Input("1", "In each shell; 0 estimates them from packing", at_least=0.0)
    wall_conductivity = Parameter("W/(m K)", "By default no resistance", default=None, above=0.0)
    pump_efficiency = Parameter("1", "For pumping_power", default=1.0, above=0.0, at_most=1.0)
    actual_tube_count = Output("1", "In each shell; not rounded", depends_on=["tube_count"])
    overall_coefficient = Output("W/(m2 K)", "U, with the fouling")
    area = Output("m2", "Outside the tubes of all shells", headline=True)
    actual_tube_length = Output("m", "Given, or needed for the duty", headline=True)
    pumping_power = Output("W", "To overcome both drops; it warms no stream", headline=True)

    hot_is_inside = Data(bool)
    passes = Data(int)
    cell = Data(float)

    def setup(self) -> None:
        self.choose_mode({"tube_length": "tube_length" in self.given})
        if self.tube_passes % 2 and self.tube_passes > 1:
            raise InputError("must be 1 or an even number.", place="tube_passes")
        self.passes, self.cell = self.tube_passes, _CELL[self.pattern]
        self.layout = SHELL_AND_TUBE if self.tube_passes > 1 else COUNTERFLOW
        self.hot_is_inside = self.in_tubes == "hot"
        for side in (self.hot, self.cold):
            with within(side.name):
                fluids.require(side.fluid, "density", "viscosity")
            valid = _range(2e3, 1e6, "Kern's film in the shell")
            if side.name == self.in_tubes:
                valid = _range(1e4, 1e5, "the tubes' turbulent film and Blasius's friction")
            side.redeclare("reynolds", valid=valid)
        self.connect_sides(["tube_count"])

    def initialize(self, t: float) -> None:
        if not self.tube_inner_diameter <= self.tube_outer_diameter < self.pitch:
            raise ValueError("it needs tube_inner_diameter <= tube_outer_diameter < pitch")
        if self.shell_diameter < self.clearance + self.pitch:
            raise ValueError("no tube fits: shell_diameter is under clearance plus pitch")
        self.update(t)

    def outputs(self, t: float) -> None:
        self.admit(t)
        inside = self.hot if self.hot_is_inside else self.cold
        outside = self.cold if self.hot_is_inside else self.hot
        outer, bore, shell = self.tube_outer_diameter, self.tube_inner_diameter, self.shell_diameter
        cell = self.cell * self.pitch * self.pitch
        room = 0.25 * math.pi * (shell - self.clearance) ** 2
        self.actual_tube_count = (
            self.tube_count if self.tube_count > 0.0 else self.packing * room / cell
        )
        equivalent = 4.0 * cell / (math.pi * outer) - outer
        bores = 0.25 * math.pi * bore * bore * self.actual_tube_count / self.passes
        gaps = shell * self.baffle_spacing * (1.0 - outer / self.pitch)
        inside.flow_through(bores, bore, 0.027, 0.8)
        outside.flow_through(gaps, equivalent, 0.36, 0.55)

        resistance = 1.0 / max(outside.film_coefficient, _NO_FILM)
        resistance += outer / (bore * max(inside.film_coefficient, _NO_FILM))
        if self.wall_conductivity:
            resistance += 0.5 * outer * math.log(outer / bore) / self.wall_conductivity
        self.overall_coefficient = 1.0 / (resistance + self.fouling.total_resistance)
        girth = math.pi * outer * self.actual_tube_count * self.shell_count
        self.exchange(self.overall_coefficient * girth * self.tube_length, 0.0)
        needed_length = self.needed_conductance / (self.overall_coefficient * girth)
        self.actual_tube_length = self.tube_length + needed_length  # one of the two is 0
        self.area = girth * self.actual_tube_length

        friction = 0.316 * max(inside.reynolds, 1.0) ** -0.25 * self.actual_tube_length / bore
        power = inside.lose(self.shell_count * self.passes * (friction + _RETURN_LOSS))
        friction = math.exp(0.576) * max(outside.reynolds, 1.0) ** -0.19
        crossings = self.shell_count * self.actual_tube_length / self.baffle_spacing
        power += outside.lose(friction * crossings * shell / equivalent)
        self.pumping_power = power / self.pump_efficiency
        self.deliver()
