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
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

_WINDOWS_EXCEPTIONS = 0xC0000000  # exit statuses from here on


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def return_freed_memory() -> None:
    """Have glibc hand back what it keeps of freed arrays, which can be a fifth of a large run."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True)


class Child(subprocess.Popen[bytes]):
    """Runs a module that talks through `own_pipes`. Ctrl-C is for its parent to handle.

    Its temporary files go in `scratch`, since a crash would leave them behind.
    """

    def __init__(
        self,
        module: str,
        scratch: str,
        defaults: Mapping[str, str],
        errors: IO[bytes] | None = None,
    ) -> None:
        environment = {
            **defaults,
            **os.environ,
            **dict.fromkeys(("TMPDIR", "TEMP", "TMP"), scratch),
        }
        environment["PYTHONPATH"] = os.pathsep.join(str(entry) or os.curdir for entry in sys.path)
        super().__init__(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        if sys.platform == "win32":
            from cosim.base.windows import confine

            self._end_job = confine(self.pid)

    def kill(self) -> None:
        """End it, with any program that a model has started."""
        if sys.platform != "win32":
            with suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)
        super().kill()
        if sys.platform == "win32":
            self._end_job()


def start_helper(
    module: str, arguments: list[str], helpers: ExitStack
) -> subprocess.Popen[bytes] | None:
    """Run a module whose work only saves time, if that is possible. `helpers` ends it."""
    # Where Python is embedded, the executable is the host program.
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    command, nowhere = [sys.executable, "-P", "-m", module, *arguments], subprocess.DEVNULL
    try:
        helper = subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    except OSError:
        return None
    helpers.enter_context(helper)
    helpers.callback(helper.kill)
    return helper


def own_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Take the standard input and output, so that a model's prints cannot spoil the answers."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, answers


def how_it_ended(status: int) -> str:
    if status < 0:
        return f"crashed: {signal.strsignal(-status)} (signal {-status})"
    if status >= _WINDOWS_EXCEPTIONS:
        return f"crashed: exception 0x{status:X}"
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
