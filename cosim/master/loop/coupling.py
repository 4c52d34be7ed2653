"""Steps the models together: one sweep where that is enough, and an iteration where it is not."""

from __future__ import annotations

import math

from cosim.kernel.structure import Part, Parts, Structure
from cosim.kernel.variables import Data, Kept, Work
from cosim.master.loop.iteration import CONVERGED, HOPELESS, Iteration
from cosim.master.loop.plant import LOOP_UNSOLVED, NO_CONVERGENCE, Plant
from cosim.master.loop.threads import Pool
from cosim.master.loop.wires import Wires
from cosim.model.model import OUTPUTS, SETTLE, STEP
from cosim.numerics.vectors import copy

_LOOP_TOLERANCE = 1e-11
_MOST_UNCONVERGED = 30
_MOST_SEARCHES = 6


class Stage(Structure):
    """Models that step one after the other: free of cycles, or one strongly connected set."""

    first = Data(int)
    last = Data(int)
    iterates = Data(bool)  # in a step
    can_rewind = Data(bool)
    plain_sweeps = Data(int)  # enough to carry outputs through, if there is no algebraic loop
    stepping = Part(Iteration)
    holding = Part(Iteration)  # for instants and steady states, whatever steps use


class Coupling(Structure):
    plant = Part(Plant, owned=False)
    wires = Part(Wires, owned=False)
    stages = Parts(Stage)
    pool = Part(Pool)
    negligible_step = Data(float)  # s
    acceptable = Work(float)  # the residual to settle for, where rounding bars the tolerance
    noise = Work(float)  # the largest residual that rounding left in `settle`
    unconverged = Kept(int)  # negligible steps that were taken explicitly, of late
    iterations = Kept(int)
    iterated_solves = Kept(int)

    def step(self, t: float, dt: float, learns: bool) -> bool:
        """Step from the wires' guesses. Unless it `learns`, a step leaves no trace here."""
        for stage in self.stages:
            if stage.iterates:
                stage.stepping.accelerator.begin_step(dt, learns)
                converged = self.iterate(stage, stage.stepping, STEP, t, dt)
                self.iterations += learns * stage.stepping.sweeps
                self.iterated_solves += learns
                if not converged and not self.step_over_jump(stage, t, dt, learns):
                    return False
            elif not self.sweep(stage, STEP, t, dt):
                return False
        if learns and dt > 16.0 * self.negligible_step:
            self.unconverged = 0
        return True

    def step_over_jump(self, stage: Stage, t: float, dt: float, learns: bool) -> bool:
        """Take a negligible step explicitly, where an iteration has found no solution.

        A model whose output jumps with its input, as a relay's does, may leave a step none.
        """
        is_jump = self.plant.failure == NO_CONVERGENCE and stage.stepping.stayed_bounded()
        if not is_jump or dt > self.negligible_step or self.unconverged >= _MOST_UNCONVERGED:
            return False
        self.unconverged += learns
        self.plant.restore_models(stage.first, stage.last)
        stage.stepping.hold_start_values()
        return self.sweep(stage, STEP, t, dt)

    def settle(self, t: float, dt: float) -> bool:
        self.noise = 0.0
        return self.hold(SETTLE, t, dt) and self.plant.check_finite(0, len(self.plant.entries))

    def hold(self, operation: int, t: float, dt: float) -> bool:
        """Solve the outputs at an instant, or settle, with each input equal to its source."""
        for stage in self.stages:
            for wire in stage.holding.backward:
                self.wires.guessed_ends[wire] = self.wires.given_end(wire)
        return self.hold_from_guesses(operation, t, dt)

    def hold_from_guesses(self, operation: int, t: float, dt: float) -> bool:
        for stage in self.stages:
            if operation == OUTPUTS and len(stage.holding.circulation.temperatures):
                if not self.circulate(stage, t):
                    return False
            elif len(stage.holding.backward) and (operation == OUTPUTS or stage.can_rewind):
                stage.holding.accelerator.begin_afresh()
                if not self.iterate(stage, stage.holding, operation, t, dt):
                    return False
                self.noise = max(self.noise, stage.holding.noise)
            elif not self.sweep(stage, operation, t, dt):
                return False
        return True

    def circulate(self, stage: Stage, t: float) -> bool:
        """Solve the outputs of a circuit that holds no heat. Search where the iteration fails."""
        iteration = stage.holding
        search, guess = iteration.circulation, iteration.accelerator.guess
        image = iteration.accelerator.image
        for attempt in range(_MOST_SEARCHES):
            iteration.begin(OUTPUTS)
            copy(guess, search.origin)
            iteration.accelerator.begin_afresh()
            if self.iterate(stage, iteration, OUTPUTS, t, 0.0):
                # A slow drift must not pass as rounding, unless a search has found nothing better.
                if iteration.residual <= _LOOP_TOLERANCE or attempt > 0:
                    return True
            elif self.plant.conditions.is_hopeless:
                return False
            copy(search.origin, image)
            for _ in range(len(iteration.backward) + 2):  # until the flows have come round
                copy(image, guess)
                if not self.lap(stage, t):
                    return False
            search.begin(guess, image)
            while search.move(guess, image):
                if search.is_absurd(guess):
                    return self.report_drift(stage, t)
                if not self.lap(stage, t):
                    return False
            iteration.pass_guess_on()
        copy(guess, search.origin)
        return self.report_drift(stage, t)

    def lap(self, stage: Stage, t: float) -> bool:
        stage.holding.pass_guess_on()
        swept = self.sweep(stage, OUTPUTS, t, 0.0)
        stage.holding.measure()
        return swept

    def report_drift(self, stage: Stage, t: float) -> bool:
        iteration = stage.holding
        copy(iteration.circulation.origin, iteration.accelerator.guess)
        if not self.lap(stage, t):
            return False
        iteration.accelerator.observe(0)
        return iteration.report(LOOP_UNSOLVED)

    def iterate(
        self, stage: Stage, iteration: Iteration, operation: int, t: float, dt: float
    ) -> bool:
        """Sweep until the backward wires carry what their sources give."""
        plant, conditions = self.plant, self.plant.conditions
        advances = operation != OUTPUTS
        tolerance = conditions.tolerance if advances else _LOOP_TOLERANCE
        acceptable = self.acceptable if advances else 1e3 * _LOOP_TOLERANCE
        failure = NO_CONVERGENCE if advances else LOOP_UNSOLVED
        plain_sweeps = 0 if advances else stage.plain_sweeps
        if advances:
            plant.save_models(stage.first, stage.last)
        iteration.begin(operation)
        while True:
            conditions.repeating = iteration.sweeps > 0
            swept = self.sweep(stage, operation, t, dt)
            conditions.repeating = False
            if not swept:
                # Where the guesses ran away, the model is not at fault.
                ran_away = iteration.stalled >= 2 and not conditions.is_hopeless
                return ran_away and iteration.report(failure)
            iteration.measure()
            if plain_sweeps > 0 and iteration.residual > tolerance:
                plain_sweeps -= 1
                copy(iteration.accelerator.image, iteration.accelerator.guess)
            elif iteration.residual == math.inf and not plant.check_finite(stage.first, stage.last):
                return False
            else:
                verdict = iteration.judge(tolerance, acceptable)
                if verdict == CONVERGED:
                    return True
                if verdict == HOPELESS:
                    return iteration.report(failure)
            iteration.pass_guess_on()
            if advances:
                plant.restore_models(stage.first, stage.last)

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
