"""Strongly connected parts of a directed graph, and what feeds what.

SciPy has these too, but importing it would double the time of a small run.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import TypeVar

Node = TypeVar("Node", bound=Hashable)


def components(nodes: Iterable[Node], sources: Mapping[Node, Iterable[Node]]) -> list[list[Node]]:
    """Return the strongly connected parts among `nodes`, each after those that feed it.

    This is Tarjan's algorithm (SIAM Journal on Computing 1, 1972, 146-160), without recursion.
    Ties keep the order of `nodes`.
    """
    rank = {node: position for position, node in enumerate(nodes)}
    found: dict[Node, int] = {}
    lowest: dict[Node, int] = {}  # of the nodes that have no part yet
    unassigned: list[Node] = []
    parts = []
    path: list[tuple[Node, Iterator[Node], int]] = []

    def visit(node: Node) -> None:
        found[node] = lowest[node] = len(found)
        path.append((node, iter(sources.get(node, ())), len(unassigned)))
        unassigned.append(node)

    for root in rank:
        if root not in found:
            visit(root)
        while path:
            node, pending, depth = path[-1]
            for source in pending:
                if source in rank and source not in found:
                    visit(source)
                    break
                if source in lowest:
                    lowest[node] = min(lowest[node], found[source])
            else:
                path.pop()
                if path:
                    lowest[path[-1][0]] = min(lowest[path[-1][0]], lowest[node])
                if lowest[node] == found[node]:
                    parts.append(sorted(unassigned[depth:], key=rank.__getitem__))
                    for member in unassigned[depth:]:
                        del lowest[member]
                    del unassigned[depth:]
    return parts


def upstream(nodes: Iterable[Node], sources: Mapping[Node, Iterable[Node]]) -> list[Node]:
    """Return `nodes`, and every node that feeds one of them however indirectly."""
    found = list(nodes)
    seen = set(found)
    for node in found:
        for source in sources.get(node, ()):
            if source not in seen:
                seen.add(source)
                found.append(source)
    return found
