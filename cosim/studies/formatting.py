"""Numbers as a study shows them: in the units that the user typed."""

from __future__ import annotations

from typing import Any

from cosim.base.units import Unit
from cosim.studies.metrics import Measure
from cosim.studies.variables import Varied


def with_unit(value: float, measure: Measure) -> str:
    return f"{value:.7g} {measure.unit.text}".removesuffix(" 1")


def as_typed(variable: Varied, value: float) -> str:
    """Return a case's value for a table, in the unit of its range."""
    if variable.is_integer:
        return str(variable.given(value))
    return f"{variable.in_unit(value):.6g} {variable.unit.text}".removesuffix(" 1")


def display_of(unit: Unit) -> dict[str, Any]:
    """Return how an archive notes a typed unit: `SI value = factor * value + offset`."""
    offset = 0.0 if unit.difference else unit.offset
    return {"unit": unit.text, "factor": unit.factor, "offset": offset}
