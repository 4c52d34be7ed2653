"""Where a run's energy came from and where it went, as the links of a Sankey diagram.

A stream's enthalpy has an arbitrary zero, so only its change through a model is drawn: as a link
between that model and the stream's circuit. What a circuit gains in all leaves by its open ends.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from cosim.kernel.variables import ENERGY, STREAMS

_ROUNDING = 1e-9  # of the throughput
_BY_STREAM = "The enthalpy that enters, less that which leaves"

Node = tuple[str, str, str]  # its kind, its label, and the model that it belongs to
Link = tuple[Node, Node, float]


def describe_energy(summary: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return every term of every model, and the links. Amounts are in J, or if steady in W."""
    if not (account := summary.get("ledger", {}).get(ENERGY)):
        return None
    least = _ROUNDING * account["throughput"]
    carried, meanings = summary.get("carried", {}), summary.get("terms", {})
    booked = {
        f"{model}.{name}": amount
        for model, balance in account["models"].items()
        for name, amount in balance["gained"].items()
    }
    passages = [
        passage
        | {"gained": sum(carried.get(term, booked.get(term, 0.0)) for term in passage["terms"])}
        for passage in summary.get("passages", ())
    ]
    of_passages = {term for passage in passages for term in passage["terms"]}
    by_model: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for passage in passages:
        by_model[passage["model"]].append(passage)
    rows = summary.get("streams", ())
    fluids = {row["passages"][end]: row["fluid"] for end in (0, 1) for row in rows}
    terms: list[list[Any]] = []
    outside: dict[tuple[str, str], float] = {}
    for model, balance in account["models"].items():
        gained = dict(balance["gained"])
        drawn = sum(gained.pop(name) for name in list(gained) if f"{model}.{name}" in of_passages)
        # An archive of the first release has only the sum of a model's streams.
        gained[STREAMS] = (
            gained.get(STREAMS, 0.0) + drawn - sum(one["gained"] for one in by_model[model])
        )
        gained |= {"stored": -balance["stored"], "imbalance": -balance["imbalance"]}
        outside |= {(model, name): amount for name, amount in gained.items()}
        own = {
            STREAMS: "Brought by its streams, net",
            "stored": "Put into storage, or taken from it",
        }
        terms += [
            [model, f"{model}.{name}", amount, meanings.get(f"{model}.{name}", own.get(name, ""))]
            for name, amount in gained.items()
        ]
        terms += [
            [model, f"{one['name']}, {fluids[one['name']]}", one["gained"], _BY_STREAM]
            for one in by_model[model]
        ]
    links = [*_transfers(summary, outside), *_circuit_links(summary, passages)]
    links += [
        (("outside", f"{model}.{name}", model), _model(model), amount)
        for (model, name), amount in outside.items()
    ]
    return {
        "terms": [term for term in terms if abs(term[2]) > least],
        "links": [(a, b, x) if x > 0 else (b, a, -x) for a, b, x in links if abs(x) > least],
    }


def circuit_names(summary: Mapping[str, Any]) -> list[str]:
    """Name each circuit after its fluid, and the first part that it passes."""
    firsts = {one["circuit"]: one["name"] for one in reversed(summary.get("passages", ()))}
    fluids = {row["circuit"]: row["fluid"] for row in reversed(summary.get("streams", ()))}
    return [f"{fluids[n]} of {firsts[n].partition(' (')[0]}" for n in range(len(firsts))]


def _model(name: str) -> Node:
    return "model", name, name


def _transfers(summary: Mapping[str, Any], outside: dict[tuple[str, str], float]) -> list[Link]:
    """Return the heat and power between models, and take it out of what comes from `outside`."""
    given, links = dict(outside), []
    for giver, term, taker, taken_as, share in summary.get("transfers", ()):
        if (giver, term) in outside and (taker, taken_as) in outside:
            amount = -share * given[giver, term]
            outside[giver, term] += amount
            outside[taker, taken_as] -= amount
            links += [(_model(giver), _model(taker), amount)] if giver != taker else []
    return links


def _circuit_links(summary: Mapping[str, Any], passages: list[dict[str, Any]]) -> Iterator[Link]:
    gains: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for passage in passages:
        gains[passage["circuit"]][passage["model"]] -= passage["gained"]
    open_ends = defaultdict(list)
    for row in summary.get("streams", ()):
        for end in (end for end in ("from", "to") if row[end] is None):
            open_ends[row["circuit"], end].append(row["fluid"])
    for number, name in enumerate(circuit_names(summary)):
        total = sum(gains[number].values())
        verb, end = ("Carried off by", "to") if total > 0 else ("Brought by", "from")
        fluids = " and ".join(dict.fromkeys(open_ends[number, end]))
        boundary = "outside", f"{verb} {fluids}" if fluids else "In transit", ""
        circuit = ("circuit", name, "") if len(gains[number]) > 1 else boundary
        yield from ((_model(model), circuit, amount) for model, amount in gains[number].items())
        if circuit != boundary:
            yield circuit, boundary, total
