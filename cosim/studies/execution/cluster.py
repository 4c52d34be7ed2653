"""Runs cases on a Dask cluster that shares no disk with this machine."""

from __future__ import annotations

import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker

from cosim.base.errors import InputError, RunError
from cosim.studies.cases import Case
from cosim.studies.execution.cluster_worker import Parcel, release, run_cases
from cosim.studies.execution.processes import TICK, Done, Pace

_CHUNK_SECONDS = 1.0
_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0  # workers come and go


class ClusterPool:
    """Keeps each of the cluster's threads busy, or at most `most` of them.

    A worker asks for the parcel when it first gets cases, so one that joins late is served too.
    """

    def __init__(self, parcel: Parcel, address: str, most: int | None) -> None:
        self._parcel, self._most, self._token = parcel, most, uuid.uuid4().hex
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(
                f"no Dask scheduler answers at {address!r:.200}: {error}. Give the address that "
                "`dask scheduler` prints, such as tcp://HOST:8786.",
                place="scheduler",
            ) from None
        self._pace = Pace(_CHUNK_SECONDS)
        self._running: dict[Any, list[Case]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._threads, self._counted = 0, -_RECOUNT_SECONDS

    @property
    def note(self) -> str:
        return "" if self._threads else "the cluster has no worker yet"

    def close(self) -> None:
        with suppress(Exception):  # a worker that this misses clears up by itself
            if self._client.status == "running":
                self._client.run(release, self._token, on_error="ignore", callback_timeout=5)
        self._client.close()

    def run(self, cases: Sequence[Case]) -> Iterator[Done]:
        """Yield outcomes as they come, and an empty list each tick that has none."""
        waiting = deque(cases)
        while waiting or self._running:
            threads = self._thread_count()
            while waiting and len(self._running) < threads:
                self._submit(self._pace.take(waiting, threads))
            done: Done = []
            with suppress(queue.Empty):
                done = self._collect(self._ended.get(timeout=TICK))
            yield done

    def _thread_count(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                self._threads = sum(self._client.nthreads().values())
            except Exception as error:
                raise _lost(error) from None
            self._counted = time.monotonic()
        return min(self._threads, self._most or self._threads)

    def _submit(self, chunk: list[Case], asker: str | None = None) -> None:
        options = {"workers": [asker], "allow_other_workers": True} if asker else {}
        parcel = self._parcel if asker else None
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                future = self._client.submit(
                    run_cases, self._token, chunk, parcel, pure=False, **options
                )
        except Exception as error:
            raise _lost(error) from None
        self._running[future] = chunk
        future.add_done_callback(self._ended.put)

    def _collect(self, future: Any) -> Done:
        chunk = self._running.pop(future)
        try:
            answer = future.result()
        except KilledWorker:
            if len(chunk) == 1:
                cause = "Each Dask worker that took it died, perhaps for lack of memory."
                return [(chunk[0], self._parcel.job.failed(cause))]
            for case in chunk:
                self._submit([case])
            return []
        except RunError:
            raise
        except Exception as error:
            raise _lost(error) from None
        if isinstance(answer, str):
            self._submit(chunk, answer)
            return []
        done: Done = answer[0]
        self._pace.note(answer[1] / len(chunk))
        return done


def _lost(error: Exception) -> RunError:
    return RunError(
        f"The cluster failed: {type(error).__name__}: {error}. Its scheduler must be running, and "
        "it and its workers need this version of cosim. Go on with --resume."
    )
