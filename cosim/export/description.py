"""Writes an exported FMU's modelDescription.xml."""

from __future__ import annotations

import hashlib
import math
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from cosim.base.unit_spelling import BASES
from cosim.base.units import Unit, parse_unit
from cosim.export.equations import Equations
from cosim.export.interface import INPUT, OUTPUT, PARAMETER, FmuInterface, InterfaceVariable

SAMPLE_PERIOD, TIME = "sample_period", "time"
LOG_CATEGORIES = ("logStatusWarning", "logStatusError")
_NOT_IN_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class Entry:
    """One variable as the host sees it. Its position in the list is its value reference."""

    name: str
    variable: InterfaceVariable
    elements: range


def entries_of(interface: FmuInterface, version: int) -> list[Entry]:
    """FMI 2 has no arrays, so there each element is a variable, counted from 1."""
    entries = []
    for variable in interface.variables:
        if variable.is_array and version == 2:
            elements = (range(index, index + 1) for index in range(variable.size))
            entries += [Entry(f"{variable.name}[{e.stop}]", variable, e) for e in elements]
        else:
            entries.append(Entry(variable.name, variable, range(variable.size)))
    return entries


def add_element(parent: Any, tag: str, **attributes: Any) -> Any:
    """Add an element with the attributes that are not None, in the forms that XML Schema wants."""

    def spelled(value: Any) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return _NOT_IN_XML.sub("?", repr(value) if isinstance(value, float) else str(value))

    known = {name: spelled(value) for name, value in attributes.items() if value is not None}
    if parent is None:
        return ElementTree.Element(tag, known)
    return ElementTree.SubElement(parent, tag, known)


def as_document(root: Any) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


def base_unit(unit: Unit) -> dict[str, Any] | None:
    """Return the attributes of a unit's BaseUnit, or None if FMI cannot express it."""
    if not unit.is_known or any(power % 1 for power in unit.dimension):
        return None
    powers = {base: int(power) for base, power in zip(BASES, unit.dimension, strict=True) if power}
    return {
        **powers,
        "factor": None if unit.factor == 1 else unit.factor,
        "offset": unit.offset or None,
    }


def units_of(variables: list[InterfaceVariable], *more: Unit | None) -> list[Unit]:
    units = [*more, *(variable.unit for variable in variables)]
    return list({unit.text: unit for unit in units if unit is not None}.values())


def guid_of(content: bytes) -> str:
    return f"{{{uuid.UUID(hashlib.sha256(content).hexdigest()[:32])}}}"


def model_description(
    interface: FmuInterface,
    version: int,
    guid: str,
    equations: Equations | None = None,
    *,
    is_native: bool = True,
    saves_state: bool = True,
    serializes_state: bool = True,
) -> bytes:
    """With no equations, a native FMI 2 file offers Model Exchange as a sampled system.

    After the entries comes the sample period or the time. Then follow the states, their
    derivatives and the event indicators.
    """
    is_sampled = is_native and version == 2 and equations is None
    states, indicators = (equations.states, equations.indicators) if equations else ([], [])
    entries, run = entries_of(interface, version), interface.system.run
    root = add_element(
        None,
        "fmiModelDescription",
        fmiVersion=f"{version}.0",
        modelName=interface.identifier,
        **{"guid" if version == 2 else "instantiationToken": guid},
        description=f"{interface.name}, with its models coupled inside",
        generationTool="cosim",
        variableNamingConvention="structured",
        numberOfEventIndicators=len(indicators) if version == 2 else None,
    )
    state = "FMUstate" if version == 2 else "FMUState"
    shared = {
        "modelIdentifier": interface.identifier,
        f"canGetAndSet{state}": saves_state,
        f"canSerialize{state}": serializes_state,
    }
    if version == 2:
        shared["canNotUseMemoryManagementFunctions"] = True
    if is_sampled:
        add_element(root, "ModelExchange", **shared, completedIntegratorStepNotNeeded=True)
    elif equations:
        flags = ["providesDirectionalDerivative"]
        flags = flags if version == 2 else [f"{flags[0]}s", "needsCompletedIntegratorStep"]
        add_element(root, "ModelExchange", **shared, **dict.fromkeys(flags, True))
    stepping = {**shared, "canHandleVariableCommunicationStepSize": True}
    add_element(root, "CoSimulation", **stepping, needsExecutionTool=None if is_native else True)
    definitions = add_element(root, "UnitDefinitions")
    for unit in units_of(interface.variables, parse_unit("s"), *(one.port.unit for one in states)):
        element = add_element(definitions, "Unit", name=unit.text)
        if (powers := base_unit(unit)) is not None:
            add_element(element, "BaseUnit", **powers)
        if unit.text == "K":
            add_element(element, "DisplayUnit", name="degC", offset=-273.15)
    categories = add_element(root, "LogCategories")
    for name in LOG_CATEGORIES:
        add_element(categories, "Category", name=name)
    add_element(
        root, "DefaultExperiment", startTime=run.start, stopTime=run.stop, stepSize=interface.step
    )
    variables = add_element(root, "ModelVariables")
    for entry in entries:
        _add_variable(variables, version, entry, is_sampled, is_native)
    if is_sampled:
        about: dict[str, Any] = {"description": "Between steps of the plant, under Model Exchange"}
        own = {"name": SAMPLE_PERIOD, **about, "causality": PARAMETER, "variability": "fixed"}
        _add_real(variables, version, own, unit="s", min=1e-9, start=interface.step)
    elif is_native:
        # OpenModelica, which takes FMI 2 only, would make an equation for its own `time`.
        name = TIME if version == 3 else f"plant_{TIME}"
        _add_real(variables, version, {"name": name, "causality": "independent"}, unit="s")
    for one in states:
        own_unit = one.port.unit
        about = {"name": one.name, "description": one.port.declaration.description or None}
        relative = {"relativeQuantity": True if own_unit and own_unit.difference else None}
        _add_real(variables, version, about, unit=own_unit and own_unit.text, **relative)
    for number, one in enumerate(states, start=len(entries) + 1 + (version == 2)):
        _add_real(variables, version, {"name": f"der({one.name})"}, derivative=number)
    for one in indicators if version == 3 else ():
        _add_real(variables, version, {"name": one.name})
    _add_structure(add_element(root, "ModelStructure"), version, entries, equations)
    return as_document(root)


