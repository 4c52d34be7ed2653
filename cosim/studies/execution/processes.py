"""Runs cases in processes on this machine, so that a crash or a hang costs only one case.

They are started as programs and spoken to through pipes. So they open no port, and the user's
script is not imported again.
"""

from __future__ import annotations

import math
import pickle
import queue
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.base.errors import RunError
from cosim.base.process import Child, how_it_ended, scratch_folder
from cosim.studies.cases import Case, Outcome

Done = list[tuple[Case, Outcome]]

TICK = 0.2  # s, the longest that a pool keeps its caller waiting
TIMED_OUT = "It took longer than the timeout"
_CHUNK_SECONDS = 0.25
_START_UP = 900.0  # s, on top of the timeout; another machine may have to compile
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_KILLED = (-9, -15)  # by someone else, which says nothing about the case


@dataclass(frozen=True)
class Job:
    """A pickled recipe, the count of values in an outcome, and the seconds that a case may take."""

    spec: bytes
    size: int
    timeout: float

    def failed(self, cause: str) -> Outcome:
        return Outcome(np.full(self.size, np.nan), cause)


class Pace:
    """Sizes chunks of cases: long enough to hide a message's cost, and shorter toward the end."""

    def __init__(self, chunk_seconds: float) -> None:
        self._chunk_seconds, self._case_seconds = chunk_seconds, math.inf

    def note(self, case_seconds: float) -> None:
        known = self._case_seconds
        self._case_seconds = case_seconds if known == math.inf else 0.8 * known + 0.2 * case_seconds

    def take(self, waiting: deque[Case], workers: int) -> list[Case]:
        most = min(self._chunk_seconds / max(self._case_seconds, 1e-4), len(waiting) / workers / 2)
        return [waiting.popleft() for _ in range(max(1, int(most)))]


class _Process:
    """Puts each answer in `inbox`, and last of all None."""

    def __init__(self, job: Job, root: str, inbox: queue.SimpleQueue[Any]) -> None:
        self.cases: deque[Case] = deque()
        self.is_ready, self.since = False, time.monotonic()
        self._scratch = scratch_folder()
        started: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Linux ends the process with the thread that started it, so that must be this lasting one.
        arguments = (job.spec, root), started, inbox
        self._reader = threading.Thread(target=self._serve, args=arguments, daemon=True)
        self._reader.start()
        if error := started.get():
            raise RunError(f"A worker could not start: {error}.")

    def _serve(self, first: Any, started: Any, inbox: queue.SimpleQueue[Any]) -> None:
        limits = dict.fromkeys(_THREAD_LIMITS, "1")
        try:
            self._child = Child("cosim.studies.execution.worker", self._scratch.name, limits)
        except OSError as error:
            started.put(error)
            return
        started.put(None)
        self.send(first)
        assert self._child.stdout
        with self._child.stdout as answers, suppress(OSError, EOFError, pickle.UnpicklingError):
            while True:
                inbox.put((self, pickle.load(answers)))
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(5.0)  # for its own exit status
        inbox.put((self, None))

    def send(self, message: Any) -> None:
        assert self._child.stdin
        with suppress(OSError, ValueError):  # the reader reports its end
            self._child.stdin.write(pickle.dumps(message))
            self._child.stdin.flush()

    def stop(self) -> int:
        """End it, with any program that a model has started. Return its exit status."""
        if self.is_ready and not self.cases:
            self.send([])  # lets its models close
            self._reader.join(2.0)
        self._child.kill()
        status = self._child.wait()
        assert self._child.stdin
        with suppress(OSError):
            self._child.stdin.close()
        self._scratch.cleanup()
        return status


class LocalPool:
    """Up to `count` processes, each started when there is work for it.

    The scenario's folder, if it is relative, lies in `root`.
    """

    note = ""  # on why nothing happens, for the progress line

    def __init__(self, job: Job, count: int, root: str = "") -> None:
        self._job, self._count, self._root = job, count, root
        self._processes: list[_Process] = []
        self._inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._pace = Pace(_CHUNK_SECONDS)
        self._waiting: deque[Case] = deque()
        self._killed: set[Case | None] = set()

    def close(self) -> None:
        while self._processes:
            self._processes.pop().stop()

    def run(self, cases: Sequence[Case]) -> Iterator[Done]:
        """Yield outcomes as they come, and an empty list each tick that has none."""
        self._waiting, left = deque(cases), len(cases)
        while left:
            while len(self._processes) < min(self._count, left):
                self._processes.append(_Process(self._job, self._root, self._inbox))
            self._hand_out()
            done: Done = []
            with suppress(queue.Empty):
                done += self._heard(*self._inbox.get(timeout=TICK))
                while True:
                    done += self._heard(*self._inbox.get_nowait())
            done += self._overdue()
            left -= len(done)
            yield done

    def _hand_out(self) -> None:
        for process in self._processes:
            if self._waiting and process.is_ready and not process.cases:
                chunk = self._pace.take(self._waiting, self._count)
                process.cases, process.since = deque(chunk), time.monotonic()
                process.send(chunk)

    def _heard(self, process: _Process, message: Any) -> Done:
        if process not in self._processes:
            return []
        if message is None:
            return self._died(process)
        if not process.is_ready:
            if message:
                raise RunError(f"A worker could not load the scenario: {message}")
            process.is_ready = True
            return []
        now = time.monotonic()
        self._pace.note(now - process.since)
        process.since = now
        return [(process.cases.popleft(), Outcome(np.frombuffer(message[0]), *message[1:]))]

    def _died(self, process: _Process) -> Done:
        status, case = self._dropped(process), process.cases[0] if process.cases else None
        how = how_it_ended(status)
        if status in _KILLED and case not in self._killed:
            self._killed.add(case)  # once more, then
            return []
        if not process.is_ready:
            raise RunError(f"A worker could not load the scenario: its process {how}.")
        if case is None:
            return []
        return [(self._waiting.popleft(), self._job.failed(f"Its process {how}."))]

    def _overdue(self) -> Done:
        done, timeout = [], self._job.timeout
        for process in list(self._processes):
            waited = time.monotonic() - process.since
            if not process.is_ready and waited > timeout + _START_UP:
                raise RunError(f"A worker did not load the scenario within {waited:.0f} s.")
            if process.cases and waited > timeout and self._inbox.empty():
                self._dropped(process)
                cause = f"{TIMED_OUT} of {timeout:g} s, and was stopped."
                done.append((self._waiting.popleft(), self._job.failed(cause)))
        return done

    def _dropped(self, process: _Process) -> int:
        """Stop a process, and put its cases back at the head of the line."""
        self._processes.remove(process)
        self._waiting.extendleft(reversed(process.cases))
        return process.stop()
