"""A counterflow exchanger between a cooling loop and the sea."""

from __future__ import annotations

from cosim.files.errors import InputError
from cosim.model import Algebraic, Inlet, Outlet, Output, Parameter, Part, Setting
from cosim_physics.exchangers import counterflow_effectiveness
from cosim_physics.fluids import FRESH_WATER, SEA_WATER, fluid


class SeaWaterExchanger(Algebraic):
    """A counterflow exchanger without mass, between a loop's water and the sea.

    Q = eps Cmin (T_in - T_sea), equations 3.22 and 3.23 of E. Dilay, doctoral thesis, UFPR, 2013.
    The thesis takes the loop's capacity rate for Cmin, which breaks the second law at a low sea
    flow. With either flow at zero, no heat passes.
    """

    coolant = Setting(fluid, "In the loop", default=FRESH_WATER)
    sea_fluid = Setting(fluid, "On the other side", default=SEA_WATER)
    conductance = Parameter(
        "W/K", "UA; or give overall_coefficient and area", default=None, at_least=0.0
    )
    overall_coefficient = Parameter("W/(m2 K)", "U, with area", default=None, at_least=0.0)
    area = Parameter("m2", "A, with overall_coefficient", default=None, at_least=0.0)
    inlet = Part(Inlet, "From the loop")
    sea_inlet = Part(Inlet, "From the sea")
    outlet = Part(Outlet, "Back to the loop")
    sea_outlet = Part(Outlet, "Back to the sea")
    heat_flow = Output("W", "From the loop to the sea")
    effectiveness = Output("1", "Zero with no flow")

    def setup(self) -> None:
        sizes = self.given & {"conductance", "overall_coefficient", "area"}
        if sizes not in ({"conductance"}, {"overall_coefficient", "area"}):
            raise InputError("give either conductance, or overall_coefficient and area.")
        self.inlet.carry(self.coolant)
        self.sea_inlet.carry(self.sea_fluid)
        self.outlet.carry(self.coolant, ["inlet"], ["inlet", "sea_inlet"])
        self.sea_outlet.carry(self.sea_fluid, ["sea_inlet"], ["inlet", "sea_inlet"])

    def outputs(self, t: float) -> None:
        rates = self.inlet.capacity_rate(), self.sea_inlet.capacity_rate()
        least, most = min(rates[0], rates[1]), max(rates[0], rates[1])
        self.effectiveness = 0.0
        if least > 1e-100:
            ntu = (self.conductance + self.overall_coefficient * self.area) / least
            self.effectiveness = counterflow_effectiveness(ntu, least / most)
        difference = self.inlet.temperature - self.sea_inlet.temperature
        self.heat_flow = self.effectiveness * least * difference
        self.outlet.pass_heated(self.inlet, -self.heat_flow)
        self.sea_outlet.pass_heated(self.sea_inlet, self.heat_flow)
