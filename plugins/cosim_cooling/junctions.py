"""Where streams meet and part."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.files.errors import InputError, suggest
from cosim.model import (
    Algebraic,
    Bound,
    Data,
    Inlet,
    Input,
    Outlet,
    Output,
    Part,
    Parts,
    Setting,
    Structure,
    Work,
    settings,
)
from cosim.model.circuit import openness
from cosim_physics import fluids

_IDLE_FLOW = 1e-9  # kg/s; it weighs the temperatures where nothing flows


class Blend(Structure):
    """The sum of some streams. `clear` it, `add` each, and then `throttle` each."""

    mass_flow = Work(float)
    enthalpy_flow = Work(float)
    weight = Work(float)
    specific_enthalpy = Work(float)
    mean_pressure = Work(float)
    pressure = Work(float)

    def clear(self) -> None:
        self.mass_flow = self.enthalpy_flow = self.weight = 0.0
        self.specific_enthalpy = self.mean_pressure = self.pressure = 0.0

    def add(
        self, flow: float, enthalpy_flow: float, enthalpy: float, pressure: float, idle_share: float
    ) -> None:
        """`idle_share` is the stream's weight in the temperature while nothing flows."""
        self.mass_flow += flow
        self.enthalpy_flow += enthalpy_flow
        weight = max(flow, 0.0) + _IDLE_FLOW * idle_share
        if weight > 0.0:
            self.weight += weight
            self.specific_enthalpy += weight / self.weight * (enthalpy - self.specific_enthalpy)
            self.mean_pressure += weight / self.weight * (pressure - self.mean_pressure)
            self.pressure = self.mean_pressure

    def add_inlet(self, inlet: Inlet, idle_share: float) -> None:
        enthalpy = inlet.specific_enthalpy()
        self.add(inlet.mass_flow, inlet.enthalpy_flow, enthalpy, inlet.pressure, idle_share)

    def throttle(self, flow: float, pressure: float) -> None:
        """Bring the pressure down to that of a stream, if it flows."""
        if pressure < self.mean_pressure:
            shortfall = openness(flow, self.weight) * (self.mean_pressure - pressure)
            self.pressure = min(self.pressure, self.mean_pressure - shortfall)

    def pour(self, outlet: Outlet, share: float) -> None:
        outlet.mass_flow = share * self.mass_flow
        outlet.enthalpy_flow = share * self.enthalpy_flow
        outlet.pressure = self.pressure
        outlet.temperature = outlet.temperature_at(self.specific_enthalpy)


def with_named_parts(keys: dict[str, Any], *names: str) -> dict[str, Any]:
    """Let a list of names stand for a table of parts that have no keys."""
    for key in names:
        given = keys.get(key)
        if isinstance(given, list | tuple):
            if not all(isinstance(name, str) for name in given) or len(set(given)) < len(given):
                raise InputError("expected a list of names, each in quotes and once.", place=key)
            keys = keys | {key: {name: {} for name in given}}
    return keys


class Mixer(Algebraic):
    """Joins any number of streams, and adds up their mass, enthalpy and species.

    The outlet has the lowest pressure of the inlets that flow. With no flow, it has the mean of
    their temperatures.
    """

    fluid = Setting(fluids.fluid, "In every stream", default=fluids.FRESH_WATER)
    inlets = Parts(Inlet, "A stream in; a list of names will do")
    outlet = Part(Outlet, "The mixture")
    blend = Part(Blend, from_scenario=False)

    @classmethod
    def expand(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        return with_named_parts(keys, "inlets")

    def setup(self) -> None:
        if not self.inlets:
            raise InputError('needs at least one, as in ["left", "right"].', place="inlets")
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


class Branch(Outlet):
    share = Input("1", "Of the flow, against the other outlets'", default=1.0, at_least=0.0)
    takes_rest = Data(bool)


class Splitter(Algebraic):
    """Divides a stream among any number of outlets, in proportion to their shares.

    Each has the inlet's temperature, pressure and composition. The outlet named by `rest` has
    the share that the others leave of 1, so one signal can work a three-way valve.
    """

    fluid = Setting(fluids.fluid, "In every stream", default=fluids.FRESH_WATER)
    rest = Setting(settings.text, "The outlet that takes what the others leave", default=None)
    inlet = Part(Inlet, "The stream to divide")
    outlets = Parts(Branch, "A stream out; a list of names, or a share for each, will do")
    blocked_mass_flow = Output(
        "kg/s",
        "What arrives while every share is 0; it is divided equally",
        valid=[Bound(_IDLE_FLOW, True, "flow arrives, but every outlet is closed")],
    )

    @classmethod
    def expand(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        keys = with_named_parts(keys, "outlets")
        if isinstance(outlets := keys.get("outlets"), Mapping):
            keys["outlets"] = {
                name: given if isinstance(given, Mapping) else {"share": given}
                for name, given in outlets.items()
            }
        return keys

    def setup(self) -> None:
        names = [outlet.name for outlet in self.outlets]
        if not names:
            raise InputError('needs at least one, as in ["left", "right"].', place="outlets")
        if self.rest is not None and self.rest not in names:
            raise InputError(f"is no outlet. {suggest(self.rest, names)}", place="rest")
        self.inlet.carry(self.fluid)
        shares = [f".{name}.share" for name in names if name != self.rest]
        for outlet in self.outlets:
            outlet.carry(self.fluid, [".inlet"], [".inlet.temperature"])
            for member in ("mass_flow", "enthalpy_flow", "species"):
                outlet.also_depends(member, shares)
            outlet.also_depends("enthalpy_flow", [".inlet.enthalpy_flow"])
            # It repeats the inlet, whose source reports any boiling or freezing.
            outlet.redeclare("temperature", valid=())
            outlet.takes_rest = outlet.name == self.rest
            if outlet.takes_rest:
                if "share" in outlet.given:
                    cause = "takes the rest, so it has no share. Give it {}."
                    raise InputError(cause, place=f"outlets.{outlet.name}")
                outlet.redeclare("share", hidden=True)

    def outputs(self, t: float) -> None:
        inlet, given, rests = self.inlet, 0.0, 0
        for outlet in self.outlets:
            given += 0.0 if outlet.takes_rest else max(outlet.share, 0.0)
            rests += outlet.takes_rest
        total = max(given, 1.0) if rests else given
        self.blocked_mass_flow = 0.0 if total > 0.0 else inlet.mass_flow
        for outlet in self.outlets:
            share = total - given if outlet.takes_rest else max(outlet.share, 0.0)
            share = share / total if total > 0.0 else 1.0 / len(self.outlets)
            outlet.mass_flow = share * inlet.mass_flow
            outlet.enthalpy_flow = share * inlet.enthalpy_flow
            outlet.temperature, outlet.pressure = inlet.temperature, inlet.pressure
            for index in range(len(outlet.species)):
                outlet.species[index] = share * inlet.species[index]
