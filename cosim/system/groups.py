"""Chooses the equation models that are integrated as one system, and the order that solves them."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cosim.kernel.structure import Role
from cosim.model.model import Algebraic
from cosim.model.ode import Ode
from cosim.model.ports import Port
from cosim.system.connections.links import Link
from cosim.system.graph import components
from cosim.system.models import Member

MAX_JOINED_STATES = 300  # in one model, since its Jacobian takes an evaluation for each


@dataclass(frozen=True)
class Group:
    """`calls` evaluates every model once all its inputs are known, and some also before that.

    The `torn` inputs break the algebraic loops: they are guessed, and not computed.
    """

    name: str
    models: tuple[str, ...]  # in the order of their last calls
    calls: tuple[str, ...]
    torn: frozenset[Port]


def why_apart(member: Member) -> str | None:
    """Return what keeps a model out of every group, if anything does."""
    model = member.model
    base = Ode if isinstance(model, Ode) else Algebraic
    if not model.compiled:
        return "runs as Python"
    if member.step is not None:
        return "has a step of its own"
    own = ("advance", "settle", "dispatch", *(["absorb_rest"] if base is Ode else []))
    if not isinstance(model, base) or any(
        getattr(type(model), m) is not getattr(base, m) for m in own
    ):
        return "steps by its own method"
    if model.overrides("save") or model.can_roll_back is False:
        return "keeps state that the engine cannot see"
    if isinstance(model, Ode) and len(model.first_states) > MAX_JOINED_STATES:
        return f"has over {MAX_JOINED_STATES} states"
    if sum(port.size for port in member.ports.dynamic if port.is_input) > 2 * MAX_JOINED_STATES:
        return f"has over {2 * MAX_JOINED_STATES} inputs"
    return None


def find_groups(
    members: Mapping[str, Member], links: Sequence[Link], apart: Mapping[str, str]
) -> list[Group]:
    """Join connected models, unless that would close a cycle through a model that stays apart."""
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    for link in links:
        sources[link.target.port.model.name][link.source.port.model.name] = None
    # No path between two models of one stage leaves the models that may be joined.
    stages: dict[str, tuple[int, int]] = {}
    for number, part in enumerate(components(members, sources), start=1):
        is_mixed = not apart.keys().isdisjoint(part)
        before = [stages[s] for name in part for s in sources[name] if s in stages]
        depth = max((depth + bool(mixed) for depth, mixed in before), default=0)
        stages |= dict.fromkeys(part, (depth, number * is_mixed))
    neighbours = defaultdict(list)
    for name in (name for name in members if name not in apart):
        for source in sources[name]:
            if source not in apart and stages[source] == stages[name]:
                neighbours[name].append(source)
                neighbours[source].append(name)
    parts = [
        part
        for part in components([name for name in stages if name in neighbours], neighbours)
        if any(isinstance(members[name].model, Ode) for name in part)
    ]
    numbers = {name: number for number, part in enumerate(parts) for name in part}
    inner: list[list[Link]] = [[] for _ in parts]
    for link in links:
        own = numbers.get(link.target.port.model.name)
        if own is not None and own == numbers.get(link.source.port.model.name):
            inner[own].append(link)
    return [
        _Sorting({name: members[name] for name in part}, inner[number]).group(number + 1)
        for number, part in enumerate(parts)
    ]


class _Sorting:
    """Sorts a group's variables by what each needs at once. A state needs nothing."""

    def __init__(self, members: Mapping[str, Member], links: Sequence[Link]) -> None:
        self._members = members
        needs: dict[Port, list[Port]] = defaultdict(list)
        for link in links:
            if link.source.port.role is Role.OUTPUT:
                needs[link.target.port].append(link.source.port)
        self._inputs: dict[str, list[Port]] = defaultdict(list)
        for port in needs:
            self._inputs[port.model.name].append(port)
        self._outputs: dict[str, list[Port]] = defaultdict(list)
        for port in dict.fromkeys(source for sources in needs.values() for source in sources):
            name = port.model.name
            direct = members[name].ports.direct_inputs(port)
            needs[port] = (
                self._inputs[name] if direct is None else [p for p in direct if p in needs]
            )
            self._outputs[name].append(port)
        self._torn = _tears(needs)
        self._missing = {port: set(sources) - self._torn for port, sources in needs.items()}
        self._users: dict[Port, list[Port]] = defaultdict(list)
        for port, sources in needs.items():
            for source in dict.fromkeys(sources):
                self._users[source].append(port)
        self._open = {name: set(self._inputs[name]) - self._torn for name in members}
        self._ready = deque(name for name in members if not self._open[name])
        self._computable = deque(port for port, rest in self._missing.items() if not rest)

    def group(self, number: int) -> Group:
        calls, finished = [], dict[str, None]()
        while self._ready or self._computable:
            if self._ready:
                finished[name := self._ready.popleft()] = None
            elif (port := self._computable.popleft()) in self._missing:
                name = port.model.name
            else:
                continue
            calls.append(name)
            for output in [p for p in self._outputs[name] if self._missing.get(p) == set()]:
                self._learn(output)
        return Group(f"[group {number}]", tuple(finished), tuple(calls), frozenset(self._torn))

    def _learn(self, port: Port) -> None:
        del self._missing[port]
        if port.is_input:
            self._open[port.model.name].remove(port)
            if not self._open[port.model.name]:
                self._ready.append(port.model.name)
        for user in (user for user in self._users[port] if user not in self._torn):
            self._missing[user].remove(port)
            if not self._missing[user]:
                (self._learn if user.is_input else self._computable.append)(user)


def _tears(needs: Mapping[Port, list[Port]]) -> set[Port]:
    """Return inputs that break every cycle: each that a search depth first comes back to."""
    torn, is_on_path = set(), dict[Port, bool]()
    for root in (port for port in needs if port.is_input):
        path = [] if root in is_on_path else [(root, iter(needs[root]))]
        is_on_path.setdefault(root, True)
        while path:
            port, sources = path[-1]
            if (source := next(sources, None)) is None:
                is_on_path[path.pop()[0]] = False
            elif source not in is_on_path:
                is_on_path[source] = True
                path.append((source, iter(needs[source])))
            elif is_on_path[source]:
                torn.add(source if source.is_input else port)
    return torn
