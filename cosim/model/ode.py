"""Models given by their derivatives, and the implicit integrator that steps them.

The method is a four-stage ESDIRK of order 3: L-stable, so stiff parts neither ring nor limit the
step, and of stage order 2. Its third stage is a solution of order 2 at the step's end, which
gives the error estimate. The outputs' means use the same weights as the states, so whatever the
derivatives conserve, the step conserves.
See A. Kværnø, BIT Numerical Mathematics 44 (2004), 489-502.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError
from cosim.kernel.memory import size_of
from cosim.kernel.structure import Array, Part, Role, Span
from cosim.kernel.variables import Memory, Parameter, Work, WorkArray
from cosim.model.capabilities import Capabilities
from cosim.model.model import Kernel
from cosim.numerics.bits import magnitude_bits, magnitude_of
from cosim.numerics.sparse import SparseSystem
from cosim.numerics.trace import Trace
from cosim.numerics.vectors import add, copy, fill

_GAMMA = 0.43586652150845900  # the L-stable root of 6 g^3 - 18 g^2 + 9 g - 1
_A21 = (1.0 - 2.0 * _GAMMA) / (4.0 * _GAMMA)
_B1 = 1.0 / (12.0 * _GAMMA * (1.0 - 2.0 * _GAMMA))
_B2 = 0.5 - _GAMMA - 2.0 * _GAMMA * _B1
_TIMES = (0.0, 2.0 * _GAMMA, 1.0, 1.0)
_WEIGHTS = (1.0 - _B1 - _B2 - _GAMMA, _B1, _B2, _GAMMA)
_EARLIER_STAGES = (
    (0.0, 0.0, 0.0),
    (_GAMMA, 0.0, 0.0),
    (1.0 - _A21 - _GAMMA, _A21, 0.0),
    _WEIGHTS[:3],
)

_ROUNDING = 4e-16
_MAX_CORRECTIONS = 15
_MAX_STEADY_CORRECTIONS = 40
_MAX_SUBSTEPS = 1_000_000
_SHORTEST_SUBSTEP = 1e-14  # of the step
_PLANNED_SUBSTEPS = 1024
_MAX_DENSE_STATES = 2000
_FOR_EVER = 1e25  # s


def difference_step(value: float, scale: float) -> float:
    """Return how far to move a variable for a forward difference."""
    # One that has barely left zero must still move the rates past their rounding.
    return max(1e-8 * max(abs(value), scale), min(1e-3 * scale, 1e-11))


class Ode(Kernel):
    """A compiled model of ordinary differential equations. Write `derivatives`.

    Set `compiled = False` on the class to use any Python in it.
    """

    order = 3
    capabilities = Capabilities(reads_scales=True, outputs_hold_state=False)

    far_reaching_states: Sequence[int] = ()  # that act on all rates, beyond its Jacobian's pattern

    accuracy = Parameter(
        "1",
        "Error of an inner step relative to each state's range, in a run with no tolerance",
        default=1e-7,
        at_least=1e-13,
        at_most=0.1,
    )

    all_states = Span(Role.STATE_OUTPUT, Role.STATE)
    linear_system = Part(SparseSystem, from_scenario=False)
    substep_trace = Part(Trace, from_scenario=False)
    substep = Memory(float)  # s, the size that the last step suggests
    first_states = WorkArray()  # of the macro step
    start_states = WorkArray()  # of the substep
    known_part = WorkArray()  # of the stage in hand
    defect = WorkArray()
    correction = WorkArray()
    stage_states = WorkArray()
    stage_rates = WorkArray()
    substep_means = WorkArray()
    # An iteration between models converges only if each repeat takes the same substeps.
    planned_ends = WorkArray()
    planned_count = Work(int)
    factored_weight = Work(float)
    jacobian_is_old = Work(bool)  # it dates from an earlier substep

    def derivatives(self, t: float) -> None:
        """Set `self.rate` of every state. Outputs may be set here or in `outputs`."""
        raise NotImplementedError("this model has no derivatives method")

    def linearize(self, t: float) -> None:
        """Fill `self.linear_system.jacobian`, right after a call of `derivatives`.

        The default takes finite differences. A large model calls `self.linear_system.shape` in
        `setup` and writes its own; an approximate one only slows the solver.
        """
        states, rates, scales = self.all_states, self.rate.all_states, self.scale.all_states
        unperturbed, jacobian, size = self.correction, self.linear_system.jacobian, len(states)
        for row in range(size):
            unperturbed[row] = rates[row]
        for column in range(size):
            value = states[column]
            states[column] += difference_step(value, scales[column])
            change = states[column] - value
            self.derivatives(t)
            states[column] = value
            for row in range(size):
                jacobian[row * size + column] = (rates[row] - unperturbed[row]) / change
        self.derivatives(t)

    def prepare(self, keys: Mapping[str, Any], folder: Path) -> None:
        super().prepare(keys, folder)
        parts = [place.structure for place in self.walk()]
        size = size_of(parts, Role.STATE_OUTPUT, Role.STATE)
        if type(self).linearize is Ode.linearize:
            if size > _MAX_DENSE_STATES:
                raise InputError(f"a model of over {_MAX_DENSE_STATES} states needs `linearize`.")
            self.linear_system.shape(size, *np.divmod(np.arange(size * size), max(size, 1)))
        elif len(self.linear_system.diagonal) != size:
            raise InputError(f"setup must call linear_system.shape for all {size} states.")
        self.allocate_stages(size, size_of(parts, Role.OUTPUT, Role.STATE_OUTPUT))

    def allocate_stages(self, size: int, averaged: int) -> None:
        self.start_states = self.known_part = self.defect = self.correction = np.zeros(size)
        self.first_states = np.zeros(size)
        self.stage_states = self.stage_rates = np.zeros(3 * size)
        self.substep_means = np.zeros(averaged)
        self.planned_ends = np.zeros(_PLANNED_SUBSTEPS)

    def evaluate(self, t: float) -> None:
        self.derivatives(t)
        self.outputs(t)

    def advance(self, t: float, dt: float) -> None:
        self.integrate_step(t, dt)
        self.amend_means(t, dt)

    # A group of models is stepped by this class too, and replaces the next seven methods.
    def averaged_values(self) -> Array:
        return self.all_outputs

    def averaged_means(self) -> Array:
        return self.mean.all_outputs

    def inner_accuracy(self) -> float:
        return self.accuracy

    def begin_substep(self, t: float, weight: float) -> None:
        self.refactor(t, weight)

    def solve_correction(self, reduction: float) -> bool:
        return self.linear_system.solve(self.defect, self.correction, reduction)

    def may_leave_defect(self, corrections: int) -> bool:
        """Say whether small corrections end Newton's iteration, although its defect is large."""
        return True

    def give_up_step(self) -> None:
        raise ArithmeticError("its equations have no finite solution over this step")

    def is_checked(self) -> bool:
        """Say whether the master checks the step's error, so that one substep will do."""
        return self.conditions.controlled

    def end_substep(self, t: float) -> None:
        """Act on a substep that is kept."""

    def integrate_step(self, t: float, dt: float) -> None:
        controlled, means = self.is_checked(), self.averaged_means()
        planned = self.planned_count if self.conditions.repeating else 0
        is_warm = planned == 1
        self.keep_input_ends()
        fill(means, 0.0)
        self.substep_trace.clear()
        copy(self.all_states, self.first_states)
        done, taken = 0.0, 0
        size = 1.0 if controlled or self.substep == 0.0 else self.substep / dt
        for _ in range(_MAX_SUBSTEPS):
            if taken < planned:
                end = self.planned_ends[taken]
            else:
                end = done + (1.0 - done) / max(1.0, np.ceil((1.0 - done) / size - 0.05))
                end = 1.0 if end > 1.0 - _SHORTEST_SUBSTEP else end
            error = self.try_substep(t, dt, done, end, is_warm)
            size = (end - done) * min(5.0, max(0.2, 0.85 / (error + 1e-9) ** (1.0 / 3.0)))
            is_warm = False
            if error > (4.0 if taken < planned else 1.0):
                copy(self.start_states, self.all_states)
                planned = 0
                if size < _SHORTEST_SUBSTEP:
                    self.give_up_step()
                continue
            add(self.substep_means, end - done, means)
            if taken < _PLANNED_SUBSTEPS:
                self.planned_ends[taken] = end
            done, taken = end, taken + 1
            self.end_substep(t + end * dt)
            if end == 1.0:
                self.planned_count = min(taken, _PLANNED_SUBSTEPS)
                self.substep = size * dt
                return
            self.substep_trace.add(end, self.averaged_values())
        raise ArithmeticError(
            "it needs over a million inner steps in one macro step. Declare any switch as an event"
        )

    def try_substep(self, t: float, dt: float, begin: float, end: float, is_warm: bool) -> float:
        """Step between two fractions of the macro step. Return the error; 1 is just acceptable.

        A warm substep repeats the one before, and starts from its stages and its factors.
        """
        states, rates, start = self.all_states, self.rate.all_states, self.start_states
        size, h = len(states), (end - begin) * dt
        copy(states, start)
        self.move_inputs_to(begin)
        self.evaluate(t + begin * dt)
        if not is_warm:
            self.begin_substep(t + begin * dt, _GAMMA * h)
        copy(rates, self.stage_rates[:size])
        fill(self.substep_means, 0.0)
        add(self.averaged_values(), _WEIGHTS[0], self.substep_means)
        for stage in range(1, 4):
            fraction = end - (1.0 - _TIMES[stage]) * (end - begin)
            saved = self.stage_states[(stage - 1) * size : stage * size]
            copy(start, self.known_part)
            for earlier in range(stage):
                earlier_rates = self.stage_rates[earlier * size : (earlier + 1) * size]
                add(earlier_rates, h * _EARLIER_STAGES[stage][earlier], self.known_part)
            # The last stage starts from the one before it, which is at the same time.
            if is_warm and stage < 3:
                copy(saved, states)
            elif stage == 2:
                for index in range(size):
                    states[index] = start[index] + (states[index] - start[index]) / _TIMES[1]
            self.move_inputs_to(fraction)
            if not self.solve_stage(t + fraction * dt, stage == 3, _MAX_CORRECTIONS):
                return math.inf
            self.outputs(t + fraction * dt)
            add(self.averaged_values(), _WEIGHTS[stage], self.substep_means)
            copy(states, saved)
            if stage < 3:
                copy(rates, self.stage_rates[stage * size : (stage + 1) * size])
        self.absorb_defect()
        self.outputs(t + end * dt)
        if self.is_checked():
            return 0.0
        lower_order = self.stage_states[size : 2 * size]
        for index in range(size):
            self.correction[index] = states[index] - lower_order[index]
        return self.measure(self.correction, self.inner_accuracy())

    def settle(self, t: float, dt: float) -> None:
        """Take one backward Euler step, which is stable however long it is."""
        states = self.all_states
        copy(states, self.first_states)
        copy(states, self.known_part)
        if self.conditions.repeating:
            copy(self.stage_states[: len(states)], states)
        self.derivatives(t)
        if not self.conditions.repeating:
            self.refactor(t, min(dt, _FOR_EVER))
        if dt == math.inf and not self.linear_system.is_anchored(self.correction):
            raise ArithmeticError("its steady equations leave a state open")
        if not self.solve_stage(t, True, _MAX_STEADY_CORRECTIONS):
            self.give_up_step()
        copy(states, self.stage_states)
        self.outputs(t)

    def refactor(self, t: float, weight: float) -> None:
        self.linearize(t)
        self.linear_system.factor(weight)
        self.factored_weight = weight

    def solve_stage(self, t: float, has_rates: bool, max_corrections: int) -> bool:
        """Solve `states = known_part + factored_weight * rates` by Newton's method."""
        states, rates, known = self.all_states, self.rate.all_states, self.known_part
        weight, tolerance, defect = self.factored_weight, self.newton_tolerance(), self.defect
        previous = change = remaining = math.inf
        for corrections in range(max_corrections + 1):
            if corrections or not has_rates:
                self.derivatives(t)
            for index in range(len(states)):
                defect[index] = (known[index] - states[index]) + weight * rates[index]
            size = self.measure(defect, tolerance)
            # One correction is always made, or a small change of an input would have no effect.
            if corrections and (
                size <= 1.0 or (remaining <= 1.0 and self.may_leave_defect(corrections))
            ):
                return True
            if size == math.inf:
                return False
            if change > 0.4 * previous or (self.jacobian_is_old and corrections >= 2):
                self.refactor(t, weight)
            reduction = min(0.1, max(0.1 / (size + 1e-9), 1e-2))
            if not self.solve_correction(reduction):
                return False
            add(self.correction, 1.0, states)
            previous, change = change, self.measure(self.correction, tolerance)
            contraction = min(change / (previous + 1e-9), 0.5) if corrections else 0.5
            remaining = change * contraction / (1.0 - contraction)
        return False

    def newton_tolerance(self) -> float:
        asked = self.conditions.tolerance
        return asked if self.is_checked() else 0.01 * self.inner_accuracy()

    def absorb_defect(self) -> None:
        """Make the states equal the sum of their rates, so that they conserve to rounding.

        A very stiff state is left alone: its defect is magnified noise.
        """
        states, defect, scales = self.all_states, self.defect, self.scale.all_states
        start, tolerance = self.start_states, self.newton_tolerance()
        for index in range(len(states)):
            allowed = tolerance * max(scales[index], abs(states[index] - start[index]))
            absorbed = defect[index] if abs(defect[index]) <= allowed else 0.0
            states[index] += absorbed
            defect[index] -= absorbed
        self.absorb_rest(tolerance)

    def absorb_rest(self, tolerance: float) -> None:
        """A model that knows its capacities may spread what is left in `defect` over its states."""

    def measure(self, errors: Array, tolerance: float) -> float:
        """Return the largest error of any state over what the tolerance allows it."""
        states, start, scales = self.all_states, self.first_states, self.scale.all_states
        largest = 0
        for index in range(len(states)):
            scale = max(scales[index], abs(states[index] - start[index]))
            ratio = abs(errors[index]) / (tolerance * scale + _ROUNDING * abs(states[index]))
            largest = max(largest, magnitude_bits(ratio))
        return magnitude_of(largest)
