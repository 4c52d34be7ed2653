"""Decides the order of the models and the coupling scheme, and finds the algebraic loops."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

from cosim.files.errors import InputError, listed
from cosim.model.interpreted import rollback_obstacle
from cosim.model.ports import Port
from cosim.scenario.connections import Link
from cosim.scenario.graph import components
from cosim.scenario.models import Member
from cosim.scenario.run_settings import RunSettings


@dataclass(frozen=True)
class Block:
    """Models that step one after the other: one cycle, or a run of models that are in none."""

    models: tuple[str, ...]
    is_cycle: bool = False
    iterates: bool = False


@dataclass(frozen=True)
class Plan:
    coupling: str
    blocks: list[Block]
    algebraic_loops: list[list[Port]]
    obstacles: dict[str, str]  # why each model that cannot roll back cannot
    tolerance: float | None

    @property
    def order(self) -> list[str]:
        return [name for block in self.blocks for name in block.models]


def make_plan(members: Mapping[str, Member], links: list[Link], run: RunSettings) -> Plan:
    # A model with a step of its own moves only between macro steps, so it never rolls back.
    obstacles = {
        name: obstacle
        for name, member in members.items()
        if (obstacle := rollback_obstacle(member.model)) and member.step is None
    }
    _check_steps(members, run, obstacles)
    blocks: list[Block] = []
    for names, is_cycle in _ordered_parts(members, links):
        stuck = [name for name in names if name in obstacles]
        if is_cycle and stuck and run.coupling == "implicit":
            raise InputError(
                f"implicit coupling repeats steps, but {stuck[0]} cannot roll back: "
                f'{obstacles[stuck[0]]}. Use "gauss-seidel".',
                place="run.coupling",
            )
        if is_cycle:
            iterates = not stuck and run.coupling in (None, "implicit")
            blocks.append(Block(tuple(names), True, iterates))
        elif blocks and not blocks[-1].is_cycle:
            blocks[-1] = Block((*blocks[-1].models, *names))
        else:
            blocks.append(Block(tuple(names)))
    chosen = "implicit" if any(block.iterates for block in blocks) else "gauss-seidel"
    loops = _algebraic_loops(members, links)
    return Plan(run.coupling or chosen, blocks, loops, obstacles, run.effective_tolerance)


def _check_steps(
    members: Mapping[str, Member], run: RunSettings, obstacles: dict[str, str]
) -> None:
    if obstacles and run.effective_tolerance is not None:
        name, obstacle = next(iter(obstacles.items()))
        raise InputError(
            f"error control repeats steps, but {name} cannot roll back: {obstacle}. Give run.step "
            f"and no tolerance, or give models.{name}.step.",
            place="run.tolerance" if run.tolerance else "run.step",
        )
    if run.effective_tolerance is None and run.step is not None:
        for name, member in members.items():
            multiple = (member.step or run.step) / run.step
            if abs(multiple - round(multiple)) > 1e-9 * multiple:
                raise InputError(
                    f"{member.step:g} s is no whole multiple of the macro step, {run.step:g} s.",
                    place=f"models.{name}.step",
                )


def _ordered_parts(
    members: Mapping[str, Member], links: list[Link]
) -> list[tuple[list[str], bool]]:
    sources: dict[str, dict[str, None]] = defaultdict(dict)
    receivers: dict[str, set[str]] = defaultdict(set)
    flow_receivers: dict[str, set[str]] = defaultdict(set)
    for link in links:
        source, target = link.source.port.model.name, link.target.port.model.name
        sources[target][source] = None
        receivers[source].add(target)
        if link.is_flow:
            flow_receivers[source].add(target)

    def last_of(cycle: list[str]) -> str:
        """Choose the model that steps last, so that its outputs are the ones guessed.

        A guessed temperature conserves heat where a guessed flow does not. Past that, the model
        that most paths run through opens the most cycles.
        """
        inside = set(cycle)
        return max(
            reversed(cycle),
            key=lambda name: (
                not flow_receivers[name] & inside,
                len(receivers[name] & inside) * len(sources[name].keys() & inside),
            ),
        )

    parts = []
    for part in components(members, sources):
        order, pending = [], [part]
        while pending:
            names = pending.pop()
            order.append(last := last_of(names))
            pending += components([name for name in names if name != last], sources)
        parts.append((order[::-1], len(part) > 1 or part[0] in sources[part[0]]))
    return parts


def _algebraic_loops(members: Mapping[str, Member], links: list[Link]) -> list[list[Port]]:
    """Return the sets of outputs that depend on each other at once."""
    sources: dict[Hashable, list[Hashable]] = defaultdict(list)
    for link in links:
        source, target = link.source.port, link.target.port
        sources[target].append(source)
        sources[target.model.name].append(target)  # stands for all of that model's inputs
        if source not in sources:
            direct = members[source.model.name].ports.direct_inputs(source)
            sources[source] = [source.model.name] if direct is None else list(direct)
    return [
        [node for node in part if isinstance(node, Port) and node.is_output]
        for part in components(list(sources), sources)
        if len(part) > 1
    ]


def loop_members(loop: list[Port]) -> str:
    return listed(port.name for port in loop)
