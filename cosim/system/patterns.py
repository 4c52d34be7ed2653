"""Finds outputs by their names, or by patterns that hold * and ?."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Mapping

from cosim.base.errors import InputError, suggest
from cosim.model.ports import Port


def matching(pattern: str, ports: Mapping[str, Port], noun: str = "output") -> list[Port]:
    if pattern in ports or pattern == "*":
        return list(ports.values()) if pattern == "*" else [ports[pattern]]
    # Brackets belong to names, so only * and ? are special.
    matches = re.compile(fnmatch.translate(pattern.replace("[", "[[]"))).match
    if found := [port for name, port in ports.items() if matches(name)]:
        return found
    raise InputError(f"no {noun} is named {pattern!r:.80}. {suggest(pattern, ports)}")


def scalar_output(name: str, outputs: Mapping[str, Port]) -> Port:
    if name in outputs and outputs[name].is_number:
        return outputs[name]
    scalars = [known for known, port in outputs.items() if port.is_number]
    raise InputError(f"{name!r:.80} is no scalar output. {suggest(name, scalars)}")
