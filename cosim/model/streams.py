"""Streams: a fluid's mass, enthalpy and species flows, which connect in one line.

Balances use `enthalpy_flow`, whose mean over a step is conserved while a pump ramps.
`temperature` travels beside it, for heat transfer and because it still has a value at zero flow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence, Set
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cosim.base.errors import InputError, listed, within
from cosim.base.units import convert, parse_quantity, parse_unit
from cosim.kernel.structure import Array, Parts, Place, Structure, as_table
from cosim.kernel.variables import (
    ENERGY,
    MASS,
    Bound,
    Data,
    Input,
    InputArray,
    Output,
    OutputArray,
    SharedArray,
    Variable,
    Work,
)
from cosim.model import moisture
from cosim.model.connectors import Connector
from cosim.model.fluid_table import (
    ENTHALPY,
    ENTROPY,
    QUALITY,
    SPECIFIC_HEAT,
    TEMPERATURE,
    VOLUME,
    look_up,
)
from cosim.model.moisture import Mixture
from cosim.model.stream_states import Phase, Wetness

if TYPE_CHECKING:
    from cosim.model.model import Model

ZERO_ENTHALPY_TEMPERATURE = moisture.FREEZING  # K
ATMOSPHERE = moisture.ATMOSPHERE  # Pa
HOTTEST_GAS = 4000.0  # K; far past where air and flue gas begin to dissociate
NO_FLOW = 1e-9  # kg/s or W/K; less counts as none, since enthalpy flow over it is noise
TRICKLE = 1e3 * NO_FLOW  # what differs at rest fades out up to this, so that nothing jumps
_MEMBERS = ("mass_flow", "enthalpy_flow", "pressure", "temperature", "species")


@dataclass(frozen=True)
class Fluid:
    """A liquid of constant specific heat, in J/(kg K), between two temperatures in K.

    Its density, in kg/m3, and its dynamic viscosity, in Pa s, are 0 if they are not known. So are
    its conductivity, in W/(m K), and its expansion coefficient, in 1/K, which films need.
    With a gas constant, in J/(kg K), it is an ideal gas. With a table it is a real fluid: the two
    temperatures and `pressures` are then the table's range, and `boils` says if it can be wet.
    `curves` holds any properties by temperature, for the models that can follow them.
    If it `is_moist`, these describe a dry gas or solid, and its one species is the water in that.
    """

    name: str
    specific_heat: float
    freezing_point: float
    boiling_point: float
    species: tuple[str, ...] = ()
    density: float = 0.0
    viscosity: float = 0.0
    gas_constant: float = 0.0
    table: Array | None = field(default=None, compare=False, repr=False)
    pressures: tuple[float, float] = (0.0, math.inf)
    boils: bool = False
    conductivity: float = 0.0
    expansion: float = 0.0
    curves: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    is_moist: bool = False

    @property
    def is_liquid(self) -> bool:
        """Say whether its specific heat and its density are both constant."""
        return self.table is None and not (self.gas_constant or self.is_moist)

    def liquid_range(self) -> tuple[Bound, Bound]:
        """Return the bounds of its temperature, which follow no pressure."""
        is_water = self.name in ("fresh-water", "sea-water")
        return (
            Bound(self.freezing_point, False, f"{self.name} would freeze"),
            Bound(self.boiling_point, True, f"{self.name} would boil" + " at 1 atm" * is_water),
        )


class TakesVolumeFlow(Structure):
    """Its key `mass_flow` may be a liquid's volume flow, which waits for `weigh_flow`."""

    _volume_flow: str | None = None

    def update_from(self, given: Any, folder: Path) -> None:
        table = dict(as_table(given))
        with suppress(InputError):  # reading it as a mass flow words the error
            unit = parse_quantity(table.get("mass_flow"))[1]
            if unit and unit.dimension == parse_unit("m3/s").dimension:
                self._volume_flow, table["mass_flow"] = table["mass_flow"], 0.0
        super().update_from(table, folder)

    def weigh_flow(self, fluid: Fluid) -> None:
        """Turn a volume flow into `mass_flow`, in `setup`."""
        if self._volume_flow is None:
            return
        with within("mass_flow"):
            if not fluid.density:
                raise InputError(
                    f"{self._volume_flow!r} is a volume flow, but {fluid.name} has no fixed "
                    "density. Give a mass flow, or a liquid with a density."
                )
            flow = fluid.density * convert(self._volume_flow, parse_unit("m3/s"))
            self.declaration("mass_flow").read(self, flow, Path())


