"""Streams: a fluid's mass, enthalpy and species flows, which connect in one line.

Balances use `enthalpy_flow`, whose mean over a step is conserved while a pump ramps.
`temperature` travels beside it, for heat transfer and because it still has a value at zero flow.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.base.errors import InputError, within
from cosim.base.units import convert, parse_quantity, parse_unit
from cosim.kernel.structure import Array, Structure, as_table
from cosim.kernel.variables import Bound, Data, SharedArray, Variable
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
