"""Shading of a tube bank: the compiled model against the ray test in NumPy, and its growth."""

import math
from pathlib import Path

import numpy as np

from cosim.model.model import OUTPUTS
from cosim.runtime.harness import Harness
from cosim_solar.ray_tracer import RayTracer
from timing import median_times, print_heading, print_table

DIAMETER = 0.06
ANGLES = np.radians([7.0, 23.0, 41.0, 58.0, 79.0, 104.0, 133.0, 162.0])
ACCURACY = 1e-3  # of each tube's lit share


def ray_test(x, z, angle, transmittance=0.0, rays=2000, diameter=DIAMETER):
    """Return each tube's lit share, from rays spread evenly over its width.

    A ray is tested only against the tubes in front that are within one diameter of its own.
    """
    radius, toward = diameter / 2, np.array([math.cos(angle), math.sin(angle)])
    across = np.array([-toward[1], toward[0]])
    centres, sides = np.column_stack([x, z]), radius * (2 * (np.arange(rays) + 0.5) / rays - 1)
    surface = np.outer(sides, across) + np.outer(np.sqrt(radius**2 - sides**2), toward)
    offsets, depths, lit = centres @ across, centres @ toward, np.empty(len(x))
    for tube, centre in enumerate(centres):
        near = (np.abs(offsets - offsets[tube]) < diameter) & (depths > depths[tube])
        dx, dz = (surface[:, k] - (centres[near, k] - centre[k])[:, None] for k in (0, 1))
        b = dx * toward[0] + dz * toward[1]
        hits = (b * b > dx * dx + dz * dz - radius**2) & (b < 0)
        lit[tube] = np.mean(transmittance ** hits.sum(0) if transmittance else ~hits.any(0))
    return lit


class Tracer:
    """The compiled model, in a beam in the plane across its tubes."""

    def __init__(self, transmittance=0.0, **keys):
        keys |= {"wall_transmittance": transmittance**0.5 or 1.0}
        keys |= {"translucent": transmittance > 0, "length": 1 / DIAMETER, "photon_yield": 1.0}
        self.harness = Harness(RayTracer(**keys), {}, 1.0, Path(), compiled=True)
        self.harness.start()
        self.model = self.harness.model
        details = self.model.declaration("power").geometry.details
        self.x, self.z = details["tube_x"], details["tube_z"]

    def light(self, dni=0.0, dhi=0.0):
        self.model.sun.dni, self.model.sun.dhi = dni, dhi
        self.harness.call(OUTPUTS, 0.0)
        return self.model.photon_flux / self.model.wall_transmittance

    def lit(self, angle):
        self.model.sun.elevation = min(angle, math.pi - angle)
        self.model.sun.azimuth = math.copysign(math.pi / 2, math.pi / 2 - angle)
        return self.light(dni=1.0)

    def sky_views(self):
        return self.light(dhi=1.0) / math.pi

    def sweep(self):
        return np.array([self.lit(angle) for angle in ANGLES])


def against_rays(transmittance):
    tracer = Tracer(transmittance, columns=14, rows=53)

    def by_rays(rays):
        return np.array([ray_test(tracer.x, tracer.z, a, transmittance, rays) for a in ANGLES])

    exact, rays = tracer.sweep(), 100
    while (error := np.abs(by_rays(rays) - exact).max()) > ACCURACY:
        rays += 100
    rivals = {"rays": lambda: by_rays(rays), "cosim": lambda: [tracer.sweep() for _ in range(50)]}
    times, _ = median_times(rivals, 3)
    slow, quick = times["rays"] / len(ANGLES), times["cosim"] / len(ANGLES) / 50
    cells = f"{error:.1e}", f"{1e3 * slow:.1f}", f"{1e6 * quick:.0f}", f"{slow / quick:.0f}"
    return transmittance, rays, *cells


def growth(columns, rows):
    """Time a staggered bank, which takes the general method."""
    tubes = columns * rows
    tracers = {
        t: Tracer(t, columns=columns, rows=rows, arrangement="staggered") for t in (0.0, 0.5)
    }
    times, _ = median_times({t: tracer.sweep for t, tracer in tracers.items()}, 7)
    calls = [time / len(ANGLES) for time in times.values()]
    per_unit = [f"{1e9 * call / (tubes * math.log2(tubes)):.1f}" for call in calls]
    return f"{columns} x {rows}", tubes, *(f"{1e6 * call:.0f}" for call in calls), *per_unit


def main():
    print_heading(f"Shading of 742 tubes, each within {ACCURACY:g}")
    titles = "Transmittance", "Rays a tube", "Their error", "NumPy, ms", "cosim, us", "Ratio"
    print_table(titles, [against_rays(transmittance) for transmittance in (0.0, 0.5)])
    titles = "Staggered", "Tubes", "Opaque, us", "Translucent, us", "ns / (n log2 n)", "Translucent"
    shapes = (14, 53), (28, 106), (56, 212), (112, 424), (1, 47488)
    print_table(titles, [growth(*shape) for shape in shapes])
    set_ups = {t: lambda t=t: Tracer(t, columns=14, rows=53).sky_views() for t in (0.0, 0.55)}
    times, _ = median_times(set_ups, 3)
    rows = [(t, f"{1e3 * time:.0f}") for t, time in times.items()]
    print_table(("Transmittance", "Set-up with the sky's view factors, ms"), rows)


if __name__ == "__main__":
    main()
