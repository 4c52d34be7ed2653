"""Conserves mass between pumps: finds what splitters must follow, and flows that contradict."""

from __future__ import annotations

import functools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from cosim.base.errors import InputError, listed
from cosim.kernel.variables import MASS
from cosim.model.model import Model
from cosim.model.outlet import Outlet
from cosim.model.ports import Port
from cosim.model.set_flows import AFTER_STEPS, ALWAYS, SAME_FLOW, Demands, Suction
from cosim.model.streams import Stream
from cosim.system.connections.links import Link, Selection
from cosim.system.graph import components, upstream
from cosim.system.models import Member, parts_of
from cosim.system.plan import Plan

Edge = tuple[Port, Port]
Terms = dict[Port | Edge, int]  # the sign of each flow in a sum; an edge's flow is unknown


class FlowNetwork:
    """A graph whose nodes are the streams' `mass_flow` ports.

    An edge leads from an outlet to the inlet that it feeds, and from an inlet to the outlets that
    pass its flow on. No edge crosses a pump, so the graph falls into sections between pumps.
    """

    def __init__(self, members: Mapping[str, Member], links: Iterable[Link]) -> None:
        self._members = members
        self._leaks = functools.cache(self._gains_or_loses_mass)
        parts: dict[Any, Any] = {**parts_of(members, Stream), **parts_of(members, Suction)}
        self._flows: dict[Any, Port] = {part: own["mass_flow"] for part, own in parts.items()}
        self._feeding = {link.target.port: link.source.port for link in links}
        self._suctions = {
            self._flows[owner.inlet]: owner for owner in self._flows if isinstance(owner, Suction)
        }
        self._pumps = {inlet.model.name: suction for inlet, suction in self._suctions.items()}
        self._before: dict[Port, list[Port]] = defaultdict(list)
        self._after: dict[Port, list[Port]] = defaultdict(list)
        self._nodes = [port for port in self._flows.values() if isinstance(port.owner, Stream)]
        for node in self._nodes:
            if isinstance(node.owner, Outlet):
                causes = members[node.model.name].ports.direct_inputs(node) or []
            else:
                causes = [self._feeding[node]] if node in self._feeding else []
            for cause in dict.fromkeys(causes):
                if isinstance(cause.owner, Stream) and cause is self._flows[cause.owner]:
                    self._before[node].append(cause)
                    self._after[cause].append(node)
        self._source_counts = Counter(
            node.model.name for node in self._nodes if node.is_output and not self._before[node]
        )

    def demand_links(self) -> Iterator[Link]:
        """Lay out the demands of each splitter that has no shares, and yield their links."""
        shared = {port.owner for port in self._feeding}
        splitters = [
            (own["flows"], demands)
            for demands, own in parts_of(self._members, Demands).items()
            if not any(outlet.given or outlet in shared for outlet in demands.outlets)
        ]
        solved = self._solve([self._flows[demands.inlet] for _, demands in splitters])
        for target, demands in splitters:
            inlet = self._flows[demands.inlet]
            sums = [solved.get((inlet, self._flows[outlet])) for outlet in demands.outlets]
            demands.lay_out([None if terms is None else list(terms.values()) for terms in sums])
            key = f"models.{target.model.name}"
            for index, source in enumerate(port for terms in sums for port in terms or ()):
                yield Link(Selection(source), Selection(target, index), key)

    def _solve(self, inlets: list[Port]) -> dict[Edge, dict[Port, int]]:
        """Return each flow past these inlets that continuity fixes, as a sum of known flows.

        The flow along an edge of a spanning tree is the net flow out of the part beyond it. That
        is known unless another unknown flow leaves the part, as where two branches rejoin.
        """
        unknown = upstream(inlets, self._after)
        nodes = dict.fromkeys(unknown)
        nodes |= {port: None for node in unknown for port in self._before[node] if port.is_input}
        leaving: dict[Port, Terms] = {node: {} for node in nodes}
        edges: dict[Port, list[Edge]] = defaultdict(list)
        ends = []  # where any flow may enter or leave the plant
        for node in nodes:
            for source in self._before[node]:
                if source in nodes:
                    edges[source].append((source, node))
                    edges[node].append((source, node))
                    leaving[source][source, node] = 1
                leaving[node][(source, node) if source in nodes else source] = -1
            if node in self._suctions:
                leaving[node][self._flows[self._suctions[node]]] = 1
            elif not self._before[node] or not self._after[node]:
                ends.append(node)
        solved = {}
        parents: dict[Port, Edge | None] = {}
        for roots in (ends, *([inlet] for inlet in inlets)):
            tree = [root for root in roots if root not in parents]
            parents |= dict.fromkeys(tree)
            for node in tree:
                for edge in edges[node]:
                    if (other := edge[edge[0] is node]) not in parents:
                        parents[other] = edge
                        tree.append(other)
            for node in reversed(tree):
                if (branch := parents[node]) is None:
                    continue
                terms, parent = leaving[node], leaving[branch[branch[0] is node]]
                known = {f: -terms[branch] * s for f, s in terms.items() if isinstance(f, Port)}
                if len(known) == len(terms) - 1:
                    solved[branch] = known
                for flow, sign in terms.items():
                    if total := parent.pop(flow, 0) + sign:
                        parent[flow] = total
        return solved

    def watch_pumps(self, plan: Plan) -> Plan:
        """Refuse constant flows that contradict, and have the pumps compare the others in the run.

        Return the plan with what that takes.
        """
        explicit = {
            name
            for block in plan.blocks
            if plan.coupling == "jacobi" or (block.is_cycle and not block.iterates)
            for name in block.models
        }
        neighbours = {node: self._before[node] + self._after[node] for node in self._nodes}
        for section in components(self._nodes, neighbours):
            suctions = [
                self._suctions[n] for n in section if n in self._suctions and self._before[n]
            ]
            contradiction = self._contradiction(section)
            if not suctions or self._is_conserved(section, contradiction):
                continue
            members = {node.model.name: self._members[node.model.name] for node in section}
            # Explicit coupling delays a flow, unless the outputs are solved again after each step.
            is_explicit = not explicit.isdisjoint(members)
            late = [name for name, member in members.items() if not _has_feedthrough(member.model)]
            held = [name for name, member in members.items() if member.step is not None]
            if stale := held + (late if is_explicit else []):
                note = f"the flows of the pumps around {stale[0]} are not compared, as it lags."
                plan = replace(plan, warnings=[*plan.warnings, note])
                continue
            plan = replace(plan, solves_step_ends=plan.solves_step_ends or is_explicit)
            for suction in suctions:
                suction.watch, suction.contradiction = (
                    AFTER_STEPS if late else ALWAYS,
                    contradiction,
                )
        return plan

    def _contradiction(self, section: list[Port]) -> str:
        setters = (n for n in section if not self._before[n] or len(self._after[n]) != 1)
        names = listed(dict.fromkeys(node.model.name for node in setters))
        return (
            f"Mass is not conserved between {names}. "
            "Make their flows agree, or give the difference a path: a splitter with no shares "
            "follows the pumps after it, and a free outlet takes the rest. No flow can reverse."
        )

    def _is_conserved(self, section: list[Port], contradiction: str) -> bool:
        """Say whether a section has one pump and no leak. Raise if constant flows disagree."""
        sources = [node for node in section if not self._before[node]]
        sinks = [node for node in section if not self._after[node]]
        is_sealed = (
            all(node.is_output and node.model.name in self._pumps for node in sources)
            and all(node in self._suctions for node in sinks)
            and not any(map(self._leaks, {node.model.name for node in section}))
        )
        if not is_sealed:
            return False
        givers, takers = ({node.model.name for node in nodes} for nodes in (sources, sinks))
        if len(sources) < sum(self._source_counts[name] for name in givers):
            return False  # part of a pump's flow goes elsewhere
        if len(givers | takers) == 1:
            return True
        sent, drawn = (sum(map(self._constant_flow, sorted(names))) for names in (givers, takers))
        if abs(sent - drawn) > SAME_FLOW * drawn:
            raise InputError(
                f"pumps send {sent:.7g} kg/s toward pumps that draw {drawn:.7g} kg/s. "
                + contradiction,
                place=f"models.{sinks[0].model.name}.mass_flow",
            )
        return False

    def _gains_or_loses_mass(self, model: str) -> bool:
        return model not in self._pumps and any(
            MASS in (declared.gains, declared.loses, declared.stores)
            for port in self._members[model].ports.dynamic
            if not isinstance(port.owner, Stream) and (declared := port.declaration)
        )

    def _constant_flow(self, pump: str) -> float:
        """Return a pump's flow in kg/s, or NaN if a signal can change it."""
        factors = [self._members[pump].ports.named[name] for name in self._pumps[pump].factors]
        if not factors or not self._feeding.keys().isdisjoint(factors):
            return math.nan
        return float(math.prod(port.values.item() for port in factors))


def _has_feedthrough(model: Model) -> bool:
    return model.capabilities.has_feedthrough and (
        model.overrides("outputs") or model.overrides("evaluate")
    )
