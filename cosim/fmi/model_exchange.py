"""Integrates a Model Exchange FMU with CVODE.

The continuous states live in the buffer, and the FMU's events wait for `update`, after the master
has cut the step at them. So a step can be repeated even if the FMU cannot save its state. Only
where the master could not cut the step does the FMU handle its events inside it.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cosim.base.errors import InputError, ModelError
from cosim.fmi import fmu as shared
from cosim.fmi.batches import ContinuousState, port_for
from cosim.fmi.cvode import RATES, RESULTS_AT, ROOT_RETURN, ROOTS, STATES_AT, Cvode
from cosim.fmi.description import Description, Interface
from cosim.fmi.instance import DISCARD, OK
from cosim.kernel.compiler.entry import call_c
from cosim.kernel.structure import Role, Span
from cosim.kernel.variables import Crossing, CrossingArray
from cosim.model import Data, Memory, MemoryArray, Parameter, Part, Work, WorkArray
from cosim.model.capabilities import Capabilities
from cosim.numerics.vectors import copy

MAX_STATES = 5000
_MAX_EVENT_ROUNDS = 1000
_MAX_ROOTS = 100_000  # in one step
_JUST_ABOVE_ZERO = 1e-300


class ModelExchange(shared.Fmu):
    order = 3
    capabilities = Capabilities(reads_scales=True, outputs_hold_state=False)
    can_roll_back = True

    accuracy = Parameter(
        "1",
        "The solver's tolerance relative to each state's range, in a run with no tolerance",
        default=1e-8,
        at_least=1e-13,
        at_most=0.1,
    )
    # These two come first among the outputs.
    margins = CrossingArray("Each event indicator, signed so that it is positive until it switches")
    input_margin = Crossing("Negative once a discrete input has changed")

    all_states = Span(Role.STATE)
    cvode = Part(Cvode, from_scenario=False)
    set_time = Data(int)  # C functions
    set_states = Data(int)
    get_rates = Data(int)
    get_indicators = Data(int)
    complete_step = Data(int)

    sides = MemoryArray()  # +1 for an indicator above zero at the last event, or else -1
    inputs_at_event = MemoryArray()
    time_event = Memory(float, math.inf)  # on the FMU's clock
    completed_until = Memory(float, -math.inf)
    wants_event = Memory(bool)
    is_discrete = WorkArray(np.bool_)  # for each input
    has_switched = WorkArray(np.bool_)  # for each indicator, in this step
    step_start = Work(float)
    step_size = Work(float)
    answers = WorkArray(np.int32)

    def interface_in(self, description: Description) -> Interface | None:
        return description.model_exchange

    def setup(self) -> None:
        super().setup()
        description, shape = self.description, self.given_values.shape
        states = [state for state in description.states for _ in range(math.prod(shape(state)))]
        if len(states) > MAX_STATES:
            raise InputError(f'has over {MAX_STATES} states. Use "co-simulation".', place="path")
        self.variables += [port_for(state, ContinuousState) for state in states]
        count = description.event_indicator_count
        if self.version == 3:
            count = sum(math.prod(shape(one)) for one in description.event_indicators)
        self.margins = self.sides = self.has_switched = np.ones(count)
        self.cvode.allocate(len(states), count)
        self.is_discrete = self.inputs_at_event = np.ones(self.input_count)
        for batch in self.input_batches:
            self.is_discrete[batch.first : batch.first + batch.count] = not batch.is_continuous
        self.answers = np.zeros(2)

    def open(self) -> None:
        super().open()
        self.set_time = self.required("SetTime")
        self.set_states = self.required("SetContinuousStates")
        rates = "GetDerivatives" if self.version == 2 else "GetContinuousStateDerivatives"
        self.get_rates = self.required(rates)
        self.get_indicators = self.required("GetEventIndicators")
        if self.fmi_interface.needs_completed_step:
            self.complete_step = self.required("CompletedIntegratorStep")
        if len(self.cvode.states):
            self.cvode.open(self)

    def close(self) -> None:
        with self.cvode.resources:
            super().close()

    def failure_notes(self) -> str:
        flag = self.cvode.last_flag
        return (f"CVODE's flag is {flag}. " if flag < 0 else "") + super().failure_notes()

    def leave_initialization(self) -> None:
        super().leave_initialization()
        self._iterate_event()

    def answer_own_request(self, t: float) -> None:
        """Handle an event. The FMU already has the time, the states and the continuous inputs."""
        self.fmu.call("EnterEventMode")
        for batch in self.input_batches:
            batch.pack(self.all_inputs)
            if (status := batch.call(self.handle)) >= DISCARD:
                self.fmu.take_status(status)
                raise ModelError(self.fmu.returned(f"Set{batch.kind}", status))
        self.exchange_texts(sends=True)
        self._iterate_event()

    def _iterate_event(self) -> None:
        for _ in range(_MAX_EVENT_ROUNDS):
            # Needs another round, terminate, nominals changed, states changed, has a time event
            flags, time = self._update_discrete_states()
            self.wants_to_stop |= bool(flags[1])
            if flags[1] or not flags[0]:
                break
        else:
            raise ModelError("its discrete states do not settle")
        self.time_event = time if flags[4] else math.inf
        self.fmu.call("EnterContinuousTimeMode")
        if len(self.all_states):
            self.fmu.call("GetContinuousStates", self.all_states, len(self.all_states))

    def _update_discrete_states(self) -> tuple[Any, float]:
        if self.version == 2:
            info = np.zeros(4)  # five ints, then a double
            self.fmu.call("NewDiscreteStates", info)
            return info.view(np.int32)[:5], float(info[3])
        flags, time = np.zeros(5, np.uint8), np.zeros(1)
        self.fmu.call("UpdateDiscreteStates", *(flags[index:] for index in range(5)), time)
        return flags, float(time[0])

    # From here on, the methods are compiled.

    def port_outputs(self) -> Any:
        return self.all_outputs[len(self.margins) + 1 :]

    def place_at(self, time: float, states: Any) -> None:
        """Give the FMU a time, states (an array or an address) and the continuous inputs."""
        self.require_sound()
        self.check(shared.SET_TIME, call_c(self.set_time, self.handle, time))
        if len(self.all_states):
            status = call_c(self.set_states, self.handle, states, len(self.all_states))
            self.check(shared.SET_STATES, status)
        self.send_inputs(False)

    def own_time(self, t: float) -> float:
        """Return the FMU's clock, which rounding must not set back past what it has seen."""
        return max(t + self.clock_lead, self.completed_until)

    def evaluate(self, t: float) -> None:
        if self.is_running:
            self.place_at(self.own_time(t), self.all_states)
            self.read_results()
        else:
            self.require_sound()
            self.send_inputs(True)
            self.fetch_outputs()

    def read_indicators(self, results: Any) -> None:
        if len(self.margins):
            status = call_c(self.get_indicators, self.handle, results, len(self.margins))
            self.check(shared.INDICATORS, status)

    def read_results(self) -> None:
        # Outputs first: once OpenModelica has given indicators, it takes stale outputs as current.
        self.fetch_outputs()
        margins = self.margins
        self.read_indicators(margins)
        for index in range(len(margins)):
            is_above = self.sides[index] > 0.0
            margins[index] = margins[index] if is_above else _JUST_ABOVE_ZERO - margins[index]
        self.input_margin = 1.0
        for index, value in enumerate(self.all_inputs):
            if self.is_discrete[index] and value != self.inputs_at_event[index]:
                self.input_margin = -1.0

    def begin(self, t: float) -> None:
        self.ask_python(shared.LEAVE_INITIALIZATION, t)
        self.is_running = True
        self.after_event(t)
        self.evaluate(t)

    def after_event(self, time: float) -> None:
        self.read_indicators(self.sides)
        for index in range(len(self.sides)):
            self.sides[index] = 1.0 if self.sides[index] > 0.0 else -1.0
        copy(self.all_inputs, self.inputs_at_event)
        self.completed_until, self.wants_event = time, False

    def complete(self, time: float) -> None:
        """Tell the FMU that it will never be set back before this time."""
        self.place_at(time, self.all_states)
        if self.complete_step and time > self.completed_until:
            self.answers[:] = 0
            status = call_c(self.complete_step, self.handle, False, self.answers, self.answers[1:])
            self.check(shared.COMPLETED, status)
            self.wants_event |= self.answers[0] != 0
            self.wants_to_stop |= self.answers[1] != 0
        self.completed_until = time

    def handle_event(self, time: float) -> None:
        self.complete(time)
        self.ask_python(shared.OWN_REQUEST, time)
        self.after_event(time)

    def update(self, t: float) -> None:
        if not self.is_running:
            return
        self.evaluate(t)
        is_due = (
            self.wants_event or self.input_margin < 0.0 or t >= self.time_event - self.clock_lead
        )
        for margin in self.margins:
            is_due |= margin <= 0.0
        if is_due:
            self.handle_event(max(self.own_time(t), min(self.time_event, self.own_time(t) + 1e-9)))

    def next_event(self, t: float) -> float:
        """The master asks this after every step that it keeps."""
        if self.complete_step:
            self.complete(self.own_time(t))
        soon = t + max(1e-9, 1e-15 * abs(t))
        return soon if self.wants_event else max(self.time_event - self.clock_lead, soon)

    def advance(self, t: float, dt: float) -> None:
        # Radau's rule, at a third of the step and at its end, gives the means.
        self.require_willing()
        outputs, means = self.all_outputs, self.mean.all_outputs
        self.step_start, self.step_size = self.own_time(t), dt
        self.has_switched[:] = False
        self.keep_input_ends()
        end = self.step_start + dt
        self.restart_solver(self.step_start, end)
        self.integrate(self.step_start, self.step_start + dt / 3.0, end)
        self.fetch_outputs()
        copy(outputs, means)
        self.integrate(self.step_start + dt / 3.0, end, end)
        self.move_inputs_to(1.0)
        self.read_results()
        for index in range(len(self.margins)):
            if self.has_switched[index]:  # even if it has switched back since
                self.margins[index] = -abs(self.margins[index])
        for index in range(len(outputs)):
            means[index] += 0.25 * (outputs[index] - means[index])

    def restart_solver(self, time: float, end: float) -> None:
        cvode, states, scales = self.cvode, self.all_states, self.scale.all_states
        if len(states):
            conditions = self.conditions
            # CVODE bounds each of its own steps' errors, and they add up.
            tolerance = (
                max(0.01 * conditions.tolerance, 1e-13) if conditions.controlled else self.accuracy
            )
            for index in range(len(states)):
                cvode.states[index] = states[index]
                cvode.tolerances[index] = tolerance * scales[index]
            cvode.restart(time, end, max(1e-3 * tolerance, 1e-14))

    def integrate(self, time: float, until: float, end: float) -> None:
        """Bring the states and the FMU to `until`."""
        for _ in range(_MAX_ROOTS):
            is_root = False
            if len(self.all_states) and end - time > 1e-14 * abs(end) and until > time:
                flag = self.cvode.integrate(until)
                self.require_sound()
                if flag < 0:
                    self.conditions.may_retry = True
                    raise ModelError("CVODE could not integrate the FMU's equations")
                copy(self.cvode.states, self.all_states)
                is_root = flag == ROOT_RETURN
            time = self.cvode.reached[0] if is_root else until
            self.move_inputs_to(self.fraction(time))
            self.place_at(time, self.all_states)
            if not is_root:
                return
            if self.steps_once:
                self.handle_event(time)
                self.restart_solver(time, end)
            else:
                for index, root in enumerate(self.cvode.roots):
                    self.has_switched[index] |= root * self.sides[index] < 0.0
        raise ModelError("the FMU switches without end")

    def fraction(self, time: float) -> float:
        return min((time - self.step_start) / self.step_size, 1.0)

    def other_operation(self, operation: int, t: float) -> None:
        if operation not in (RATES, ROOTS):
            return
        link = self.cvode.link
        self.status = OK if self.status == DISCARD else self.status
        self.move_inputs_to(self.fraction(t))
        self.place_at(t, link[STATES_AT])
        if operation == ROOTS:
            self.read_indicators(self.cvode.indicators)
            self.cvode.answer_roots()
        else:
            status = call_c(self.get_rates, self.handle, link[RESULTS_AT], len(self.all_states))
            self.check(shared.DERIVATIVES, status)
