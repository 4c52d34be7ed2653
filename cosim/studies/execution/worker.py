"""A worker's process. It reads a recipe, then lists of cases, and answers after each case."""

from __future__ import annotations

import ctypes
import os
import pickle
import queue
import signal
import sys
import threading
from pathlib import Path
from typing import IO, Any

from cosim.base.process import own_pipes


def _listen(requests: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    """End the process when the pipe closes, even in a case that hangs."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(1)


def main() -> None:
    if sys.platform == "linux":  # a model that holds the GIL would keep `_listen` from running
        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)
    requests, answers = own_pipes()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()

    def answer(message: Any) -> None:
        sys.stdout.flush()
        answers.write(pickle.dumps(message))
        answers.flush()

    from cosim.base.errors import describe_exception
    from cosim.studies.cases import CaseRunner
    from cosim.studies.execution.job import JobSpec
    from cosim.studies.variables import changes_of

    try:
        content, root = inbox.get()
        spec = JobSpec.from_bytes(content)
        if root:
            spec.scenario.folder = Path(root, spec.scenario.folder)
            spec.scenario.folder.mkdir(parents=True, exist_ok=True)
        runner = CaseRunner(spec.scenario, spec.experiments)
        runner.warm_up()
    except Exception as error:
        answer(describe_exception(error))
        os._exit(1)
    answer("")
    while cases := inbox.get():
        for case in cases:
            try:
                outcome = runner.run(changes_of(spec.variables, case))
            except Exception as error:
                outcome = runner.failed(describe_exception(error))
            answer((outcome.values.tobytes(), outcome.failure, outcome.breaches))
    runner.close()
    os._exit(0)


if __name__ == "__main__":
    main()
