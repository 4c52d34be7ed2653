"""Integrates joined models as one system, by the method of a single `Ode`.

To the master it is one more model, which steps in place of its members. Its matrix has a row for
each state and for each input that other members feed, so that it is as sparse as the plant.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.kernel.structure import Array, Part
from cosim.kernel.variables import DataArray, Memory, MemoryArray, StateArray, Work, WorkArray
from cosim.master.loop.equations import Equations
from cosim.master.loop.jacobian import Jacobian
from cosim.master.loop.loops import LoopSolver
from cosim.master.loop.plant import LOOP_UNSOLVED, NO_SOLUTION
from cosim.model.model import AMEND_MEANS, SETTLE, STEP
from cosim.model.ode import Ode
from cosim.numerics.vectors import copy, fill

_PATIENCE = 4  # corrections, after which a defect is taken for the rounding of a very stiff state


class GroupSolver(Ode):
    equations = Part(Equations, from_scenario=False)
    jacobian = Part(Jacobian, from_scenario=False)
    loops = Part(LoopSolver, from_scenario=False)
    states = StateArray(None, hidden=True)  # copies of the members'
    state_slots = DataArray(np.uint32)
    state_rows = DataArray(np.uint32)  # in the matrix
    accuracy_slots = DataArray(np.int64)  # of the members' parameters
    amending_models = DataArray(np.int64)

    # The last step's end is the next one's start, unless something has happened in between.
    end_rates = MemoryArray()
    has_end_rates = Memory(bool)

    least_accuracy = Work(float)
    factored_version = Work(int, -1)  # of the Jacobian
    has_moved = Work(bool)  # a state, since the members were evaluated
    means = WorkArray()  # of the members' slots
    right = WorkArray()
    solution = WorkArray()

    def dispatch(self, operation: int, t: float, dt: float) -> None:
        if operation == STEP:
            self.gather(True)
            self.integrate_step(t, dt)
            self.scatter_means(t, dt)
            copy(self.rate.all_states, self.end_rates)
        self.has_end_rates = operation == STEP and len(self.equations.outer_wires) == 0
        if operation == SETTLE and dt < math.inf:
            self.gather(False)
            self.jacobian_is_old = self.conditions.repeating
            self.settle(t, dt)

    def gather(self, is_step: bool) -> None:
        plant = self.equations.plant
        states, scales = self.all_states, self.scale.all_states
        for index, slot in enumerate(self.state_slots):
            states[index], scales[index] = plant.memory[slot], plant.scale.memory[slot]
        self.least_accuracy = math.inf
        for slot in self.accuracy_slots:
            self.least_accuracy = min(self.least_accuracy, plant.memory[slot])
        self.equations.take_inputs(is_step)
        self.jacobian.return_to_kept()
        self.loops.begin()

    def scatter_means(self, t: float, dt: float) -> None:
        equations = self.equations
        copy(self.means, equations.plant.mean.memory[equations.first_slot() :])
        for model in self.amending_models:
            equations.call(model, AMEND_MEANS, t, dt)

    def update(self, t: float) -> None:
        """Having this makes the master call `dispatch` at every event."""

    def evaluate(self, t: float) -> None:
        if self.has_end_rates and self.jacobian.is_known:
            copy(self.end_rates, self.rate.all_states)
        else:
            self.derivatives(t)
        self.has_end_rates = False

    def derivatives(self, t: float) -> None:
        plant = self.equations.plant
        values, own_rates = plant.memory, plant.rate.memory
        states, rates, slots = self.all_states, self.rate.all_states, self.state_slots
        for index in range(len(slots)):
            values[slots[index]] = states[index]
        self.equations.evaluate(t)
        is_solved = self.loops.solve(t)
        for index in range(len(slots)):
            rates[index] = own_rates[slots[index]] if is_solved else math.nan
        self.has_moved = False

    def outputs(self, t: float) -> None:
        if self.has_moved:
            self.derivatives(t)

    def absorb_rest(self, tolerance: float) -> None:
        self.has_moved = True

    def keep_input_ends(self) -> None:
        """`gather` has done that."""

    def move_inputs_to(self, fraction: float) -> None:
        self.equations.move_inputs_to(fraction)

    def averaged_values(self) -> Array:
        first = self.equations.first_slot()
        return self.equations.plant.memory[first : first + len(self.means)]

    def averaged_means(self) -> Array:
        return self.means

    def inner_accuracy(self) -> float:
        return self.least_accuracy

    def begin_substep(self, t: float, weight: float) -> None:
        """Keep the Jacobian for as long as Newton's method does well with it."""
        self.jacobian_is_old = self.jacobian.is_known
        if not self.jacobian.is_known:
            self.refactor(t, weight)
        elif weight != self.factored_weight or self.jacobian.version != self.factored_version:
            self.factor(weight)

    def refactor(self, t: float, weight: float) -> None:
        self.jacobian.differentiate(t)
        self.jacobian_is_old = False
        self.factor(weight)

    def factor(self, weight: float) -> None:
        self.jacobian.factor(self.linear_system, weight)
        self.factored_weight, self.factored_version = weight, self.jacobian.version

    def solve_correction(self, reduction: float) -> bool:
        right, solution, rows = self.right, self.solution, self.state_rows
        fill(right, 0.0)
        for index in range(len(rows)):
            right[rows[index]] = self.defect[index]
        is_solved = self.linear_system.solve(right, solution, reduction)
        for index in range(len(rows)):
            self.correction[index] = solution[rows[index]]
        return is_solved

    def may_leave_defect(self, corrections: int) -> bool:
        """A defect is lost energy. An old Jacobian that is too stiff makes small corrections."""
        return corrections > _PATIENCE and not self.jacobian_is_old

    def give_up_step(self) -> None:
        """Blame a value that is not finite, a loop, or else the state that is farthest off."""
        equations, plant = self.equations, self.equations.plant
        if self.loops.unsolved_wire >= 0:
            plant.fail(LOOP_UNSOLVED, self.loops.unsolved_wire, self.loops.gap)
        elif plant.check_finite(equations.first_model, equations.last_model):
            worst, largest = 0, 0.0
            for index, scale in enumerate(self.scale.all_states):
                size = abs(self.defect[index]) + self.factored_weight * abs(self.rate.states[index])
                if not size / scale <= largest and largest < math.inf:
                    worst, largest = index, size / scale if size == size else math.inf
            plant.fail(NO_SOLUTION, self.state_slots[worst], 0.0)
        equations.abort()