def _add_real(parent: Any, version: int, general: dict[str, Any], **typed: Any) -> Any:
    """Add a variable, whose value reference is its position."""
    general = {"name": general["name"], "valueReference": len(parent), **general}
    general.setdefault("variability", "continuous")
    if version == 2:
        return add_element(add_element(parent, "ScalarVariable", **general), "Real", **typed)
    return add_element(parent, "Float64", **general, **typed)


def _add_variable(
    parent: Any, version: int, entry: Entry, is_sampled: bool, is_native: bool
) -> None:
    variable = entry.variable
    unit, (low, high) = variable.unit, variable.limits
    tuning = "tunable" if is_native and variable.is_tunable else "fixed"
    variability = {INPUT: "continuous", PARAMETER: tuning}.get(variable.causality)
    general = {
        "name": entry.name,
        "description": variable.description or None,
        "causality": variable.causality,
        "variability": variability or ("discrete" if is_sampled else "continuous"),
    }
    starts = variable.start[entry.elements.start : entry.elements.stop]
    typed = {
        "unit": unit and unit.text,
        "relativeQuantity": True if unit and unit.difference else None,
        "min": round(low, 300) + 0.0 if math.isfinite(low) else None,  # never -0.0
        "max": high if math.isfinite(high) else None,
        "start": " ".join(map(repr, starts)) if variable.start else None,
    }
    element = _add_real(parent, version, general, **typed)
    if variable.is_array and version == 3:
        add_element(element, "Dimension", start=variable.size)


def _add_structure(
    structure: Any, version: int, entries: list[Entry], equations: Equations | None
) -> None:
    """At the start an unknown may depend on any parameter, and if steady on any input."""
    states, indicators = (equations.states, equations.indicators) if equations else ([], [])
    rates = {f"der({one.name})": one.needs for one in states}
    names = [entry.variable.name for entry in entries] + [TIME]
    names += [*(one.name for one in states), *rates, *(one.name for one in indicators)]
    numbers: dict[str, list[int]] = {}
    for number, name in enumerate(names, start=int(version == 2)):
        numbers.setdefault(name, []).append(number)
    outputs = {
        v.name: equations.needs_of(v.port) if equations else v.depends_on
        for v in {e.variable.name: e.variable for e in entries}.values()
        if v.causality == OUTPUT
    }
    initial = dict.fromkeys([*outputs, *(one.name for one in states), *rates])
    crossing = {one.name: one.needs for one in indicators if version == 3}
    groups: list[tuple[str, str, Mapping[str, tuple[str, ...] | None]]] = [
        ("Outputs", "Output", outputs),
        ("Derivatives", "ContinuousStateDerivative", rates),
        ("InitialUnknowns", "InitialUnknown", initial),
        ("", "EventIndicator", crossing),
    ]
    for group, tag, unknowns in groups:
        parent = add_element(structure, group) if version == 2 and unknowns else structure
        for name, needs in unknowns.items():
            known = sorted(number for need in needs or () for number in numbers[need])
            dependencies = None if needs is None else " ".join(map(str, known))
            for number in numbers[name]:
                if version == 2:
                    add_element(parent, "Unknown", index=number, dependencies=dependencies)
                else:
                    add_element(parent, tag, valueReference=number, dependencies=dependencies)
