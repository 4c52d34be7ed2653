"""Sets up the conservation ledger from the models' declarations, and draws its balance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cosim.base.units import parse_unit
from cosim.kernel.variables import ENERGY, STREAMS
from cosim.master.loop.ledger import Ledger
from cosim.model.model import Model
from cosim.model.ports import Port
from cosim.system.models import Member

# Rounding leaves a residue in proportion to the amounts handled, however little of them moved.
_RESOLUTION = 1e-6


@dataclass
class _Entry:
    model: str
    quantity: str
    name: str
    terms: list[tuple[int, float]] = field(default_factory=list)
    streams: list[tuple[Port, float]] = field(default_factory=list)  # its enthalpy flows


@dataclass
class _Balance:
    stored: float = 0.0
    gains: dict[str, float] = field(default_factory=dict)
    traffic: float = 0.0
    handled: float = 0.0

    @property
    def imbalance(self) -> float:
        return sum(self.gains.values()) - self.stored


class Accounts:
    def __init__(self, members: Sequence[Member], ledger: Ledger, loose_ends: set[Port]) -> None:
        self._ledger = ledger
        self._entries: list[_Entry] = []
        self._stores: list[tuple[str, str]] = []
        self._store_factors: list[float] = []
        self._ranges: dict[str, tuple[int, int]] = {}
        self._units: dict[str, str] = {}
        store_slots = []
        for member in sorted(members, key=lambda member: member.step is not None):
            first, name = len(self._entries), member.model.name
            entries: dict[tuple[str, str], _Entry] = {}
            for port in member.ports.dynamic:
                declared = port.declaration
                if not (port.is_flow or declared.stores) or port in loose_ends:
                    continue
                for element, slot in enumerate(port.slots):
                    if flow := port.flow(element):
                        label = port.ledger_entry
                        entry = entries.setdefault((flow[0], label), _Entry(name, flow[0], label))
                        entry.terms.append((slot, flow[1] * port.si_factor))
                        if (flow[0], label) == (ENERGY, STREAMS):
                            entry.streams.append((port, entry.terms[-1][1]))
                        if flow[0] not in self._units:
                            self._units[flow[0]] = _amount_unit(port)
                    elif stores := declared.stores:
                        quantity = stores if isinstance(stores, str) else stores[element]
                        self._stores.append((name, quantity))
                        if quantity not in self._units:
                            self._units[quantity] = port.unit.si.text if port.unit else "1"
                        self._store_factors.append(port.si_factor)
                        store_slots.append(slot)
            self._entries += entries.values()
            self._ranges[name] = first, len(self._entries)
            if member.step is None:
                ledger.every_step = len(self._entries)
        terms = [term for entry in self._entries for term in entry.terms]
        ledger.first_terms = np.cumsum([0, *(len(entry.terms) for entry in self._entries)])
        ledger.term_slots = np.array([slot for slot, _ in terms])
        ledger.term_signs = np.array([sign for _, sign in terms])
        ledger.gained = ledger.traffic = np.zeros(len(self._entries))
        self._streams = [stream for entry in self._entries for stream in entry.streams]
        ledger.first_streams = np.cumsum([0, *(len(entry.streams) for entry in self._entries)])
        ledger.stream_slots = np.array([port.slot for port, _ in self._streams])
        ledger.carried = np.zeros(len(self._streams))
        ledger.store_slots = np.array(store_slots)
        ledger.stored_at_start = np.zeros(len(store_slots))

    def entries_of(self, model: Model) -> tuple[int, int]:
        return self._ranges[model.name]

    def stored(self) -> Any:
        return self._ledger.plant.memory[self._ledger.store_slots]

    def stored_total(self, quantity: str, values: Any) -> float:
        """Return how much of a quantity all models hold, in a snapshot of the plant."""
        slots = zip(self._stores, self._ledger.store_slots, self._store_factors, strict=True)
        return float(sum(f * values[slot] for (_, held), slot, f in slots if held == quantity))

    def carried(self) -> dict[str, float]:
        """Return the energy in J that each enthalpy flow has brought its model, with its sign."""
        amounts = zip(self._streams, self._ledger.carried.tolist(), strict=True)
        return {port.name: factor * amount for (port, factor), amount in amounts}

    def go_on_from(self, report: dict[str, Any], carried: dict[str, float]) -> None:
        """Take up the totals of an earlier `report`, whose models may have had other entries."""
        ledger = self._ledger
        ledger.open()
        ledger.carried[:] = [carried.get(port.name, 0.0) / f for port, f in self._streams]
        entries: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
        for index, entry in enumerate(self._entries):
            entries[entry.model, entry.quantity][entry.name] = index
        stores = {owner: index for index, owner in enumerate(self._stores)}
        for quantity, account in report.items():
            for model, balance in account["models"].items():
                if (store := stores.get((model, quantity))) is not None:
                    ledger.stored_at_start[store] -= balance["stored"] / self._store_factors[store]
                if own := entries.get((model, quantity)):
                    first = min(own.values())
                    for name, gained in balance["gained"].items():
                        ledger.gained[own.get(name, first)] += gained
                    # Only the most traffic of any model counts, and only that is reported.
                    ledger.traffic[first] = 2 * account["throughput"] - abs(balance["stored"])

    def report(self, elapsed: float, flux_residuals: Iterable[tuple[str, float]]) -> dict[str, Any]:
        """Return each quantity's balance, model by model.

        The relative `imbalance` adds up what each model made or lost, over the most that passed
        through any one model. `in_transit` has left one model and not yet reached the next.
        """
        ledger = self._ledger
        balances: dict[str, dict[str, _Balance]] = defaultdict(lambda: defaultdict(_Balance))
        values = ledger.plant.memory
        for entry, gained, traffic in zip(
            self._entries, ledger.gained, ledger.traffic, strict=True
        ):
            balance = balances[entry.quantity][entry.model]
            balance.gains[entry.name] = float(gained)
            balance.traffic += float(traffic)
            balance.handled += elapsed * sum(abs(f * values[slot]) for slot, f in entry.terms)
        at_start = ledger.stored_at_start * self._store_factors
        starts = zip(self._stores, at_start, self.stored() * self._store_factors, strict=True)
        for (model, quantity), start, now in starts:
            balance = balances[quantity][model]
            balance.stored += float(now - start)
            balance.traffic += abs(float(now - start))
            balance.handled += abs(float(now))
        in_transit: dict[str, float] = defaultdict(float)
        for quantity, flux_residual in flux_residuals:
            in_transit[quantity] += flux_residual
        report = {}
        for quantity, models in balances.items():
            scale = max(max(b.traffic / 2, _RESOLUTION * b.handled) for b in models.values())
            report[quantity] = {
                "unit": self._units[quantity],
                "imbalance": float(sum(abs(b.imbalance) for b in models.values()) / (scale or 1.0)),
                "throughput": float(scale),
                "in_transit": in_transit[quantity],
                "models": {
                    name: {"stored": b.stored, "gained": b.gains, "imbalance": b.imbalance}
                    for name, b in models.items()
                },
            }
        return report


def _amount_unit(flow: Port) -> str:
    return "1" if flow.unit is None else (flow.unit * parse_unit("s")).text
