"""The inputs of a model that the sun shines on."""

from __future__ import annotations

from cosim.model import Input, Structure


class Sunlight(Structure):
    """Connects in one line to the `sun` of a `weather` model."""

    elevation = Input("rad", "Above the horizon")
    azimuth = Input("rad", "Clockwise from north")
    dni = Input("W/m2", "Direct, on a plane that faces the sun", at_least=0.0)
    dhi = Input("W/m2", "Diffuse, on a level plane", at_least=0.0)
