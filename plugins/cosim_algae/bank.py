"""The tubes of a photobioreactor."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
from cosim.model import (
    ENERGY,
    Array,
    Data,
    Geometry,
    HeatPort,
    Inlet,
    Input,
    InputArray,
    Outlet,
    Output,
    Parameter,
    Part,
    Setting,
    StateArray,
    WorkArray,
    course,
    settings,
)
from cosim.model.streams import ZERO_ENTHALPY_TEMPERATURE
from cosim.numerics.vectors import copy, total_of
from cosim_algae.chemistry import ALKALINITY, CO2, NAMES, SPECIES, ph_of
from cosim_algae.elements import REACH, mean_at_ends, solve_chains
from cosim_algae.vessel import TRACE, Vessel, clear_outflow, flow_at
from cosim_physics.convection import AIR, FilmProperties
from cosim_physics.tubes import cylinder_film, tube_film

_MAX_TUBES = 100_000


def _fractions(description: str = "Mass fraction in each tube") -> StateArray:
    return StateArray("1", description, output=True, nominal=TRACE)


class Wall(HeatPort):
    """All walls as one heat port."""

    temperature = Output("K", "The mean of the walls", depends_on=())
    heat_flow = Input("W", "Into the walls, spread evenly", gains=ENERGY)


class TubeBank(Vessel):
    """Clear horizontal tubes in which algae grow. Each column is a serpentine, fed at the top.

    A tube is one stirred element and one wall, after equations 3.34 to 3.46 of E. Dilay, doctoral
    thesis, UFPR, 2013. Its index in an array is column * rows + row, with row 0 on top.
    With sunlight P, film conductances G and heat Q from its port, its heat balances in W are

        m c dT/dt      = transmittance P + G_inner (T_wall - T) + mass_flow c (T_upstream - T)
        C dT_wall/dt   = absorptivity P  + G_inner (T - T_wall) + G_outer (T_air - T_wall) + Q
    """

    columns = Setting(settings.count, "Serpentines, side by side")
    rows = Setting(settings.count, "Tubes in each")
    length = Parameter("m", "Of a tube", default=5.0, above=0.0)
    inner_diameter = Parameter("m", "Of a tube", default=0.05, above=0.0)
    outer_diameter = Parameter("m", "Of a tube", default=0.06, above=0.0)
    horizontal_pitch = Parameter("m", "Of the columns; gives the footprint", default=1 / 7, above=0)
    conductivity = Parameter("W/(m K)", "Of the culture", default=0.6, above=0.0)
    wall_density = Parameter("kg/m3", "By default PVC's", default=1380.0, above=0.0)
    wall_specific_heat = Parameter("J/(kg K)", "By default PVC's", default=1000.0, above=0.0)
    wall_conductivity = Parameter("W/(m K)", "By default PVC's", default=0.19, above=0.0)
    wall_transmittance = Parameter("1", "Of sunlight", default=0.9, at_least=0.0, at_most=1.0)
    wall_absorptivity = Parameter("1", "Of sunlight", default=0.05, at_least=0.0, at_most=1.0)
    min_film_coefficient = Parameter("W/(m2 K)", "In still air", default=5.0, at_least=0.0)

    power = InputArray("W", "Sunlight that reaches each tube")
    photon_flux = InputArray("umol/(m2 s)", "At the surface of each tube's culture")
    air_temperature = Input("K", "Around the tubes", default=None)
    wind_speed = Input("m/s", "Across every tube", at_least=0.0)
    exposure = Input("1", "The share of the walls that air touches", default=1.0, at_least=0.0)
    inlet = Part(Inlet, "Shared evenly among the columns")
    outlet = Part(Outlet, "The columns, mixed")
    wall = Part(Wall, "A heat port, as for a spray")

    algae = _fractions()
    co2 = _fractions()
    oxygen = _fractions()
    nitrate = _fractions()
    phosphate = _fractions()
    potassium = _fractions()
    iron = _fractions()
    alkalinity = _fractions("Mass fraction in each tube, as CaCO3")
    temperatures = StateArray("K", "Of the culture in each tube", output=True)
    wall_temperatures = StateArray("K", "Of each wall", output=True)

    temperature = Output("K", "The mean of the culture", depends_on=(), headline=True)
    min_temperature = Output("K", "Of the coldest tube", depends_on=())
    max_temperature = Output("K", "Of the warmest tube", depends_on=())
    ph = Output("1", "At the outlet", depends_on=())
    solar_heat_flow = Output(
        "W", "Absorbed by culture and walls", gains=ENERGY, depends_on=["power"]
    )
    air_heat_flow = Output(
        "W", "From the air", gains=ENERGY, depends_on=["air_temperature", "wind_speed", "exposure"]
    )

    wall_capacity = Data(float)  # J/K, of one tube
    half_wall = Data(float)  # K/W, on each side of a wall's node
    stage_walls = WorkArray()

    def setup(self) -> None:
        self.require_culture()
        count = self.columns * self.rows
        if count > _MAX_TUBES:
            raise InputError(f"gives {count:,} tubes; the most is {_MAX_TUBES:,}.", place="rows")
        if self.outer_diameter <= self.inner_diameter:
            raise InputError("must exceed the inner diameter.", place="outer_diameter")
        if self.wall_transmittance + self.wall_absorptivity > 1.0:
            raise InputError("and the transmittance add up to over 1.", place="wall_absorptivity")
        self.lay_out(self.columns, self.rows)
        axes = {"column": (np.arange(self.columns), "1"), "row": (np.arange(self.rows), "1")}
        for name in (*NAMES, "temperatures", "wall_temperatures"):
            setattr(self, name, np.zeros(count))
            self.redeclare(name, geometry=Geometry(axes))
        for name in ("power", "photon_flux"):
            if name not in self.given:
                setattr(self, name, np.zeros(count))
            elif len(getattr(self, name)) != count:
                raise InputError(f"needs one value for each of the {count} tubes.", place=name)
        self.stage_walls = np.zeros(count)
        self.inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet"])
        self.outlet.redeclare("species", depends_on=["inlet.mass_flow"])
        self.outlet.redeclare("temperature", valid=())
        freezing, boiling = self.fluid.liquid_range()
        self.redeclare("min_temperature", valid=[freezing])
        self.redeclare("max_temperature", valid=[boiling])

    def initialize(self, t: float) -> None:
        inner, outer, length = self.inner_diameter, self.outer_diameter, self.length
        self.fill_up(t, self.inlet.density * 0.25 * math.pi * inner * inner * length, inner)
        wall_volume = 0.25 * math.pi * (outer * outer - inner * inner) * length
        self.wall_capacity = self.wall_density * self.wall_specific_heat * wall_volume
        self.half_wall = math.log(outer / inner) / (4.0 * math.pi * self.wall_conductivity * length)
        for tube in range(len(self.wall_temperatures)):
            self.wall_temperatures[tube] = self.culture.medium.temperature

    def conductance(self, film: float, diameter: float) -> float:
        """Return W/K from a wall's node through a film on one of its faces."""
        surface = film * math.pi * diameter * self.length
        return surface / (1.0 + surface * self.half_wall)

    def inner_conductance(self, flow: float) -> float:
        inlet, diameter = self.inlet, self.inner_diameter
        prandtl = inlet.viscosity * inlet.specific_heat / self.conductivity
        viscosity = inlet.viscosity / inlet.density
        liquid = FilmProperties(
            inlet.density, inlet.specific_heat, self.conductivity, viscosity, prandtl, 0.0
        )
        speed = flow * self.length / self.elements.mass
        return self.conductance(tube_film(liquid, diameter, speed), diameter)

    def outer_conductance(self, wind: float, exposure: float) -> float:
        film = max(cylinder_film(AIR, self.outer_diameter, wind), self.min_film_coefficient)
        return exposure * self.conductance(film, self.outer_diameter)

    def absorbed(self, powers: Array) -> float:
        return (self.wall_transmittance + self.wall_absorptivity) * total_of(powers)

    def at_outlet(self, values: Array) -> float:
        return mean_at_ends(values, self.elements.rows)

    def clear_means(self) -> None:
        mean, outlet = self.mean, self.outlet.mean
        mean.solar_heat_flow = self.absorbed(mean.power)
        mean.air_heat_flow = self.wall.mean.temperature = 0.0
        outlet.mass_flow, outlet.pressure = self.inlet.mean.mass_flow, self.inlet.mean.pressure
        clear_outflow(self.outlet)

    def prepare_stage(self, is_second: bool, fraction: float, weight: float, span: float) -> None:
        mean, elements, count = self.mean, self.elements, len(self.temperatures)
        flow, enthalpy_flow = self.take_in(self.inlet, fraction, weight)
        air = course(mean.air_temperature, self.air_temperature, fraction)
        outer = self.outer_conductance(
            flow_at(mean.wind_speed, self.wind_speed, fraction),
            flow_at(mean.exposure, self.exposure, fraction),
        )
        inner = self.inner_conductance(flow / elements.columns)
        carrying = flow / elements.columns * self.specific_heat
        outside = course(self.wall.mean.heat_flow, self.wall.heat_flow, fraction) / count
        outside += outer * air
        entering = enthalpy_flow / elements.columns + carrying * ZERO_ENTHALPY_TEMPERATURE
        # By (T, T_wall), the balances above have these slopes in every tube.
        slopes = (-inner - carrying, inner), (inner, -inner - outer)
        capacities = elements.mass * self.specific_heat, self.wall_capacity
        cultures, walls = elements.temperatures, self.stage_walls
        self.write_sources(is_second, fraction, span, outside)
        solve_chains(cultures, walls, elements.rows, capacities, slopes, span, entering, carrying)
        if is_second:
            copy(cultures, self.temperatures)
            copy(walls, self.wall_temperatures)
        for tube in range(count):
            light = flow_at(mean.photon_flux[tube], self.photon_flux[tube], fraction)
            elements.lights[tube] = light
        wall = total_of(walls) / count
        mean.air_heat_flow += weight * outer * count * (air - wall)
        self.wall.mean.temperature += weight * wall

    def write_sources(self, is_second: bool, fraction: float, span: float, outside: float) -> None:
        """Replace the last stage's temperatures by the balances' known terms, in W."""
        cultures, walls = self.elements.temperatures, self.stage_walls
        inertia = self.elements.mass * self.specific_heat / span
        wall_inertia = self.wall_capacity / span
        absorptivity, transmittance = self.wall_absorptivity, self.wall_transmittance
        for tube in range(len(cultures)):
            known, known_wall = self.temperatures[tube], self.wall_temperatures[tube]
            known += REACH * (cultures[tube] - known) if is_second else 0.0
            known_wall += REACH * (walls[tube] - known_wall) if is_second else 0.0
            power = course(self.mean.power[tube], self.power[tube], fraction)
            cultures[tube] = inertia * known + transmittance * power
            walls[tube] = wall_inertia * known_wall + absorptivity * power + outside

    def book_stage(self, weight: float) -> None:
        flow = self.elements.drains[0]
        temperature = self.at_outlet(self.elements.temperatures)
        self.let_out(self.outlet, flow, temperature, weight)

    def outputs(self, t: float) -> None:
        outlet, count = self.outlet, len(self.temperatures)
        self.take_stock()
        self.tally.footprint = self.elements.columns * self.horizontal_pitch * self.length
        outlet.pass_at(self.inlet, self.at_outlet(self.temperatures))
        for species in range(SPECIES):
            outlet.species[species] = outlet.mass_flow * self.at_outlet(self.values_of(species))
        co2, alkalinity = self.values_of(CO2), self.values_of(ALKALINITY)
        self.ph = ph_of(self.at_outlet(co2), self.at_outlet(alkalinity), outlet.density)
        lowest, highest = math.inf, -math.inf
        for temperature in self.temperatures:
            lowest, highest = min(lowest, temperature), max(highest, temperature)
        self.min_temperature, self.max_temperature = lowest, highest
        self.temperature = total_of(self.temperatures) / count
        wall = self.wall.temperature = total_of(self.wall_temperatures) / count
        self.held_heat += count * self.wall_capacity * (wall - ZERO_ENTHALPY_TEMPERATURE)
        self.solar_heat_flow = self.absorbed(self.power)
        outer = self.outer_conductance(self.wind_speed, self.exposure)
        self.air_heat_flow = count * outer * (self.air_temperature - wall)
