"""Liquid that carries heat from one end of a network to another."""

from __future__ import annotations

from cosim.model import ENERGY, Heat, Input, Output, Parameter, Setting, Structure, settings
from cosim_physics.fluids import FRESH_WATER


class Flow(Structure):
    """Liquid that mixes into the second end, which spills as much at its own temperature.

    That end gains m c (T_first - T_second), in W.
    """

    between = Setting(settings.list_of(settings.text, 2), "From the first end to the second")
    specific_heat = Parameter(
        "J/(kg K)", "Of the liquid", default=FRESH_WATER.specific_heat, above=0.0
    )
    mass_flow = Input("kg/s", "Of the liquid", default=None, at_least=0.0)
    heat_flow = Output("W", "That the second end gains by it", gains=ENERGY)

    def check(self) -> None:
        pass

    def own_inputs(self) -> list[str]:
        return ["mass_flow"]

    def nature(self, first: str, second: str) -> Heat:
        # What the liquid brings, less what it spills: w c ln(T1/T2) of entropy.
        return Heat((first, second), to=second, netted_as="flows")
