"""Describes model types from their declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cosim.kernel.structure import REQUIRED, Nested, Parts, Role, Structure
from cosim.kernel.variables import Variable
from cosim.model.inlet import Inlet
from cosim.model.model import Model
from cosim.model.plugins import registry
from cosim.model.settings import File, Setting
from cosim.model.streams import Stream
from cosim.model.user_files import load_class, names_a_file

_KINDS = {
    Role.PARAMETER: "parameter",
    Role.INPUT: "input",
    Role.OUTPUT: "output",
    Role.STATE_OUTPUT: "output",
}


@dataclass(frozen=True)
class Declared:
    """One key or port. A setting or parameter goes by its key, and a port by its own name."""

    name: str
    kind: str  # setting, parameter, input, output, inlet or outlet
    unit: str
    default: str
    description: str


def model_types() -> dict[str, str]:
    """Return the name of every installed model type, with one line about it."""
    lines = {}
    for name in registry().type_names():
        try:
            lines[name] = summary_of(registry().model_type(name)).partition("\n")[0]
        except Exception as error:  # a broken plugin must not hide the others
            lines[name] = str(error)
    return lines


def describe_model(kind: str | type[Model]) -> list[Declared]:
    """Return the keys and ports of a model type."""
    kind = registry().model_type(kind) if isinstance(kind, str) else kind
    order = ["setting", "parameter", "input", "inlet", "output", "outlet"]
    return sorted(_declared(kind, "", "", ""), key=lambda entry: order.index(entry.kind))


def summary_of(kind: type[Model]) -> str:
    return inspect.cleandoc(kind.__doc__ or "")


def _declared(kind: type[Structure], key: str, prefix: str, group: str) -> Iterator[Declared]:
    """`group` begins a port's description, because its name does not say whose NAME it holds."""
    for name, field in kind.fields().items():
        if name in Inlet.fields() and issubclass(kind, Stream):
            continue  # one line stands for all that every stream has
        if name in ("phase", "wetness") and issubclass(kind, Stream):
            continue  # which of these it has depends on its fluid
        if isinstance(field, Nested) and field.owned:
            yield from _nested(field, key + name, prefix, group)
        elif isinstance(field, Setting):
            form = "path" if isinstance(field, File) else field.reader.__doc__ or ""
            yield Declared(key + name, "setting", form, _text(field.default), field.description)
        elif isinstance(field, Variable) and field.role in _KINDS and not field.hidden:
            unit = "any" if field.parsed_unit is None else field.parsed_unit.text
            default = _text(field.default) if field.settable else ""
            start, whose = (key, "") if field.role == Role.PARAMETER else (prefix, group)
            path = start.rstrip(".") if field.label == "" else start + (field.label or name)
            unit += ", array" if field.is_array else ""
            yield Declared(path, _KINDS[field.role], unit, default, whose + field.description)


def _nested(field: Nested[Any], key: str, prefix: str, group: str) -> Iterator[Declared]:
    port, description = prefix + field.name, group + field.description
    if isinstance(field, Parts):
        group = f"(`{key}`) " if field.settable else group
        key, port, description = f"{key}.NAME", f"{prefix}NAME", f"{group}One for each name"
        if field.settable:
            yield Declared(key, "setting", "table", "", field.description)
    if issubclass(field.kind, Stream):
        role = "inlet" if issubclass(field.kind, Inlet) else "outlet"
        yield Declared(port, role, "stream", "", description)
    yield from _declared(field.kind, f"{key}.", f"{port}.", group)


def _text(default: Any) -> str:
    if default is REQUIRED:
        return "required"
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, float):
        return f"{default:g}"
    if isinstance(default, tuple):
        return str(list(default))
    return "" if default is None else str(getattr(default, "name", default))


def model_class(name: str, folder: Path) -> type[Model]:
    """Return a registered type, or the class that `file.py:Class` names."""
    if names_a_file(name):
        return load_class(name, folder, Model, "model")
    return registry().model_type(name)
