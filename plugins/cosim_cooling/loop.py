"""The pump and the two headers of a chilled-water loop, and its cross-connections."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, within
from cosim.model import (
    Data,
    Inlet,
    Input,
    Outlet,
    Output,
    Parameter,
    Part,
    Parts,
    Setting,
    Structure,
)
from cosim_cooling.blend import Blend
from cosim_cooling.dedicated import DedicatedCooling
from cosim_cooling.named_parts import with_named_parts
from cosim_cooling.pump import Pumping
from cosim_physics.fluids import FRESH_WATER, liquid


class Load(Structure):
    weight = Parameter(None, "Its share of the flow, against the others'", default=1.0, at_least=0)
    dedicated = Part(DedicatedCooling, "Its own refrigeration unit or secondary exchanger")
    outlet = Part(Outlet, "To the load")
    inlet = Part(Inlet, "Back from the load")
    share = Data(float)


class Helper(Structure):
    share = Input("1", "Of this loop's loads, that it takes over", at_least=0.0, at_most=1.0)
    weight = Output("1", "Of the loads that it takes over")
    inlet = Part(Inlet, "The other loop's supply")
    outlet = Part(Outlet, "The same flow, back to it")


class Neighbour(Structure):
    weight = Input("1", "Of the loads that it hands over", default=None, at_least=0.0)
    outlet = Part(Outlet, "To its loads")
    inlet = Part(Inlet, "Back from its loads")


class ChilledWaterLoop(Pumping):
    """Pumps the supply through loads in parallel, and mixes what returns.

    `inlet` takes the cooled supply and `outlet` gives the warm return, so any coolers and pipes go
    between the two. Connecting `loads` to a group of equipment adds a branch for each item, with a
    flow in proportion to its rated heat. The mixer is equation 3.21 of E. Dilay, doctoral thesis,
    UFPR, 2013. A cross-connection joins one loop's `served_by.NAME` to another's `serves.NAME`.
    """

    fluid = Setting(liquid, "In the loop", default=FRESH_WATER)
    loads = Parts(Load, "A branch", adopts="weight")
    served_by = Parts(Helper, "A loop that can take these loads over; a list of names will do")
    serves = Parts(Neighbour, "A loop whose loads this can take over; a list of names will do")
    outlet = Part(Outlet, "The return, to the coolers")
    supply_temperature = Output("K", "To the loads", headline=True)
    return_temperature = Output("K", "The loads' outlets, mixed", headline=True)
    heat_load = Output("W", "Taken up by this loop's water, from its loads and any that it serves")

    total_weight = Data(float)
    discharge = Part(Blend, from_scenario=False)
    supply = Part(Blend, from_scenario=False)
    returned = Part(Blend, from_scenario=False)
    leaving = Part(Blend, from_scenario=False)

    @classmethod
    def expand(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        return with_named_parts(keys, "served_by", "serves")

    def setup(self) -> None:
        if not self.loads:
            raise InputError(
                "needs a load. Connect `loads` to a group of equipment.", place="loads"
            )
        if self.fluid.species:
            cause = "a loop carries no species. Build it from a pump, a splitter and a mixer."
            raise InputError(cause, place="fluid")
        self.weigh_flow(self.fluid)
        self.inlet.carry(self.fluid, draws=True)
        for load in self.loads:
            with within(f"loads.{load.name}.dedicated"):
                load.dedicated.fit(self.fluid, "dedicated" in load.given)
        self._declare_streams()
        fed = [load.outlet for load in self.loads] + [other.outlet for other in self.serves]
        self.circuit.start_at(fed)
        if any(load.weight for load in self.loads):
            self.warnings += [
                f"'{load.name}' gets no flow, because its weight is 0. Give it a rated heat, or "
                f"set loads.{load.name}.weight."
                for load in self.loads
                if not load.weight
            ]

    def _declare_streams(self) -> None:
        # A leading dot starts from the model, past a branch's own inlet.
        shares = [f".{helper.name}.share" for helper in self.served_by]
        pump = ["mass_flow", "flow_factor", *shares, *(f".{n.name}.weight" for n in self.serves)]
        self.suction.draw_through(self.inlet, pump[:2], pump[2:])
        helpers = [f".{helper.name}.inlet" for helper in self.served_by]
        loads = [f".{load.name}.inlet" for load in self.loads]
        neighbours = [f".{neighbour.name}.inlet" for neighbour in self.serves]
        units = [f".{load.name}.dedicated" for load in self.loads if load.dedicated.cop]
        flows = [*pump, *(f"{name}.mass_flow" for name in helpers)]
        pumped = [".inlet.temperature", "circuit", "other_pressure_drop"]
        supply = [*pumped, *helpers, *(pump if helpers else ())]
        has_units = any(load.dedicated.present for load in self.loads)
        returns = [*loads, *([".inlet", *supply, *pump, *units] if has_units else ())]
        dividing = flows if helpers else []

        def carry(outlet: Outlet, flow_from: list[str], heat_from: list[str]) -> None:
            outlet.carry(self.fluid, flow_from, heat_from)
            outlet.also_depends("enthalpy_flow", [".inlet"] if pumped[0] in heat_from else [])

        for load in self.loads:
            load.inlet.carry(self.fluid)
            own = [f".{load.name}.inlet.temperature", *flows] if load.dedicated.present else []
            own += [f".{load.name}.dedicated"] if load.dedicated.cop else []
            carry(load.outlet, [*pump, *helpers], [*supply, *own])
            load.outlet.also_depends("pressure", ["circuit", *dividing])
            if not load.dedicated.present:
                # It repeats the supply, whose source reports any boiling or freezing.
                load.outlet.redeclare("temperature", valid=())
        for neighbour in self.serves:
            neighbour.inlet.carry(self.fluid)
            carry(neighbour.outlet, pump, pumped)
            neighbour.outlet.also_depends("pressure", ["circuit"])
            neighbour.outlet.redeclare("temperature", valid=())
        leaving = [*returns, *neighbours, *dividing]
        ends = [(helper.outlet, loads, returns) for helper in self.served_by]
        for outlet, inlets, heat in [*ends, (self.outlet, [*loads, *neighbours], leaving)]:
            carry(outlet, inlets, heat)
            for member in ("mass_flow", "enthalpy_flow", "pressure"):
                outlet.also_depends(member, [*dividing, *(f"{n}.mass_flow" for n in inlets)])
        for helper in self.served_by:
            helper.inlet.carry(self.fluid)
            helper.redeclare("weight", depends_on=shares)
            helper.outlet.redeclare("temperature", valid=())
        self.redeclare("supply_temperature", depends_on=supply)
        self.redeclare("return_temperature", depends_on=leaving)

    def initialize(self, t: float) -> None:
        total = 0.0
        for load in self.loads:
            total += load.weight
        for load in self.loads:
            load.share = load.weight / total if total > 0.0 else 1.0 / len(self.loads)
        self.total_weight = total if total > 0.0 else float(len(self.loads))

    def outputs(self, t: float) -> None:
        own_flow = self.feed_headers()
        self.feed_loads()
        self.send_back(own_flow)
        self.supply_temperature = self.inlet.temperature_at(self.supply.specific_enthalpy)
        self.return_temperature = self.outlet.temperature
        self.heat_load = self.outlet.enthalpy_flow - self.discharge.enthalpy_flow

    def feed_headers(self) -> float:
        """Share the pump's flow between the loops that it serves. Return this loop's part."""
        handed = taken = 0.0
        for helper in self.served_by:
            handed += max(helper.share, 0.0)
        for neighbour in self.serves:
            taken += max(neighbour.weight, 0.0)
        kept = max(1.0 - handed, 0.0)
        weight = kept * self.total_weight + taken
        # Valves close on the loads that are handed over, and the pump's flow falls with them.
        flow = self.mass_flow * self.flow_factor * min(weight / self.total_weight, 1.0)
        drop = self.circuit.pressure_drop()
        enthalpy_flow, enthalpy = self.drive(flow, drop)
        pressure, supply = self.pressure + drop, self.supply
        self.discharge.clear()
        self.discharge.add(flow, enthalpy_flow, enthalpy, pressure, 1.0)
        for neighbour in self.serves:
            share = neighbour.weight / weight if neighbour.weight > 0.0 else 0.0
            self.discharge.pour(neighbour.outlet, share)
        own = 1.0 - taken / weight if taken > 0.0 else 1.0
        supply.clear()
        supply.add(own * flow, own * enthalpy_flow, enthalpy, pressure, kept)
        for helper in self.served_by:
            helper.weight = self.total_weight * max(helper.share, 0.0) / max(handed, 1.0)
            supply.add_inlet(helper.inlet, max(helper.share, 0.0))
        supply.throttle(own * flow, pressure)
        for helper in self.served_by:
            supply.throttle(helper.inlet.mass_flow, helper.inlet.pressure)
        return own * flow

    def feed_loads(self) -> None:
        supply, returned = self.supply, self.returned
        returned.clear()
        for load in self.loads:
            back, outlet, unit = load.inlet, load.outlet, load.dedicated
            supply.pour(outlet, load.share)
            if unit.is_fitted:
                cold, warm = unit.serve(back, outlet.mass_flow, supply.specific_enthalpy)
                gained = back.enthalpy_flow - outlet.mass_flow * cold + unit.electric_power
                enthalpy_flow = outlet.enthalpy_flow + gained
                returned.add(back.mass_flow, enthalpy_flow, warm, back.pressure, load.share)
                outlet.enthalpy_flow = outlet.mass_flow * cold
                outlet.temperature = outlet.temperature_at(cold)
            else:
                returned.add_inlet(back, load.share)
        for load in self.loads:
            returned.throttle(load.inlet.mass_flow, load.inlet.pressure)

    def send_back(self, own_flow: float) -> None:
        """Give each loop the part of the return that it supplied."""
        returned, leaving, lent = self.returned, self.leaving, 0.0
        for helper in self.served_by:
            lent += max(helper.inlet.mass_flow, 0.0)
        total = max(own_flow, 0.0) + lent
        for helper in self.served_by:
            flow = helper.inlet.mass_flow
            returned.pour(helper.outlet, flow / total if flow > 0.0 else 0.0)
        own = 1.0 - lent / total if lent > 0.0 else 1.0
        flow, enthalpy_flow = own * returned.mass_flow, own * returned.enthalpy_flow
        leaving.clear()
        leaving.add(flow, enthalpy_flow, returned.specific_enthalpy, returned.pressure, 1.0)
        for neighbour in self.serves:
            leaving.add_inlet(neighbour.inlet, 0.0)
        leaving.throttle(flow, returned.pressure)
        for neighbour in self.serves:
            leaving.throttle(neighbour.inlet.mass_flow, neighbour.inlet.pressure)
        leaving.pour(self.outlet, 1.0)
