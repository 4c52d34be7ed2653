"""Steps a Co-Simulation FMU by calling its C functions from the compiled loop."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cosim.base.errors import ModelError
from cosim.fmi.description import Description, Interface
from cosim.fmi.fmu import DO_STEP, GET, LEAVE_INITIALIZATION, OWN_REQUEST, SET, Fmu
from cosim.fmi.instance import DISCARD, OK
from cosim.kernel.compiler.entry import call_c
from cosim.model import Data, DataArray, Memory, MemoryArray, Model, Work, WorkArray
from cosim.model.model import STEP

_TERMINATED, _LAST_SUCCESSFUL_TIME = 3, 2  # kinds of status in FMI 2
_MAX_IDLE_RETURNS = 100


class CoSimulation(Fmu):
    """An FMU holds its inputs over a step. Where they change, it takes two half steps: one with
    the inputs of the start, and one with those of the end. That has their mean, leaves outputs
    that feed through right at the end, and so is of second order.
    """

    do_step = Data(int)
    has_event_mode = Data(bool)
    discrete_inputs = DataArray(np.int64)
    equal_steps = Data(bool)
    inner_step = Data(float)  # s, or 0
    feeds_through = Data(bool)
    is_plain = Data(bool)  # FMI 2, with any step, and with only continuous real ports
    first_step = Memory(float)
    start_inputs = MemoryArray()  # the discrete ones
    inputs_at_event = MemoryArray()
    takes_halves = Work(bool)
    flags = WorkArray(np.uint8)  # FMI 3: event handling needed, terminate, early return
    reached = WorkArray()

    def interface_in(self, description: Description) -> Interface | None:
        return description.co_simulation

    def setup(self) -> None:
        super().setup()
        fmi_interface = self.fmi_interface
        self.can_roll_back = fmi_interface.saves_state
        self.equal_steps = not fmi_interface.variable_step
        other_way = ', though it could as interface = "model-exchange"'
        self.capabilities = replace(
            self.capabilities,
            saves_in_kernel=fmi_interface.saves_state,
            why_no_rollback="the FMU cannot save its state"
            + (other_way if self.description.model_exchange else ""),
            has_feedthrough=False,  # FMI forbids a get after a set with no step in between
            needs_equal_steps=not fmi_interface.variable_step,
            step_unit=fmi_interface.fixed_internal_step,
        )
        self.inner_step = fmi_interface.fixed_internal_step or 0.0
        self.order = 2 if fmi_interface.variable_step else 1
        outputs = [v for v in self.description.variables.values() if v.causality == "output"]
        self.feeds_through = any(output.depends_on != () for output in outputs)
        self.has_event_mode = fmi_interface.has_event_mode
        self.discrete_inputs = np.flatnonzero([d.is_discrete for d in self.port_declarations()[0]])
        self.start_inputs = np.zeros(len(self.discrete_inputs))
        self.inputs_at_event = np.zeros(self.input_count * self.has_event_mode)
        self.flags, self.reached = np.zeros(3), np.zeros(1)
        is_special = self.converts or self.equal_steps or len(self.discrete_inputs)
        self.is_plain = self.version == 2 and not is_special

    def open(self) -> None:
        super().open()
        self.do_step = self.required("DoStep")

    def leave_initialization(self, t: float) -> None:
        super().leave_initialization(t)
        if self.has_event_mode:
            self._finish_event(t)

    def answer_own_request(self, t: float) -> None:
        """In FMI 3, handle an event. In FMI 2, ask why the FMU has discarded a step."""
        if self.version == 3:
            self.fmu.call("EnterEventMode")
            self.send_inputs_from_python()
            self._finish_event(t)
            return
        terminated, self.reached[0] = np.zeros(1, np.int32), (t + self.clock_lead) / self.time_unit
        if address := self.fmu.address("GetBooleanStatus"):
            call_c(address, self.handle, _TERMINATED, terminated)
        if terminated[0]:
            if address := self.fmu.address("GetRealStatus"):
                call_c(address, self.handle, _LAST_SUCCESSFUL_TIME, self.reached)
            self.ends_at = self.reached[0] * self.time_unit - self.clock_lead

    def _finish_event(self, t: float) -> None:
        self.settle_discrete_states(t)
        self.inputs_at_event = self.all_inputs
        if self.ends_at == math.inf:
            self.fmu.call("EnterStepMode")

    # From here on, the methods are compiled.

    def evaluate(self, t: float) -> None:
        self.keep_start_inputs()
        if not self.is_running:
            self.require_sound()
            self.send_inputs(True)
            self.fetch_outputs()

    def keep_start_inputs(self) -> None:
        for number, index in enumerate(self.discrete_inputs):
            self.start_inputs[number] = self.all_inputs[index]

    def begin(self, t: float) -> None:
        self.ask_python(LEAVE_INITIALIZATION, t)
        self.is_running = True
        self.fetch_outputs()

    def dispatch(self, operation: int, t: float, dt: float) -> None:
        if operation == STEP and self.is_plain and self.is_held():
            self.advance_plainly(t, dt)
        else:
            Fmu.dispatch(self, operation, t, dt)

    def is_held(self) -> bool:
        """Say whether this step needs no halves, and the FMU is fit to take it."""
        is_fit = self.status == OK and self.ends_at == math.inf and not self.takes_halves
        return is_fit and not self.inputs_vary()

    def inputs_vary(self) -> bool:
        inputs, means = self.all_inputs, self.mean.all_inputs
        for index in range(len(inputs)):  # noqa: SIM110 (compiled code has no generators)
            if inputs[index] != means[index]:
                return True
        return False

    def advance_plainly(self, t: float, dt: float) -> None:
        """Do what `advance` comes to for most FMUs under explicit coupling, at half its cost."""
        outputs, means, handle = self.all_outputs, self.mean.all_outputs, self.handle
        for index in range(len(outputs)):
            means[index] = outputs[index]
        for batch in self.input_batches:
            self.check(SET, batch.call(handle))
        self.step_fmi2(t + self.clock_lead, dt, self.never_returns(True))
        for batch in self.output_batches:
            self.check(GET, batch.call(handle))
        for index in range(len(outputs)):
            means[index] += 0.5 * (outputs[index] - means[index])

    def advance(self, t: float, dt: float) -> None:
        self.require_sound()
        varies = self.inputs_vary()
        outputs, means = self.all_outputs, self.mean.all_outputs
        for index in range(len(outputs)):
            means[index] = outputs[index]
        if self.equal_steps:
            self.require_equal(dt)
        # An iteration converges only if each of its sweeps steps in the same way.
        self.takes_halves = varies or (self.takes_halves and self.conditions.repeating)
        if self.takes_halves:
            self.step_through_course(t + self.clock_lead, dt)
        else:
            self.step_held(t + self.clock_lead, dt, True)
        self.keep_start_inputs()
        self.fetch_outputs()
        for index in range(len(outputs)):
            means[index] += 0.5 * (outputs[index] - means[index])

    def require_equal(self, dt: float) -> None:
        self.first_step = self.first_step or dt
        if abs(dt - self.first_step) > 2e-9:
            raise ModelError("the FMU takes only equal steps, and this one differs")

    def move_inputs_to(self, fraction: float) -> None:
        """A discrete input has its old value or its new one, and none in between."""
        Model.move_inputs_to(self, fraction)
        for number, index in enumerate(self.discrete_inputs):
            end = self.rate.all_inputs[index]
            is_new = fraction == 1.0 or self.mean.all_inputs[index] == end
            self.all_inputs[index] = end if is_new else self.start_inputs[number]

    def step_through_course(self, t: float, dt: float) -> None:
        inner_steps = 0.5 * dt / self.inner_step if self.inner_step else 1.0
        is_whole = inner_steps > 100.0 or abs(inner_steps - np.rint(inner_steps)) < 1e-6
        self.keep_input_ends()
        if self.equal_steps or not is_whole:
            self.move_inputs_to(1.0 if self.feeds_through else 0.5)
            self.step_held(t, dt, True)
            self.move_inputs_to(1.0)
        else:
            self.move_inputs_to(0.0)
            self.step_held(t, 0.5 * dt, True)
            self.move_inputs_to(1.0)
            self.step_held(t + 0.5 * dt, 0.5 * dt, False)

    def step_held(self, t: float, dt: float, is_first: bool) -> None:
        """`is_first` says that `t` is the macro step's start."""
        if self.has_event_mode and self.ends_at == math.inf:
            for index in self.discrete_inputs:
                if self.all_inputs[index] != self.inputs_at_event[index]:
                    self.ask_python(OWN_REQUEST, t - self.clock_lead)
        if self.ends_at < math.inf:
            return
        self.send_inputs(not self.has_event_mode)
        if self.version == 3:
            self.step_fmi3(t / self.time_unit, dt / self.time_unit, self.never_returns(is_first))
        else:
            self.step_fmi2(t, dt, self.never_returns(is_first))

    def never_returns(self, is_first: bool) -> bool:
        """Say whether the FMU may forget all that lies before this step."""
        conditions = self.conditions
        returns = conditions.returns_far or conditions.is_settling
        returns |= conditions.returns_to_start and not (is_first or self.steps_once)
        return not (returns and self.get_state)

    def step_fmi2(self, t: float, dt: float, never_returns: bool) -> None:
        """This serves FMI 1 too."""
        unit = self.time_unit
        status = call_c(self.do_step, self.handle, t / unit, dt / unit, never_returns)
        if status == DISCARD:
            if self.version == 2:
                self.ask_python(OWN_REQUEST, t - self.clock_lead)
            if self.ends_at < math.inf:
                return
            self.conditions.may_retry = True
        self.check(DO_STEP, status)

    def step_fmi3(self, t: float, dt: float, never_returns: bool) -> None:
        flags, end, idle = self.flags, t + dt, 0
        while True:
            flags[:] = 0
            answers = flags, flags[1:], flags[2:], self.reached
            status = call_c(self.do_step, self.handle, t, dt, never_returns, *answers)
            self.conditions.may_retry |= status == DISCARD and not flags[1]
            self.check(DO_STEP, OK if status == DISCARD and flags[1] else status)
            reached = self.reached[0] if flags[1] or flags[2] else end
            if flags[1]:
                self.ends_at = reached * self.time_unit - self.clock_lead
            elif flags[0] and self.has_event_mode:
                self.ask_python(OWN_REQUEST, reached * self.time_unit - self.clock_lead)
            if self.ends_at < math.inf or reached >= end - 1e-12 * max(abs(end), 1.0):
                return
            idle = idle + 1 if reached <= t else 0
            if idle > _MAX_IDLE_RETURNS:
                raise ModelError("the FMU keeps returning early with no progress")
            t, dt = reached, end - reached
