"""What the engine holds of a model: its entry, its resources and its state outside the buffer."""

from __future__ import annotations

import json
from typing import Any

from cosim.kernel.compiler.entry import FAILURE, raised_at
from cosim.kernel.compiler.loader import Announce, entry_address
from cosim.model.model import Model
from cosim.runtime.plain_data import decode, encode


class Driver:
    """Drives a compiled model in this process."""

    def __init__(self, model: Model, announce: Announce | None = None) -> None:
        self.model = model
        self.address = entry_address(type(model), announce)

    @property
    def has_own_state(self) -> bool:
        return self.model.overrides("save")

    def open(self) -> None:
        self.model.open()

    def close(self) -> None:
        self.model.close()

    def raised(self, status: int) -> BaseException | None:
        """Return the exception behind what a failed call returned."""
        return None if status == FAILURE else raised_at(status)

    def failure_notes(self) -> str:
        return self.model.failure_notes()

    def save(self) -> Any:
        return self.model.save()

    def restore(self, saved: Any) -> None:
        self.model.restore(saved)

    def save_portable(self) -> Any:
        """Return the state in a form that another instance of the model can take."""
        return self.save()

    def restore_portable(self, saved: Any) -> None:
        self.restore(saved)

    def dump(self) -> bytes | None:
        """Return the state for a checkpoint, or None if it cannot be written down."""
        if self.model.capabilities.why_no_checkpoint:
            return None
        try:
            return json.dumps(encode(self.save_portable())).encode()
        except TypeError:
            return None

    def load(self, dumped: bytes) -> None:
        self.restore_portable(decode(json.loads(dumped)))
