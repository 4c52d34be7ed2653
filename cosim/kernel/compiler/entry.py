"""The one C signature through which every model, and the master itself, is called.

    int64 entry(double *buffer, int64 *table, int64 operation, double t, double dt)

It returns SUCCESS, or for compiled code that raised, the address of numba's record of the
exception. Zero is a failure too, because that is what a callback that crashed returns.
"""

from __future__ import annotations

import ctypes
import pickle
from typing import Any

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


def call_c(function: int, *arguments: Any) -> int:
    """Call a C function that returns an int, by its address.

    A float is passed as a double, an array as a pointer to its first element, and any other
    number as a whole machine word, which also serves for a pointer or a narrower integer.
    """
    kinds = [ctypes.c_double if isinstance(a, float) else ctypes.c_int64 for a in arguments]
    values = [a.ctypes.data if hasattr(a, "ctypes") else a for a in arguments]
    return int(ctypes.CFUNCTYPE(ctypes.c_int, *kinds)(int(function))(*values))


def address_of(callback: Any) -> int:
    """Return the address of a ctypes function, which the caller must keep alive."""
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


class _ExceptionRecord(ctypes.Structure):
    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


def raised_at(address: int) -> BaseException:
    """Rebuild the exception that compiled code raised. It is a constant of that code."""
    record = _ExceptionRecord.from_address(address)
    kind, arguments, _ = pickle.loads(ctypes.string_at(record.pickled, record.size))
    error: BaseException = kind(*(arguments or ()))
    return error
