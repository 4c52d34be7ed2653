"""Which model is running, for a thread that looks now and then.

Looking costs the loop two stores a call, where reading a clock would double a small model's cost.
"""

from __future__ import annotations

import numpy as np

from cosim.kernel.compiler.entry import call_c
from cosim.kernel.structure import Structure
from cosim.kernel.variables import Data, Work, WorkArray

_MICROSECONDS_BETWEEN_LOOKS = 1000


class Activity(Structure):
    is_running = WorkArray(np.bool_)
    steps = WorkArray(np.int64)  # of each model, repeated and rejected ones included
    times_seen = WorkArray(np.int64)
    looks = Work(int)
    acquire_within = Data(int)  # a C function
    stop_lock = Data(int)

    def watch(self) -> None:
        """The whole life of the thread, which ends when the lock is released."""
        while not call_c(self.acquire_within, self.stop_lock, _MICROSECONDS_BETWEEN_LOOKS, 0):
            self.looks += 1
            for model in range(len(self.is_running)):
                self.times_seen[model] += self.is_running[model]
