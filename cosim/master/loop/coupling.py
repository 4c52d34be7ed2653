"""Steps the models together: one sweep where that is enough, and an iteration where it is not."""

from __future__ import annotations

import math

import numpy as np

from cosim.master.loop.acceleration import LAST_DIGITS, QUASI_NEWTON, Accelerator
from cosim.master.loop.plant import LOOP_UNSOLVED, NO_CONVERGENCE, Plant
from cosim.master.loop.threads import Pool
from cosim.master.loop.wires import Wires
from cosim.model.model import OUTPUTS, SETTLE, STEP
from cosim.model.structure import Part, Parts, Structure
from cosim.model.variables import Data, DataArray, Kept, Work, WorkArray
from cosim.model.vectors import copy

_LOOP_TOLERANCE = 1e-11
_ROUNDING = 1e-15
# Very long steps toward a steady state magnify rounding. These residuals may pass as that:
_MOST_NOISE = 1e-2  # if the guess no longer moves
_FLAT_NOISE = 1e-4  # if the residual has long stopped falling
_MOST_UNCONVERGED = 30
_BOUNDED, _DIVERGED = 100.0, 1e3  # growth of a residual over the first one
_PATIENCE = 4  # iterations with no progress


class Stage(Structure):
    """Models that step one after the other: free of cycles, or one strongly connected set."""

    first = Data(int)
    last = Data(int)
    backward = DataArray(np.uint32)  # wires
    iterates = Data(bool)  # in a step
    can_rewind = Data(bool)
    plain_sweeps = Data(int)  # enough to carry outputs through, if there is no algebraic loop
    most_iterations = Data(int)
    accelerator = Part(Accelerator)
    loop_solver = Part(Accelerator)  # for instants and steady states, whatever steps use
    start_values = WorkArray()


