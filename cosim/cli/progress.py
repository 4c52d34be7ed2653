"""Shows long work on standard error: a bar on a terminal, and a few lines in a log."""

from __future__ import annotations

import ctypes
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cosim.master.engine import Progress

_LOG_EVERY = 5.0  # s


@contextmanager
def showing_progress(*, time_left: bool = True, divert_prints: bool = False) -> Iterator[Progress]:
    """What follows a colon in a message may change while the work stays the same."""
    with (
        _prints_to_errors() if divert_prints else nullcontext(),
        _bar(time_left) if sys.stderr.isatty() else nullcontext(_logger()) as show,
    ):
        yield show


@contextmanager
def _bar(time_left: bool) -> Iterator[Progress]:
    from rich import console, progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        *([progress.TimeRemainingColumn()] if time_left else []),
    )
    screen = console.Console(stderr=True)
    with progress.Progress(*columns, console=screen, transient=True, redirect_stdout=False) as bar:
        tasks = {("Loading", False): bar.add_task("Loading", total=None)}

        def show(what: str, fraction: float | None) -> None:
            key = what.partition(":")[0], fraction is not None
            if key not in tasks:
                bar.remove_task(tasks.popitem()[1])
                tasks[key] = bar.add_task(what, total=None if fraction is None else 1.0)
            bar.update(tasks[key], completed=fraction, description=what)

        yield show


@contextmanager
def _prints_to_errors() -> Iterator[None]:
    """Send what models print, from Python or from C, to standard error."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)


def _logger() -> Progress:
    last = time.monotonic()

    def log(what: str, fraction: float | None) -> None:
        nonlocal last
        if what.startswith(("Compiling", "Linking")) or time.monotonic() - last > _LOG_EVERY:
            print(what if fraction is None else f"{what}: {fraction:.0%}", file=sys.stderr)
        elif fraction is not None or ":" in what:
            return
        last = time.monotonic()

    return log
