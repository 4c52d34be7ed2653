"""Where a stream divides."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, suggest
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
    settings,
)
from cosim.model.set_flows import Demands
from cosim.model.streams import NO_FLOW
from cosim_cooling.named_parts import with_named_parts
from cosim_physics import fluids


class Branch(Outlet):
    share = Input("1", "Of the flow, against the other outlets'", default=1.0, at_least=0.0)
    takes_rest = Data(bool)


class Splitter(Algebraic):
    """Divides a stream among any number of outlets, in proportion to their shares.

    Each has the inlet's temperature, pressure and composition. The outlet named by `rest` has
    the share that the others leave of 1, so one signal can work a three-way valve.

    If no share is given or connected, each outlet carries what the pumps after it draw, and the
    outlets that no pump fixes divide what is left.
    """

    fluid = Setting(fluids.any_fluid, "In every stream", default=fluids.FRESH_WATER)
    rest = Setting(settings.text, "The outlet that takes what the others leave", default=None)
    inlet = Part(Inlet, "The stream to divide")
    outlets = Parts(Branch, "A stream out; a list of names, or a share for each, will do")
    demands = Part(Demands, from_scenario=False)
    blocked_mass_flow = Output(
        "kg/s",
        "What arrives while every share is 0; it is divided equally",
        valid=[Bound(NO_FLOW, True, "flow arrives, but every outlet is closed")],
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
        self.demands.divide(self.inlet, self.outlets)
        shares = [".demands", ".inlet.mass_flow"]
        shares += [f".{name}.share" for name in names if name != self.rest]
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
        inlet, demands = self.inlet, self.demands
        demanded, given, rests, free = 0.0, 0.0, 0, 0
        for index, outlet in enumerate(self.outlets):
            demanded += demands.of(index)
            if not demands.is_set[index]:
                given += 0.0 if outlet.takes_rest else max(outlet.share, 0.0)
                rests += outlet.takes_rest
                free += 1
        total = max(given, 1.0) if rests else given
        # Where the demands cannot be met the flow is still conserved, and a pump stops the run.
        whole = max(demanded, inlet.mass_flow) if free else demanded
        left = 1.0 - demanded / whole if demanded > 0.0 else 1.0
        self.blocked_mass_flow = inlet.mass_flow if free and total <= 0.0 else 0.0
        for number, outlet in enumerate(self.outlets):
            share = 1.0 / len(self.outlets)
            if demands.is_set[number]:
                share = demands.of(number) / whole if whole > 0.0 else 0.0 if free else share
            elif total > 0.0:
                share = total - given if outlet.takes_rest else max(outlet.share, 0.0)
                share = left * share / total
            outlet.mass_flow = share * inlet.mass_flow
            outlet.enthalpy_flow = share * inlet.enthalpy_flow
            outlet.temperature, outlet.pressure = inlet.temperature, inlet.pressure
            for index in range(len(outlet.species)):
                outlet.species[index] = share * inlet.species[index]
