"""Connectors: parts whose members join those of another model in one line, whole or not at all."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar

from cosim.kernel.structure import Place, Role, Structure
from cosim.kernel.variables import ENERGY, Input, Output, Variable
from cosim.model.exergy import Heat

if TYPE_CHECKING:
    from cosim.model.model import Model


class Connector(Structure):
    """One end of a connection: `class Plug(Connector, type_name="DC terminal")`.

    The class that names the type declares the members. They are its inputs and outputs, unless
    `members` lists them. Those with `gains` or `loses` are conserved flows. The other end is a
    class of the same `type_name`, whose members point the other way. A subclass of either may add
    variables, which are no members.
    """

    type_name: ClassVar[str] = "connector"
    members: ClassVar[tuple[str, ...]] = ()
    sums_flows: ClassVar[bool] = True  # several connections may feed it, and their flows add up
    unjoined: ClassVar[tuple[str, ...]] = ()  # inputs that describe it only while it is open

    def __init_subclass__(cls, type_name: str = "", members: Sequence[str] = ()) -> None:
        super().__init_subclass__()
        if type_name:
            declared = cls.fields_of(Variable).items()
            ports = [name for name, field in declared if field.role <= Role.STATE_OUTPUT]
            cls.type_name, cls.members = type_name, tuple(members or ports)
        elif not cls.members:
            raise TypeError(f'name its type: class {cls.__name__}(Connector, type_name="...")')

    def needed_members(self) -> list[str]:
        """Return the members that a connection must join: all that `setup` has not hidden."""
        return [name for name in self.members if not self.declaration(name).hidden]

    def check_partner(self, other: Structure) -> None:
        """Raise InputError if this cannot join that part, although their variables match."""

    def check_connections(self, model: Model, place: Place, lines: Mapping[str, str]) -> None:
        """Act on how it is connected. `lines` maps each connected input to its line's key."""


class HeatPort(Connector, type_name="heat port"):
    """The end of a heat port at a body, which gives its temperature and takes heat."""

    temperature: Variable[float] = Output("K", "Of the body", depends_on=())
    heat_flow = Input("W", "Into the body", gains=ENERGY, exergy=Heat("temperature"))


class HeatBoundary(Connector, type_name="heat port"):
    """The end of a heat port that takes a body's temperature, and gives the body heat."""

    temperature = Input("K", "Of the boundary", default=None)
    heat_flow = Output("W", "Into the boundary", loses=ENERGY, exergy=Heat("temperature"))
