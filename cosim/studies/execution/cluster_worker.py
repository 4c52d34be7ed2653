"""What runs on a Dask worker. Each of its threads passes cases to a process of its own.

So a case that hangs can be stopped, and one that crashes does not take the Dask worker with it.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import cosim
from cosim.base.errors import RunError
from cosim.base.process import scratch_folder
from cosim.studies.cases import Case
from cosim.studies.execution.processes import Done, Job, LocalPool

_IDLE_SECONDS = 60.0  # after which a study is cleared away, since its client may have been killed


@dataclass(frozen=True)
class Parcel:
    job: Job
    files: Mapping[str, bytes]
    version: str


class _Guest:
    """One study's files and processes on this worker."""

    def __init__(self, parcel: Parcel) -> None:
        if parcel.version != cosim.__version__:
            raise RunError(
                f"A worker has cosim {cosim.__version__}, and the study {parcel.version}. "
                "Install one version on all machines."
            )
        self.job, self.idle, self.busy = parcel.job, list[LocalPool](), 0
        self.last_used, self.is_over = time.monotonic(), threading.Event()
        self.root = scratch_folder()
        for place, content in parcel.files.items():
            path = Path(self.root.name, place)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


_guests: dict[str, _Guest] = {}
_lock = threading.Lock()


def run_cases(token: str, cases: Sequence[Case], parcel: Parcel | None) -> tuple[Done, float] | str:
    """Return the outcomes and their seconds, or this worker's address if it lacks the parcel."""
    with _lock:
        if token not in _guests:
            if parcel is None:
                from distributed import get_worker

                return str(get_worker().address)
            _guests[token] = _Guest(parcel)
            threading.Thread(target=_clear_away, args=(token,), daemon=True).start()
        guest = _guests[token]
        pool = guest.idle.pop() if guest.idle else LocalPool(guest.job, 1, guest.root.name)
        guest.busy += 1
    began = time.monotonic()
    done: Done = []
    try:
        for some in pool.run(cases):
            done += some
            if guest.is_over.is_set():
                break
    except BaseException:
        pool.close()
        raise
    finally:
        with _lock:
            guest.idle.append(pool)
            guest.busy, guest.last_used = guest.busy - 1, time.monotonic()
    return done, time.monotonic() - began


def release(token: str) -> None:
    if guest := _guests.get(token):
        guest.is_over.set()


def _clear_away(token: str) -> None:
    guest = _guests[token]
    while True:
        time.sleep(0.2)
        with _lock:
            is_stale = time.monotonic() - guest.last_used > _IDLE_SECONDS
            if not guest.busy and (is_stale or guest.is_over.is_set()):
                del _guests[token]
                break
    for pool in guest.idle:
        pool.close()
    guest.root.cleanup()
