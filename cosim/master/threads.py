"""Times the first steps, and starts threads for the waves in which that pays."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from cosim.base.process import usable_cores
from cosim.kernel.compiler.entry import SUCCESS, Entry, address_of
from cosim.master import locks
from cosim.master.loop.threads import MAX_THREADS, Pool

TIMED_STEPS = 4
_HEAVY = 100e-6  # s a call; waking a thread takes a good part of this


class Threads:
    """`may_share` says which models can leave the main thread. `work` runs one worker's life."""

    def __init__(
        self, pool: Pool, may_share: Sequence[bool], most: int | None, work: Callable[[int], None]
    ) -> None:
        self._pool, self._work, self._may_share = pool, work, np.array(may_share)
        self._most = min(most or usable_cores(), MAX_THREADS)
        self._costs = np.full(len(may_share), math.inf)
        self._began = 0.0
        self._workers: list[threading.Thread] = []
        self._callback = Entry(self._lap)
        self.is_timing = self._most > 1 and bool(self._with_company(self._may_share).any())
        pool.is_active, pool.stopwatch = self.is_timing, address_of(self._callback)

    @property
    def count(self) -> int:
        return len(self._workers) + 1

    def decide(self) -> None:
        pool = self._pool
        heavy = self._may_share & (self._costs > _HEAVY) & (self._costs < math.inf)
        self.is_timing, pool.stopwatch = False, 0
        pool.is_shared_out = self._with_company(heavy)
        pool.is_active = bool(pool.is_shared_out.any())
        if not pool.is_active:
            return
        pool.acquire, pool.release = locks.ACQUIRE, locks.RELEASE
        pool.queue_lock = locks.new_lock(held=False)
        widest = np.bincount(pool.wave_ends[pool.is_shared_out]).max()
        pool.worker_count = int(min(widest, self._most)) - 1
        for worker in range(pool.worker_count):
            pool.start_locks[worker] = locks.new_lock(held=True)
            pool.done_locks[worker] = locks.new_lock(held=True)
            self._workers.append(threading.Thread(target=self._work, args=(worker,), daemon=True))
            self._workers[-1].start()

    def close(self) -> None:
        pool = self._pool
        pool.is_closing, pool.is_active = True, False
        for worker, thread in enumerate(self._workers):
            locks.release(pool.start_locks[worker])
            thread.join()
        for lock in filter(None, [pool.queue_lock, *pool.start_locks, *pool.done_locks]):
            locks.free(lock)

    def _with_company(self, chosen: np.ndarray) -> np.ndarray:
        """Return those of the chosen models that share their wave with another one."""
        ends = self._pool.wave_ends
        return np.asarray(chosen & (np.bincount(ends, weights=chosen)[ends] > 1))

    def _lap(self, buffer: int, table: int, model: int, t: float, dt: float) -> int:
        now = time.perf_counter()
        if model >= 0:
            self._costs[model] = min(self._costs[model], now - self._began)
        self._began = now
        return SUCCESS
