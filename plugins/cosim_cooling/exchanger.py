"""A heat exchanger that is given by its performance, with no geometry."""

from __future__ import annotations

from cosim.base.errors import InputError
from cosim.model import Output, Parameter, Setting, settings
from cosim_cooling.two_streams import TwoStreams
from cosim_physics.exchangers import COUNTERFLOW, PARALLEL, SHELL_AND_TUBE, UNMIXED

_ARRANGEMENTS = {
    "counterflow": COUNTERFLOW,
    "parallel": PARALLEL,
    "cross-flow": UNMIXED,
    "shell-and-tube": SHELL_AND_TUBE,
}


class Exchanger(TwoStreams):
    """A heat exchanger without mass, given by its size, its effectiveness or one outlet.

    Q = eps Cmin (T_hot - T_cold). With either flow at zero, no heat passes, and that side's
    outlet has the temperature that a trickle would have.
    """

    arrangement = Setting(settings.choice(*_ARRANGEMENTS), "Of the flows", default="counterflow")
    conductance = Parameter("W/K", "UA", default=None, at_least=0.0)
    overall_coefficient = Parameter("W/(m2 K)", "U when clean", default=None, at_least=0.0)
    area = Parameter("m2", "A, with overall_coefficient", default=None, at_least=0.0)
    effectiveness = Parameter("1", "In place of a size", default=None, at_least=0.0, at_most=1.0)
    needed_area = Output("m2", "For a given duty, at overall_coefficient and with the fouling")

    def setup(self) -> None:
        given, has_coefficient = self.given, "overall_coefficient" in self.given
        self.choose_mode({key: key in given for key in ("conductance", "area", "effectiveness")})
        if "area" in given and not has_coefficient:
            raise InputError("is missing, and area needs it.", place="overall_coefficient")
        if "conductance" in given and has_coefficient:
            raise InputError("has no effect with conductance.", place="overall_coefficient")
        if self.fouling.given and not has_coefficient:
            raise InputError("acts on an area, so give overall_coefficient.", place="fouling")
        if "shells" in given and self.arrangement != "shell-and-tube":
            raise InputError('goes with arrangement = "shell-and-tube".', place="shells")
        self.layout, self.fouling.present = _ARRANGEMENTS[self.arrangement], has_coefficient
        self.redeclare("needed_area", hidden=self.is_sized() or not has_coefficient)
        self.connect_sides([])

    def outputs(self, t: float) -> None:
        self.admit(t)
        coefficient = self.overall_coefficient
        coefficient /= 1.0 + coefficient * self.fouling.total_resistance
        self.exchange(self.conductance + coefficient * self.area, self.effectiveness)
        self.needed_area = self.needed_conductance / coefficient if coefficient else 0.0
        self.deliver()
