"""Lays a checked system out for the compiled loop, in one buffer."""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.memory import Arena
from cosim.kernel.structure import Part, Role
from cosim.kernel.variables import Ending
from cosim.master.assembly.accounts import Accounts
from cosim.master.assembly.groups import GroupLayout, solver_member
from cosim.master.assembly.monitoring import Channels, add_monitors, add_signals, is_margin
from cosim.master.assembly.wiring import Wiring
from cosim.master.loop.clock import TICKS_PER_SECOND, to_ticks
from cosim.master.loop.events import PRECISION
from cosim.master.loop.master import Master
from cosim.master.loop.multirate import SlowModel
from cosim.master.loop.plant import SNAPSHOTS
from cosim.master.loop.recorder import Track
from cosim.model.ode import Ode
from cosim.model.ports import Port
from cosim.system.models import Member
from cosim.system.plan import order_of_updates
from cosim.system.system import System

_TRACK_WORDS = 65_536
_DEFAULT_FRAMES = 100
_MIN_DOUBLED_STEPS = 20  # in a controlled run, so that a plot shows its course
_FIRST_STEP = 1e-4  # of the run, where the scenario gives none
_MAX_CUTS = 4096  # pieces of a fixed step
_MAX_INNER_STEPS = 1000  # in one pseudo-step of a model that is stepped until it settles


