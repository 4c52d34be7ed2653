"""Measures how much of a run's time each model takes, by sampling."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

from cosim.master import locks
from cosim.master.loop.master import Master

_MIN_LOOKS = 20  # with fewer, a model's share says nothing


class Profile:
    """Samples while it is entered. `watch` runs the compiled thread."""

    def __init__(
        self,
        master: Master,
        names: Sequence[str],
        groups: Sequence[slice],
        watch: Callable[[], None],
    ) -> None:
        """`groups` has the members of each group, whose solver stands just before them."""
        self._groups = groups
        self._master, self._activity, self._names = master, master.stepper.plant.activity, names
        self._watcher = threading.Thread(target=watch, daemon=True)
        self._began, self._steps_before = time.perf_counter(), 0

    def __enter__(self) -> Self:
        self._activity.acquire_within = locks.ACQUIRE_WITHIN
        self._activity.stop_lock = locks.new_lock(held=True)
        self._watcher.start()
        self._began, self._steps_before = time.perf_counter(), self._master.steps
        return self

    def __exit__(self, *exception: object) -> None:
        locks.release(self._activity.stop_lock)
        self._watcher.join()
        locks.free(self._activity.stop_lock)

    def so_far(self) -> dict[str, Any]:
        """Return the wall time and the steps kept, and each model's part, since it was entered."""
        activity, seconds = self._activity, time.perf_counter() - self._began
        steps, seen = activity.steps.copy(), activity.times_seen.copy()
        for members in self._groups:
            steps[members] = steps[members.start - 1]
            seen[members.start - 1] = max(seen[members.start - 1] - seen[members].sum(), 0)
        counts = zip(steps.tolist(), seen.tolist(), strict=True)
        looks = activity.looks  # read last, since the watcher goes on counting

        def time_of(seen: int) -> float | None:
            return seconds * (seen / looks) if looks >= _MIN_LOOKS else None

        return {
            "seconds": seconds,
            "steps": self._master.steps - self._steps_before,
            "models": {
                name: {"steps": steps, "seconds": time_of(seen)}
                for name, (steps, seen) in zip(self._names, counts, strict=True)
            },
        }
