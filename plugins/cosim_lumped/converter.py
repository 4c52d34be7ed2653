"""A machine that passes work on, and turns some of it into heat."""

from __future__ import annotations

from cosim.model import ENERGY, Algebraic, HeatBoundary, Input, Output, Part, Power


class PowerConverter(Algebraic):
    """A motor, a generator, a transformer or an inverter, whose loss heats a node.

    It draws load / efficiency + idle_loss. `"motor.body" = "box.core"` names the node.
    """

    load = Input("W", "The power that it delivers", at_least=0.0, loses=ENERGY, exergy=Power())
    efficiency = Input("1", "Without the idle loss", default=None, above=0.0, at_most=1.0)
    idle_loss = Input("W", "At any load", at_least=0.0)
    body = Part(HeatBoundary, "Joins the node or the grid's item that takes the loss")
    power = Output(
        "W",
        "That it draws",
        gains=ENERGY,
        exergy=Power(),
        depends_on=["load", "efficiency", "idle_loss"],
        headline=True,
    )

    def setup(self) -> None:
        self.body.redeclare("heat_flow", depends_on=self.declaration("power").depends_on)

    def outputs(self, t: float) -> None:
        self.power = self.load / self.efficiency + self.idle_loss
        self.body.heat_flow = self.power - self.load
