"""Outputs that only some fluids' outlets have. They follow from the stream's own variables."""

from __future__ import annotations

from typing import Any

from cosim.kernel.structure import Structure
from cosim.kernel.variables import Bound, Output


class Derived(Output):
    """Error control holds the stream, and leaves this out: it may jump when the flow starts."""

    def __init__(self, unit: str, description: str, **options: Any) -> None:
        super().__init__(unit, description, **options)
        self.is_derived = True


class Phase(Structure):
    """Of a fluid that can boil."""

    dryness = Derived("1", "The share of vapour")
    superheat = Derived("delta_K", "Above the dew point, or 0")
    subcooling = Derived("delta_K", "Below the boiling point, or 0")


class Wetness(Structure):
    """Of moist air or a wet solid."""

    moisture = Derived("1", "Water over dry mass; of air, the humidity ratio")
    relative_humidity = Derived("1", "Of air, over liquid water")
    boiling_ratio = Derived(
        "1",
        "The vapour pressure of a solid's water, over the stream's pressure",
        valid=[Bound(1.0 + 1e-6, True, "its water would boil; dry it in a dryer")],
    )
