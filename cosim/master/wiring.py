"""Lays out how the models exchange values: wires, stages, and the waves that threads share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cosim.master.loop import acceleration
from cosim.master.loop.coupling import Stage
from cosim.master.loop.master import Master
from cosim.master.loop.threads import MOST_THREADS
from cosim.model.structure import Array
from cosim.scenario.connections import Link
from cosim.scenario.models import Member
from cosim.scenario.plan import Block
from cosim.scenario.system import System

_METHODS = {
    "quasi-newton": acceleration.QUASI_NEWTON,
    "aitken": acceleration.AITKEN,
    "relaxation": acceleration.RELAXATION,
}
_MOST_DIFFERENCES = 60
_MOST_HELD_DIFFERENCES = 400  # in a steady state, every model of a cycle feels every other


@dataclass(frozen=True)
class Wire:
    link: Link
    source: int
    target: int


class Wiring:
    """`members` are in stepping order. Each array here has an entry for each of `wires`."""

    def __init__(self, system: System, members: list[Member], master: Master) -> None:
        self._system, self._stepper = system, master.stepper
        self._names = [member.model.name for member in members]
        self.position = {name: index for index, name in enumerate(self._names)}
        self.wires: list[Wire] = []
        facts = []
        for link in system.links:
            source, target = link.source.port, link.target.port
            first_given, first_taken = source.slot, target.slot
            pairs = zip(link.source.elements, link.target.elements, strict=True)
            self.wires += [Wire(link, first_given + a, first_taken + b) for a, b in pairs]
            ends = self.position[source.model.name], self.position[target.model.name]
            facts += [(*ends, link.is_flow)] * len(link.source.elements)
        order = np.argsort([wire.target for wire in self.wires], kind="stable")
        self.wires = [self.wires[index] for index in order]
        self.givers, self.takers, flows = np.array(facts, int).reshape(-1, 3)[order].T
        self.is_flow = flows.astype(bool)
        self.from_sleeper = np.array([member.step is not None for member in members])[self.givers]
        self._add_wires()
        self._add_stages()
        self._add_waves()
        master.stability.allocate([w for b in system.plan.blocks for w in self._may_swing(b)])

    def _add_wires(self) -> None:
        wires, every, plan = self._stepper.wires, self.wires, self._system.plan
        wires.first_wires = np.searchsorted(self.takers, np.arange(len(self._names) + 1))
        wires.sources = np.array([wire.source for wire in every])
        wires.targets = np.array([wire.target for wire in every])
        wires.factors = np.array([wire.link.factor for wire in every])
        wires.offsets = np.array([wire.link.offset for wire in every])
        wires.adds = np.diff(wires.targets.astype(int), prepend=-1) == 0
        wires.is_backward = self.givers >= self.takers
        wires.is_guessed = wires.is_backward | self.from_sleeper | (plan.coupling == "jacobi")
        wires.guessed = np.flatnonzero(wires.is_guessed)
        wires.guessed_flows = np.flatnonzero(wires.is_guessed & self.is_flow)
        iterating = {name for block in plan.blocks if block.iterates for name in block.models}
        iterates = np.array([name in iterating for name in self._names])
        wires.is_iterated = wires.is_backward & iterates[self.takers]
        wires.iterated = np.flatnonzero(wires.is_iterated)
        wires.debts = wires.slopes = wires.repayments = np.zeros(len(every))
        wires.guessed_ends = wires.guessed_means = np.zeros(len(every))
        wires.repay_by = np.full(len(every), -math.inf)

    def _wires_into(self, block: Block) -> Array:
        first, starts = self.position[block.models[0]], self._stepper.wires.first_wires
        return np.arange(starts[first], starts[first + len(block.models)])

    def _add_stages(self) -> None:
        plan = self._system.plan
        self._stepper.has_algebraic_loops = any(
            all(port.model.answers_at_once for port in loop) for loop in plan.algebraic_loops
        )
        looped = {loop[0].model.name for loop in plan.algebraic_loops}
        meters = [Block((name,)) for name in self._names[len(plan.order) :]]
        for block in (*plan.blocks, *meters):
            stage = self._stage(block, has_loop=not looped.isdisjoint(block.models))
            self._stepper.coupling.stages.append(stage)

    def _stage(self, block: Block, *, has_loop: bool) -> Stage:
        run, own = self._system.run, self._wires_into(block)
        backward = own[self._stepper.wires.is_backward[own]]
        stage, count = Stage().named(block.models[0]), len(backward)
        stage.first = self.position[block.models[0]]
        stage.last = stage.first + len(block.models)
        stage.iterates = block.iterates
        stage.can_rewind = self._system.plan.obstacles.keys().isdisjoint(block.models)
        stage.plain_sweeps = 0 if has_loop else min(count, 2 * len(block.models)) + 2
        stage.holding.allocate(backward, min(count + 2, _MOST_HELD_DIFFERENCES), 0)
        stage.holding.most_sweeps = 60 + 2 * min(count, _MOST_HELD_DIFFERENCES)
        stage.holding.accelerator.relaxation = run.relaxation
        if block.iterates:
            stepping, capacity = stage.stepping, min(2 * count, _MOST_DIFFERENCES)
            stepping.allocate(backward, capacity, acceleration.HISTORIES)
            stepping.accelerator.method = _METHODS[run.acceleration]
            stepping.accelerator.relaxation = run.relaxation
            learns = run.acceleration == "quasi-newton"
            stepping.most_sweeps = 60 + 2 * min(count, 2 * capacity) if learns else 1000
        return stage

    def _may_swing(self, block: Block) -> Array:
        """Return the wires that close a cycle with neither an iteration nor error control."""
        own = self._wires_into(block)
        is_unchecked = not block.iterates and self._system.plan.tolerance is None
        is_explicit = self._stepper.wires.is_backward[own] & is_unchecked
        is_inside = self.givers[own] >= self.position[block.models[0]]
        chosen: Array = own[is_explicit | (self.from_sleeper[own] & is_inside & block.is_cycle)]
        return chosen

    def _add_waves(self) -> None:
        coupling, is_fresh = self._stepper.coupling, ~self._stepper.wires.is_guessed
        waits_for = np.full(len(self._names), -1)
        np.maximum.at(waits_for, self.takers[is_fresh], self.givers[is_fresh])
        ends = np.zeros(len(self._names), int)
        for stage in coupling.stages:
            first = stage.first
            for model in range(stage.first, stage.last + 1):
                if model == stage.last or waits_for[model] >= first:
                    ends[first:model], first = model, model
        pool = coupling.pool
        pool.wave_ends = ends
        pool.is_shared_out = pool.statuses = np.zeros(len(ends))
        pool.start_locks = pool.done_locks = np.zeros(MOST_THREADS)
