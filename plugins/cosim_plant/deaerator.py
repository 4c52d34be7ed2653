"""An open feed-water heater."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import Algebraic, Bound, Inlet, Outlet, Output, Part, Setting
from cosim.model.fluid_table import ENTHALPY, QUALITY
from cosim.model.streams import NO_FLOW
from cosim_physics import fluids


class Deaerator(Algebraic):
    """Mixes steam into condensate, at the steam's pressure.

    `steam_share` is the part of the whole flow that leaves the mixture just saturated. Connect it
    to the share of the splitter that bleeds the steam.
    """

    fluid = Setting(fluids.fluid, "In every stream", default=fluids.FRESH_WATER)
    inlet = Part(Inlet, "The condensate")
    steam_inlet = Part(Inlet, "The heating steam")
    outlet = Part(Outlet, "The feed water")
    steam_share = Output("1", "Of the outlet's flow, that saturates it", headline=True)
    dryness = Output(
        "1", "Of the outlet", valid=[Bound(1e-4, True, "it gets more steam than it can condense")]
    )
    spare_pressure = Output(
        "1",
        "By which the condensate's pressure exceeds the steam's, relative to that",
        valid=[Bound(-1e-3, False, "the condensate could not flow in against the steam")],
    )

    def setup(self) -> None:
        if not self.fluid.boils:
            raise InputError('must be able to boil, as "water" is.', place="fluid")
        self.inlet.carry(self.fluid)
        self.steam_inlet.carry(self.fluid)
        self.outlet.carry(self.fluid, ["inlet", "steam_inlet"], ["inlet", "steam_inlet"])
        self.outlet.redeclare("pressure", depends_on=["steam_inlet.pressure"])

    def outputs(self, t: float) -> None:
        water, steam, outlet = self.inlet, self.steam_inlet, self.outlet
        cold, saturated = water.specific_enthalpy(), steam.converted(0.0, QUALITY, 0.0, ENTHALPY)
        hot = steam.specific_enthalpy()
        if steam.mass_flow <= NO_FLOW:  # at rest, its temperature cannot tell it from liquid
            hot = max(hot, steam.converted(0.0, QUALITY, 1.0, ENTHALPY))
        lack = max(saturated - cold, 0.0)
        self.steam_share = lack / max(hot - cold, lack, 1e-9)
        outlet.mass_flow, outlet.pressure = water.mass_flow + steam.mass_flow, steam.pressure
        outlet.enthalpy_flow = water.enthalpy_flow + steam.enthalpy_flow
        flows = outlet.mass_flow > NO_FLOW
        mixed = outlet.enthalpy_flow / outlet.mass_flow if flows else min(cold, saturated)
        outlet.temperature = steam.temperature_at(mixed)
        self.dryness = min(max(steam.converted(0.0, ENTHALPY, mixed, QUALITY), 0.0), 1.0)
        self.spare_pressure = water.pressure / max(steam.pressure, 1.0) - 1.0 if flows else 0.0
