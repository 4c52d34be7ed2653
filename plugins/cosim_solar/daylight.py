"""Spreads each interval's solar energy over the part of it in which the sun is up."""

from __future__ import annotations

import math

import numpy as np

from cosim.model import Array
from cosim_solar import sun
from cosim_solar.climate import Climate
from cosim_solar.curves import keeping_areas
from cosim_solar.sun import DAY, HOUR, TURN

_SLIVER = 900.0  # s; a piece at sunrise or sunset that is shorter would get a spike
_TWILIGHT = 3 * HOUR  # light that is further from any sunshine is dropped


class Daylight:
    """The sun of the `weather` model, over intervals between `edges`."""

    def __init__(self, climate: Climate, edges: Array) -> None:
        self.edges, self.latitude = edges, climate.latitude
        self.middles = 0.5 * (edges[:-1] + edges[1:])
        days = np.arange(math.floor(edges[0] / DAY) - 1, math.ceil(edges[-1] / DAY) + 3)
        calendar = climate.days_in_cycle, climate.year_length
        self.days = np.array([sun.day_in_cycle(climate.first_day, day, *calendar) for day in days])
        self.declinations = np.array([sun.declination(day) for day in self.days])
        self.noons = DAY * days + climate.mean_noon - climate.clock_start
        self.noons -= [sun.equation_of_time(day) for day in self.days]
        halves = np.array([sun.half_day(self.latitude, tilt) for tilt in self.declinations])
        halves[halves >= 0.5 * DAY] += 60.0  # polar days overlap, whatever the equation of time
        rises, sets = (self.noons - halves)[halves > 0], (self.noons + halves)[halves > 0]
        is_night = rises[1:] > sets[:-1]
        rises = np.concatenate([rises[:1], rises[1:][is_night]])
        sets = np.concatenate([sets[:-1][is_night], sets[-1:]])
        self.horizons = np.column_stack([rises, sets]).ravel()

        within = self.horizons[(self.horizons > edges[0]) & (self.horizons < edges[-1])]
        is_kept = self.is_up(edges) & (_nearest(self.horizons, edges)[1] >= _SLIVER)
        self.knots = np.unique(np.concatenate([edges[[0, -1]], edges[is_kept], within]))
        self.lit = np.flatnonzero(self.is_up(0.5 * (self.knots[:-1] + self.knots[1:])))

    def is_up(self, times: Array) -> Array:
        return np.asarray(np.searchsorted(self.horizons, times) % 2 == 1)

    def hour_angles(self, times: Array) -> Array:
        return TURN * (times - self.noons[_nearest(self.noons, times)[0]]) / DAY

    def day_numbers(self) -> Array:
        return self.days[_nearest(self.noons, self.middles)[0]]

    def mean_heights(self) -> Array:
        """Return each interval's mean sine of the elevation, over the time that the sun is up."""
        times = self.edges[:-1, None] + np.diff(self.edges)[:, None] * np.arange(0.5, 12) / 12
        tilts = self.declinations[_nearest(self.noons, times)[0]]
        heights = math.cos(self.latitude) * np.cos(tilts) * np.cos(self.hour_angles(times))
        heights = np.maximum(heights + math.sin(self.latitude) * np.sin(tilts), 0.0)
        return np.asarray(heights.sum(axis=1) / np.maximum((heights > 0).sum(axis=1), 1))

    def spread(self, means: Array) -> Array:
        """Return the pieces of a curve. Twilight joins the nearest piece in sunshine."""
        areas = np.zeros(len(self.knots) - 1)
        if self.lit.size:
            bounds = np.column_stack([self.knots[self.lit], self.knots[self.lit + 1]]).ravel()
            bound, distances = _nearest(bounds, self.middles)
            after = np.searchsorted(bounds, self.middles)
            is_inside = after % 2 == 1
            pieces = self.lit[np.where(is_inside, after, bound) // 2]
            energies = means * np.diff(self.edges) * (is_inside | (distances < _TWILIGHT))
            np.add.at(areas, pieces, energies)
        return keeping_areas(self.knots, areas)


def _nearest(marks: Array, times: Array) -> tuple[Array, Array]:
    """Return the index of the sorted mark nearest to each time, and its distance."""
    if not marks.size:
        return np.zeros(times.shape, int), np.full(times.shape, np.inf)
    index = np.searchsorted(0.5 * (marks[:-1] + marks[1:]), times)
    return index, np.abs(times - marks[index])
