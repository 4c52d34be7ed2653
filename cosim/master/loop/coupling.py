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
_MAX_UNCONVERGED = 30
_MAX_SEARCHES = 6


class LoopBlock(Structure):
    """Models that step one after the other: free of cycles, or one strongly connected set."""

    first = Data(int)
    last = Data(int)
    iterates = Data(bool)  # in a step
    can_rewind = Data(bool)
    plain_sweeps = Data(int)  # enough to carry outputs through, if there is no algebraic loop
    stepping = Part(Iteration)
    algebraic = Part(Iteration)  # for instants, whatever steps use
    settling = Part(Iteration)  # for steady states; a group solves its own part


class Coupling(Structure):
    plant = Part(Plant, owned=False)
    wires = Part(Wires, owned=False)
    blocks = Parts(LoopBlock)
    pool = Part(Pool)
    negligible_step = Data(float)  # s
    acceptable = Work(float)  # the residual to settle for, where rounding bars the tolerance
    noise = Work(float)  # the largest residual that rounding left in `settle`
    unconverged = Kept(int)  # negligible steps that were taken explicitly, of late
    iterations = Kept(int)
    iterated_solves = Kept(int)

    def step(self, t: float, dt: float, learns: bool) -> bool:
        """Step from the wires' guesses. Unless it `learns`, a step leaves no trace here."""
        self.plant.conditions.is_aside = not learns
        for block in self.blocks:
            if block.iterates:
                block.stepping.accelerator.begin_step(dt, learns)
                converged = self.iterate(block, block.stepping, STEP, t, dt)
                self.iterations += learns * block.stepping.sweeps
                self.iterated_solves += learns
                if not converged and not self.step_over_jump(block, t, dt, learns):
                    return False
            elif not self.sweep(block, STEP, t, dt):
                return False
        if learns and dt > 16.0 * self.negligible_step:
            self.unconverged = 0
        return True

    def step_over_jump(self, block: LoopBlock, t: float, dt: float, learns: bool) -> bool:
        """Take a negligible step explicitly, where an iteration has found no solution.

        A model whose output jumps with its input, as a relay's does, may leave a step none.
        """
        is_jump = self.plant.failure == NO_CONVERGENCE and block.stepping.stayed_bounded()
        if not is_jump or dt > self.negligible_step or self.unconverged >= _MAX_UNCONVERGED:
            return False
        self.unconverged += learns
        self.plant.restore_models(block.first, block.last)
        block.stepping.hold_start_values()
        return self.sweep(block, STEP, t, dt)

    def settle(self, t: float, dt: float) -> bool:
        self.noise = 0.0
        return self.hold(SETTLE, t, dt) and self.plant.check_finite(0, len(self.plant.entries))

    def hold(self, operation: int, t: float, dt: float) -> bool:
        """Solve the outputs at an instant, or settle, with each input equal to its source."""
        for block in self.blocks:
            for wire in block.algebraic.tears:
                self.wires.guessed_ends[wire] = self.wires.given_end(wire)
        return self.hold_from_guesses(operation, t, dt)

    def hold_from_guesses(self, operation: int, t: float, dt: float) -> bool:
        for block in self.blocks:
            iteration = block.algebraic if operation == OUTPUTS else block.settling
            if operation == OUTPUTS and len(block.algebraic.circulation.temperatures):
                if not self.circulate(block, t):
                    return False
            elif len(iteration.tears) and (operation == OUTPUTS or block.can_rewind):
                iteration.accelerator.begin_afresh()
                if not self.iterate(block, iteration, operation, t, dt):
                    return False
                self.noise = max(self.noise, iteration.noise)
            elif not self.sweep(block, operation, t, dt):
                return False
        return True

    def circulate(self, block: LoopBlock, t: float) -> bool:
        """Solve the outputs of a circuit that holds no heat. Search where the iteration fails."""
        iteration = block.algebraic
        search, guess = iteration.circulation, iteration.accelerator.guess
        image = iteration.accelerator.image
        for attempt in range(_MAX_SEARCHES):
            iteration.begin(OUTPUTS)
            copy(guess, search.origin)
            iteration.accelerator.begin_afresh()
            if self.iterate(block, iteration, OUTPUTS, t, 0.0):
                # A slow drift must not pass as rounding, unless a search has found nothing better.
                if iteration.residual <= _LOOP_TOLERANCE or attempt > 0:
                    return True
            elif self.plant.conditions.is_hopeless:
                return False
            copy(search.origin, image)
            for _ in range(len(iteration.tears) + 2):  # until the flows have come round
                copy(image, guess)
                if not self.lap(block, t):
                    return False
            search.begin(guess, image)
            while search.move(guess, image):
                if search.is_absurd(guess):
                    return self.report_drift(block, t)
                if not self.lap(block, t):
                    return False
            iteration.pass_guess_on()
        copy(guess, search.origin)
        return self.report_drift(block, t)

    def lap(self, block: LoopBlock, t: float) -> bool:
        block.algebraic.pass_guess_on()
        swept = self.sweep(block, OUTPUTS, t, 0.0)
        block.algebraic.measure()
        return swept

    def report_drift(self, block: LoopBlock, t: float) -> bool:
        iteration = block.algebraic
        copy(iteration.circulation.origin, iteration.accelerator.guess)
        if not self.lap(block, t):
            return False
        iteration.accelerator.observe(0)
        return iteration.report(LOOP_UNSOLVED)

    def iterate(
        self, block: LoopBlock, iteration: Iteration, operation: int, t: float, dt: float
    ) -> bool:
        """Sweep until the tear variables carry what their sources give."""
        plant, conditions = self.plant, self.plant.conditions
        advances = operation != OUTPUTS
        tolerance = conditions.tolerance if advances else _LOOP_TOLERANCE
        acceptable = self.acceptable if advances else 1e3 * _LOOP_TOLERANCE
        failure = NO_CONVERGENCE if advances else LOOP_UNSOLVED
        plain_sweeps = 0 if advances else block.plain_sweeps
        if advances:
            plant.save_models(block.first, block.last)
        iteration.begin(operation)
        while True:
            conditions.repeating = iteration.sweeps > 0
            swept = self.sweep(block, operation, t, dt)
            conditions.repeating = False
            if not swept:
                # Where the guesses ran away, the model is not at fault.
                ran_away = iteration.stalled >= 2 and not conditions.is_hopeless
                return ran_away and iteration.report(failure)
            iteration.measure()
            if plain_sweeps > 0 and iteration.residual > tolerance:
                plain_sweeps -= 1
                copy(iteration.accelerator.image, iteration.accelerator.guess)
            elif iteration.residual == math.inf and not plant.check_finite(block.first, block.last):
                return False
            else:
                verdict = iteration.judge(tolerance, acceptable)
                if verdict == CONVERGED:
                    return True
                if verdict == HOPELESS:
                    return iteration.report(failure)
            iteration.pass_guess_on()
            if advances:
                plant.restore_models(block.first, block.last)

    def sweep(self, block: LoopBlock, operation: int, t: float, dt: float) -> bool:
        plant, wires = self.plant, self.wires
        if operation == STEP and self.pool.is_active:
            return self.sweep_in_waves(block, t, dt)
        # An infinite step is taken only with no cycle, where each model can settle alone.
        leaves_to_groups = operation != OUTPUTS and dt < math.inf
        for model in range(block.first, block.last):
            if leaves_to_groups and plant.is_joined[model]:
                continue
            if operation == STEP:
                wires.deliver(model)
            else:
                wires.deliver_held(model)
            if not plant.is_held[model] and not plant.call(model, operation, t, dt):
                plant.check_finite(0, model)  # a NaN from upstream is the truer cause
                return False
        return True

    def sweep_in_waves(self, block: LoopBlock, t: float, dt: float) -> bool:
        first = block.first
        while first < block.last:
            last = self.pool.wave_ends[first]
            for model in range(first, last):
                if not self.plant.is_joined[model]:
                    self.wires.deliver(model)
            if not self.pool.step_wave(first, last, t, dt):
                self.plant.check_finite(0, self.plant.culprit)
                return False
            first = last
        return True
