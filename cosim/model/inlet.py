"""The port through which a stream enters a model, from a connection or from its own keys."""

from __future__ import annotations

from collections.abc import Mapping, Set
from typing import TYPE_CHECKING

import numpy as np

from cosim.base.errors import InputError, listed, within
from cosim.kernel.structure import Place
from cosim.kernel.variables import ENERGY, MASS, Data, Input, InputArray, Work
from cosim.model import moisture
from cosim.model.fluid_table import ENTHALPY, QUALITY
from cosim.model.moisture import Mixture
from cosim.model.streams import ATMOSPHERE, Fluid, Stream, TakesVolumeFlow

if TYPE_CHECKING:
    from cosim.model.model import Model


class Inlet(Stream, TakesVolumeFlow):
    """A stream that enters a model. Unconnected, it takes a mass flow and a temperature."""

    mass_flow = Input("kg/s", "Mass flow in", at_least=0.0, gains=MASS)
    enthalpy_flow = Input("W", "Enthalpy flow in, zero at 0 degC", gains=ENERGY)
    pressure = Input("Pa", "Pressure", default=ATMOSPHERE, at_least=0.0)
    temperature = Input("K", "Temperature", default=293.15)
    species = InputArray("kg/s", "Mass flow in of each species", at_least=0.0)
    enthalpy_flow.is_derived = True
    dryness = Input("1", "In place of the temperature, at saturation", at_least=0.0, at_most=1.0)
    moisture = Input("1", "Water over dry mass; of air, the humidity ratio", at_least=0.0)
    relative_humidity = Input("1", "In place of the moisture, of air", at_least=0.0, at_most=1.0)

    unjoined = ("dryness", "moisture", "relative_humidity")
    draws = Data(bool)
    by_dryness = Data(bool)
    states_water = Data(bool)  # it is open, and moist
    by_humidity = Data(bool)
    stated_share = Work(float)  # of water

    def carry(self, fluid: Fluid | None, *, draws: bool = False) -> None:
        """Name the fluid, in `setup`. With None the model has no such port.

        A model that `draws` takes the flow that it needs, so this may be open with no mass flow.
        """
        self._take(fluid)
        self.draws = draws
        if fluid is not None:
            with within(self.name):
                self.weigh_flow(fluid)
        self.by_dryness = "dryness" in self.given
        self.by_humidity = "relative_humidity" in self.given
        is_moist = bool(fluid and fluid.is_moist)
        self.states_water = is_moist and bool(self.given & {"moisture", "relative_humidity"})
        for key, applies, kind in (
            ("dryness", fluid and fluid.boils, 'a fluid that can boil, such as "steam"'),
            ("moisture", is_moist, '"moist-air" or a wet solid'),
            ("relative_humidity", is_moist and fluid and fluid.gas_constant, '"moist-air"'),
        ):
            if not applies:
                self.redeclare(key, hidden=True)
                if fluid and key in self.given:
                    cause = f"is only for {kind}, not {fluid.name}."
                    raise InputError(cause, place=f"{self.name}.{key}")
        names = fluid.species if fluid else ()
        if "species" not in self.given:
            self.species = np.zeros(len(names))
        self.redeclare("species", gains=names, hidden=not names)

    def check_connections(self, model: Model, place: Place, lines: Mapping[str, str]) -> None:
        """An inlet that no stream feeds is open, and derives its enthalpy flow."""
        name, key = place.prefix.rstrip("."), f"models.{model.name}.{place.key.rstrip('.')}"
        line = lines.get("enthalpy_flow")
        if "enthalpy_flow" in self.given or (line and self.needed_members() - lines.keys()):
            raise InputError(
                f"the enthalpy flow of {model.name}.{name} follows from its stream. Connect the "
                "whole stream, or give its mass_flow and temperature.",
                place=line or f"{key}.enthalpy_flow",
            )
        known = self.given | lines.keys()
        if {"dryness", "temperature"} <= known:
            cause = "fixes the temperature, so the inlet can have no temperature or stream as well."
            raise InputError(cause, place=f"{key}.dryness")
        self.redeclare("temperature" if "dryness" in known else "dryness", is_derived=True)
        if self.is_moist:
            self._choose_water(known, bool(line), key)
        if line:
            return
        model.open_inlets.append(self)
        if "dryness" in known:
            self.by_dryness, known = True, known | {"temperature"}
        if "mass_flow" in known and "temperature" not in known:
            raise InputError("has a mass flow, so it needs a temperature too.", place=key)
        if self.fluid and len(self.species) != len(self.fluid.species):
            raise InputError(f"needs one flow for each of {listed(self.fluid.species)}.", place=key)
        if self.draws and "temperature" not in known:
            model.warnings.append(f"{name} is not connected, so it draws at 20 degC.")
        elif not self.draws and "mass_flow" not in known:
            model.warnings.append(f"{name} is not connected and has no mass_flow, so none flows.")

    def _choose_water(self, known: Set[str], is_fed: bool, key: str) -> None:
        ways = ("moisture", "relative_humidity")
        chosen = [way for way in ways if way in known]
        if is_fed and chosen:
            raise InputError("comes with the stream that feeds it.", place=f"{key}.{chosen[0]}")
        is_used = self.draws or "mass_flow" in known
        if not is_fed and (len(chosen) > 1 or "species" in known or (is_used and not chosen)):
            choice = "either moisture or relative_humidity" if self.gas_constant else "a moisture"
            raise InputError(f"needs {choice}, and no species.", place=key)
        self.states_water, self.by_humidity = not is_fed, "relative_humidity" in chosen
        for name in {*ways, "species"}.difference(chosen):
            self.redeclare(name, is_derived=True)

    def water_share(self) -> float:
        if self.states_water and self.draws:
            return self.stated_share
        return Stream.water_share(self)

    def share_at(self, temperature: float, pressure: float, ratio: float, humidity: float) -> float:
        if self.by_humidity:
            partial = humidity * moisture.equilibrium_pressure(temperature)
            if partial >= pressure:
                raise ValueError("its relative_humidity gives more vapour than its pressure holds")
            dry = Mixture(1.0, 0.0, self.specific_heat, self.gas_constant, pressure)
            ratio = moisture.water_at(dry, partial)
        return max(ratio, 0.0) / (1.0 + max(ratio, 0.0))

    def stated_enthalpy(self) -> float:
        if self.by_dryness:
            return self.converted(0.0, QUALITY, self.dryness, ENTHALPY)
        return self.enthalpy_at(self.temperature)

    def capacity_rate(self) -> float:
        """Return mass flow times specific heat, in W/K."""
        return max(self.mass_flow, 0.0) * self.specific_heat_at(self.temperature)

    def mass_fraction(self, species: int) -> float:
        """Return a species' share of the mass flow, or 0 with no flow."""
        if self.is_moist:
            return self.water_share()
        flow: float = self.species[species]
        return flow / max(self.mass_flow, flow) if min(self.mass_flow, flow) > 0.0 else 0.0

    def derive_enthalpy_flow(self) -> None:
        """Set the enthalpy flow of an inlet that has only a mass flow and a state."""
        if self.states_water:
            self.derive_moist_flows()
            return
        end, mean = self.stated_enthalpy(), self.enthalpy_at(self.mean.temperature)
        if self.by_dryness:
            mean = self.converted(self.mean.pressure, QUALITY, self.mean.dryness, ENTHALPY)
            self.temperature = self.temperature_at(end)
            self.mean.temperature = self.temperature_at(mean, self.mean.pressure)
        self.enthalpy_flow = self.mass_flow * end
        # The mean of a product of two straight lines.
        ramps = (self.mass_flow - self.mean.mass_flow) * (end - mean) / 3.0
        self.mean.enthalpy_flow = self.mean.mass_flow * mean + ramps

    def derive_moist_flows(self) -> None:
        mean = self.mean
        share = self.share_at(
            mean.temperature, mean.pressure, mean.moisture, mean.relative_humidity
        )
        own = Mixture(1.0 - share, share, self.specific_heat, self.gas_constant, mean.pressure)
        mean.species[0] = mean.mass_flow * share
        mean.enthalpy_flow = mean.mass_flow * moisture.enthalpy(own, mean.temperature)
        share = self.share_at(
            self.temperature, self.pressure, self.moisture, self.relative_humidity
        )
        self.species[0], self.stated_share = self.mass_flow * share, share
        self.enthalpy_flow = self.mass_flow * self.stated_enthalpy()
