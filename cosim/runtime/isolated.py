"""Drives a compiled model in a process of its own, so that a crash or a hang ends only the run.

The other process sets up the same model and does each call on a copy of its variables.
"""

from __future__ import annotations

import contextlib
import pickle
import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, ModelError
from cosim.base.process import Child, how_it_ended, scratch_folder
from cosim.kernel.compiler.entry import FAILURE, SUCCESS, Entry, address_of
from cosim.kernel.compiler.loader import Announce
from cosim.kernel.memory import dynamic_part
from cosim.model.model import Model
from cosim.runtime.driver import Driver
from cosim.runtime.isolated_process import exchanged_conditions

_START_UP = 120.0  # s, on top of the model's own patience
_LAST_WORDS = 600  # bytes of its standard error


class Isolated(Driver):
    def __init__(
        self, model: Model, keys: Mapping[str, Any], folder: Path, announce: Announce | None = None
    ) -> None:
        super().__init__(model, announce)  # compiles here, so that the other process need not
        self._recipe = type(model), model.name, dict(keys), folder.resolve()
        self._callback = Entry(self._call)
        self.address = address_of(self._callback)
        self._resources = contextlib.ExitStack()
        self._error: BaseException | None = None
        self._death: ModelError | None = None
        self._deadline: float | None = None
        self._has_hung = False
        self._shared_texts = 0

    def open(self) -> None:
        scratch = self._resources.enter_context(scratch_folder())
        self._errors = Path(scratch, "stderr")
        with self._errors.open("wb") as errors:
            self._process = Child("cosim.runtime.isolated_process", scratch, {}, errors)
        closed = threading.Event()
        watchdog = threading.Thread(target=self._watch, args=(closed,), daemon=True)
        watchdog.start()
        for release in (watchdog.join, closed.set, self._stop):
            self._resources.callback(release)
        stepping = self.model.steps_once, self.model.is_committed
        try:
            self._ask("open", *self._recipe, *stepping, extra=_START_UP)
        except ModelError as error:
            self._death = error  # a crash while loading fails the run at its first call

    def close(self) -> None:
        self._resources.close()

    def raised(self, status: int) -> BaseException | None:
        return self._error

    def failure_notes(self) -> str:
        return "" if self._death else str(self._ask("failure_notes"))

    def save(self) -> Any:
        return self._ask("save")

    def restore(self, saved: Any) -> None:
        self._ask("restore", saved)

    def _call(self, buffer: int, table: int, operation: int, t: float, dt: float) -> int:
        conditions, own = self.model.conditions, dynamic_part(self.model)
        try:
            asked = [getattr(conditions, name) for name in exchanged_conditions]
            values, answers, may_retry, self._error = self._ask(
                "call", operation, t, dt, asked, own.tobytes()
            )
            own[:] = np.frombuffer(values).reshape(own.shape)
            conditions.next_event, conditions.longest_step = answers
            conditions.may_retry |= may_retry
        except BaseException as error:  # ctypes would swallow it
            self._error, conditions.is_hopeless = error, True
        return FAILURE if self._error else SUCCESS

    def _ask(self, *request: Any, extra: float = 0.0) -> Any:
        if self._death:
            raise self._death
        process, texts = self._process, self.model.texts
        assert process.stdin
        assert process.stdout
        new_texts = dict(texts) if len(texts) > self._shared_texts else {}
        self._deadline = time.monotonic() + self.model.capabilities.timeout + extra
        try:
            pickle.dump((request, new_texts), process.stdin)
            process.stdin.flush()
            answer, error, new_texts, warnings = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._death = self._post_mortem()
            raise self._death from None
        except BaseException:  # the answer is lost, so no later one could be trusted
            process.kill()
            raise
        finally:
            self._deadline = None
        texts.update(new_texts)
        self._shared_texts = len(texts)
        self.model.warnings += [text for text in warnings if text not in self.model.warnings]
        if isinstance(error, InputError | ModelError):
            raise error
        if error:
            raise ModelError(f"its process raised {error!r}")
        return answer

    def _watch(self, closed: threading.Event) -> None:
        while not closed.wait(0.1):
            deadline = self._deadline
            if deadline is not None and time.monotonic() > deadline:
                self._has_hung = True
                self._process.kill()

    def _post_mortem(self) -> ModelError:
        cause = f"its process {how_it_ended(self._process.wait())}"
        if self._has_hung:
            cause = f"it gave no answer for {self.model.capabilities.timeout:g} s, so its process "
            cause += "was stopped. If it is only slow, raise its `timeout`"
        words = self._errors.read_bytes()[-_LAST_WORDS:].decode(errors="replace").strip()
        return ModelError(cause + (f". Its last output: {words}" if words else ""))

    def _stop(self) -> None:
        with contextlib.suppress(ModelError):  # the results are whole by now
            self._ask("close")
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass
