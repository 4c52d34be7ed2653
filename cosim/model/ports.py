"""A model's variables under the names that users know them by."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from cosim.base.errors import InputError, suggest
from cosim.base.units import Unit
from cosim.kernel.structure import Array, Place, Role, Structure
from cosim.kernel.variables import Variable
from cosim.model.connectors import Connector
from cosim.model.model import Model
from cosim.model.streams import Stream

_OUTPUT_ROLES = (Role.OUTPUT, Role.STATE_OUTPUT)


@dataclass(eq=False, slots=True)
class Port:
    """One variable of one model: an input, an output, a state or a parameter."""

    model: Model
    place: Place
    attribute: str
    role: Role = field(init=False)
    is_input: bool = field(init=False)
    is_output: bool = field(init=False)
    _declared: Variable[Any] = field(init=False)

    def __post_init__(self) -> None:
        self._declared = self.place.structure.fields_of(Variable)[self.attribute]
        self.role = role = self._declared.role
        self.is_input, self.is_output = role == Role.INPUT, role in _OUTPUT_ROLES

    @property
    def owner(self) -> Structure:
        return self.place.structure

    @property
    def declaration(self) -> Variable[Any]:
        # As `Structure.declaration`, without its calls: loading asks this very often.
        changed = self.place.structure._changed_fields
        declaration: Variable[Any] = changed.get(self.attribute) or self._declared  # type: ignore[assignment]
        return declaration

    @property
    def local_name(self) -> str:
        label = self.declaration.label
        return (self.place.prefix + (self.attribute if label is None else label)).removesuffix(".")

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
        return bool(self.declaration.gains or self.declaration.loses)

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
        values: Array = self.owner._values[self.attribute]
        return values

    @property
    def slot(self) -> int:
        return self.owner._slots[self.attribute]

    @property
    def slots(self) -> range:
        return range(self.slot, self.slot + self.values.size)

    def flow(self, element: int = 0) -> tuple[str, float] | None:
        """Return the quantity that this carries, with +1 if the model gains it or else -1."""
        for quantity, sign in ((self.declaration.gains, 1.0), (self.declaration.loses, -1.0)):
            if quantity:
                return (quantity if isinstance(quantity, str) else quantity[element]), sign
        return None


class Ports:
    """All of a model's variables. `named` holds the ones that are not hidden."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.places = [place for place in model.walk() if _is_present(place)]
        self.all = [
            Port(model, place, attribute)
            for place in self.places
            for attribute in place.structure.fields_of(Variable)
        ]
        self.named: dict[str, Port] = {}
        self._under: dict[str, list[Port]] = defaultdict(list)
        for port in self.all:
            if port.declaration.hidden:
                continue
            name = port.local_name
            if self.named.setdefault(name, port) is not port:
                raise InputError(f"two variables are both named {name!r}. Rename one of its parts.")
            pieces = name.split(".")
            for count in range(1, len(pieces) + 1):
                self._under[".".join(pieces[:count])].append(port)

    def under(self, prefix: str) -> list[Port]:
        """Return the variable of this name, or all the variables of the part of this name."""
        return self._under.get(prefix, [])

    def prefixes(self) -> list[str]:
        return list(self._under)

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


def _is_present(place: Place | None) -> bool:
    return place is None or (place.structure.present and _is_present(place.parent))
