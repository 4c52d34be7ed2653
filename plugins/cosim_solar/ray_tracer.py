"""The `solar-ray-tracer` model: the light on each tube of a bank."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError, within
from cosim.model import (
    Algebraic,
    Array,
    Data,
    DataArray,
    File,
    Geometry,
    Input,
    Output,
    OutputArray,
    Parameter,
    Part,
    Parts,
    Setting,
    WorkArray,
    settings,
)
from cosim.numerics.vectors import add, copy, fill
from cosim_physics.sunlight import Sunlight
from cosim_solar import layouts
from cosim_solar.lamps import Lamp
from cosim_solar.shading import Shading

_SKY_ANGLES = 720
_STEPS = 10  # between the transmittances 0 and 1, in the tables of the sky and the lamps
_BANK_KEYS = ("columns", "rows", "horizontal_pitch", "vertical_pitch", "arrangement")
_size = settings.quantity("m", at_least=1e-6, at_most=1e3)


class RayTracer(Algebraic):
    """The light of the sun, the sky and lamps on level, parallel tubes that shade each other.

    Arrays run column by column, each from its top row down, or else in the order given.
    """

    columns = Setting(settings.count, "Along x, which points east at azimuth 0", default=1)
    rows = Setting(settings.count, "Above each other", default=1)
    horizontal_pitch = Setting(_size, "Between columns", default=2.0 / 14.0)
    vertical_pitch = Setting(_size, "Between rows", default=0.15)
    arrangement = Setting(
        settings.choice("in-line", "staggered"),
        "`staggered` moves every second row along x by half a pitch",
        default="in-line",
    )
    positions: Setting[tuple[tuple[float, ...], ...] | None] = Setting(
        settings.list_of(layouts.read_point), "In place of a bank: each x and z", default=None
    )
    positions_table = File("The same, as a CSV file with the columns x and z", default=None)
    outer_diameter = Setting(_size, "Of each tube", default=0.06)
    inner_diameter: Setting[float | None] = Setting(
        _size, "By default five sixths of the outer one", default=None
    )
    length = Parameter("m", "Of each tube", default=5.0, above=0.0)
    azimuth = Parameter("rad", "Of the tubes' axis, clockwise from north", default=0.0)
    translucent = Setting(settings.flag, "Photons pass on through a tube", default=False)
    wall_transmittance = Parameter("1", "Of one wall", default=0.9, at_least=0.0, at_most=1.0)
    extinction = Parameter("m2/kg", "Of light by the algae", default=82.4, at_least=0.0)
    density = Parameter("kg/m3", "Of the culture", default=1000.0, above=0.0)
    photon_yield = Parameter(
        "mol/J", "Photosynthetic photons in sunlight", default=2e-6, at_least=0.0
    )
    lamps = Parts(Lamp, "A lamp as long as the tubes, and parallel to them")

    sun = Part(Sunlight)
    algae = Input("kg/kg", "In the culture; translucent tubes need it")
    power = OutputArray("W", "Reaching each tube, with its neighbours opaque")
    photon_flux = OutputArray("mol/(m2 s)", "At each culture's surface", nominal=1e-3)
    total_power = Output("W", "Reaching all tubes", headline=True)

    shading = Part(Shading, from_scenario=False)
    passes_light = Data(bool)
    chord = Data(float)  # m; the mean path through the culture
    mirrors = DataArray(np.int64)  # each tube's image in x, if the bank is symmetric
    sky_views = DataArray()  # of each tube, for one transmittance after another
    has_sky_view = DataArray(np.bool_)
    lit = WorkArray()

    def setup(self) -> None:
        bore = self.inner_diameter or self.outer_diameter * 5.0 / 6.0
        if bore > self.outer_diameter:
            raise InputError("must be at most outer_diameter.", place="inner_diameter")
        x, z = self._place_tubes()
        self.shading.place(x, z, self.outer_diameter)
        self.passes_light, self.chord = self.translucent, 0.25 * math.pi * bore
        transmittances = np.linspace(0.0, 1.0, _STEPS + 1)[: None if self.translucent else 1]
        self.power = self.photon_flux = self.lit = np.zeros(len(x))
        self.sky_views = np.zeros(len(transmittances) * len(x))
        self.has_sky_view = np.zeros(len(transmittances))
        for lamp in self.lamps:
            with within(f"lamps.{lamp.name}"):
                lamp.place(x, z, self.outer_diameter, transmittances)
        lights = ["sun", *(lamp.name for lamp in self.lamps)]
        for name in ("power", "total_power", *(() if self.translucent else ("photon_flux",))):
            self.redeclare(name, depends_on=lights)
        if self.translucent:
            self.redeclare("algae", default=None)

    def _place_tubes(self) -> Array:
        free = [key for key in ("positions", "positions_table") if key in self.given]
        keys = [*free, *(key for key in _BANK_KEYS if key in self.given)]
        if free and len(keys) > 1:
            raise InputError(f"give only one of `{keys[0]}` and `{keys[1]}`.")
        axes: dict[str, tuple[Array, str]]
        if free:
            with within(free[0]):
                points = self.positions_table and layouts.read_centres(self.positions_table)
                points = self.positions if points is None else points
                centres = layouts.listed_centres(points, self.outer_diameter)
            axes = {"tube": (np.arange(centres.shape[1]), "1")}
        else:
            shape, pitches = (self.columns, self.rows), (self.horizontal_pitch, self.vertical_pitch)
            is_staggered = self.arrangement == "staggered"
            centres = layouts.bank(shape, pitches, self.outer_diameter, is_staggered)
            axes = {"x": (centres[0, :: self.rows], "m"), "z": (centres[1, : self.rows], "m")}
            if not is_staggered:
                self.mirrors = np.arange(centres.shape[1]).reshape(shape)[::-1]
                self.shading.lattice.place(shape, pitches, self.outer_diameter)
        details = {"tube_x": centres[0], "tube_z": centres[1], "diameter": self.outer_diameter}
        for name in ("power", "photon_flux"):
            self.redeclare(name, geometry=Geometry(axes, None, details))
        return centres

    def outputs(self, t: float) -> None:
        power, photons, lit, sun = self.power, self.photon_flux, self.lit, self.sun
        area, passing = self.shading.diameter * self.length, self.transmittance()
        per_watt = self.wall_transmittance / area
        fill(power, 0.0)
        fill(photons, 0.0)
        if sun.dni > 0.0 and sun.elevation > 0.0:
            across = math.cos(sun.elevation) * math.sin(sun.azimuth - self.azimuth)
            upward = math.sin(sun.elevation)
            beam = area * sun.dni * math.hypot(across, upward)
            self.shading.aim(math.atan2(upward, across))
            self.shading.shade(0.0, lit)
            add(lit, beam, power)
            if passing > 0.0:
                self.shading.shade(passing, lit)
            add(lit, beam * self.photon_yield * per_watt, photons)
        step = min(int(passing * _STEPS), _STEPS - 1)
        beyond = passing * _STEPS - step
        if sun.dhi > 0.0:
            self.view_sky(0)
            self.view_sky(step)
            self.view_sky(step + 1 if beyond > 0.0 else step)
            diffuse = math.pi * area * sun.dhi
            add(self.sky_views[: len(power)], diffuse, power)
            _add_between(
                photons, diffuse * self.photon_yield * per_watt, self.sky_views, step, beyond
            )
        for lamp in self.lamps:
            if lamp.power > 0.0:
                add(lamp.shares[: len(power)], lamp.power, power)
                flux = lamp.power * lamp.photon_yield * per_watt
                _add_between(photons, flux, lamp.shares, step, beyond)
        total = 0.0
        for tube in range(len(power)):
            total += power[tube]
        self.total_power = total

    def transmittance(self) -> float:
        """Return the share of photons that pass two walls and the culture, by Beer and Lambert."""
        if not (self.passes_light and math.isfinite(self.algae)):
            return 0.0
        depth = self.extinction * self.density * max(self.algae, 0.0) * self.chord
        return self.wall_transmittance**2 * math.exp(-depth)

    def view_sky(self, step: int) -> None:
        """Find the view factors to the sky for one transmittance, when a run first needs them."""
        if self.has_sky_view[step]:
            return
        lit, mirrors = self.lit, self.mirrors
        views, weight = self.sky_views[step * len(lit) : (step + 1) * len(lit)], 0.5 / _SKY_ANGLES
        for angle in range(_SKY_ANGLES // 2 if len(mirrors) else _SKY_ANGLES):
            self.shading.aim(math.pi * (angle + 0.5) / _SKY_ANGLES)
            self.shading.shade(step / _STEPS, lit)
            add(lit, weight, views)
        copy(views, lit)
        for tube, mirror in enumerate(mirrors):
            views[tube] += lit[mirror]
        self.has_sky_view[step] = True


def _add_between(totals: Array, factor: float, table: Array, step: int, beyond: float) -> None:
    rest = table[step * len(totals) :]
    add(rest[: len(totals)], factor * (1.0 - beyond), totals)
    if beyond > 0.0:
        add(rest[len(totals) : 2 * len(totals)], factor * beyond, totals)
