"""The pump and the two headers of a chilled-water loop."""

from __future__ import annotations

from cosim.files.errors import InputError
from cosim.model import (
    ENERGY,
    MASS,
    Algebraic,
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
from cosim.model.streams import ATMOSPHERE
from cosim_physics.fluids import FRESH_WATER, fluid


class Load(Structure):
    weight = Parameter(None, "Its share of the flow, against the others'", default=1.0, at_least=0)
    outlet = Part(Outlet, "To the load")
    inlet = Part(Inlet, "Back from the load")
    share = Data(float)


class ChilledWaterLoop(Algebraic):
    """Pumps the supply through loads in parallel, and mixes what returns.

    `inlet` takes the cooled supply and `outlet` gives the warm return, so any coolers go between
    the two. Connecting `loads` to a group of equipment adds a branch for each item, with a flow
    in proportion to its rated heat. Pipes have no mass or delay. The mixer is equation 3.21 of
    E. Dilay, doctoral thesis, UFPR, 2013. A header tank makes up any difference between the
    supply that arrives and the pump's flow.
    """

    coolant = Setting(fluid, "In the loop", default=FRESH_WATER)
    pressure = Parameter("Pa", "That the header tank holds", default=ATMOSPHERE, above=0.0)
    mass_flow = Input("kg/s", "Of the pump", default=None, at_least=0.0)
    flow_factor = Input("1", "Multiplies the pump's flow", default=1.0, at_least=0.0)
    loads = Parts(Load, "A branch", adopts="weight")
    inlet = Part(Inlet, "The supply, from the coolers")
    outlet = Part(Outlet, "The return, to the coolers")
    supply_temperature = Output(
        "K", "To the loads", depends_on=["inlet.temperature"], headline=True
    )
    return_temperature = Output("K", "The loads' outlets, mixed", headline=True)
    heat_load = Output("W", "Taken up from the loads")
    tank_mass_flow = Output("kg/s", gains=MASS, hidden=True)
    tank_enthalpy_flow = Output("W", gains=ENERGY, hidden=True)

    def setup(self) -> None:
        if not self.loads:
            raise InputError(
                "needs a load. Connect `loads` to a group of equipment.", place="loads"
            )
        if self.coolant.species:
            raise InputError("a loop with no volume cannot carry species.", place="coolant")
        self.inlet.carry(self.coolant)
        returns = [f"{load.name}.inlet" for load in self.loads]
        self.outlet.carry(self.coolant, returns, returns)
        self.redeclare("return_temperature", depends_on=returns)
        for load in self.loads:
            load.inlet.carry(self.coolant)
            # A leading dot starts from the model, past the branch's own inlet.
            load.outlet.carry(self.coolant, ["mass_flow", "flow_factor"], [".inlet"])
            # It repeats the supply, whose source reports any boiling or freezing.
            load.outlet.redeclare("temperature", valid=())
        if any(load.weight for load in self.loads):
            self.warnings += [
                f"'{load.name}' gets no flow, because its weight is 0. Give it a rated heat, or "
                f"set loads.{load.name}.weight."
                for load in self.loads
                if not load.weight
            ]

    def initialize(self, t: float) -> None:
        total = 0.0
        for load in self.loads:
            total += load.weight
        for load in self.loads:
            load.share = load.weight / total if total > 0.0 else 1.0 / len(self.loads)

    def outputs(self, t: float) -> None:
        supply, pumped = self.inlet, self.mass_flow * self.flow_factor
        self.supply_temperature = supply.temperature
        self.tank_mass_flow = pumped - supply.mass_flow
        self.tank_enthalpy_flow = self.tank_mass_flow * supply.enthalpy_at(supply.temperature)
        supplied = supply.enthalpy_flow + self.tank_enthalpy_flow
        mass = enthalpy = weights = weighted = 0.0
        for load in self.loads:
            load.outlet.mass_flow = load.share * pumped
            load.outlet.enthalpy_flow = load.share * supplied
            load.outlet.temperature = supply.temperature
            load.outlet.pressure = self.pressure
            mass += load.inlet.mass_flow
            enthalpy += load.inlet.enthalpy_flow
            # At zero flow the shares alone weigh the temperatures.
            weight = max(load.inlet.mass_flow, 0.0) + 1e-9 * load.share
            weights += weight
            weighted += weight * load.inlet.temperature
        self.outlet.mass_flow, self.outlet.enthalpy_flow = mass, enthalpy
        self.outlet.temperature = self.return_temperature = weighted / weights
        self.outlet.pressure = self.pressure
        self.heat_load = enthalpy - supplied
