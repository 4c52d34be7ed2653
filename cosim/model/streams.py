"""Streams: a fluid's mass, enthalpy and species flows, which connect in one line.

Balances use `enthalpy_flow`, whose mean over a step is conserved while a pump ramps.
`temperature` travels beside it, for heat transfer and because it still has a value at zero flow.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.model.structure import Structure
from cosim.model.variables import (
    ENERGY,
    MASS,
    Bound,
    Data,
    Input,
    InputArray,
    Output,
    OutputArray,
)

ZERO_ENTHALPY_TEMPERATURE = 273.15  # K
ATMOSPHERE = 101_325.0  # Pa


@dataclass(frozen=True)
class Fluid:
    """A liquid of constant specific heat, in J/(kg K), between two temperatures in K."""

    name: str
    specific_heat: float
    freezing_point: float
    boiling_point: float
    species: tuple[str, ...] = ()


class Stream(Structure):
    specific_heat = Data(float)

    fluid: Fluid | None = None

    def _take(self, fluid: Fluid | None) -> None:
        self.fluid, self.present = fluid, fluid is not None
        if fluid is not None:
            self.specific_heat = fluid.specific_heat

    def enthalpy_at(self, temperature: float) -> float:
        """Return the specific enthalpy in J/kg at a temperature in K."""
        return self.specific_heat * (temperature - ZERO_ENTHALPY_TEMPERATURE)


class Inlet(Stream):
    """A stream that enters a model. Unconnected, it takes a mass flow and a temperature."""

    mass_flow = Input("kg/s", "Mass flow in", at_least=0.0, gains=MASS)
    enthalpy_flow = Input("W", "Enthalpy flow in, zero at 0 degC", gains=ENERGY)
    pressure = Input("Pa", "Pressure", default=ATMOSPHERE, at_least=0.0)
    temperature = Input("K", "Temperature", default=293.15)
    species = InputArray("kg/s", "Mass flow in of each species", at_least=0.0)

    def carry(self, fluid: Fluid | None) -> None:
        """Name the fluid, in `setup`. With None the model has no such port."""
        self._take(fluid)
        names = fluid.species if fluid else ()
        if "species" not in self.given:
            self.species = np.zeros(len(names))
        self.redeclare("species", gains=names, hidden=not names)

    def capacity_rate(self) -> float:
        """Return mass flow times specific heat, in W/K."""
        return max(self.mass_flow, 0.0) * self.specific_heat

    def derive_enthalpy_flow(self) -> None:
        """Set the enthalpy flow of an inlet that has only a mass flow and a temperature."""
        end, mean = self.enthalpy_at(self.temperature), self.enthalpy_at(self.mean.temperature)
        self.enthalpy_flow = self.mass_flow * end
        # The mean of a product of two straight lines.
        ramps = (self.mass_flow - self.mean.mass_flow) * (end - mean) / 3.0
        self.mean.enthalpy_flow = self.mean.mass_flow * mean + ramps


class Outlet(Stream):
    """A stream that leaves a model."""

    mass_flow = Output("kg/s", "Mass flow out", loses=MASS)
    enthalpy_flow = Output("W", "Enthalpy flow out, zero at 0 degC", loses=ENERGY)
    pressure = Output("Pa", "Pressure")
    temperature = Output("K", "Temperature")
    species = OutputArray("kg/s", "Mass flow out of each species")

    def carry(
        self, fluid: Fluid | None, flow_from: Sequence[str] = (), heat_from: Sequence[str] = ()
    ) -> None:
        """Name the fluid, in `setup`. With None the model has no such port.

        `flow_from` names the inlets or inputs that set the flows and the pressure at once, and
        `heat_from` those that set the temperature at once.
        """
        self._take(fluid)
        if fluid is None:
            return
        self.species = np.zeros(len(fluid.species))
        self.redeclare("species", loses=fluid.species, hidden=not fluid.species)
        for member in ("mass_flow", "pressure", "species"):
            self.redeclare(member, depends_on=[f"{name}:{member}" for name in flow_from])
        thermal = [*heat_from, *self.declaration("mass_flow").depends_on]
        self.redeclare("enthalpy_flow", depends_on=thermal)
        liquid = (
            Bound(fluid.freezing_point, False, f"{fluid.name} would freeze"),
            Bound(fluid.boiling_point, True, f"{fluid.name} would boil"),
        )
        self.redeclare("temperature", depends_on=heat_from, valid=liquid)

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
        rate = inlet.capacity_rate()
        self.pass_at(inlet, inlet.temperature + (heat_flow / rate if rate > 0.0 else 0.0))
        self.enthalpy_flow = inlet.enthalpy_flow + heat_flow
