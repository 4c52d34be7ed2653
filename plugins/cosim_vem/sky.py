"""What the sun and the wind give each side of a grid.

A bearing is in rad, clockwise from north. The grid's heading is the bearing of its y axis.
"""

from __future__ import annotations

import math

from cosim.model import Array, Input, Parameter, WorkArray
from cosim_physics.sunlight import Sunlight


def _on_side(side: str) -> Input:
    return Input("W/m2", f"On faces that look {side}, besides dni and dhi", at_least=0.0)


class Sun(Sunlight):
    albedo = Parameter("1", "Of the ground or the sea", default=0.0, at_least=0.0, at_most=1.0)
    west = _on_side("along -x")
    east = _on_side("along +x")
    south = _on_side("along -y")
    north = _on_side("along +y")
    bottom = _on_side("down")
    top = _on_side("up")

    irradiances = WorkArray()  # W/m2 on each side

    def shine(self, heading: float) -> None:
        """Add the beam, a uniform sky and a uniform ground to what each side is given."""
        beam = self.dni if self.elevation > 0.0 else 0.0
        level, upward = beam * math.cos(self.elevation), beam * math.sin(self.elevation)
        along_x = level * math.sin(self.azimuth - heading)
        along_y = level * math.cos(self.azimuth - heading)
        ground = self.albedo * (upward + self.dhi)
        on_walls, irradiances = 0.5 * (self.dhi + ground), self.irradiances
        irradiances[0] = self.west + on_walls + max(-along_x, 0.0)
        irradiances[1] = self.east + on_walls + max(along_x, 0.0)
        irradiances[2] = self.south + on_walls + max(-along_y, 0.0)
        irradiances[3] = self.north + on_walls + max(along_y, 0.0)
        irradiances[4] = self.bottom + ground
        irradiances[5] = self.top + self.dhi + upward


def swept_length(size: Array, bearing: float) -> float:
    """Return the mean chord in m of a block's plan, along a bearing from its y axis."""
    width = size[0] * abs(math.cos(bearing)) + size[1] * abs(math.sin(bearing))
    return float(size[0] * size[1] / width)