class Coupling(Structure):
    plant = Part(Plant, owned=False)
    wires = Part(Wires, owned=False)
    stages = Parts(Stage)
    pool = Part(Pool)
    first_reach = Work(float)  # the largest residual of a sweep, over its signal's range so far
    last_reach = Work(float)
    negligible_step = Data(float)  # s
    unconverged = Kept(int)  # negligible steps that were taken explicitly, of late
    acceptable = Work(float)  # the residual to settle for, where rounding bars the tolerance
    noise = Work(float)  # the largest residual that rounding left in `settle`
    iterations = Kept(int)
    iterated_solves = Kept(int)

    def step(self, t: float, dt: float, learns: bool) -> bool:
        """Step from the wires' guesses. Unless it `learns`, a step leaves no trace here."""
        for stage in self.stages:
            if stage.iterates:
                stage.accelerator.begin_step(dt, learns)
                count = self.iterate(stage, stage.accelerator, STEP, t, dt)
                self.iterations += abs(count) if learns else 0
                self.iterated_solves += learns
                if count < 0 and not self.step_over_jump(stage, t, dt, learns):
                    return False
            elif not self.sweep(stage, STEP, t, dt):
                return False
        if learns and dt > 16.0 * self.negligible_step:
            self.unconverged = 0
        return True

    def hold(self, operation: int, t: float, dt: float) -> bool:
        """Solve the outputs at an instant, or settle, with each input equal to its source."""
        for stage in self.stages:
            for wire in stage.backward:
                self.wires.guessed_ends[wire] = self.wires.given_end(wire)
        return self.hold_from_guesses(operation, t, dt)

    def hold_from_guesses(self, operation: int, t: float, dt: float) -> bool:
        for stage in self.stages:
            if len(stage.backward) and (operation == OUTPUTS or stage.can_rewind):
                stage.loop_solver.begin_afresh()
                if self.iterate(stage, stage.loop_solver, operation, t, dt) < 0:
                    return False
            elif not self.sweep(stage, operation, t, dt):
                return False
        return True

    def sweep(self, stage: Stage, operation: int, t: float, dt: float) -> bool:
        plant, wires = self.plant, self.wires
        if operation == STEP and self.pool.is_active:
            return self.sweep_in_waves(stage, t, dt)
        for model in range(stage.first, stage.last):
            if operation == STEP:
                wires.deliver(model)
            else:
                wires.deliver_held(model)
            if not plant.asleep[model] and not plant.call(model, operation, t, dt):
                plant.check_finite(0, model)  # a NaN from upstream is the truer cause
                return False
        return True

    def sweep_in_waves(self, stage: Stage, t: float, dt: float) -> bool:
        first = stage.first
        while first < stage.last:
            last = self.pool.wave_ends[first]
            for model in range(first, last):
                self.wires.deliver(model)
            if not self.pool.step_wave(first, last, t, dt):
                self.plant.check_finite(0, self.plant.culprit)
                return False
            first = last
        return True

    def step_over_jump(self, stage: Stage, t: float, dt: float, learns: bool) -> bool:
        """Take a negligible step explicitly, where an iteration has found no solution.

        A model whose output jumps with its input, as a relay's does, may leave a step none.
        """
        if self.plant.failure != NO_CONVERGENCE or dt > self.negligible_step:
            return False
        if self.last_reach > _BOUNDED * self.first_reach:  # that is no jump, but a stiff loop
            return False
        self.unconverged += learns
        if self.unconverged > _MOST_UNCONVERGED:
            return False
        self.plant.restore_models(stage.first, stage.last)
        for index, wire in enumerate(stage.backward):
            self.wires.guessed_ends[wire] = self.wires.guessed_means[wire] = stage.start_values[
                index
            ]
        return self.sweep(stage, STEP, t, dt)

    def iterate(
        self, stage: Stage, solver: Accelerator, operation: int, t: float, dt: float
    ) -> int:
        """Sweep until the backward wires carry what their sources give.

        Return the number of sweeps, negated on failure.
        """
        plant, conditions = self.plant, self.plant.conditions
        advances = operation != OUTPUTS
        tolerance = conditions.tolerance if advances else _LOOP_TOLERANCE
        acceptable = self.acceptable if advances else 1e3 * _LOOP_TOLERANCE
        plain = 0 if advances else stage.plain_sweeps
        if advances:
            plant.save_models(stage.first, stage.last)
        self.load_guess(stage, solver, operation)
        best, stalled, sweeps, worst = math.inf, 0, 0, 0
        while True:
            conditions.repeating = sweeps > 0
            swept = self.sweep(stage, operation, t, dt)
            conditions.repeating = False
            sweeps += 1
            if not swept:
                if stalled >= 2 and not conditions.is_hopeless:  # the guesses ran away
                    self.give_up(stage, solver, operation, worst)
                return -sweeps
            worst, residual = self.compare(stage, solver, operation)
            self.first_reach = self.last_reach if sweeps == 1 else self.first_reach
            if sweeps <= plain and not residual <= tolerance:
                copy(solver.image, solver.guess)
            else:
                if not math.isfinite(residual) and not plant.check_finite(stage.first, stage.last):
                    return -sweeps
                solver.observe(sweeps - plain - 1)
                stalled = 0 if residual < 0.7 * best else stalled + 1
                best = min(best, residual)
                if residual <= tolerance or (stalled >= _PATIENCE and residual <= acceptable):
                    return sweeps
                is_late = 2 * sweeps > stage.most_iterations and stalled >= 2 * _PATIENCE
                if operation == SETTLE and is_late and residual <= min(2.0 * best, _FLAT_NOISE):
                    self.noise = max(self.noise, residual)
                    return sweeps
                diverges = stalled >= _PATIENCE and self.last_reach > _DIVERGED * self.first_reach
                diverges &= solver.method != QUASI_NEWTON  # which may stray far, and return
                if sweeps >= plain + stage.most_iterations or diverges or residual == math.inf:
                    self.give_up(stage, solver, operation, worst)
                    return -sweeps
                if stalled == _PATIENCE:
                    solver.forget_earlier_steps()
                solver.improve_guess()
                if operation == SETTLE and residual < _MOST_NOISE and self.is_at_rounding(stage):
                    self.noise = max(self.noise, residual)
                    return sweeps
            self.store_guess(stage, solver)
            if advances:
                plant.restore_models(stage.first, stage.last)

    def is_at_rounding(self, stage: Stage) -> bool:
        """Say whether the next guess for a steady state differs only in its last digits.

        Over a very long step, a model with no steady state of its own magnifies those digits.
        """
        solver = stage.loop_solver
        for index, wire in enumerate(stage.backward):
            size = abs(solver.guess[index]) + 1.0 / solver.weights[index]
            if abs(solver.guess[index] - self.wires.guessed_ends[wire]) > LAST_DIGITS * size:
                return False
        return True

    def give_up(self, stage: Stage, solver: Accelerator, operation: int, worst: int) -> None:
        failure = LOOP_UNSOLVED if operation == OUTPUTS else NO_CONVERGENCE
        wire = stage.backward[worst % len(stage.backward)]
        self.plant.fail(failure, wire, abs(solver.residual[worst]))

    def load_guess(self, stage: Stage, solver: Accelerator, operation: int) -> None:
        """Lay the guess out as all end values, then all means."""
        wires, size = self.wires, len(stage.backward)
        for index, wire in enumerate(stage.backward):
            solver.guess[index] = wires.guessed_ends[wire]
            solver.guess[size + index] = wires.guessed_means[wire] if operation == STEP else 0.0
            stage.start_values[index] = wires.given_end(wire)

    def store_guess(self, stage: Stage, solver: Accelerator) -> None:
        for index, wire in enumerate(stage.backward):
            self.wires.guessed_ends[wire] = solver.guess[index]
            self.wires.guessed_means[wire] = solver.guess[len(stage.backward) + index]

    def compare(self, stage: Stage, solver: Accelerator, operation: int) -> tuple[int, float]:
        """Read the image of the guess. Return the worst entry and its scaled residual."""
        wires, size, scales = self.wires, len(stage.backward), self.plant.scale.memory
        self.last_reach = 0.0
        for index, wire in enumerate(stage.backward):
            solver.image[index] = wires.given_end(wire)
            solver.image[size + index] = 0.0
            if operation == STEP:
                solver.image[size + index] = wires.given_mean(wire) + wires.repayments[wire]
            scale = scales[wires.sources[wire]] * (abs(wires.factors[wire]) or 1.0)
            reach = abs(solver.image[index] - solver.guess[index]) / scale
            self.last_reach = max(self.last_reach, reach)
            # The guess, not its image, widens the scale: a diverging image would hide itself.
            change = abs(solver.guess[index] - stage.start_values[index])
            solver.weights[index] = solver.weights[size + index] = 1.0 / max(scale, change)
        worst, largest = 0, 0.0
        for index in range(2 * size):
            gap = abs(solver.image[index] - solver.guess[index])
            residual = (gap - _ROUNDING * abs(solver.guess[index])) * solver.weights[index]
            if not math.isfinite(residual):
                return index, math.inf
            if residual > largest:
                worst, largest = index, residual
        return worst, largest

    def settle(self, t: float, dt: float) -> bool:
        self.noise = 0.0
        return self.hold(SETTLE, t, dt) and self.plant.check_finite(0, len(self.plant.entries))
