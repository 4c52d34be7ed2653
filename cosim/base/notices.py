"""Tells a Python caller of warnings and breaches, through the `warnings` module."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Mapping, Sequence
from types import FrameType
from typing import Any

_MAX_MESSAGES = 10
_NOT_THE_CALLER = ("cosim", "contextlib")


class CosimWarning(UserWarning):
    """Something that did not stop the work, but may bear on its result."""


class BreachWarning(CosimWarning):
    """A variable passed a limit of the scenario, or left the range in which a model is valid."""


def warn(messages: Sequence[str], category: type[CosimWarning] = CosimWarning) -> None:
    """Issue each message at the line that called cosim."""
    level, frame = 1, sys._getframe()
    while frame.f_back and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    if (rest := len(messages) - _MAX_MESSAGES) > 1:
        messages = [*messages[:_MAX_MESSAGES], f"{rest} more are listed in the results."]
    for message in messages:
        warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_CALLER


def warn_of_run(messages: Sequence[str], breaches: Sequence[Mapping[str, Any]]) -> None:
    warn(messages)
    warn([_described(breach) for breach in breaches], BreachWarning)


def _described(breach: Mapping[str, Any]) -> str:
    worst = f"{breach['worst']:.6g}" + ("" if breach["unit"] == "1" else f" {breach['unit']}")
    return (
        f"{breach['variable']}: {breach['cause']}. It reached {worst}, and the breach began at "
        f"t = {breach['first_time']:.6g} s."
    )
