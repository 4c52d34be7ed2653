"""Makes Ctrl-C and SIGTERM wait for the end of the macro step.

An exception raised inside a callback from compiled code would be lost, or leave half a step.
"""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cosim.master.loop.clock import NEVER
from cosim.master.loop.master import Master


@contextmanager
def deferring(master: Master, *numbers: signal.Signals) -> Iterator[list[str]]:
    """Yield a list that gains the name of a signal when it comes. A second one does not wait."""
    received: list[str] = []

    def note(number: int, _: Any) -> None:
        if received:
            raise KeyboardInterrupt
        received.append("Ctrl-C" if number == signal.SIGINT else signal.Signals(number).name)
        master.pause_from = -NEVER

    in_charge = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, note) for number in numbers if in_charge}
    try:
        yield received
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
