"""The exact shadows that equal circles cast on each other in a parallel beam, in n log n.

This is the limit, for many rays, of the ray test in equations 3.54 to 3.59 of E. Dilay, doctoral
thesis, UFPR, 2013.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.model import Array, Data, DataArray, Part, Structure, Work, WorkArray
from cosim_solar.beam import Beam
from cosim_solar.lattice import Lattice
from cosim_solar.sorting import Sorter


class Shading(Structure):
    """Call `aim`, and then `shade` for any number of transmittances."""

    x = DataArray()
    z = DataArray()
    diameter = Data(float)

    sorter = Part(Sorter)
    beam = Part(Beam)
    lattice = Part(Lattice)  # a short cut, where it applies
    uses_lattice = Work(bool)
    offsets = WorkArray()  # across the beam
    depths = WorkArray()  # toward the sun
    by_offset = WorkArray(np.uint32)
    by_depth = WorkArray(np.uint32)
    stack = WorkArray(np.uint32)
    befores = WorkArray(np.int64)  # the strips on either side of each tube
    afters = WorkArray(np.int64)

    def place(self, x: Array, z: Array, diameter: float) -> None:
        self.x, self.z, self.diameter = x - x.mean(), z - z.mean(), diameter
        self.offsets = self.depths = self.by_offset = self.by_depth = np.zeros(len(x))
        self.stack = self.befores = self.afters = np.zeros(len(x))
        self.sorter.size(len(x))
        self.beam.size(2 * len(x) + 1)
        self.lattice.sorter, self.lattice.beam = self.sorter, self.beam

    def aim(self, angle: float) -> None:
        """Let the beam come from this angle above the x axis."""
        self.uses_lattice = self.lattice.aim(angle)
        if self.uses_lattice:
            return
        cosine, sine = math.cos(angle), math.sin(angle)
        x, z, offsets, depths = self.x, self.z, self.offsets, self.depths
        for tube in range(len(x)):
            offsets[tube] = z[tube] * cosine - x[tube] * sine
            depths[tube] = x[tube] * cosine + z[tube] * sine
        self.sorter.sort(offsets, self.by_offset)

    def shade(self, transmittance: float, lit: Array) -> None:
        """Set each tube's light, as a share of what its width would take from the whole beam."""
        if self.uses_lattice:
            self.lattice.shade(transmittance, lit)
        elif transmittance > 0.0:
            self.shade_translucent(transmittance, lit)
        else:
            self.shade_opaque(lit)

    def shade_opaque(self, lit: Array) -> None:
        # All shadows are equally wide, so of the tubes in front only the nearest on each side
        # counts. The stack holds those that have not yet met theirs on the far side.
        offsets, depths, stack = self.offsets, self.depths, self.stack
        per_width, height = 1.0 / self.diameter, 0
        for tube in self.by_offset:
            while height and depths[stack[height - 1]] < depths[tube]:
                height -= 1
                behind = stack[height]
                covered = max(1.0 - (offsets[tube] - offsets[behind]) * per_width, 0.0)
                lit[behind] = max(lit[behind] - covered, 0.0)
            lit[tube] = 1.0
            if height:
                lit[tube] = min((offsets[tube] - offsets[stack[height - 1]]) * per_width, 1.0)
            stack[height] = tube
            height += 1

    def shade_translucent(self, transmittance: float, lit: Array) -> None:
        self.cut_strips()
        self.sorter.sort(self.depths, self.by_depth)
        beam, by_depth, befores, afters = self.beam, self.by_depth, self.befores, self.afters
        per_width = 1.0 / self.diameter
        for place in range(len(by_depth) - 1, -1, -1):
            tube = by_depth[place]
            lit[tube] = max(beam.dim(befores[tube], afters[tube], transmittance) * per_width, 0.0)

    def cut_strips(self) -> None:
        """Cut the beam at both edges of every tube. Strip k ends at edge k."""
        offsets, order, widths = self.offsets, self.by_offset, self.beam.light
        count, opened, longest = len(order), 0, 0
        last_edge = offsets[order[0]]
        for closed in range(count):
            closing = order[closed]
            far_edge = offsets[closing] + self.diameter
            while opened < count and offsets[order[opened]] <= far_edge:
                opening = order[opened]
                self.befores[opening] = opened + closed
                widths[opened + closed], last_edge = offsets[opening] - last_edge, offsets[opening]
                opened += 1
            widths[opened + closed], last_edge = far_edge - last_edge, far_edge
            self.afters[closing] = opened + closed + 1
            longest = max(longest, opened + closed - self.befores[closing])
        widths[2 * count] = 0.0
        self.beam.bundle(2 * count + 1, longest)