class Stream(Connector, type_name="stream", members=_MEMBERS):
    """A fluid at a port. Where a method is given no pressure, in Pa, it takes the stream's."""

    specific_heat = Data(float)  # of a real fluid, only at 20 degC and 1 atm
    density = Data(float)  # of a liquid
    viscosity = Data(float)
    gas_constant = Data(float)
    boils = Data(bool)
    is_moist = Data(bool)
    table = SharedArray()

    sums_flows = False  # a mixer joins streams
    fluid: Fluid | None = None

    if TYPE_CHECKING:  # inputs of an inlet, and outputs of an outlet
        mass_flow: Variable[float]
        enthalpy_flow: Variable[float]
        pressure: Variable[float]
        temperature: Variable[float]
        species: Variable[Array]

    def check_partner(self, other: Structure) -> None:
        if not isinstance(other, Stream):
            raise InputError("only one of the two is a stream.")
        if self.fluid and other.fluid and self.fluid != other.fluid:
            if self.fluid.name == other.fluid.name:
                raise InputError(
                    f"the two sides describe {self.fluid.name} differently. "
                    "Give both the same table."
                )
            raise InputError(
                f"one side carries {self.fluid.name} and the other {other.fluid.name}. "
                "Give both the same fluid, or name it on only one model of the circuit."
            )

    def _take(self, fluid: Fluid | None) -> None:
        self.fluid, self.present = fluid, fluid is not None
        if fluid is None:
            return
        self.specific_heat, self.gas_constant = fluid.specific_heat, fluid.gas_constant
        self.density, self.viscosity, self.boils = fluid.density, fluid.viscosity, fluid.boils
        self.is_moist = fluid.is_moist
        if fluid.table is not None:
            self.table = fluid.table
            self._limit("temperature", fluid.freezing_point, fluid.boiling_point, fluid.name)
            self._limit("pressure", *fluid.pressures, fluid.name)

    def _limit(self, member: str, lowest: float, highest: float, fluid: str) -> None:
        self.redeclare(member, at_least=lowest, at_most=highest, limited_by=f"the table of {fluid}")
        # Not read as an attribute, which would make a study set the model up for each value.
        objection = self.declaration(member).objection(self._values[member])
        if objection and member in self.given:
            raise InputError(f"{objection}.", place=f"{self.name}.{member}")

    def enthalpy_at(self, temperature: float, pressure: float = 0.0) -> float:
        """Return the specific enthalpy in J/kg at a temperature in K."""
        if len(self.table):
            return self.converted(pressure, TEMPERATURE, temperature, ENTHALPY)
        if self.is_moist:
            return moisture.enthalpy(self.mixture(pressure), temperature)
        return self.specific_heat * (temperature - ZERO_ENTHALPY_TEMPERATURE)

    def temperature_at(self, enthalpy: float, pressure: float = 0.0) -> float:
        """Return the temperature in K at a specific enthalpy in J/kg."""
        if len(self.table):
            return self.converted(pressure, ENTHALPY, enthalpy, TEMPERATURE)
        if self.is_moist:
            return moisture.temperature_of(self.mixture(pressure), enthalpy)
        return ZERO_ENTHALPY_TEMPERATURE + enthalpy / self.specific_heat

    def specific_heat_at(self, temperature: float, pressure: float = 0.0) -> float:
        """Return the slope of `enthalpy_at`, in J/(kg K)."""
        if len(self.table):
            return self.converted(pressure, TEMPERATURE, temperature, SPECIFIC_HEAT)
        if self.is_moist:
            return moisture.heat_capacity(self.mixture(pressure), temperature)
        return self.specific_heat

    def entropy_at(self, temperature: float, pressure: float = 0.0) -> float:
        """Return the specific entropy in J/(kg K), zero at about 0 degC and 1 atm.

        A liquid's enthalpy stands for its pressure too, (p - 1 atm) / rho, which is no heat.
        So friction raises its entropy, and an ideal pump does not.
        """
        if len(self.table):
            return self.converted(pressure, TEMPERATURE, temperature, ENTROPY)
        if self.is_moist:
            return moisture.entropy(self.mixture(pressure), temperature)
        pressure, expansion = self.pressure_or(pressure), 0.0
        if self.gas_constant > 0.0:
            expansion = self.gas_constant * math.log(ATMOSPHERE / max(pressure, 1e-9))
        elif self.density > 0.0:
            temperature -= (pressure - ATMOSPHERE) / (self.density * self.specific_heat)
        warmth = math.log(max(temperature, 1e-9) / ZERO_ENTHALPY_TEMPERATURE)
        return self.specific_heat * warmth + expansion

    def density_at(self, temperature: float, pressure: float = 0.0) -> float:
        """Return the density in kg/m3, or 0 for a liquid that was given none."""
        if len(self.table):
            return 1.0 / self.converted(pressure, TEMPERATURE, temperature, VOLUME)
        if self.gas_constant > 0.0:
            constant = self.gas_constant
            if self.is_moist:
                constant = moisture.expansion(self.mixture(pressure), temperature)
            return self.pressure_or(pressure) / (constant * max(temperature, 1e-9))
        return self.density

    def specific_enthalpy(self) -> float:
        """Return that of the stream as it is now, in J/kg. Only this tells how wet steam is."""
        if self.boils and self.mass_flow > NO_FLOW:
            return self.enthalpy_flow / self.mass_flow
        return self.stated_enthalpy()

    def stated_enthalpy(self) -> float:
        """Return the specific enthalpy in J/kg as far as it is known with no flow."""
        return self.enthalpy_at(self.temperature)

    def vapour_share(self) -> float:
        """Return the dryness of the stream as it is now, from 0 to 1, if its fluid can boil."""
        return min(max(self.converted(0.0, ENTHALPY, self.specific_enthalpy(), QUALITY), 0.0), 1.0)

    def specific_entropy(self) -> float:
        """Return that of the stream as it is now, in J/(kg K)."""
        if self.boils:
            return self.converted(0.0, ENTHALPY, self.specific_enthalpy(), ENTROPY)
        return self.entropy_at(self.temperature)

    def isentropic_enthalpy(self, enthalpy: float, start: float, end: float) -> float:
        """Return what a specific enthalpy becomes between two pressures, with no loss or heat."""
        if len(self.table):
            entropy = self.converted(start, ENTHALPY, enthalpy, ENTROPY)
            return self.converted(end, ENTROPY, entropy, ENTHALPY)
        if self.gas_constant > 0.0:
            ratio = max(end, 1e-9) / max(start, 1e-9)
            if self.is_moist:  # any fog stays as it is
                mixture = self.mixture(start)
                temperature = moisture.temperature_of(mixture, enthalpy)
                fog = mixture.water - moisture.vapour(mixture, temperature)
                gas = moisture.portion(mixture, 1.0, -fog)
                capacity = moisture.gas_capacity(gas)
                exponent = moisture.expansion(gas, temperature) / capacity
                return enthalpy + capacity * temperature * math.expm1(exponent * math.log(ratio))
            growth = math.expm1(self.gas_constant / self.specific_heat * math.log(ratio))
            return enthalpy + growth * (enthalpy + self.specific_heat * ZERO_ENTHALPY_TEMPERATURE)
        return enthalpy + (end - start) / self.density

    def phase_at(
        self, flow: float, enthalpy_flow: float, temperature: float, pressure: float
    ) -> tuple[float, float, float]:
        """Return the dryness, the superheat and the subcooling of a fluid that can boil."""
        enthalpy = self.enthalpy_at(temperature, pressure)
        enthalpy = enthalpy_flow / flow if flow > NO_FLOW else enthalpy
        dryness = min(max(self.converted(pressure, ENTHALPY, enthalpy, QUALITY), 0.0), 1.0)
        excess = temperature - self.converted(pressure, QUALITY, dryness, TEMPERATURE)
        return dryness, max(excess, 0.0), max(-excess, 0.0)

    def water_share(self) -> float:
        """Return the share of water in the mass of moist air or of a wet solid."""
        flow: float = self.species[0]
        return min(max(flow / max(self.mass_flow, NO_FLOW), 0.0), 1.0)

    def mixture(self, pressure: float) -> Mixture:
        """Return one kilogram of moist air or of a wet solid."""
        water, pressure = self.water_share(), self.pressure_or(pressure)
        return Mixture(1.0 - water, water, self.specific_heat, self.gas_constant, pressure)

    def pressure_or(self, given: float) -> float:
        return given if given > 0.0 else self.pressure

    def converted(self, pressure: float, known: int, value: float, wanted: int) -> float:
        """Return one column of a real fluid's table from another."""
        return look_up(self.table, self.pressure_or(pressure), known, value, wanted)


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
