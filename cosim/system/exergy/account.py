"""Builds the exergy meter from the `[exergy]` table and from what the models declare."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cosim.base.errors import InputError, within
from cosim.kernel.structure import Plane, Structure
from cosim.kernel.variables import ENERGY, MASS, Nature
from cosim.model import settings
from cosim.model.exergy import Capacity, Entropy, Fuel, Heat, Matter, Power, Temperature
from cosim.model.inlet import Inlet
from cosim.model.ode import Ode
from cosim.model.ports import Port, Ports
from cosim.model.settings import Setting
from cosim.model.streams import ATMOSPHERE, Fluid, Stream
from cosim.system.connections.lines import PLAIN
from cosim.system.connections.links import Link
from cosim.system.exergy import meter as kinds
from cosim.system.exergy.costs import CostedFlow, unit_costs
from cosim.system.exergy.meter import (
    BoundaryFlow,
    Component,
    ExergyMeter,
    ExergyTerm,
    Lumps,
    WeightedSum,
)
from cosim.system.exergy.readings import Names, Number, Readings, number_of
from cosim.system.models import Member
from cosim.system.patterns import matching

NAME = "exergy"
Terms = list[tuple[int, float]]  # each with +1 if it enters


class ExergyKeys(Structure):
    temperature = Setting(settings.quantity("K", above=0.0), "Of the dead state")
    pressure = Setting(settings.quantity("Pa", above=0.0), "Of the dead state", default=ATMOSPHERE)
    work = Setting(settings.list_of(settings.text), "Flows that are work", default=())
    products = Setting(settings.list_of(settings.text), "Flows that are delivered", default=())
    costs = Setting(settings.flag, "Find the unit exergetic costs of a steady state", default=False)


class _Flow(NamedTuple):
    """One value of a variable that the ledger books as energy."""

    port: Port
    element: int

    @property
    def sign(self) -> float:
        return 1.0 if self.port.declaration.gains else -1.0

    @property
    def name(self) -> str:
        is_stream = isinstance(self.port.owner, Stream)
        return self.port.name.removesuffix(".enthalpy_flow") if is_stream else self.port.name


class Account:
    """The meter, which steps after the plan's models, and why it leaves any of them out."""

    def __init__(
        self, table: Mapping[str, Any], members: Mapping[str, Member], links: Sequence[Link]
    ) -> None:
        keys = ExergyKeys()
        keys.configure(table, Path())
        if NAME in members:
            raise InputError(f"its outputs need the name of the model {NAME!r}. Rename that model.")
        self.member = Member(NAME, ExergyMeter, {"type": NAME}, Path())
        assert isinstance(self.member.model, ExergyMeter)
        self.meter = meter = self.member.model
        meter.dead_temperature, meter.dead_pressure = keys.temperature, keys.pressure
        self.has_costs = keys.costs
        self._readings, self._dead = Readings(), keys.temperature
        self._names = {name: Names(member.ports) for name, member in members.items()}
        self._terms: dict[tuple[int, ...], int] = {}
        self._fluids: dict[Fluid | None, int] = {}
        self._lumps: dict[tuple[Number, Number], Lumps] = {}
        self._parts: dict[str, Terms] = defaultdict(list)
        self._crossings: dict[tuple[str, int], Terms] = defaultdict(list)

        flows = {name: _flows_of(member) for name, member in members.items()}
        every = [flow for own in flows.values() for flow in own]
        with within("work"):
            self._work = _chosen(keys.work, [f for f in every if not _is_stream(f.port)])
        self.unaccounted = {
            name: why for name, one in members.items() if (why := self._obstacle(one, flows[name]))
        }
        self.warnings = [
            f"the exergy of {name} is unaccounted: {why}." for name, why in self.unaccounted.items()
        ]
        counted = {n: own for n, own in flows.items() if own and n not in self.unaccounted}
        every = [flow for own in counted.values() for flow in own]
        self._join(every, links)
        with within("products"):
            self._products = _chosen(keys.products, [f for f in every if f not in self._inside])
        for name, own in counted.items():
            self._add_model(members[name], own)
        self._finish()
        self._counted = {name: (members[name].ports, own) for name, own in counted.items()}

    def costs(self) -> tuple[dict[str, float], dict[str, float]]:
        """Return the unit costs of the flows and of the models' products, as the plant is now."""
        every = [flow for _, own in self._counted.values() for flow in own]
        numbers, costed = {flow: index for index, flow in enumerate(every)}, []
        for ports, own in self._counted.values():
            inlets = _continued_inlets(ports, own)
            for flow in own:
                exergy = self.meter.terms[self._term(flow)].exergy
                sign = flow.sign if _is_stream(flow.port) or exergy >= 0.0 else -flow.sign
                sources = [numbers[source] for source in self._sources.get(flow, ())]
                if sign != flow.sign:  # it runs against its connection
                    sources = [numbers[self._targets[flow]]] if flow in self._targets else []
                name = flow.name + (f"[{flow.element}]" if flow.port.size > 1 else "")
                inlet = numbers[inlets[flow]] if flow in inlets else None
                costed.append(CostedFlow(name, sign * flow.sign * exergy, sign > 0, sources, inlet))
        models = {name: [numbers[f] for f in own] for name, (_, own) in self._counted.items()}
        return unit_costs(costed, models)

    def locate(self) -> None:
        """Tell the meter where the other models' numbers lie, once the buffer is laid out."""
        self._readings.locate(self.meter)
        for (capacity, temperature), lumps in self._lumps.items():
            lumps.capacities, lumps.temperatures = capacity.slot, temperature.slot

    def _obstacle(self, member: Member, flows: list[_Flow]) -> str | None:
        for port in [*(flow.port for flow in flows), *_stores_of(member, ENERGY)]:
            if not (port.declaration.exergy or _is_stream(port) or port in self._work):
                lacking = (
                    "entropy" if port.declaration.stores else "temperature, or that it is work"
                )
                return f"{port.local_name} does not declare its {lacking}"
            if isinstance(fuel := port.declaration.exergy, Fuel) and port not in self._work:
                owner, key = number = self._number(fuel.specific_exergy, port)
                if number.declaration.default is None and key not in owner.given:
                    return f"{key} is not given"
        if flows and member.step is not None:
            return "it has a step of its own"
        return "the mass in it changes" if flows and _stores_of(member, MASS) else None

    def _join(self, flows: list[_Flow], links: Sequence[Link]) -> None:
        """Find the flows that go from one accounted model to another, unchanged."""
        known, fed_from_outside = set(flows), set()
        self._sources: dict[_Flow, list[_Flow]] = defaultdict(list)
        self._targets: dict[_Flow, _Flow] = {}
        self._fed = {number_of(k.target.port): number_of(k.source.port) for k in links}
        for link in (link for link in links if link.is_flow):
            for given, taken in zip(link.source.elements, link.target.elements, strict=True):
                source, target = _Flow(link.source.port, given), _Flow(link.target.port, taken)
                is_plain = link.transformation == PLAIN
                if is_plain and {source, target} <= known and source.sign != target.sign:
                    self._sources[target].append(source)
                    self._targets[source] = target
                    if link.own is not None:
                        fed_from_outside.add(target)
                else:
                    fed_from_outside.add(target)
        self._inside = self._targets.keys() | (self._sources.keys() - fed_from_outside)

    def _add_model(self, member: Member, flows: list[_Flow]) -> None:
        component, terms = Component().named(member.model.name), []
        for flow in flows:
            terms += self._add_flow(flow)
        if any(isinstance(flow.port.declaration.exergy, Fuel) for flow in flows):
            # A reaction changes the fluid, so the enthalpies at the dead state do not cancel.
            for flow in flows:
                if (term := self.meter.terms[self._term(flow)]).kind >= kinds.MATTER:
                    dead = self._numbered(kinds.DEAD_ENTHALPY, term.fluid, *term.readings)
                    terms.append((dead, flow.sign))
        _fill(component, terms)
        self._add_stores(member, component)
        self.meter.components.append(component)
        for port in member.ports.all:
            if isinstance(heat := port.declaration.exergy, Heat) and heat.to is not None:
                part = port.name.rpartition(".")[0] if port.place.parent else port.name
                for flow in (_Flow(port, index) for index in range(port.size)):
                    self._parts[part] += [(self._term(flow), 1), (self._heat(flow, heat.to), -1)]

    def _add_flow(self, flow: _Flow) -> Terms:
        """Return its terms. Heat or work from another model arrives as it left that one."""
        sign, nature, arriving = flow.sign, self._nature(flow), []
        rest = [(self._term(flow), sign)]
        for source in self._sources.get(flow, ()) if isinstance(nature, Heat | Power) else ():
            arriving.append((self._term(source), sign))
            rest.append((self._term(flow, amount=source), -sign))
            if not self._meet(source, flow):
                self._parts[flow.name] += [arriving[-1], rest[-1]]
        if isinstance(heat := flow.port.declaration.exergy, Heat) and flow.port in self._work:
            self._parts[flow.name] += [*rest, (self._heat(flow, heat.at), -sign)]
        netted = nature and nature.netted_as
        name = f"{flow.port.model.name}.{netted}" if netted else flow.name
        if flow in self._inside:
            name, kind = "", kinds.TRANSIT
        elif flow.port in self._products:
            kind = kinds.PRODUCT
        else:
            kind = kinds.WORK if isinstance(nature, Power) else kinds.OTHER
        self._crossings[name, kind] += rest
        self._crossings["", kinds.TRANSIT] += arriving
        return arriving + rest

    def _meet(self, source: _Flow, target: _Flow) -> bool:
        """Say whether two ends of a connection are alike, so that it destroys nothing."""
        one, other = self._nature(source), self._nature(target)
        if not (isinstance(one, Heat) and isinstance(other, Heat)):
            return type(one) is type(other)
        if not (isinstance(one.at, str) and isinstance(other.at, str)):
            return one.at is None
        first, second = self._number(one.at, source.port), self._number(other.at, target.port)
        return self._fed.get(first, first) == self._fed.get(second, second)

    def _nature(self, flow: _Flow) -> Nature | None:
        return Power() if flow.port in self._work else flow.port.declaration.exergy

    def _term(self, flow: _Flow, amount: _Flow | None = None) -> int:
        """Return the term of a flow, or of another `amount` of the same nature."""
        port, nature, read = flow.port, self._nature(flow), self._readings.of
        energy = self._energy(amount or flow)
        match nature:
            case Power():
                return self._numbered(kinds.POWER, 0, energy)
            case Heat(at=None) if flow in self._targets:  # it does not reach the environment
                return self._term(self._targets[flow], amount=flow)
            case Heat(at=at):
                return self._heat(flow, at, amount)
            case Fuel(mass_flow=name, specific_exergy=exergy):
                fuel = (
                    read(self._number(name, port), "kg/s"),
                    read(self._number(exergy, port), "J/kg"),
                )
                return self._numbered(kinds.FUEL, 0, energy, *fuel)
            case Entropy() if isinstance(stream := port.owner, Stream):
                carried = (
                    read(Number(stream, "mass_flow"), "kg/s"),
                    self._entropy(nature, flow, "W/K"),
                )
                readings = energy, *carried, energy, *self._water(stream)
                return self._numbered(kinds.MATTER_WITH_ENTROPY, self._fluid(stream), *readings)
            case Entropy():
                return self._numbered(kinds.ENTROPY, 0, energy, self._entropy(nature, flow, "W/K"))
            case Matter(mass_flow=name, like=like):
                stream = self._names[port.model.name].stream(like, port)
                return self._matter(energy, self._number(name, port), stream)
        if not isinstance(port.owner, Stream):
            raise InputError(f"{port.name} is a flow, so its exergy cannot be {nature}.")
        return self._matter(energy, Number(port.owner, "mass_flow"), port.owner)

    def _energy(self, flow: _Flow) -> int:
        return self._readings.of(number_of(flow.port), "W", flow.element)

    def _heat(self, flow: _Flow, at: Temperature, amount: _Flow | None = None) -> int:
        ends = []
        for end in at if isinstance(at, tuple) else (at, at):
            if isinstance(end, str):
                number = self._number(end, flow.port)
                ends.append(self._readings.of(number, "K", flow.element if number.size > 1 else 0))
            else:
                ends.append(self._readings.constant(self._dead if end is None else end))
        return self._numbered(kinds.HEAT, 0, self._energy(amount or flow), *ends)

    def _matter(self, energy: int, mass_flow: Number, stream: Stream) -> int:
        read, index = self._readings.of, self._fluid(stream)
        state = read(Number(stream, "temperature"), "K"), read(Number(stream, "pressure"), "Pa")
        water = self._water(stream)
        if isinstance(stream, Inlet) and stream.states_water and mass_flow.owner is not stream:
            water = (read(Number(stream, "stated_share"), "1"),) * 2
        return self._numbered(kinds.MATTER, index, energy, read(mass_flow, "kg/s"), *state, *water)

    def _water(self, stream: Stream) -> tuple[int, ...]:
        names = ("species", "mass_flow") if stream.is_moist else ()
        return tuple(self._readings.of(Number(stream, name), "kg/s") for name in names)

    def _fluid(self, stream: Stream) -> int:
        return self._fluids.setdefault(stream.fluid, len(self._fluids))

    def _entropy(self, nature: Entropy, flow: _Flow, unit: str) -> int:
        if nature.wanted:
            setattr(*self._number(nature.wanted, flow.port), True)
        return self._readings.of(self._number(nature.entropy, flow.port), unit, flow.element)

    def _number(self, name: str, port: Port) -> Number:
        return self._names[port.model.name].number(name, port)

    def _numbered(self, kind: int, fluid: int, *readings: int) -> int:
        key = kind, fluid, *readings
        if key not in self._terms:
            self._terms[key], term = (
                len(self._terms),
                ExergyTerm().named(f"term {len(self._terms)}"),
            )
            term.kind, term.fluid, term.readings = kind, fluid, np.resize(readings, 6)
            self.meter.terms.append(term)
        return self._terms[key]

    def _add_stores(self, member: Member, component: Component) -> None:
        energies, entropies = [], []
        for port in _stores_of(member, ENERGY):
            elements, nature = range(port.size), port.declaration.exergy
            energies += [self._readings.of(number_of(port), "J", index) for index in elements]
            if isinstance(nature, Entropy):
                entropies += [self._entropy(nature, _Flow(port, i), "J/K") for i in elements]
                component.lags = True
            elif isinstance(nature, Capacity):
                temperature = self._number(nature.temperature, port)
                self._add_lumps(self._number(nature.capacity, port), temperature)
                has_rates = temperature.declaration.has_plane(Plane.RATE)
                component.lags |= not (has_rates and isinstance(member.model, Ode))
            else:
                raise InputError(f"{port.name} is a store, so its exergy cannot be {nature}.")
        component.energies, component.entropies = np.array(energies), np.array(entropies)
        component.has_stores = bool(energies)

    def _add_lumps(self, capacity: Number, temperature: Number) -> None:
        if capacity.size < temperature.size:
            raise InputError(f"exergy needs a value of {capacity.attribute} for each temperature.")
        name = f"lumps {len(self._lumps)}"
        lumps = self._lumps.setdefault((capacity, temperature), Lumps().named(name))
        lumps.component, lumps.count = len(self.meter.components), temperature.size
        lumps.capacity_factor = capacity.conversion("J/K")[0]
        lumps.factor, lumps.offset = temperature.conversion("K")

    def _finish(self) -> None:
        meter = self.meter
        meter.models = len(meter.components)
        for name, terms in self._parts.items():
            meter.components.append(part := Component().named(name))
            _fill(part, terms)
        for (name, kind), terms in self._crossings.items():
            meter.crossings.append(crossing := BoundaryFlow().named(name or "in transit"))
            crossing.kind = kind
            _fill(crossing, terms)
        for fluid, index in self._fluids.items():
            meter.fluids.append(properties := Inlet().named(f"fluid {index}"))
            properties.carry(fluid)
            properties.present = False
        meter.lumps = list(self._lumps.values())
        self._readings.allocate(meter)
        self.member.ports = Ports(meter)


def _fill(total: WeightedSum, terms: Terms) -> None:
    total.terms = np.array([term for term, _ in terms])
    total.signs = np.array([sign for _, sign in terms])


def _continued_inlets(ports: Ports, flows: Sequence[_Flow]) -> dict[_Flow, _Flow]:
    """Map each outlet to the one inlet whose stream it goes on with, and that feeds no other."""
    streams = {flow.port.owner: flow for flow in flows if _is_stream(flow.port)}
    inlets = [flow for flow in streams.values() if flow.sign > 0]
    feeding = {}
    for port in ports.all:
        if port.owner in streams and port.is_output and port.attribute == "mass_flow":
            causes = {cause.owner for cause in ports.direct_inputs(port) or ()}
            feeding[streams[port.owner]] = [
                one for one in inlets if one.port.owner in causes
            ] or inlets
    uses = Counter(inlet for own in feeding.values() for inlet in own)
    return {out: own[0] for out, own in feeding.items() if len(own) == 1 and uses[own[0]] == 1}


def _is_stream(port: Port) -> bool:
    return isinstance(port.owner, Stream)


def _flows_of(member: Member) -> list[_Flow]:
    return [
        _Flow(port, index)
        for port in member.ports.all
        if port.declaration.gains or port.declaration.loses
        for index in range(port.size)
        if (port.flow(index) or ("",))[0] == ENERGY
    ]


def _stores_of(member: Member, quantity: str) -> list[Port]:
    return [port for port in member.ports.all if port.declaration.stores == quantity]


def _chosen(patterns: Sequence[str], flows: Sequence[_Flow]) -> set[Port]:
    named = {flow.name: flow.port for flow in flows}
    return {port for pattern in patterns for port in matching(pattern, named, "such flow")}
