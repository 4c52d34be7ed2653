"""Writes an exported FMU's modelDescription.xml."""

from __future__ import annotations

import hashlib
import math
import re
import uuid
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from cosim.base.unit_spelling import BASES
from cosim.base.units import Unit, parse_unit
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


def units_of(variables: list[InterfaceVariable], *more: Unit) -> list[Unit]:
    units = [*more, *(variable.unit for variable in variables)]
    return list({unit.text: unit for unit in units if unit is not None}.values())


def guid_of(content: bytes) -> str:
    return f"{{{uuid.UUID(hashlib.sha256(content).hexdigest()[:32])}}}"


def model_description(
    interface: FmuInterface,
    version: int,
    guid: str,
    *,
    is_native: bool = True,
    saves_state: bool = True,
    serializes_state: bool = True,
) -> bytes:
    """A native FMI 2 file also offers Model Exchange, as a sampled system.

    After the entries come the sample period, in such a file, or the time, in FMI 3.
    """
    is_sampled = is_native and version == 2
    entries, run = entries_of(interface, version), interface.system.run
    root = add_element(
        None,
        "fmiModelDescription",
        fmiVersion=f"{version}.0",
        modelName=interface.identifier,
        **{"guid" if version == 2 else "instantiationToken": guid},
        description=f"The plant {interface.name}, with its models coupled inside",
        generationTool="cosim",
        variableNamingConvention="structured",
        numberOfEventIndicators=0 if version == 2 else None,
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
    stepping = {**shared, "canHandleVariableCommunicationStepSize": True}
    add_element(root, "CoSimulation", **stepping, needsExecutionTool=None if is_native else True)
    definitions = add_element(root, "UnitDefinitions")
    for unit in units_of(interface.variables, parse_unit("s")):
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
    for reference, entry in enumerate(entries):
        _add_variable(variables, version, reference, entry, is_sampled)
    if is_sampled:
        about = {"description": "Between steps of the plant, under Model Exchange"}
        own = {"name": SAMPLE_PERIOD, "valueReference": len(entries), **about}
        scalar = add_element(
            variables, "ScalarVariable", **own, causality=PARAMETER, variability="fixed"
        )
        add_element(scalar, "Real", unit="s", min=1e-9, start=interface.step)
    elif version == 3:
        own = {"name": TIME, "valueReference": len(entries), "unit": "s"}
        add_element(variables, "Float64", **own, causality="independent", variability="continuous")
    _add_structure(add_element(root, "ModelStructure"), version, entries)
    return as_document(root)


def _add_variable(
    parent: Any, version: int, reference: int, entry: Entry, is_sampled: bool
) -> None:
    variable = entry.variable
    unit, (low, high) = variable.unit, variable.limits
    variability = {INPUT: "continuous", PARAMETER: "fixed"}.get(variable.causality)
    general = {
        "name": entry.name,
        "valueReference": reference,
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
    if version == 2:
        add_element(add_element(parent, "ScalarVariable", **general), "Real", **typed)
    else:
        element = add_element(parent, "Float64", **general, **typed)
        if variable.is_array:
            add_element(element, "Dimension", start=variable.size)


def _add_structure(structure: Any, version: int, entries: list[Entry]) -> None:
    """At the start an output may depend on any parameter, and after a steady solve on any input."""
    numbers: dict[str, list[int]] = {}
    for number, entry in enumerate(entries, start=int(version == 2)):
        numbers.setdefault(entry.variable.name, []).append(number)
    outputs = {e.variable.name: e.variable for e in entries if e.variable.causality == OUTPUT}
    for group, tag in (("Outputs", "Output"), ("InitialUnknowns", "InitialUnknown")):
        parent = add_element(structure, group) if version == 2 and outputs else structure
        for name, variable in outputs.items():
            known = " ".join(map(str, sorted(n for i in variable.depends_on for n in numbers[i])))
            dependencies = known if tag == "Output" else None
            for number in numbers[name]:
                if version == 2:
                    add_element(parent, "Unknown", index=number, dependencies=dependencies)
                else:
                    add_element(parent, tag, valueReference=number, dependencies=dependencies)