class Assembly:
    """A master that is ready to start, and what each of its numbers stands for.

    A `steady` one solves for the steady state at the scenario's `steady.time`.
    """

    def __init__(self, system: System, *, steady: bool = False, records: bool = True) -> None:
        self.system = system
        self.members: list[Member] = []
        leaders = {group.models[0]: group for group in system.plan.groups}
        for name in system.plan.order:
            self.members += (
                [solver_member(leaders[name], system.members)] if name in leaders else []
            )
            self.members.append(system.members[name])
        self.members += [system.exergy.member] if system.exergy else []
        self.models = [member.model for member in self.members]
        self.ports = [port for member in self.members for port in member.ports.dynamic]
        self.arena = Arena(self.models)
        self.master = Master()
        self._set_times(steady)
        self._add_models()
        self._wiring = Wiring(system, self.members, self.master)
        self.links, self.position = self._wiring.links, self._wiring.position
        self._share_parts()
        self._add_groups()
        self.accounts = Accounts(self.members, self.master.stepper.ledger, system.loose_ends)
        self._add_slow_models()
        self.signals = add_signals(system, self.master.signals, self.ports)
        channels = Channels()
        derived = [p for p in system.outputs.values() if p.declaration.is_derived]
        self.monitors = add_monitors(
            system, self.master.monitors, [*self.signals, *derived], channels
        )
        self._add_events()
        self._add_statistics(channels, system.recorded if records else [])
        self._add_interpolant(channels)
        if records:
            self._add_recorder()
        self._add_step_control()
        self._add_steady_solver()
        self._tell_of_rollbacks()
        self._allocate()
        for layout in self._groups:
            layout.locate()
        if system.exergy:
            system.exergy.locate()

    def _share_parts(self) -> None:
        """Point each part that the loop only refers to at the one of that name that it owns."""
        parts = [place.structure for place in self.master.walk()]
        owned, stepper = {part.name: part for part in parts}, self.master.stepper
        for part in parts:
            for name in (name for name, field in part.fields_of(Part).items() if not field.owned):
                setattr(part, name, owned[name])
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
        plant.entries = plant.tables = plant.is_held = np.zeros(len(models))
        activity = plant.activity
        activity.is_running = activity.steps = activity.times_seen = np.zeros(len(models))
        plan = self.system.plan
        plant.can_rewind = not plan.obstacles
        iterated = {name for block in plan.blocks if block.iterates for name in block.models}
        cyclic = {name for cycle in plan.cycles for name in cycle}
        for member in self.members:
            member.model.is_in_cycle = member.model.name in cyclic
            is_repeated = plant.can_rewind or member.model.name in iterated
            member.model.steps_once = member.step is not None or not is_repeated
        looped = {port.model.name for loop in plan.algebraic_loops for port in loop}
        for model in models:
            may_commit = not (model.steps_once or model.name in looped)
            model.is_committed = model.capabilities.commits_steps and may_commit
        self.master.committers = np.flatnonzero([model.is_committed for model in models])
        ends = [(i, m._slots[name]) for i, m in enumerate(models) for name in m.fields_of(Ending)]
        self.master.ending_models, self.master.ending_slots = np.reshape(ends, (-1, 2)).T
        self.master.beginners = np.flatnonzero([model.overrides("begin") for model in models])
        stepping = [member.model for member in self.members if member.step is None]
        self.master.may_cut_steps = (
            plant.can_rewind
            and not any(model.capabilities.needs_equal_steps for model in stepping)
            # Saving an FMU's state before each step would cost an explicit run much of its speed.
            and (bool(iterated) or self.system.run.coupling is None)
        )
        plant.keep_own_state = np.flatnonzero(
            [
                (not member.model.compiled or member.model.capabilities.saves_in_kernel)
                and member.step is None
                and member.model.name not in self.system.plan.obstacles
                for member in self.members
            ]
        )

    def _add_groups(self) -> None:
        stepper, groups = self.master.stepper, self.system.plan.groups
        self._groups = [
            GroupLayout(group, self.members, self.position[group.name], self.arena, stepper.wires)
            for group in groups
        ]
        for layout in self._groups:
            layout.lay_out(self.links, self._wiring.takers)
        stepper.plant.is_joined = self._wiring.group_numbers >= 0

    def _add_slow_models(self) -> None:
        wiring = self._wiring
        for index, member in enumerate(self.members):
            if member.step is not None:
                slow_model = SlowModel().named(member.model.name)
                slow_model.model, slow_model.period = index, _period(member.step)
                slow_model.first_entry, slow_model.last_entry = self.accounts.entries_of(
                    member.model
                )
                slow_model.flows_out = np.flatnonzero((wiring.givers == index) & wiring.is_flow)
                first, last = self.arena.span(member.model, Role.INPUT, Role.INPUT)
                slow_model.intake = np.zeros(last - first)
                self.master.stepper.multirate.slow_models.append(slow_model)

    def _add_events(self) -> None:
        events, models = self.master.events, self.models
        # A crossing cannot be told more finely than the iteration solves the step.
        events.precision = max(PRECISION, self.system.run.iteration_tolerance)
        is_controlled = not self.master.fixed_step
        events.timed_models = np.flatnonzero(
            [
                model.overrides("next_event") or (is_controlled and model.overrides("step_limit"))
                for model in models
            ]
        )
        updating = [model for model in models if model.overrides("update")]
        late = [model.name for model in updating if model.capabilities.needs_fresh_inputs]
        early = [model.name for model in updating if not model.capabilities.needs_fresh_inputs]
        late = order_of_updates(self.system.members, self.system.links, late)
        events.updating_models = np.array([self.position[name] for name in (*early, *late)])
        events.first_late = len(early)
        events.output_slots = np.array(
            [self.arena.span(model, Role.OUTPUT, Role.OUTPUT)[0] for model in models]
        )
        margins = [port for port in self.ports if is_margin(port)]
        events.crossings = np.array([slot for port in margins for slot in port.slots])
        events.spans = np.zeros(len(events.crossings))

    def _add_statistics(self, channels: Channels, recorded: list[Port]) -> None:
        statistics = self.system.statistics
        self.summarised = [port for port, _ in statistics] + [p for p in recorded if p.is_number]
        numbers = [channels.number(port, port.slot) for port in self.summarised]
        self.master.statistics.allocate(numbers, [limit for _, limit in statistics])

    def _add_interpolant(self, channels: Channels) -> None:
        interpolant, wiring = self.master.interpolant, self._wiring
        wires = self.master.stepper.wires
        self._is_explicit = (wires.is_guessed & ~wiring.from_slow_model & ~wires.is_iterated).any()
        is_corrected = (wiring.from_slow_model & wiring.is_flow).any()
        interpolant.follows_means = not (self._is_explicit or is_corrected)
        traced = []
        if self.master.fixed_step:
            groups = {group.name: group.models for group in self.system.plan.groups}
            for index, member in enumerate(self.members):
                model, is_joined = member.model, self._wiring.group_numbers[index] >= 0
                if isinstance(model, Ode) and member.step is None and not is_joined:
                    start = self.arena.span(model, Role.OUTPUT, Role.OUTPUT)[0]
                    if model.name in groups:
                        start = int(self.master.stepper.plant.first_slots[index + 1])
                    traced.append(
                        (model.substep_trace, groups.get(model.name, (model.name,)), start)
                    )
        else:
            interpolant.errors = np.zeros(self.arena.plane_size)
        channels.lay_out(interpolant, traced)

    def _add_recorder(self) -> None:
        run, recorder = self.system.run, self.master.recorder
        self.series = [port for port in self.system.recorded if not port.declaration.is_array]
        self.fields = [port for port in self.system.recorded if port.declaration.is_array]
        _fill_track(recorder.scalars, self.series, run.record_every)
        recorder.jumps = recorder.before_event = np.zeros(len(self.series))
        recorder.marks_jumps = not (self.master.fixed_step or run.record_every)
        if self.fields:
            _fill_track(recorder.arrays, self.fields, run.record_fields_every)
            if run.record_fields_every is None:
                recorder.arrays.period = max(_period(self.duration / _DEFAULT_FRAMES), 1.0)

    def _add_step_control(self) -> None:
        master, control, wires = self.master, self.master.control, self.master.stepper.wires
        macro_step = master.stepper.plant.conditions.macro_step
        orders = [member.model.order for member in self.members if member.step is None]
        control.order = 1 if self._is_explicit else min([3, *orders])
        control.tolerance = self.system.plan.tolerance or 0.0
        run = self.system.run
        is_given = "iteration_tolerance" in run.given
        control.iteration_tolerance = run.iteration_tolerance if is_given else math.inf
        control.shortest = max(4.0, 1e-12 * _period(self.duration))
        control.length = control.length_after_jump = max(2 * _period(macro_step), control.shortest)
        control.longest = max(_period(self.duration / _MIN_DOUBLED_STEPS), control.length)
        control.usual_length, control.max_step = control.length, _period(run.max_step) or math.inf
        negligible = 1e-2 * control.tolerance * control.longest or master.fixed_step / _MAX_CUTS
        master.stepper.coupling.negligible_step = max(negligible, 2.0) / TICKS_PER_SECOND
        keepers = master.stepper.plant.keep_own_state
        control.python_models = np.array([i for i in keepers if not self.models[i].compiled])
        signals = {port.model.name: number for number, port in enumerate(self.signals)}
        names = (self.models[index].name for index in control.python_models)
        control.python_signals = np.array([signals.get(name, 0) for name in names])
        control.noise = np.zeros(len(self.signals))
        conditions = master.stepper.plant.conditions
        conditions.run_tolerance = control.tolerance
        conditions.shortest_step = control.shortest / TICKS_PER_SECOND
        control.coarse_ends = control.coarse_means = np.zeros(len(self.links))
        master.needs_scales = bool(
            control.tolerance
            or len(wires.iterated)
            or len(master.events.crossings)
            or master.stepper.has_algebraic_loops
            or any(model.capabilities.reads_scales for model in self.models)
        )

    def _tell_of_rollbacks(self) -> None:
        master, run = self.master, self.system.run
        conditions = master.stepper.plant.conditions
        conditions.returns_far = not master.fixed_step or master.starts_steady
        conditions.returns_to_start = bool(
            master.may_cut_steps
            or len(master.events.crossings) + len(master.committers)
            or len(master.stepper.wires.iterated)
            or run.record_every
            or run.record_fields_every
        )
        if run.stop is not None and not master.starts_steady:
            conditions.stop_time = run.stop

    def _add_steady_solver(self) -> None:
        steady, stepper = self.master.steady, self.master.stepper
        blocks, macro_step = stepper.coupling.blocks, stepper.plant.conditions.macro_step
        steady.solves_directly = not stepper.wires.is_tear.any() and all(
            model.compiled and model.settles_at_once for model in self.models
        )
        steady.longest, steady.max_steps = math.inf, 300
        if not all(model.settles_at_any_step for model in self.models):
            steady.longest, steady.max_steps = _MAX_INNER_STEPS * macro_step, 2000
        if any(len(block.algebraic.tears) and not block.can_rewind for block in blocks):
            steady.longest, steady.max_steps = macro_step, 2000 * _MAX_INNER_STEPS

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
    is_discrete = [port.declaration.is_discrete for port in ports]
    track.is_discrete = np.repeat(is_discrete, [port.size for port in ports])
    track.period, track.is_exact = _period(every), every is not None
    width = len(track.slots) + 1
    track.rows = np.zeros(width * max(1, _TRACK_WORDS // width))
