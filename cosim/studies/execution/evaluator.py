"""Answers a study's search: from the cases that it knows, and otherwise from its workers."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol

from cosim.archive.study_record import CaseRow
from cosim.base.errors import RunError
from cosim.master.engine import Progress
from cosim.studies.cases import Case, Outcome
from cosim.studies.execution.processes import TICK, Done
from cosim.studies.study import MAX_CASES, Study


class WorkerPool(Protocol):
    @property
    def note(self) -> str: ...
    def run(self, cases: Sequence[Case]) -> Iterator[Done]: ...
    def close(self) -> None: ...


class Evaluator:
    """Runs each distinct case once. `store` gets the new rows as they come."""

    def __init__(
        self,
        study: Study,
        pool: WorkerPool,
        earlier: Iterable[CaseRow],
        store: Callable[[Sequence[CaseRow]], None],
        progress: Progress,
    ) -> None:
        self._study, self._pool, self._store, self._progress = study, pool, store, progress
        self._known = {r.case: Outcome(r.values, r.failure, tuple(r.breaches)) for r in earlier}
        self._asked: dict[Case, None] = {}
        self._best: float | None = None
        self._count = self._failed = 0
        self._first: tuple[float, int] | None = None  # the time and count when start-up was over
        self._shown = 0.0

    def __call__(self, cases: Sequence[Case]) -> list[Outcome]:
        batch = [tuple(map(float, case)) for case in cases]
        new = dict.fromkeys(case for case in batch if case not in self._asked)
        if len(self._asked) + len(new) > MAX_CASES:
            raise RunError(f"The study has reached the limit of {MAX_CASES:,} cases.")
        self._asked |= new
        self._tally(self._known[case] for case in new if case in self._known)
        for done in self._pool.run([case for case in new if case not in self._known]):
            if done:
                self._known.update(done)
                self._store([self._row(case) for case, _ in done])
                self._tally(outcome for _, outcome in done)
                self._first = self._first or (time.monotonic(), self._count)
            self._show()
        return [self._known[case] for case in batch]

    def rows(self) -> list[CaseRow]:
        """In the order in which the search asked, whichever worker was first."""
        order = self._asked | dict.fromkeys(self._known)
        return [self._row(case) for case in order if case in self._known]

    def _row(self, case: Case) -> CaseRow:
        outcome = self._known[case]
        return CaseRow(case, outcome.values, outcome.failure, outcome.breaches)

    def _tally(self, outcomes: Iterable[Outcome]) -> None:
        for outcome in outcomes:
            self._count += 1
            self._failed += bool(outcome.failure)
            score = None if outcome.failure else self._study.score(outcome)
            if score is not None and (self._best is None or score < self._best):
                self._best = score

    def _show(self) -> None:
        now, count, total = time.monotonic(), self._count, self._study.expected_cases
        if now - self._shown < TICK / 2:
            return
        total, self._shown = total and max(total, len(self._asked)), now
        ended = f"{count:,}" if count else "waiting for the first"
        parts = [f"Cases: {ended}" + (f" of {total:,}" if total else ""), self._pool.note]
        if self._failed:
            parts.append(f"{self._failed:,} failed")
        if self._best is not None:
            parts.append(f"best {self._study.describe_score(self._best)}")
        if total and self._first and count > self._first[1]:
            pace = (now - self._first[0]) / (count - self._first[1])
            parts.append(f"about {_duration(pace * (total - count))} left")
        self._progress(", ".join(filter(None, parts)), count / total if count and total else None)


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
