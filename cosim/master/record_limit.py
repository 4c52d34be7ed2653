"""How much a run may record, so that a slip in a unit fills neither memory nor disk."""

from __future__ import annotations

from cosim.base.errors import InputError, RunError
from cosim.system.system import System

MAX_VALUES_IN_MEMORY = 1_000_000_000
MAX_VALUES_IN_ARCHIVE = 100_000_000_000


class RecordLimit:
    """Counts the values of rows and frames, their times included."""

    def __init__(self, *, in_memory: bool) -> None:
        self._most = MAX_VALUES_IN_MEMORY if in_memory else MAX_VALUES_IN_ARCHIVE
        self._spent = 0
        self._limit = (
            f"the limit of {self._most:,} values in {'memory' if in_memory else 'an archive'}. "
            f"{'Name an output file, or record' if in_memory else 'Record'} less, with run.record, "
            "run.record_every and run.record_fields_every."
        )

    def foresee(self, system: System) -> None:
        """Refuse a run whose settings already show that it would record too much."""
        run = system.run
        duration = (run.stop or 0.0) - run.start
        arrays = [port.size for port in system.recorded if port.declaration.is_array]
        fixed_step = run.step if system.plan.tolerance is None else None
        rows = duration / (run.record_every or fixed_step or duration)
        frames = duration / (run.record_fields_every or duration)
        values = rows * (1 + len(system.recorded) - len(arrays)) + frames * sum(arrays)
        if values > self._most:
            cause = f"would record {values:,.0f} values, past {self._limit}"
            raise InputError(cause, file=system.scenario.file, place="run")

    def spend(self, values: int, time: float) -> None:
        self._spent += values
        if self._spent > self._most:
            raise RunError(f"The run stopped at t = {time:.12g} s, at {self._limit}")
