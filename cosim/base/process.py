"""This process's cores and its memory, and the Python processes that it starts."""

from __future__ import annotations

import ctypes
import gc
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def return_freed_memory() -> None:
    """Have glibc hand back what it keeps of freed arrays, which can be a fifth of a large run."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)


def start_python(
    module: str, scratch: str, defaults: Mapping[str, str], errors: IO[bytes] | None = None
) -> subprocess.Popen[bytes]:
    """Run a module that talks through `own_pipes`. Ctrl-C is for its parent to handle.

    Its temporary files go in `scratch`, since a crash would leave them behind.
    """
    environment = {**defaults, **os.environ, **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch)}
    environment["PYTHONPATH"] = os.pathsep.join(str(entry) or os.curdir for entry in sys.path)
    command, pipe = [sys.executable, "-P", "-m", module], subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=errors, env=environment, start_new_session=True
    )


def own_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take the standard input and output, so that a model's prints cannot spoil the answers."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, answers


def how_it_ended(status: int) -> str:
    if status < 0:
        return f"crashed: {signal.strsignal(-status)} (signal {-status})"
    return f"ended with status {status}"


@contextmanager
def without_collection() -> Iterator[None]:
    """For a block that makes many lasting objects, which the collector would keep revisiting."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
