"""The one C signature through which every model, and the master itself, is called.

    int64 entry(double *buffer, int64 *table, int64 operation, double t, double dt)

It returns SUCCESS, or for compiled code that raised, the address of numba's record of the
exception. Zero is a failure too, because that is what a callback that crashed returns.
"""

from __future__ import annotations

import ctypes
import pickle

SUCCESS = 1
FAILURE = 0

Entry = ctypes.CFUNCTYPE(
    ctypes.c_int64,
    ctypes.c_void_p,
    ctypes.c_void_p,
    ctypes.c_int64,
    ctypes.c_double,
    ctypes.c_double,
)


def call_entry(entry: int, buffer: int, table: int, operation: int, t: float, dt: float) -> int:
    """Call an entry by its address. Compiled code makes this a plain indirect call."""
    return int(Entry(int(entry))(int(buffer), int(table), int(operation), t, dt))


class _ExceptionRecord(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def raised_at(address: int) -> BaseException:
    """Rebuild the exception that compiled code raised. It is a constant of that code."""
    record = _ExceptionRecord.from_address(address)
    kind, arguments, _ = pickle.loads(ctypes.string_at(record.pickled, record.size))
    error: BaseException = kind(*(arguments or ()))
    return error
