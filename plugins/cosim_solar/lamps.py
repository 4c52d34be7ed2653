"""Lamps that run along the tubes, and shine equally in all directions across them."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import InputError
from cosim.model import Array, DataArray, Input, Parameter, Setting, Structure
from cosim_solar.layouts import read_point


class Lamp(Structure):
    position = Setting(read_point, "x and z, as for the tubes")
    power = Input("W", "Of its light, not of its supply", default=None, at_least=0.0)
    photon_yield = Parameter(
        "mol/J", "By default that of light of 550 nm", default=4.6e-6, at_least=0.0
    )

    shares = DataArray()  # of its light on each tube, for one transmittance after another

    def place(self, x: Array, z: Array, diameter: float, transmittances: Array) -> None:
        """Cut the light into wedges at the tubes' edges, and pass it outward."""
        across, up = x - self.position[0], z - self.position[1]
        distances, bearings = np.hypot(across, up), np.arctan2(up, across)
        if distances.min() < 0.5 * diameter:
            raise InputError(f"lies inside tube {distances.argmin()}.", place="position")
        halves = np.arcsin(0.5 * diameter / distances)
        edges = np.array([bearings - halves, bearings + halves]) % math.tau
        cuts = np.unique(edges)
        wedges = np.diff(cuts, append=cuts[0] + math.tau) / math.tau
        light = np.outer(wedges, np.ones_like(transmittances))
        firsts, stops = np.searchsorted(cuts, edges)
        stops = np.where(stops < firsts, stops + len(cuts), stops)
        shares = np.zeros((len(x), len(transmittances)))
        for tube in np.argsort(distances):
            covered = np.arange(firsts[tube], stops[tube]) % len(cuts)
            shares[tube] = light[covered].sum(axis=0)
            light[covered] *= transmittances
        self.shares = shares.T
