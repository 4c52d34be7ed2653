"""Integrates a Model Exchange FMU: in a trial step, or marching on with each substep completed."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.base.errors import ModelError
from cosim.fmi.exchange_equations import ExchangeEquations
from cosim.fmi.window import Window
from cosim.kernel.variables import RELATIVE_FLOOR, TEMPERATURE_FLOOR, KeptArray, Variable
from cosim.model import Data, DataArray, MemoryArray, Ode, Parameter, Part, Work, WorkArray
from cosim.model.capabilities import Capabilities
from cosim.model.model import Model
from cosim.numerics.vectors import copy, dot, fill

_MAX_SUBSTEPS = 1_000_000
TICK = 1e-9  # s
_USUAL_TOLERANCE = 1e-4  # for a run that has none
_LINE_SHARE, _FINEST_LINES = 0.02, 1e-8  # of the tolerance, for straight lines through a history
_SWINGS = 32.0  # the room in a history, in about a third of the time constants that it can hold


class ExchangeIntegrator(ExchangeEquations):
    capabilities = Capabilities(reads_scales=True, outputs_hold_state=False)
    can_roll_back = True

    accuracy = Parameter(
        "1",
        "The solver's tolerance relative to each state's range, in a run with no tolerance",
        default=1e-8,
        at_least=1e-13,
        at_most=0.1,
    )

    window = Part(Window, from_scenario=False)
    has_history = Data(bool)
    has_ring_buffer = Data(bool)
    input_floors = DataArray()  # the least scale of each
    input_lows = KeptArray()
    input_highs = KeptArray()
    known_inputs = MemoryArray()  # at the end of the last step, or after the last event
    first_inputs = MemoryArray()  # of a step that waits to be committed
    input_means = MemoryArray()
    completed_outputs = KeptArray()  # at the last step that the master kept
    completed_states = KeptArray()
    completed_inputs = KeptArray()
    has_switched = WorkArray(np.bool_)  # for each indicator, in this step
    spare = WorkArray()
    is_integrating = Work(bool)
    reads_stages = Work(bool)  # the outputs, inside a substep
    has_parabolas = Work(bool)  # for the inputs' courses
    has_jacobian = Work(bool)

    def setup(self) -> None:
        super().setup()
        interface = self.fmi_interface
        stated = self.package.has_delays if self.history is None else self.history
        self.has_history = interface.needs_completed_step and stated is not False
        self.has_ring_buffer = self.has_history and self.description.is_from_openmodelica
        self.capabilities = replace(
            self.capabilities,
            saves_in_kernel=self.has_history and interface.saves_state,
            commits_steps=self.has_history and not interface.saves_state,
            why_no_rollback="the FMU may hold a history, and another model cannot roll back",
        )
        inputs, outputs = self.port_declarations()
        self.input_floors = np.array([_least_scale(one) for one in inputs])
        self.known_inputs = self.first_inputs = self.input_means = np.zeros(len(inputs))
        self.completed_inputs = np.zeros(len(inputs))
        self.input_lows, self.input_highs = np.full((len(inputs), 2), [math.inf, -math.inf]).T
        states = len(self.nominals)
        self.window.allocate(np.array([one.is_discrete for one in outputs]), states, len(inputs))
        self.completed_outputs, self.completed_states = np.zeros(len(outputs)), np.zeros(states)
        self.has_switched, self.spare = np.zeros(len(self.sides)), np.zeros(states)

    # From here on, the methods are compiled.

    def marches(self) -> bool:
        return self.is_committed or self.steps_once

    def run_tolerance(self) -> float:
        return self.conditions.run_tolerance or _USUAL_TOLERANCE

    def input_scale(self, index: int) -> float:
        low, high = self.input_lows[index], self.input_highs[index]
        is_temperature = self.input_floors[index] == TEMPERATURE_FLOOR
        least = max(
            self.input_floors[index], 0.0 if is_temperature else RELATIVE_FLOOR * max(high, -low)
        )
        return float(max(least, high - low))

    def widen_input_ranges(self) -> None:
        for index, value in enumerate(self.all_inputs):
            self.input_lows[index] = min(self.input_lows[index], value)
            self.input_highs[index] = max(self.input_highs[index], value)

    def widen_history(self, time: float) -> None:
        """Have OpenModelica make room for a long history now, and drop these points again.

        It scrambles its ring buffer if that grows once the oldest point has left it.
        """
        spacing = max(2e-10, 1e-15 * abs(time))
        for number in range(int(_SWINGS / math.sqrt(self.line_accuracy()))):
            self.place_at(time + number * spacing)
            self.fetch_outputs()

    def mark_history(self, time: float) -> None:
        """Leave a jump in the history that is too small to matter, where it has a kink.

        An FMU announces the time at which a jump comes out of a delay, but not a kink.
        """
        states = self.all_states
        copy(states, self.spare)
        for index, value in enumerate(self.spare):
            states[index] += 1e-9 * min(abs(self.nominals[index]), 1.0) + 1e-15 * abs(value)
        self.place_at(time)
        self.fetch_outputs()
        copy(self.spare, states)

    def show_margins(self) -> None:
        self.watch_discrete_inputs()
        for index, indicator in enumerate(self.indicators):
            self.margins[index] = 1.0 if self.is_committed else indicator

    def handle_event(self, time: float) -> None:
        self.derivatives(time)
        rates, before = self.rate.all_states, self.correction
        copy(rates, before)
        ExchangeEquations.handle_event(self, time)
        if not self.marches():
            return
        self.substep *= 1e-3  # no line through the outputs can be taken back
        self.read_rates()
        has_kink = False
        for index, rate in enumerate(rates):
            has_kink |= abs(rate - before[index]) > 1e-3 * max(abs(rate), abs(before[index]))
        if has_kink and self.has_history:
            self.mark_history(time)

    def take_trial(self, t: float, dt: float) -> None:
        start = self.own_time(t)
        self.has_switched[:] = False
        self.begin_integration(True)
        self.integrate_step(start, dt)
        self.move_inputs_to(1.0)
        self.read_results(start + dt)
        self.show_margins()
        for index in range(len(self.margins)):
            if self.has_switched[index]:  # even if it has switched back since
                self.margins[index] = -abs(self.margins[index])
        if start >= self.offset_time + self.fading_time or not dot(self.offsets, self.offsets):
            fill(self.offsets, 0.0)
            self.fading_time = max(dt, 0.5 * self.fading_time)

    def begin_integration(self, reads_stages: bool) -> None:
        self.is_integrating, self.reads_stages = True, reads_stages
        scales = self.scale.all_states
        for index, value in enumerate(self.all_states):
            if 0.0 < self.nominals[index] < 1.0:
                scales[index] = min(scales[index], max(abs(value), self.nominals[index]))

    def outputs(self, t: float) -> None:
        if self.reads_stages:
            self.place_at(t)
            self.fetch_outputs()
            self.read_indicators()
            self.show_margins()

    def is_checked(self) -> bool:
        return self.conditions.controlled and not (self.marches() or self.get_state)

    def inner_accuracy(self) -> float:
        tolerance = self.conditions.run_tolerance
        return max(0.01 * tolerance, 1e-13) if tolerance and not self.steps_once else self.accuracy

    def line_accuracy(self) -> float:
        return max(_LINE_SHARE * self.run_tolerance(), _FINEST_LINES)

    def begin_substep(self, t: float, weight: float) -> None:
        self.jacobian_is_old = self.has_jacobian
        if not self.has_jacobian:
            self.linearize(t)
        self.linear_system.factor(weight)
        self.factored_weight, self.has_jacobian = weight, True

    def move_inputs_to(self, fraction: float) -> None:
        Model.move_inputs_to(self, fraction)
        inputs, ends = self.all_inputs, self.rate.all_inputs
        for index in range(len(inputs)):
            if self.is_discrete[index]:
                inputs[index] = ends[index] if fraction == 1.0 else self.inputs_at_event[index]
            elif self.has_parabolas:
                line = ends[index] + (1.0 - fraction) * (self.first_inputs[index] - ends[index])
                inputs[index] = line + self.input_bend(index) * fraction * (1.0 - fraction)

    def input_bend(self, index: int) -> float:
        ends = self.first_inputs[index] + self.rate.all_inputs[index]
        return float(6.0 * self.input_means[index] - 3.0 * ends)

    def try_substep(self, t: float, dt: float, begin: float, end: float, is_warm: bool) -> float:
        """A history joins the completed steps by straight lines, so those must be close too."""
        error = Ode.try_substep(self, t, dt, begin, end, is_warm)
        if not (self.marches() or self.get_state) or error == math.inf:
            return error
        rates, h = self.rate.all_states, (end - begin) * dt
        for index in range(len(rates)):
            self.correction[index] = 0.125 * h * (rates[index] - self.stage_rates[index])
        bend = self.measure(self.correction, self.line_accuracy())
        for index in range(len(self.first_inputs) if self.has_parabolas else 0):
            gap = 0.25 * abs(self.input_bend(index)) * (end - begin) ** 2
            if not self.is_discrete[index]:
                bend = max(bend, gap / (self.line_accuracy() * self.input_scale(index)))
        return max(error, bend * math.sqrt(bend))

    def end_substep(self, t: float) -> None:
        any_switched = False
        for index, indicator in enumerate(self.indicators):
            self.has_switched[index] |= indicator <= 0.0
            any_switched |= self.has_switched[index]
        if self.get_state and not any_switched:
            self.complete(t)

    def march(self, t: float, dt: float, done: float, until: float, commits: bool) -> float:
        """Go from one fraction of a step to another, or to just past an event. Return how far.

        The outputs are read only where a step is completed, since OpenModelica adds to its history
        whenever they are read, and drops what is then too old.
        """
        start, window = t + self.clock_lead, self.window
        size, least = self.substep / dt if self.substep else 1.0, 1e-3 * (until - done)
        copy(self.all_states, self.first_states)
        for _ in range(_MAX_SUBSTEPS):
            end = done + (until - done) / max(1.0, np.ceil((until - done) / size - 0.05))
            end = until if end > until - 1e-14 else end
            error = self.try_substep(start, dt, done, end, False)
            growth = min(3.0, max(0.2, 0.85 / (error + 1e-9) ** (1.0 / 3.0)))
            size = max((end - done) * growth, size if end == until and growth > 1.0 else 0.0)
            if error > 1.0:
                copy(self.start_states, self.all_states)
                if size < 1e-14:
                    self.give_up_step()
                continue
            self.place_at(start + end * dt)
            has_switched = self.read_indicators()
            if has_switched:
                end = self.locate(start, dt, done, end)
            if commits:
                self.complete(start + end * dt)
                self.place_at(start + end * dt)
                self.fetch_outputs()
                scales = self.scale.all_outputs[len(self.margins) + 1 :]
                bend = window.add(t + end * dt, self.port_outputs(), scales) / self.line_accuracy()
                size = min(size, max(least, (end - done) * max(0.2, 0.9 / math.sqrt(bend + 1e-12))))
                self.substep, window.own_end = size * dt, self.completed_until
                self.wants_event |= has_switched
            done = end
            is_over = self.wants_event or window.is_full() or self.ends_at < math.inf
            if done == until or has_switched or (commits and is_over):
                return done
        raise ModelError("the FMU needs over a million inner steps in one macro step")

    def locate(self, start: float, dt: float, begin: float, end: float) -> float:
        """Shorten the last substep, by bisection, until it ends just past a switch."""
        low, precision = begin, max(1e-9 * (end - begin), max(0.1 * TICK, 1e-15 * abs(start)) / dt)
        while True:
            is_last = end - low <= precision
            trial = end if is_last else 0.5 * (low + end)
            copy(self.start_states, self.all_states)
            if Ode.try_substep(self, start, dt, begin, trial, False) == math.inf:
                self.give_up_step()
            self.place_at(start + trial * dt)
            if is_last:
                return end
            low, end = (low, trial) if self.read_indicators() else (trial, end)

    def march_through(self, t: float, dt: float) -> None:
        """Take a whole step. An event at its very end waits for the inputs of that instant."""
        outputs, done = self.port_outputs(), 0.0
        means = self.mean.all_outputs[len(self.margins) + 1 :]
        self.keep_input_ends()
        self.begin_integration(False)
        fill(means, 0.0)
        for _ in range(_MAX_SUBSTEPS):
            due = (self.time_event - self.clock_lead - t) / dt
            until, before = due if done < due < 1.0 - TICK / dt else 1.0, done
            if due > done:
                self.window.open(t + done * dt, outputs)
                done = self.march(t, dt, done, until, True)
                self.window.replay(t + before * dt, t + done * dt, outputs, means, done - before)
            if self.ends_at < math.inf:
                for index, value in enumerate(outputs):
                    means[index] += (1.0 - done) * value
            if done == 1.0 or self.ends_at < math.inf:
                self.move_inputs_to(1.0)
                self.read_indicators()
                self.show_margins()
                return
            if self.wants_event or done >= due:
                time = t + done * dt + self.clock_lead
                self.handle_event(
                    max(time, self.completed_until, min(self.time_event, time + TICK))
                )
                self.read_results(self.completed_until)
                self.window.forget_slopes()
        raise ModelError("the FMU switches without end")


def _least_scale(declared: Variable[Any]) -> float:
    unit = declared.parsed_unit
    return TEMPERATURE_FLOOR if unit and unit.in_kelvin else RELATIVE_FLOOR * declared.nominal
