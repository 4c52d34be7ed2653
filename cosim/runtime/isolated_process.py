"""The other end of `Isolated`: answers requests on standard input until that closes."""

from __future__ import annotations

import os
import pickle
import sys
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.process import own_pipes
from cosim.kernel.compiler.entry import SUCCESS, call_entry
from cosim.kernel.memory import Arena, dynamic_part
from cosim.model.model import Conditions, Model
from cosim.runtime.driver import Driver

exchanged_conditions = (
    "repeating", "controlled", "tolerance", "is_settling", "next_event", "macro_step",
    "run_tolerance", "stop_time", "may_be_extended", "returns_to_start", "returns_far",
)  # fmt: skip


class _Host:
    def __init__(self) -> None:
        self.model = Model()

    def open(
        self,
        kind: type[Model],
        name: str,
        keys: dict[str, Any],
        folder: Path,
        steps_once: bool,
        is_committed: bool,
    ) -> None:
        model, conditions = kind().named(name), Conditions()
        model.prepare(keys, folder)
        model.conditions, model.steps_once = conditions, steps_once
        model.is_committed = is_committed
        model.texts.update(self.model.texts)
        self.model, self.arena = model, Arena([model, conditions])
        self.arena.bind()
        self.driver = Driver(model)
        self.driver.open()

    def call(self, operation: int, t: float, dt: float, asked: list[Any], values: bytes) -> Any:
        conditions, own = self.model.conditions, dynamic_part(self.model)
        for name, value in zip(exchanged_conditions, asked, strict=True):
            setattr(conditions, name, value)
        conditions.may_retry = False
        own[:] = np.frombuffer(values).reshape(own.shape)
        status = call_entry(self.driver.address, *self.model._addresses, operation, t, dt)
        error = None if status == SUCCESS else self.driver.raised(status)
        answers = conditions.next_event, conditions.longest_step
        return own.tobytes(), answers, conditions.may_retry, error

    def answer(self, name: str, *arguments: Any) -> Any:
        return getattr(self if name in ("open", "call") else self.model, name)(*arguments)


def _end_with(parent: int) -> None:
    """A model that hangs would never notice that the master is gone. Windows uses a job."""
    while os.getppid() == parent:
        time.sleep(1.0)
    os._exit(1)


def main() -> None:
    requests, answers = own_pipes()
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    host, shared_texts = _Host(), 0
    while True:
        try:
            request, texts = pickle.load(requests)
        except EOFError:
            host.model.close()
            sys.exit()
        host.model.texts.update(texts)
        answer = error = None
        try:
            answer = host.answer(*request)
        except Exception as raised:
            error = raised
        texts = host.model.texts if len(host.model.texts) > shared_texts else {}
        shared_texts = len(host.model.texts)
        pickle.dump((answer, error, texts, host.model.warnings), answers)
        answers.flush()


if __name__ == "__main__":
    main()
