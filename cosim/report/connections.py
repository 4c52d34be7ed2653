"""A plant's connections as an engineer counts them: a stream or a heat port is one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any


def describe_connections(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    streams = {(row["from"], row["to"]): row for row in summary.get("streams", ())}
    heats = {(a, x, b, y) for a, x, b, y, _ in summary.get("transfers", ())}
    ports = {(_part(b, y), _part(a, x)) for a, x, b, y in heats}
    connections = {}
    for link in summary.get("links", ()):
        giver, output, taker, taken_as = link
        parts = _part(giver, output), _part(taker, taken_as)
        ends, more = (f"{giver}.{output}", f"{taker}.{taken_as}"), {"kind": "signal"}
        if parts in streams:
            ends, more = parts, {"kind": "stream", "stream": streams[parts]}
        elif tuple(link) in heats:
            more = {"kind": "heat"}
        elif parts in ports and output.endswith("temperature"):
            continue  # it belongs to the heat flow that answers it
        connections[ends] = {"from": ends[0], "to": ends[1], "models": [giver, taker], **more}
    return list(connections.values())


def _part(model: str, variable: str) -> str:
    return f"{model}.{variable}".rpartition(".")[0]
