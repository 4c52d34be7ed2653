"""Pairs the variables of two parts that one line connects, and refuses half of a connector."""

from __future__ import annotations

from collections.abc import Mapping

from cosim.base.errors import InputError
from cosim.model.connectors import Connector
from cosim.model.ports import Port
from cosim.system.connections.lines import End

_COUNTERPARTS = {"inlet": "outlet", "outlet": "inlet"}


def join_parts(
    left: End, own: Mapping[str, Port], right: End, others: Mapping[str, Port]
) -> list[tuple[Port, Port]]:
    """Return (source, target) for each input of one part and the other's output of that name.

    `own` and `others` hold each part's inputs and outputs, by their names within it. A part's
    inlet joins the other's outlet.
    """
    pairs = []
    for name, port in own.items():
        head, dot, rest = name.partition(".")
        other = others.get(_COUNTERPARTS.get(head, head) + dot + rest)
        if other is not None and other.is_input != port.is_input:
            target = port if port.is_input else other
            if not (
                isinstance(end := target.owner, Connector) and target.attribute in end.unjoined
            ):
                pairs.append((port, other))
    if not pairs:
        raise InputError(
            f"{left} and {right} have no input and output in common. An inlet joins an outlet, "
            "and a node or a grid's item joins a boundary."
        )
    joined = {(port.owner, port.attribute) for pair in pairs for port in pair}
    for pair in pairs:
        for port, other in (pair, pair[::-1]):
            if connector := port.connector:
                _check_types(connector, port, other)
                for member in connector.needed_members():
                    if (connector, member) not in joined:
                        _check_left_out(port, member, other)
    return [(other, port) if port.is_input else (port, other) for port, other in pairs]


def _check_types(connector: Connector, port: Port, other: Port) -> None:
    connector.check_partner(other.owner)
    if other.connector and other.connector.type_name != connector.type_name:
        raise InputError(
            f"{port.part_name} has the connector type {connector.type_name!r}, and "
            f"{other.part_name} has {other.connector.type_name!r}. Only ends of one type join."
        )


def _check_left_out(port: Port, name: str, other: Port) -> None:
    """A part that is no connector may read one or feed one, but may not let a flow run out."""
    member = Port(port.model, port.place, port.owner.declaration(name))
    if other.connector or (member.is_output and member.is_flow):
        role = "input" if member.is_output else "output"
        raise InputError(
            f"{other.part_name} has no {role} {member.attribute} to join {member.name}, and a "
            "connector joins whole or not at all. To pass one value only, name that variable on "
            "both sides."
        )
