"""Python's own locks, which are plain C on every platform, so compiled code can wait on them."""

from __future__ import annotations

import ctypes

from cosim.kernel.compiler.entry import address_of, call_c

ACQUIRE = address_of(ctypes.pythonapi.PyThread_acquire_lock)
ACQUIRE_WITHIN = address_of(ctypes.pythonapi.PyThread_acquire_lock_timed)
RELEASE = address_of(ctypes.pythonapi.PyThread_release_lock)
_FREE = address_of(ctypes.pythonapi.PyThread_free_lock)
_allocate = ctypes.CFUNCTYPE(ctypes.c_int64)(address_of(ctypes.pythonapi.PyThread_allocate_lock))


def new_lock(*, held: bool) -> int:
    lock = int(_allocate())
    if held:
        call_c(ACQUIRE, lock, 1)
    return lock


def release(lock: int) -> None:
    call_c(RELEASE, int(lock))


def free(lock: int) -> None:
    call_c(_FREE, int(lock))
