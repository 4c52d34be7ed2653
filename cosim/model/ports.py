"""A model's variables under the names that users know them by."""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import Any

import numpy as np

from cosim.base.errors import InputError, suggest
from cosim.base.units import Unit
from cosim.kernel.structure import Array, Place, Role
from cosim.kernel.variables import STREAMS, Variable
from cosim.model.connectors import Connector
from cosim.model.model import Model
from cosim.model.streams import Stream

_INPUT, _PARAMETER = Role.INPUT, Role.PARAMETER  # an enum is slow to look into
_OUTPUT_ROLES = (Role.OUTPUT, Role.STATE_OUTPUT)


class Port:
    """One variable of one model: an input, an output, a state or a parameter."""

    def __init__(self, model: Model, place: Place, declared: Variable[Any]) -> None:
        self.model, self.place, self.owner = model, place, place.structure
        self._declared, self.attribute, self.role = declared, declared.name, declared.role
        self.is_input, self.is_output = self.role is _INPUT, self.role in _OUTPUT_ROLES
        label = self.declaration.label
        self.local_name = (place.prefix + (declared.name if label is None else label)).rstrip(".")

    @property
    def declaration(self) -> Variable[Any]:
        # As `Structure.declaration`, without its calls: loading asks this very often.
        return self.owner._changed_fields.get(self.attribute, self._declared)  # type: ignore[return-value]

    @property
    def name(self) -> str:
        return f"{self.model.name}.{self.local_name}"

    @property
    def key(self) -> str:
        """Where the scenario gives its value."""
        return f"models.{self.model.name}.{self.place.key}{self.attribute}"

    @property
    def connector(self) -> Connector | None:
        """The connector that it is a member of."""
        owner = self.owner
        return owner if isinstance(owner, Connector) and self.attribute in owner.members else None

    @property
    def part_name(self) -> str:
        return f"{self.model.name}.{self.place.prefix}".removesuffix(".")

    @property
    def is_flow(self) -> bool:
        """Say whether the ledger books it as entering or leaving its model."""
        declared = self.declaration
        return bool(declared.gains or declared.loses)

    @property
    def ledger_entry(self) -> str:
        """The name under which its model's ledger books it."""
        other = self.declaration.booked_as
        if other == STREAMS or isinstance(self.owner, Stream):
            return STREAMS
        return self.place.prefix + other if other else self.local_name

    @property
    def sums_flows(self) -> bool:
        """Say whether several connections may feed this input, and add up."""
        return self.is_flow and (self.connector is None or self.connector.sums_flows)

    @property
    def is_number(self) -> bool:
        return not (self.declaration.is_array or self.declaration.is_text)

    @property
    def is_temperature_in_kelvin(self) -> bool:
        """Say whether its values are plain kelvin, and it is no difference and no FMU's."""
        unit = self.unit
        is_kelvin = unit and unit.difference is False and (unit.factor, unit.offset) == (1, 0)
        return bool(is_kelvin) and not self.declaration.keeps_unit

    @property
    def unit(self) -> Unit | None:
        return self.declaration.parsed_unit

    @property
    def unit_text(self) -> str:
        return "1" if self.unit is None else self.unit.text

    @property
    def si_factor(self) -> float:
        return 1.0 if self.unit is None else self.unit.factor

    @property
    def values(self) -> Array:
        """Its numbers. A scalar's can be written through this only once it is in a buffer."""
        return np.atleast_1d(self.owner._values[self.attribute])

    @property
    def size(self) -> int:
        return len(self.owner._values[self.attribute]) if self._declared.is_array else 1

    @property
    def slot(self) -> int:
        return self.owner._slots[self.attribute]

    @property
    def slots(self) -> range:
        return range(slot := self.slot, slot + self.size)

    def flow(self, element: int = 0) -> tuple[str, float] | None:
        """Return the quantity that this carries, with +1 if the model gains it or else -1."""
        for quantity, sign in ((self.declaration.gains, 1.0), (self.declaration.loses, -1.0)):
            if quantity:
                return (quantity if isinstance(quantity, str) else quantity[element]), sign
        return None


class Ports:
    """A model's variables. `dynamic` holds all but its parameters, which loading rarely needs."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.places = [place for place in model.walk() if _is_present(place)]
        self.dynamic = [
            Port(model, place, declared)
            for place in self.places
            for declared in place.structure.fields_of(Variable).values()
            if declared.role is not _PARAMETER
        ]
        self.visible = _by_name(self.dynamic)
        self._under: dict[str, list[Port]] = defaultdict(list)
        for name, port in self.visible.items():
            while name:
                self._under[name].append(port)
                name = name.rpartition(".")[0]

    @functools.cached_property
    def all(self) -> list[Port]:
        made = {(port.owner, port.attribute): port for port in self.dynamic}
        return [
            made.get((place.structure, name)) or Port(self.model, place, declared)
            for place in self.places
            for name, declared in place.structure.fields_of(Variable).items()
        ]

    @functools.cached_property
    def named(self) -> dict[str, Port]:
        """All that are not hidden. `visible` holds the dynamic ones among them."""
        return _by_name(self.all)

    def under(self, prefix: str) -> list[Port]:
        """Return the dynamic variable of this name, or all those of the part of this name."""
        return self._under.get(prefix, [])

    def parts(self) -> list[str]:
        return [name for name in self._under if name not in self.visible]

    def direct_inputs(self, output: Port) -> list[Port] | None:
        """Return the inputs that change an output at once, or None for all of them."""
        names = output.declaration.depends_on
        if names is None:
            computes = self.model.overrides("outputs") or self.model.overrides("evaluate")
            return None if computes else []
        return [port for name in names for port in self._inputs_named(name, output)]

    def _inputs_named(self, dependency: str, output: Port) -> list[Port]:
        # "inlet:mass_flow" is that member if `inlet` is a stream, and otherwise `inlet` itself.
        name, _, member = dependency.partition(":")
        # The nearest part that has the name wins; a leading dot starts from the model.
        place: Place | None = self.places[0] if name.startswith(".") else output.place
        name = name.removeprefix(".")
        while place is not None:
            if inputs := [port for port in self.under(place.prefix + name) if port.is_input]:
                return [
                    port
                    for port in inputs
                    if not member or port.attribute == member or not isinstance(port.owner, Stream)
                ]
            place = place.parent
        known = [known for known, port in self.named.items() if port.is_input]
        raise InputError(
            f"{output.local_name} depends on {name!r}, which is no input. {suggest(name, known)}"
        )


def _by_name(ports: list[Port]) -> dict[str, Port]:
    named: dict[str, Port] = {}
    for port in ports:
        if not port.declaration.hidden and named.setdefault(port.local_name, port) is not port:
            name = port.local_name
            raise InputError(f"two variables are both named {name!r}. Rename one of its parts.")
    return named


def _is_present(place: Place | None) -> bool:
    return place is None or (place.structure.present and _is_present(place.parent))
