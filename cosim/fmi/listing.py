"""An FMU's facts and variables, worded for people."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from cosim.base.errors import listed
from cosim.fmi.description import FmuVariable, Interface, Value
from cosim.fmi.package import open_package


class ListedVariable(NamedTuple):
    name: str
    causality: str
    type: str
    unit: str
    start: str
    description: str


@dataclass(frozen=True)
class FmuListing:
    facts: dict[str, str]
    variables: list[ListedVariable]


def describe_fmu(path: str | os.PathLike[str]) -> FmuListing:
    """Return the facts and the variables of an FMU. None of its code is loaded."""
    package = open_package(Path(path))
    fmu = package.description
    times = {"start": fmu.start, "stop": fmu.stop, "step": fmu.step}
    experiment = [f"{name} {time:g} s" for name, time in times.items() if time is not None]
    facts = {
        "Model": fmu.name,
        "FMI version": str(fmu.version),
        "Made by": fmu.generation_tool,
        "Platforms": ", ".join(package.platforms + ["sources"] * package.has_sources) or "none",
        "Co-Simulation": _abilities(fmu.co_simulation),
        "Model Exchange": _abilities(fmu.model_exchange),
        "Default experiment": ", ".join(experiment),
    }
    stated = {name: text for name, text in facts.items() if text}
    return FmuListing(stated, [_listed(variable) for variable in fmu.variables.values()])


def _abilities(interface: Interface | None) -> str:
    if interface is None:
        return "no"
    phrases = {
        "variable steps" if interface.variable_step else "equal steps only": True,
        f"an internal step of {interface.fixed_internal_step} s": interface.fixed_internal_step,
        "saves its state" if interface.saves_state else "cannot save its state": True,
        "serializes it": interface.serializes_state,
        "has an event mode": interface.has_event_mode,
        "one instance a process": interface.once_per_process,
        "needs its tool installed": interface.needs_tool,
    }
    return "yes: " + ", ".join(phrase for phrase, holds in phrases.items() if holds)


def _listed(variable: FmuVariable) -> ListedVariable:
    item_names: dict[Value, str] = {value: name for name, value in variable.items.items()}
    kind = "Enumeration" if item_names else variable.kind
    if variable.dimensions:
        kind += f"[{', '.join(map(str, variable.dimensions))}]"
    unit = "" if variable.unit is None else variable.unit.text
    if variable.unit is not None and variable.unit.difference:
        unit += " (difference)"
    start = listed((item_names.get(value) or _worded(value) for value in variable.start), 4)
    items = f" One of: {listed(variable.items)}." if item_names else ""
    description = (variable.description + items).strip()
    return ListedVariable(variable.name, variable.causality, kind, unit, start, description)


def _worded(value: Value) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    return str(value).lower() if isinstance(value, bool) else f"{value!r:.40}"
