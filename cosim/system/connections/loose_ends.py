"""Finds the flows of a connector that is joined by some of its variables only."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from cosim.model.model import Model
from cosim.model.ports import Port
from cosim.system.connections.links import Link
from cosim.system.models import Member

_Takers = Mapping[Port | Model, list[Port]]


def loose_ends(links: Sequence[Link], members: Mapping[str, Member]) -> set[Port]:
    """Return the flows that answer another connector's variable, but enter no model's balance.

    Such a flow comes from nowhere, so the ledger does not take it for one from outside.
    """
    takers: dict[Port | Model, list[Port]] = defaultdict(list)
    for link in links:
        for giver in (link.source.port, link.source.port.model):
            takers[giver].append(link.target.port)
    loose = set()
    for link in (link for link in links if not link.joins_parts):
        source, target = link.source.port, link.target.port
        one, other = source.connector, target.connector
        if not one or not other or one.type_name != other.type_name:
            continue
        for flow in members[target.model.name].ports.under(target.place.prefix.rstrip(".")):
            is_given = flow.connector is other and flow.is_output and flow.is_flow
            if is_given and not _enters_a_balance(flow, takers):
                loose.add(flow)
                flow.model.warnings.append(
                    f"{flow.local_name} answers {source.name}, but {source.model.name} does not "
                    f'feel it. For both ways, write "{target.part_name}" = "{source.part_name}".'
                )
    return loose


def _enters_a_balance(flow: Port, takers: _Takers) -> bool:
    """Follow a flow, also through the signal blocks that it feeds."""
    waiting, seen = list(takers.get(flow, ())), {flow.model}
    for port in waiting:
        if port.is_flow:
            return True
        if port.model not in seen:
            seen.add(port.model)
            waiting += takers.get(port.model, ())
    return False
