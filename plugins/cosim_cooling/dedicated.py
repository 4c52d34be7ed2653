"""Cooling that serves one item, between it and its loop."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import ENERGY, Data, Fluid, Inlet, Input, Output, Parameter, Power, Structure
from cosim.model.streams import NO_FLOW, TRICKLE
from cosim_physics.exchangers import counterflow_effectiveness

_UNLIMITED = 1e30  # W


class DedicatedCooling(Structure):
    """A refrigeration unit or a secondary exchanger, with a circuit of its own through the item.

    That circuit has the branch's fluid and flow. An exchanger gives the loop Q, and a refrigeration
    unit Q (1 + COP)/COP, equation 3.27 of E. Dilay, doctoral thesis, UFPR, 2013.
    """

    cop = Parameter("1", "Makes it a refrigeration unit", default=None, above=0.0)
    conductance = Parameter("W/K", "Makes it a counterflow exchanger", default=None, at_least=0.0)
    setpoint = Input("K", "With cop: the item's supply temperature", default=280.15)
    capacity = Input("W", "With cop: the most cooling", default=_UNLIMITED, at_least=0.0)
    cooling = Output("W", "Taken from the item's circuit")
    electric_power = Output("W", "Drawn by the compressor", gains=ENERGY, exergy=Power())
    return_temperature = Output("K", "Of the loop's water, after the unit")
    is_fitted = Data(bool)

    def fit(self, fluid: Fluid, is_wanted: bool) -> None:
        self.present = self.is_fitted = is_wanted
        if is_wanted and ("cop" in self.given) == ("conductance" in self.given):
            raise InputError("give cop for a refrigeration unit, or conductance for an exchanger.")
        if "conductance" in self.given:
            for key in ("setpoint", "capacity"):
                if key in self.given:
                    raise InputError("goes with cop; an exchanger has none.", place=key)
                self.redeclare(key, hidden=True)
        self.redeclare("return_temperature", valid=fluid.liquid_range())

    def serve(self, back: Inlet, flow: float, loop_enthalpy: float) -> tuple[float, float]:
        """Return the enthalpies of the item's supply and of the loop's return, in J/kg."""
        warm, work = back.enthalpy_at(back.temperature), 0.0
        if self.cop > 0.0:
            taken = max(warm - back.enthalpy_at(self.setpoint), 0.0)
            if flow * taken > max(self.capacity, 0.0):
                taken = max(self.capacity, 0.0) / flow
            work = taken / self.cop
        else:
            rate = max(flow, NO_FLOW) * back.specific_heat_at(back.temperature)
            taken = counterflow_effectiveness(self.conductance / rate, 1.0) * (warm - loop_enthalpy)
        self.cooling, self.electric_power = flow * taken, flow * work
        # At rest the branch reports its item, as a plain one does, and not a rise without end.
        returned = warm + min(max(flow, 0.0) / TRICKLE, 1.0) * (loop_enthalpy + taken + work - warm)
        self.return_temperature = back.temperature_at(returned)
        return warm - taken, returned
