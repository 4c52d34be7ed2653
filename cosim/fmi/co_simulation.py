"""Steps a Co-Simulation FMU by calling its C functions from the compiled loop."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cosim.base.errors import ModelError
from cosim.fmi.description import Description, Interface
from cosim.fmi.fmu import DO_STEP, GET_STATE, LEAVE_INITIALIZATION, OWN_REQUEST, SET_STATE, Fmu
from cosim.fmi.instance import DISCARD, FATAL, OK
from cosim.kernel.compiler.entry import call_c
from cosim.model import Data, Memory, Work, WorkArray
from cosim.model.model import RESTORE, SAVE

_TERMINATED, _LAST_SUCCESSFUL_TIME = 3, 2  # kinds of status in FMI 2
_MAX_IDLE_RETURNS = 100


class CoSimulation(Fmu):
    """An FMU holds its inputs over a step. Where they change, it takes two half steps: one with
    the inputs of the start, and one with those of the end. That has their mean, leaves outputs
    that feed through right at the end, and so is of second order.
    """

    do_step = Data(int)
    get_state = Data(int)
    set_state = Data(int)
    free_state = Data(int)
    equal_steps = Data(bool)
    inner_step = Data(float)  # s, or 0
    feeds_through = Data(bool)
    first_step = Memory(float)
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
        self.flags, self.reached = np.zeros(3), np.zeros(1)

    def open(self) -> None:
        super().open()
        self.do_step = self.required("DoStep")
        if self.fmi_interface.saves_state:
            self.get_state = self.required("GetFMUState")
            self.set_state = self.required("SetFMUState")
            self.free_state = self.required("FreeFMUState")

    def answer_own_request(self, t: float) -> None:
        """Ask an FMI 2 FMU why it discarded a step."""
        terminated = np.zeros(1, np.int32)
        call_c(self.fmu.address("GetBooleanStatus"), self.handle, _TERMINATED, terminated)
        self.wants_to_stop = bool(terminated[0])
        if self.wants_to_stop:
            self.reached[0] = t
            call_c(
                self.fmu.address("GetRealStatus"), self.handle, _LAST_SUCCESSFUL_TIME, self.reached
            )

    def evaluate(self, t: float) -> None:
        if not self.is_running:
            self.require_sound()
            self.send_inputs(True)
            self.fetch_outputs()

    def begin(self, t: float) -> None:
        self.ask_python(LEAVE_INITIALIZATION, t)
        self.is_running = True
        self.fetch_outputs()

    def advance(self, t: float, dt: float) -> None:
        self.require_willing()
        inputs, input_means = self.all_inputs, self.mean.all_inputs
        varies = False
        for index in range(len(inputs)):
            varies |= inputs[index] != input_means[index]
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
            self.step_held(t + self.clock_lead, dt)
        self.fetch_outputs()
        for index in range(len(outputs)):
            means[index] += 0.5 * (outputs[index] - means[index])

    def require_equal(self, dt: float) -> None:
        self.first_step = self.first_step or dt
        if abs(dt - self.first_step) > 2e-9:
            raise ModelError("the FMU takes only equal steps, and this one differs")

    def step_through_course(self, t: float, dt: float) -> None:
        inner_steps = 0.5 * dt / self.inner_step if self.inner_step else 1.0
        is_whole = inner_steps > 100.0 or abs(inner_steps - np.rint(inner_steps)) < 1e-6
        self.keep_input_ends()
        if self.equal_steps or not is_whole:
            self.move_inputs_to(1.0 if self.feeds_through else 0.5)
            self.step_held(t, dt)
            self.move_inputs_to(1.0)
        else:
            self.move_inputs_to(0.0)
            self.step_held(t, 0.5 * dt)
            self.move_inputs_to(1.0)
            self.require_willing()
            self.step_held(t + 0.5 * dt, 0.5 * dt)

    def step_held(self, t: float, dt: float) -> None:
        self.send_inputs(True)
        never_returns = not self.get_state
        if self.version == 3:
            self.step_fmi3(t, dt, never_returns)
            return
        status = call_c(self.do_step, self.handle, t, dt, never_returns)
        if status == DISCARD:
            self.ask_python(OWN_REQUEST, t)
            if self.wants_to_stop:
                self.require_whole_step(t + dt)
                return
            self.conditions.may_retry = True
        self.check(DO_STEP, status)

    def step_fmi3(self, t: float, dt: float, never_returns: bool) -> None:
        flags, end, idle = self.flags, t + dt, 0
        while True:
            flags[:] = 0
            answers = flags, flags[1:], flags[2:], self.reached
            status = call_c(self.do_step, self.handle, t, dt, never_returns, *answers)
            self.conditions.may_retry |= status == DISCARD
            self.check(DO_STEP, status)
            if flags[1]:
                self.wants_to_stop = True
                self.require_whole_step(end)
            if flags[1] or not flags[2] or _has_reached(self.reached[0], end):
                return
            idle = idle + 1 if self.reached[0] <= t else 0
            if idle > _MAX_IDLE_RETURNS:
                raise ModelError("the FMU keeps returning early with no progress")
            t, dt = self.reached[0], end - self.reached[0]

    def require_whole_step(self, end: float) -> None:
        """An FMU may ask to stop at the end of the last step, but not before."""
        if not _has_reached(self.reached[0], end):
            self.require_willing()

    def other_operation(self, operation: int, t: float) -> None:
        state = self.saved_states[int(t) :]
        if operation == SAVE:
            self.require_sound()
            # Not every FMU reuses the memory of a state that it is handed.
            if state[0]:
                call_c(self.free_state, self.handle, state)
                state[0] = 0
            self.check(GET_STATE, call_c(self.get_state, self.handle, state))
        elif operation == RESTORE and self.status != FATAL and state[0]:
            self.status = OK
            self.check(SET_STATE, call_c(self.set_state, self.handle, state[0]))


def _has_reached(time: float, end: float) -> bool:
    return time >= end - 1e-12 * max(abs(end), 1.0)
