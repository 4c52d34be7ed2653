"""Lays a checked system out for the compiled loop: slots, wires, stages, signals and monitors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cosim.master.accounts import Accounts
from cosim.master.loop import acceleration
from cosim.master.loop.clock import TICKS_PER_SECOND, to_ticks
from cosim.master.loop.coupling import Stage
from cosim.master.loop.events import PRECISION
from cosim.master.loop.master import Master
from cosim.master.loop.multirate import Sleeper
from cosim.master.loop.plant import SNAPSHOTS
from cosim.master.loop.recorder import Track
from cosim.master.loop.signals import RELATIVE_FLOOR, TEMPERATURE_FLOOR
from cosim.master.loop.threads import MOST_THREADS
from cosim.model.memory import Arena
from cosim.model.model import Algebraic
from cosim.model.ports import Port
from cosim.model.structure import Role
from cosim.model.variables import Bound, Crossing, CrossingArray
from cosim.scenario.connections import Link
from cosim.scenario.plan import Block
from cosim.scenario.system import System

_METHODS = {
    "quasi-newton": acceleration.QUASI_NEWTON,
    "aitken": acceleration.AITKEN,
    "relaxation": acceleration.RELAXATION,
}
_MOST_DIFFERENCES = 60
_MOST_HELD_DIFFERENCES = 400  # in a steady state, every model of a cycle feels every other
_TRACK_WORDS = 65_536
_DEFAULT_FRAMES = 100
_FEWEST_PAIRS = 20  # in a controlled run, so that a plot shows its course
_FIRST_STEP = 1e-4  # of the run, where the scenario gives none
_MOST_CUTS = 4096  # pieces of a fixed step
_MOST_INNER_STEPS = 1000  # in one pseudo-step of a model that is stepped until it settles


@dataclass(frozen=True)
class Wire:
    link: Link
    source: int
    target: int


@dataclass(frozen=True)
class Monitor:
    port: Port
    slot: int
    bound: Bound
    is_hard: bool


class Assembly:
    """A master that is ready to start, and what each of its numbers stands for.

    A `steady` one solves for the steady state at the scenario's `steady.time`.
    """

    def __init__(self, system: System, *, steady: bool = False, records: bool = True) -> None:
        self.system = system
        self.members = [system.members[name] for name in system.plan.order]
        self.members += [system.exergy.member] if system.exergy else []
        self.models = [member.model for member in self.members]
        self.ports = [port for member in self.members for port in member.ports.all]
        self.position = {model.name: index for index, model in enumerate(self.models)}
        self.arena = Arena(self.models)
        self.master = Master()
        self._set_times(steady)
        self._add_models()
        self.wires = self._add_wires()
        self._add_stages()
        self._add_waves()
        self.accounts = Accounts(self.members, self.master.stepper.ledger)
        self._add_sleepers()
        self.signals = self._add_signals()
        self.monitors = self._add_monitors()
        self._add_events()
        tallied = system.tallied
        self.master.stepper.tallies.allocate([p.slot for p, _ in tallied], [k for _, k in tallied])
        if records:
            self._add_recorder()
        self._add_step_control()
        self._add_steady_solver()
        self._share_parts()
        self._allocate()
        if system.exergy:
            system.exergy.locate()

    def _share_parts(self) -> None:
        master, stepper = self.master, self.master.stepper
        shared = {
            "plant": stepper.plant,
            "wires": stepper.wires,
            "ledger": stepper.ledger,
            "stepper": stepper,
            "signals": master.signals,
            "events": master.events,
        }
        for place in master.walk():
            for name in shared.keys() & place.structure.fields().keys():
                setattr(place.structure, name, shared[name])
        for model in self.models:
            model.conditions = stepper.plant.conditions

    def _set_times(self, steady: bool) -> None:
        master, run = self.master, self.system.run
        held_at = self.system.steady.time if steady else None
        start = run.start if held_at is None else held_at
        self.duration = (
            (run.step or 1.0) / _FIRST_STEP if run.stop is None else run.stop - run.start
        )
        master.start = master.now = to_ticks(start)
        master.stop = master.start if steady or run.stop is None else to_ticks(run.stop)
        master.starts_steady = steady or run.start_from == "steady-state"
        master.fixed_step = 0.0 if self.system.plan.tolerance else _period(run.step)
        master.iteration_tolerance = run.iteration_tolerance
        master.waypoints = np.array([to_ticks(time) for time in self.system.waypoints], np.int64)
        master.stepper.plant.conditions.macro_step = run.step or _FIRST_STEP * self.duration
        master.control.start = master.recorder.start = master.stepper.multirate.start = master.start

    def _add_models(self) -> None:
        plant, models = self.master.stepper.plant, self.models
        spans = [self.arena.span(model, Role.INPUT, Role.STATE) for model in models]
        plant.first_slots = np.array([start for start, _ in spans] + [self.arena.plane_size])
        plant.last_output_slots = np.array([stop for _, stop in spans])
        plant.entries = plant.tables = plant.asleep = np.zeros(len(models))
        activity = plant.activity
        activity.is_running = activity.steps = activity.times_seen = np.zeros(len(models))
        plan = self.system.plan
        plant.can_rewind = not plan.obstacles
        iterated = {name for block in plan.blocks if block.iterates for name in block.models}
        for member in self.members:
            is_repeated = plant.can_rewind or member.model.name in iterated
            member.model.steps_once = member.step is not None or not is_repeated
        self.master.beginners = np.flatnonzero([model.overrides("begin") for model in models])
        stepping = [member.model for member in self.members if member.step is None]
        self.master.may_cut_steps = (
            plant.can_rewind
            and not any(model.needs_equal_steps for model in stepping)
            # Saving an FMU's state before each step would cost an explicit run much of its speed.
            and (bool(iterated) or self.system.run.coupling is None)
        )
        plant.keep_own_state = np.flatnonzero(
            [
                (not member.model.compiled or member.model.saves_in_kernel)
                and member.step is None
                and member.model.name not in self.system.plan.obstacles
                for member in self.members
            ]
        )

    def _add_wires(self) -> list[Wire]:
        every: list[Wire] = []
        for link in self.system.links:
            source, target = link.source.port.slot, link.target.port.slot
            pairs = zip(link.source.elements, link.target.elements, strict=True)
            every += [Wire(link, source + given, target + taken) for given, taken in pairs]
        every.sort(key=lambda wire: wire.target)
        self._givers = np.array([self.position[w.link.source.port.model.name] for w in every], int)
        self._takers = np.array([self.position[w.link.target.port.model.name] for w in every], int)
        self._is_flow = np.array([wire.link.is_flow for wire in every], bool)
        sleeps = np.array([member.step is not None for member in self.members])
        self._from_sleeper = sleeps[self._givers]
        wires = self.master.stepper.wires
        wires.first_wires = np.searchsorted(self._takers, np.arange(len(self.models) + 1))
        wires.sources = np.array([wire.source for wire in every])
        wires.targets = np.array([wire.target for wire in every])
        wires.factors = np.array([wire.link.factor for wire in every])
        wires.offsets = np.array([wire.link.offset for wire in every])
        wires.adds = np.diff(wires.targets.astype(int), prepend=-1) == 0
        wires.is_backward = self._givers >= self._takers
        is_jacobi = self.system.plan.coupling == "jacobi"
        wires.is_guessed = wires.is_backward | self._from_sleeper | is_jacobi
        wires.guessed = np.flatnonzero(wires.is_guessed)
        wires.guessed_flows = np.flatnonzero(wires.is_guessed & self._is_flow)
        wires.debts = wires.slopes = wires.repayments = np.zeros(len(every))
        wires.guessed_ends = wires.guessed_means = np.zeros(len(every))
        # Round a loop that stores nothing, an iteration could find no place for a repayment.
        looped = {port for loop in self.system.plan.algebraic_loops for port in loop}
        iterated = {name for b in self.system.plan.blocks if b.iterates for name in b.models}
        sources = [wire.link.source.port for wire in every]
        never = [port in looped and port.model.name in iterated for port in sources]
        wires.repay_by = np.where(never, math.inf, -math.inf)
        return every

    def _add_stages(self) -> None:
        plan, run, stepper = self.system.plan, self.system.run, self.master.stepper
        wires, looped = stepper.wires, {loop[0].model.name for loop in plan.algebraic_loops}
        stepper.has_algebraic_loops = any(
            all(port.model.answers_at_once for port in loop) for loop in plan.algebraic_loops
        )
        iterated, watched = [], []
        meters = [Block((model.name,)) for model in self.models[len(plan.order) :]]
        for block in (*plan.blocks, *meters):
            stage = Stage().named(block.models[0])
            stage.first = self.position[block.models[0]]
            stage.last = stage.first + len(block.models)
            own = np.arange(wires.first_wires[stage.first], wires.first_wires[stage.last])
            backward = own[wires.is_backward[own]]
            stage.iterates = block.iterates
            stage.can_rewind = not plan.obstacles.keys() & set(block.models)
            has_loop = bool(looped & set(block.models))
            stage.plain_sweeps = 0 if has_loop else min(len(backward), 2 * len(block.models)) + 2
            capacity = min(2 * len(backward), _MOST_DIFFERENCES)
            stage.holding.allocate(backward, min(len(backward) + 2, _MOST_HELD_DIFFERENCES), 0)
            for iteration, room in (
                (stage.holding, _MOST_HELD_DIFFERENCES),
                (stage.stepping, 2 * capacity),
            ):
                iteration.most_sweeps = 60 + 2 * min(len(backward), room)
                iteration.accelerator.relaxation = run.relaxation
            if block.iterates:
                stage.stepping.allocate(backward, capacity, acceleration.HISTORIES)
                stage.stepping.accelerator.method = _METHODS[run.acceleration]
                if run.acceleration != "quasi-newton":
                    stage.stepping.most_sweeps = 1000
                iterated += list(backward)
            is_explicit = wires.is_backward[own] & (not block.iterates and plan.tolerance is None)
            is_inside = self._givers[own] >= stage.first
            watched += list(
                own[is_explicit | (self._from_sleeper[own] & is_inside & block.is_cycle)]
            )
            stepper.coupling.stages.append(stage)
        wires.iterated = np.array(iterated)
        wires.is_iterated = np.isin(np.arange(len(self.wires)), iterated)
        self.master.stability.allocate(watched)

    def _add_waves(self) -> None:
        wires, coupling = self.master.stepper.wires, self.master.stepper.coupling
        waits_for = np.full(len(self.models), -1)
        np.maximum.at(waits_for, self._takers[~wires.is_guessed], self._givers[~wires.is_guessed])
        ends = np.zeros(len(self.models), int)
        for stage in coupling.stages:
            first = stage.first
            for model in range(stage.first, stage.last + 1):
                if model == stage.last or waits_for[model] >= first:
                    ends[first:model], first = model, model
        pool = coupling.pool
        pool.wave_ends, pool.is_shared_out, pool.statuses = ends, 0 * ends, 0 * ends
        pool.start_locks = pool.done_locks = np.zeros(MOST_THREADS)

    def _add_sleepers(self) -> None:
        for index, member in enumerate(self.members):
            if member.step is not None:
                sleeper = Sleeper().named(member.model.name)
                sleeper.model, sleeper.period = index, _period(member.step)
                sleeper.first_entry, sleeper.last_entry = self.accounts.entries_of(member.model)
                sleeper.flows_out = np.flatnonzero((self._givers == index) & self._is_flow)
                first, last = self.arena.span(member.model, Role.INPUT, Role.INPUT)
                sleeper.intake = np.zeros(last - first)
                self.master.stepper.multirate.sleepers.append(sleeper)

    def _add_signals(self) -> list[Port]:
        ports = [
            port
            for port in self.ports
            if Role.OUTPUT <= port.role <= Role.STATE
            and port.model.name in self.system.members  # a meter must not steer the steps
            and port.values.size
            and (port.role != Role.OUTPUT or not port.declaration.hidden)
        ]
        in_kelvin = np.array([port.unit is not None and port.unit.in_kelvin for port in ports])
        nominals = np.array([port.declaration.nominal for port in ports])
        signals = self.master.signals
        signals.starts = np.array([port.slots.start for port in ports])
        signals.stops = np.array([port.slots.stop for port in ports])
        signals.floors = np.where(in_kelvin, TEMPERATURE_FLOOR, RELATIVE_FLOOR) * nominals
        signals.relative_floors = np.where(in_kelvin, 0.0, RELATIVE_FLOOR)
        # A model that writes its own `step` may keep its state in its outputs, or out of sight.
        signals.accumulates = np.array(
            [
                p.role != Role.OUTPUT
                or not (isinstance(p.model, Algebraic) or p.model.reads_scales)
                for p in ports
            ]
        )
        signals.lows = signals.highs = np.zeros(len(ports))
        return ports

    def _add_monitors(self) -> list[Monitor]:
        soft = [(port, bound) for port in self.signals for bound in port.declaration.valid]
        every = [
            Monitor(port, slot, bound, False)
            for port, bound in soft + self.system.limits
            for slot in port.slots
        ]
        hard: dict[tuple[int, float, bool], Monitor] = {}

        def require(port: Port, slots: range, rule: Port, factor: float, offset: float) -> None:
            cause = rule.declaration.limited_by or ("" if rule is port else rule.name)
            for limit, is_upper in zip(rule.declaration.hard_limits(), (False, True), strict=True):
                if math.isfinite(limit) and factor:
                    bound = Bound((limit - offset) / factor, is_upper == (factor > 0), cause)
                    for slot in slots:
                        key = slot, bound.limit, bound.is_upper
                        hard.setdefault(key, Monitor(port, slot, bound, True))

        for port in self.signals:
            if port.is_output and not port.declaration.is_array:
                require(port, port.slots, port, 1.0, 0.0)
        for link in self.system.links:
            source, elements = link.source.port, link.source.elements
            slots = source.slots[elements.start : elements.stop]
            require(source, slots, link.target.port, link.factor, link.offset)
        every += hard.values()
        monitors = self.master.monitors
        monitors.slots = np.array([monitor.slot for monitor in every])
        monitors.signs = np.array([1.0 if m.bound.is_upper else -1.0 for m in every])
        monitors.limits = np.array([monitor.bound.limit for monitor in every])
        monitors.is_hard = np.array([monitor.is_hard for monitor in every])
        monitors.first_times = np.full(len(every), math.nan)
        monitors.worst_excess = monitors.last_excess = np.zeros(len(every))
        return every

    def _add_events(self) -> None:
        events, models = self.master.events, self.models
        # A crossing cannot be told more finely than the iteration solves the step.
        events.precision = max(PRECISION, self.system.run.iteration_tolerance)
        events.timed_models = np.flatnonzero([model.overrides("next_event") for model in models])
        events.updating_models = np.flatnonzero([model.overrides("update") for model in models])
        events.output_slots = np.array(
            [self.arena.span(model, Role.OUTPUT, Role.OUTPUT)[0] for model in models]
        )
        events.crossings = np.array(
            [
                slot
                for port in self.ports
                if isinstance(port.declaration, Crossing | CrossingArray)
                for slot in port.slots
            ]
        )
        events.spans = np.zeros(len(events.crossings))

    def _add_recorder(self) -> None:
        run, recorder = self.system.run, self.master.recorder
        self.series = [port for port in self.system.recorded if not port.declaration.is_array]
        self.fields = [port for port in self.system.recorded if port.declaration.is_array]
        _fill_track(recorder.scalars, self.series, run.record_every)
        if self.fields:
            _fill_track(recorder.arrays, self.fields, run.record_fields_every)
            if run.record_fields_every is None:
                recorder.arrays.period = max(_period(self.duration / _DEFAULT_FRAMES), 1.0)

    def _add_step_control(self) -> None:
        master, control, wires = self.master, self.master.control, self.master.stepper.wires
        macro_step = master.stepper.plant.conditions.macro_step
        is_held = wires.is_guessed & ~self._from_sleeper & ~wires.is_iterated
        orders = [member.model.order for member in self.members if member.step is None]
        control.order = 1 if is_held.any() else min([3, *orders])
        control.tolerance = self.system.plan.tolerance or 0.0
        run = self.system.run
        is_given = "iteration_tolerance" in run.given
        control.iteration_tolerance = run.iteration_tolerance if is_given else math.inf
        control.shortest = max(4.0, 1e-12 * _period(self.duration))
        control.pair = control.pair_after_jump = max(2 * _period(macro_step), control.shortest)
        control.longest = max(_period(self.duration / _FEWEST_PAIRS), control.pair)
        negligible = 1e-2 * control.tolerance * control.longest or master.fixed_step / _MOST_CUTS
        master.stepper.coupling.negligible_step = max(negligible, 2.0) / TICKS_PER_SECOND
        control.coarse_ends = control.coarse_means = np.zeros(len(self.wires))
        master.needs_scales = bool(
            control.tolerance
            or len(wires.iterated)
            or master.stepper.has_algebraic_loops
            or any(model.reads_scales for model in self.models)
        )

    def _add_steady_solver(self) -> None:
        steady, stepper = self.master.steady, self.master.stepper
        stages, macro_step = stepper.coupling.stages, stepper.plant.conditions.macro_step
        steady.leaps = not stepper.wires.is_backward.any() and all(
            model.compiled and model.settles_at_once for model in self.models
        )
        steady.longest, steady.most_steps = math.inf, 300
        if not all(model.settles_at_any_step for model in self.models):
            steady.longest, steady.most_steps = _MOST_INNER_STEPS * macro_step, 2000
        if any(len(stage.holding.backward) and not stage.can_rewind for stage in stages):
            steady.longest, steady.most_steps = macro_step, 2000 * _MOST_INNER_STEPS

    def _allocate(self) -> None:
        plant, arena = self.master.stepper.plant, self.arena
        arena.add(self.master)
        plant.plane_size = arena.plane_size
        plant.snapshots = np.zeros(SNAPSHOTS * arena.plane_size)
        arena.bind()
        plant.buffer_address = arena.buffer.ctypes.data
        plant.tables = np.array([arena.table_address(model) for model in self.models])


def _period(duration: float | None) -> float:
    """Return a duration in ticks: a whole number if it is one but for rounding."""
    ticks = (duration or 0.0) * TICKS_PER_SECOND
    return float(round(ticks)) if abs(ticks - round(ticks)) <= 1e-13 * ticks else ticks


def _fill_track(track: Track, ports: list[Port], every: float | None) -> None:
    track.slots = np.concatenate([np.zeros(0), *(np.arange(p.slot, p.slots.stop) for p in ports)])
    track.period, track.is_exact = _period(every), every is not None
    width = len(track.slots) + 1
    track.rows = np.zeros(width * max(1, _TRACK_WORDS // width))
