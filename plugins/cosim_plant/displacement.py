"""A piston, scroll or screw compressor, which sets the flow of its circuit."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import ENERGY, MASS, Bound, Crossing, Input, Matter, Memory, Output, Parameter
from cosim.model.fluid_table import ENTHALPY, QUALITY, VOLUME
from cosim.model.streams import NO_FLOW
from cosim_plant.turbomachines import Compressor

# In a closed ring, a smaller flow would be lost in the iteration's residual, and its state with it.
_STALL, _RESTART = 1e-3, 2e-3  # of the full speed


class DisplacementCompressor(Compressor):
    """Sweeps a volume of gas and raises it to a pressure: m = eta_v n V rho_in.

    An open inlet needs no flow, since it draws its own. Of a wet stream it sweeps only vapour.
    It stalls below 0.1 % of its full speed, and starts again above 0.2 %.
    """

    displacement = Parameter("m3/s", "Swept at full speed", above=0.0)
    speed = Input("1", "Over the full speed", default=1.0, at_least=0.0)
    volumetric_efficiency = Input("1", "Of the swept volume", default=1.0, above=0.0, at_most=1.0)
    target_pressure = Input("Pa", "At the outlet, such as a condenser's", default=None, above=0.0)
    drawn_mass_flow = Output("kg/s", "Beyond what arrives at its inlet", gains=MASS)
    drawn_enthalpy_flow = Output(
        "W", gains=ENERGY, exergy=Matter("drawn_mass_flow", like="inlet"), hidden=True
    )
    flow_mismatch = Output(
        "1",
        "Between its flow and any that arrives, relative to the larger",
        valid=[Bound(1e-3, True, "another flow arrives than it sweeps")],
    )

    is_turning = Memory(bool, True)
    margin = Crossing("To its stall, or to its restart")

    def choose_pressure(self) -> bool:
        if "pressure_ratio" in self.given:
            raise InputError("has no effect. Give a target_pressure.", place="pressure_ratio")
        self.redeclare("pressure_ratio", default=0.0, hidden=True)
        return True

    def setup(self) -> None:
        super().setup()
        self.inlet.carry(self.fluid, draws=True)
        causes = ["inlet", "speed", "volumetric_efficiency"]
        for member in ("mass_flow", "enthalpy_flow"):
            self.outlet.also_depends(member, causes)

    def update(self, t: float) -> None:
        self.is_turning = self.speed > _STALL if self.is_turning else self.speed >= _RESTART

    def passing_flow(self, enthalpy: float) -> float:
        inlet = self.inlet
        density = inlet.density_at(inlet.temperature)
        if inlet.boils:
            vapour = max(enthalpy, inlet.converted(0.0, QUALITY, 1.0, ENTHALPY))
            density = 1.0 / inlet.converted(0.0, ENTHALPY, vapour, VOLUME)
        self.margin = self.speed - _STALL if self.is_turning else _RESTART - self.speed
        speed = self.speed if self.is_turning else 0.0
        flow = max(speed * self.volumetric_efficiency, 0.0) * self.displacement * density
        self.drawn_mass_flow = drawn = flow - inlet.mass_flow
        self.drawn_enthalpy_flow = drawn * enthalpy
        is_fed = inlet.mass_flow > NO_FLOW
        self.flow_mismatch = abs(drawn) / max(flow, inlet.mass_flow) if is_fed else 0.0
        return flow
