"""Flows that pumps set: what a pump draws, and how a splitter upstream follows it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.kernel.structure import Structure
from cosim.kernel.variables import Data, DataArray, InputArray, Output
from cosim.model.inlet import Inlet
from cosim.model.outlet import Outlet

SAME_FLOW = 1e-6  # flows that differ by less than this share count as equal
NEVER, AFTER_STEPS, ALWAYS = range(3)


class Suction(Structure):
    """The flow that a pump draws through an inlet. The run stops if another flow arrives there."""

    mass_flow = Output("kg/s", "What the pump draws")
    mismatch = Output(
        "kg/s", "That less what arrives, if past the coupling's error", at_least=0.0, at_most=0.0
    )

    watch = Data(int)  # when the two flows are compared; the engine decides

    inlet: Inlet | None = None
    factors: Sequence[str] = ()
    contradiction = ""  # names the models that set the flows

    def draw_through(
        self, inlet: Inlet, factors: Sequence[str], others: Sequence[str] = ()
    ) -> None:
        """In `setup`, name the inputs whose product is the flow, and any others that change it."""
        self.inlet, self.factors = inlet, () if others else factors
        self.redeclare("mass_flow", depends_on=[f".{n.lstrip('.')}" for n in (*factors, *others)])

    def compare(self, arriving: float, error: float) -> None:
        """Set `mismatch`. The coupling may have left the flows off by the share `error`."""
        allowed = max(SAME_FLOW, error) * max(self.mass_flow, self.scale.mass_flow)
        gap = self.mass_flow - arriving
        self.mismatch = gap if abs(gap) > allowed else 0.0


class Demands(Structure):
    """The flow that each outlet of a splitter must carry, for the pumps to get what they draw.

    The engine finds each as a signed sum of set flows, and connects those at load.
    """

    flows = InputArray("kg/s", "That the outlets follow; the engine connects it")
    signs = DataArray()
    first_terms = DataArray(np.int64)  # of each outlet, and one past the last
    is_set = DataArray(np.bool_)

    inlet: Inlet | None = None
    outlets: Sequence[Outlet] = ()

    def divide(self, inlet: Inlet, outlets: Sequence[Outlet]) -> None:
        """Name the streams, in `setup`. They follow no pump if an outlet has a key or a line."""
        self.inlet, self.outlets = inlet, outlets
        self.lay_out([None] * len(outlets))

    def lay_out(self, signs: Sequence[Sequence[float] | None]) -> None:
        """Take the signs of each outlet's terms, or None for an outlet that is free."""
        self.is_set = np.array([terms is not None for terms in signs])
        self.first_terms = np.cumsum([0, *(len(terms or ()) for terms in signs)])
        self.signs = np.array([sign for terms in signs for sign in terms or ()])
        self.flows = np.zeros(len(self.signs))

    def of(self, outlet: int) -> float:
        """Return an outlet's demand in kg/s. A flow never reverses, so that is at least 0."""
        total = 0.0
        for term in range(self.first_terms[outlet], self.first_terms[outlet + 1]):
            total += self.signs[term] * self.flows[term]
        return max(total, 0.0)
