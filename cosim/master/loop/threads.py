"""Steps heavy models that do not wait for each other on several threads.

Each model reads only its own inputs and writes only its own memory, so the bits do not depend on
which thread runs it. The threads are Python's, but they wait and work in compiled code.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.compiler.entry import SUCCESS, call_c, call_entry
from cosim.kernel.structure import Part, Structure
from cosim.kernel.variables import Data, DataArray, Work, WorkArray
from cosim.master.loop.plant import Plant
from cosim.model.model import STEP

MAX_THREADS = 64
_TRIES_AWAKE = 100_000  # a millisecond or two


class Pool(Structure):
    """A wave is a run of models none of which takes a fresh value from another."""

    plant = Part(Plant, owned=False)
    wave_ends = DataArray(np.int64)  # for each model, one past the last of its wave
    is_shared_out = DataArray(np.bool_)
    is_active = Data(bool)
    stopwatch = Data(int)  # an entry to call before and after each model, or 0
    acquire = Data(int)  # C functions
    release = Data(int)
    queue_lock = Data(int)
    start_locks = DataArray(np.int64)
    done_locks = DataArray(np.int64)
    worker_count = Data(int)

    is_closing = Work(bool)
    next_model = Work(int)
    last_model = Work(int)
    t = Work(float)
    dt = Work(float)
    statuses = WorkArray(np.int64)

    def step_wave(self, first: int, last: int, t: float, dt: float) -> bool:
        self.next_model, self.last_model, self.t, self.dt = first, last, t, dt
        shared = 0
        for model in range(first, last):
            shared += self.is_shared_out[model]
        helpers = min(self.worker_count, shared - 1)
        for worker in range(helpers):
            call_c(self.release, self.start_locks[worker])
        for model in range(first, last):
            if not self.is_shared_out[model]:
                self.step_model(model)
        if shared:
            self.empty_queue()
        for worker in range(helpers):
            self.wait_for(self.done_locks[worker])
        for model in range(first, last):
            if self.statuses[model] != SUCCESS:
                return self.plant.blame(model, self.statuses[model])
        return True

    def wait_for(self, lock: int) -> None:
        """Keep trying for a while, since a core that has gone to sleep is slow to wake."""
        for _ in range(_TRIES_AWAKE):
            if call_c(self.acquire, lock, 0):
                return
        call_c(self.acquire, lock, 1)

    def step_model(self, model: int) -> None:
        plant = self.plant
        self.statuses[model] = SUCCESS
        if not (plant.is_held[model] or plant.is_joined[model]):
            if self.stopwatch:
                call_entry(self.stopwatch, 0, 0, -1, 0.0, 0.0)
            self.statuses[model] = plant.status_of_call(model, STEP, self.t, self.dt)
            if self.stopwatch:
                call_entry(self.stopwatch, 0, 0, model, 0.0, 0.0)

    def empty_queue(self) -> None:
        while True:
            call_c(self.acquire, self.queue_lock, 1)
            model = self.next_model
            self.next_model += 1
            call_c(self.release, self.queue_lock)
            if model >= self.last_model:
                return
            if self.is_shared_out[model]:
                self.step_model(model)

    def work(self, worker: int) -> None:
        """The whole life of a worker thread."""
        while True:
            self.wait_for(self.start_locks[worker])
            if self.is_closing:
                return
            self.empty_queue()
            call_c(self.release, self.done_locks[worker])
