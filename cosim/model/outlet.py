"""The port through which a stream leaves a model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosim.kernel.structure import Parts
from cosim.kernel.variables import ENERGY, MASS, Bound, Output, OutputArray
from cosim.model import moisture
from cosim.model.moisture import Mixture
from cosim.model.stream_states import Phase, Wetness
from cosim.model.streams import HOTTEST_GAS, NO_FLOW, Fluid, Stream

if TYPE_CHECKING:
    from cosim.model.inlet import Inlet


class Outlet(Stream):
    """A stream that leaves a model."""

    mass_flow = Output("kg/s", "Mass flow out", loses=MASS)
    enthalpy_flow = Output("W", "Enthalpy flow out, zero at 0 degC", loses=ENERGY)
    pressure = Output("Pa", "Pressure")
    temperature = Output("K", "Temperature")
    species = OutputArray("kg/s", "Mass flow out of each species")

    phase = Parts(Phase, from_scenario=False)  # one at most, so that other fluids pay nothing
    wetness = Parts(Wetness, from_scenario=False)

    drop_output: str | None = None

    def carry(
        self,
        fluid: Fluid | None,
        flow_from: Sequence[str] = (),
        heat_from: Sequence[str] = (),
        *,
        drop_output: str | None = None,
    ) -> None:
        """Name the fluid, in `setup`. With None the model has no such port.

        `flow_from` names the inlets or inputs that set the flows and the pressure at once, and
        `heat_from` those that set the temperature at once. `drop_output` names the model's output
        of the pressure lost on the way here, which a pump upstream then overcomes.
        """
        self._take(fluid)
        self.drop_output = drop_output
        if fluid is None:
            return
        self.phase = [Phase()] if fluid.boils else []
        self.wetness = [Wetness()] if fluid.is_moist else []
        for wetness in self.wetness:
            unused = "boiling_ratio" if fluid.gas_constant else "relative_humidity"
            wetness.redeclare(unused, hidden=True)
        self.species = np.zeros(len(fluid.species))
        self.redeclare("species", loses=fluid.species, hidden=not fluid.species)
        for member in ("mass_flow", "pressure", "species"):
            self.redeclare(member, depends_on=[f"{name}:{member}" for name in flow_from])
        if fluid.is_moist:  # an open inlet's water follows from its other variables
            self.redeclare("species", depends_on=flow_from)
        if fluid.table is not None or fluid.is_moist:
            # Its temperature follows from all of an inlet's state.
            heat_from = [*flow_from, *(name.removesuffix(".temperature") for name in heat_from)]
        thermal = [*heat_from, *self.declaration("mass_flow").depends_on]
        self.redeclare("enthalpy_flow", depends_on=thermal)
        self.redeclare("temperature", depends_on=heat_from)
        if fluid.is_liquid:
            self.redeclare("temperature", valid=fluid.liquid_range())
        elif fluid.gas_constant:
            dissociating = Bound(HOTTEST_GAS, True, f"{fluid.name} would be no ideal gas so hot")
            self.redeclare("temperature", valid=[dissociating])
        elif fluid.is_moist:
            self.redeclare("temperature", valid=fluid.liquid_range()[:1])

    def also_depends(self, member: str, inputs: Sequence[str]) -> None:
        """After `carry`, name more inputs that change one of the variables at once."""
        self.redeclare(member, depends_on=[*self.declaration(member).depends_on, *inputs])

    def pass_at(self, inlet: Inlet, temperature: float) -> None:
        """Let an inlet's fluid leave at a temperature."""
        self.mass_flow = inlet.mass_flow
        self.pressure = inlet.pressure
        for index in range(len(self.species)):
            self.species[index] = inlet.species[index]
        self.temperature = temperature
        self.enthalpy_flow = inlet.mass_flow * self.enthalpy_at(temperature)

    def pass_heated(self, inlet: Inlet, heat_flow: float) -> None:
        """Let an inlet's fluid leave with `heat_flow`, in W, added."""
        temperature = inlet.temperature
        if inlet.mass_flow > 0.0:
            gain = heat_flow / inlet.mass_flow
            temperature = self.temperature_at(inlet.specific_enthalpy() + gain, inlet.pressure)
        self.pass_at(inlet, temperature)
        self.enthalpy_flow = inlet.enthalpy_flow + heat_flow

    def pass_moistened(self, inlet: Inlet, water: float, gain: float) -> None:
        """Let moist air or a wet solid leave with more water, in kg/s, and enthalpy, in W."""
        self.pass_at(inlet, inlet.temperature)
        self.mass_flow += water
        self.species[0] += water
        self.enthalpy_flow = inlet.enthalpy_flow + gain
        if self.mass_flow > NO_FLOW:
            entering = inlet.mass_flow * inlet.specific_enthalpy()
            self.temperature = self.temperature_at((entering + gain) / self.mass_flow)

    def describe(self, is_step: bool) -> None:
        """Set the outputs of `phase` and `wetness`, and after a step their means."""
        mean = self.mean
        for phase in self.phase:
            ends = self.phase_at(
                self.mass_flow, self.enthalpy_flow, self.temperature, self.pressure
            )
            phase.dryness, phase.superheat, phase.subcooling = ends
            if is_step:
                means = self.phase_at(
                    mean.mass_flow, mean.enthalpy_flow, mean.temperature, mean.pressure
                )
                phase.mean.dryness, phase.mean.superheat, phase.mean.subcooling = means
        for wet in self.wetness:
            ends = self.wetness_at(self.mass_flow, self.species[0], self.temperature, self.pressure)
            wet.moisture, wet.relative_humidity, wet.boiling_ratio = ends
            if is_step:
                means = self.wetness_at(
                    mean.mass_flow, mean.species[0], mean.temperature, mean.pressure
                )
                wet.mean.moisture, wet.mean.relative_humidity, wet.mean.boiling_ratio = means

    def wetness_at(
        self, flow: float, water: float, temperature: float, pressure: float
    ) -> tuple[float, float, float]:
        dry, water = max(flow - water, NO_FLOW), max(water, 0.0)
        own = Mixture(dry, water, self.specific_heat, self.gas_constant, pressure)
        saturated = moisture.equilibrium_pressure(temperature)
        is_wet = self.gas_constant == 0.0 and water > 1e-6 * dry
        boiling = saturated / max(pressure, 1.0) if is_wet else 0.0
        return water / dry, moisture.vapour_pressure(own, temperature) / saturated, boiling
