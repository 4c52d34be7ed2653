"""The `[design]` table: keys to vary until outputs of the steady state have given values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, within
from cosim.base.units import Unit, conversion, convert, parse_quantity, parse_unit
from cosim.kernel.structure import Structure
from cosim.model import settings
from cosim.model.ports import Port
from cosim.model.settings import Setting
from cosim.scenario.document import Scenario
from cosim.system.connections.links import Link
from cosim.system.patterns import scalar_output


class ConditionKeys(Structure):
    until = Setting(settings.text, "The output to bring to a value")
    equals = Setting(lambda given: given, "That value, or another output")
    range = Setting(settings.list_of(lambda given: given, 2), "Of the key", default=None)


@dataclass(frozen=True)
class Condition:
    """`output` must equal `factor * other + offset`. The key's numbers are in `unit`, as typed."""

    key: str
    start: float
    low: float
    high: float
    unit: Unit | None
    output: Port
    other: Port | None
    factor: float
    offset: float

    def given(self, number: float) -> float | str:
        return float(number) if self.unit is None else f"{float(number)!r} {self.unit.text}"


def read_conditions(
    table: Mapping[str, Any], scenario: Scenario, outputs: Mapping[str, Port]
) -> list[Condition]:
    """`false` in place of an entry drops it, as a variant may want."""
    conditions = []
    for key, given in table.items():
        if given is not False:
            with within(f'design."{key}"'):
                conditions.append(_condition(key, given, scenario, outputs))
    return conditions


def require_free_keys(conditions: Sequence[Condition], links: Sequence[Link]) -> None:
    """Refuse to vary an input whose value a connection replaces."""
    replaced = {link.target.port.key: link for link in links if conditions and not link.adds_to_own}
    for condition in conditions:
        if link := replaced.get(condition.key):
            raise InputError(
                f"has no effect, because the connection {link} sets that input. Set this entry "
                "to false, or cut the connection.",
                place=f'design."{condition.key}"',
            )


def _condition(key: str, given: Any, scenario: Scenario, outputs: Mapping[str, Port]) -> Condition:
    keys = ConditionKeys()
    keys.configure(given, Path())
    if (guess := scenario.value_at(key)) is None:
        raise InputError("has no value in the scenario. Check the key, and give it a first guess.")
    start, unit = parse_quantity(guess)
    low, high = -math.inf, math.inf
    if keys.range is not None:
        with within("range"):
            if unit is None and any(parse_quantity(end)[1] for end in keys.range):
                raise InputError("has a unit, so give the key's own value one too.")
            low, high = (convert(end, unit or parse_unit("1")) for end in keys.range)
            if low >= high:
                raise InputError("must rise from its first value to its second.")
    with within("until"):
        output = scalar_output(keys.until, outputs)
    own, other = output.unit or parse_unit("1"), None
    with within("equals"):
        if isinstance(keys.equals, str) and (keys.equals in outputs or keys.equals[:1].isalpha()):
            other = scalar_output(keys.equals, outputs)
            factor, offset = conversion(other.unit or own, own)
        else:
            factor, offset = 0.0, convert(keys.equals, own)
    return Condition(
        key, min(max(start, low), high), low, high, unit, output, other, factor, offset
    )
