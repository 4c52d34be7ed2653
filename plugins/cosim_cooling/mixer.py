"""Where streams meet."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, within
from cosim.model import Algebraic, Inlet, Outlet, Part, Parts, Setting
from cosim_cooling.blend import Blend
from cosim_cooling.named_parts import with_named_parts
from cosim_physics import fluids


class Mixer(Algebraic):
    """Joins any number of streams, and adds up their mass, enthalpy and species.

    The outlet has the lowest pressure of the inlets that flow. With no flow, it has the mean of
    their temperatures.
    """

    fluid = Setting(fluids.any_fluid, "In every stream", default=fluids.FRESH_WATER)
    inlets = Parts(Inlet, "A stream in; a list of names will do")
    outlet = Part(Outlet, "The mixture")
    blend = Part(Blend, from_scenario=False)

    @classmethod
    def expand(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        return with_named_parts(keys, "inlets")

    def setup(self) -> None:
        if not self.inlets:
            raise InputError('needs at least one, as in ["left", "right"].', place="inlets")
        with within("inlets"):
            for inlet in self.inlets:
                inlet.carry(self.fluid)
        names = [f".{inlet.name}" for inlet in self.inlets]
        flows = [f"{name}.mass_flow" for name in names]
        self.outlet.carry(self.fluid, names, [*flows, *(f"{name}.temperature" for name in names)])
        self.outlet.also_depends("pressure", flows)
        self.outlet.redeclare("enthalpy_flow", depends_on=[f"{n}.enthalpy_flow" for n in names])
        # An open inlet's enthalpy flow follows from these.
        self.outlet.also_depends("enthalpy_flow", self.outlet.declaration("temperature").depends_on)

    def outputs(self, t: float) -> None:
        blend, species = self.blend, self.outlet.species
        blend.clear()
        species[:] = 0.0
        for inlet in self.inlets:
            blend.add_inlet(inlet, 1.0)
            for index in range(len(species)):
                species[index] += inlet.species[index]
        for inlet in self.inlets:
            blend.throttle(inlet.mass_flow, inlet.pressure)
        blend.pour(self.outlet, 1.0)
