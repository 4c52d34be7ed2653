"""What Windows does in its own way: ending a tree of processes, and sharing an open file."""

from __future__ import annotations

import ctypes
import io
import os
import struct
import sys
from collections.abc import Callable
from pathlib import Path

assert sys.platform == "win32"

import _winapi  # noqa: E402
import msvcrt  # noqa: E402

_DELETE, _SHARE_ALL = 0x10000, 0x7
_SET_QUOTA_AND_TERMINATE = 0x101
_EXTENDED_LIMITS, _KILL_ON_CLOSE = 9, 0x2000

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = ctypes.c_void_p
_kernel.CreateFileW.restype = ctypes.c_ssize_t


def confine(process_id: int) -> Callable[[], None]:
    """Put a process in a job, which ends it and its children on this call or with this process."""
    job = ctypes.c_void_p(_kernel.CreateJobObjectW(None, None))
    limits = struct.pack("16xI124x", _KILL_ON_CLOSE)  # JOBOBJECT_EXTENDED_LIMIT_INFORMATION
    _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, len(limits))
    process = _winapi.OpenProcess(_SET_QUOTA_AND_TERMINATE, False, process_id)
    _kernel.AssignProcessToJobObject(job, ctypes.c_void_p(process))
    _winapi.CloseHandle(process)
    handles = [job]

    def end() -> None:
        while handles:
            _kernel.CloseHandle(handles.pop())

    return end


def open_shared(path: Path) -> io.FileIO:
    """Open a file to read, and still let others rename or delete it."""
    return io.FileIO(msvcrt.open_osfhandle(_handle(path, _winapi.GENERIC_READ), os.O_RDONLY))


def is_pinned(path: Path) -> bool:
    """Say whether a program holds a file open in a way that forbids replacing it."""
    try:
        _winapi.CloseHandle(_handle(path, _DELETE))
    except PermissionError:
        return True
    return False


def _handle(path: Path, access: int) -> int:
    handle = _kernel.CreateFileW(
        str(path), ctypes.c_uint32(access), _SHARE_ALL, None, _winapi.OPEN_EXISTING, 0, None
    )
    if handle == -1:
        raise ctypes.WinError(ctypes.get_last_error())
    return int(handle)
