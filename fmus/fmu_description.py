"""Writes a C model's modelDescription.xml."""

import tomllib
from dataclasses import dataclass
from xml.etree import ElementTree

from fmu_declaration import C_SOURCES, FMI2_TYPES

UNITS = tomllib.loads((C_SOURCES / "units.toml").read_text())
ENUMERATION, ITEMS = "Level", {"low": 1, "medium": 2, "high": 3}


@dataclass(frozen=True)
class Capabilities:
    """In the order in which the binary reads them from its resource file."""

    co_simulation: bool
    model_exchange: bool
    saves_state: bool
    serializes: bool
    variable_step: bool
    once_per_process: bool


def text(value):
    if isinstance(value, list):
        return " ".join(map(text, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def add(parent, tag, **attributes):
    given = {key: text(value) for key, value in attributes.items() if value is not None}
    return ElementTree.SubElement(parent, tag, given)


def model_description(declaration, capabilities, identifier, token):
    root = ElementTree.Element(
        "fmiModelDescription",
        fmiVersion=f"{declaration.version}.0",
        modelName=declaration.name,
        description=declaration.description,
        variableNamingConvention="structured",
    )
    if declaration.version == 2:
        root.set("guid", token)
        root.set("numberOfEventIndicators", text(sum(x.indicator for x in declaration.variables)))
    else:
        root.set("instantiationToken", token)
    add_interfaces(root, declaration, capabilities, identifier)
    add_definitions(root, declaration)
    add(add(root, "LogCategories"), "Category", name="logAll")
    add(root, "DefaultExperiment", startTime=0, stopTime=1, stepSize=0.01)
    add_variables(add(root, "ModelVariables"), declaration)
    add_structure(add(root, "ModelStructure"), declaration)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)


def add_interfaces(root, declaration, capabilities, identifier):
    state = "FMUstate" if declaration.version == 2 else "FMUState"
    shared = {
        "modelIdentifier": identifier,
        "canBeInstantiatedOnlyOncePerProcess": capabilities.once_per_process,
        f"canGetAndSet{state}": capabilities.saves_state,
        f"canSerialize{state}": capabilities.serializes,
    }
    exchange, stepping = {}, {"canHandleVariableCommunicationStepSize": capabilities.variable_step}
    if declaration.version == 3:
        exchange["needsCompletedIntegratorStep"] = True
        stepping |= {"hasEventMode": True, "mightReturnEarlyFromDoStep": declaration.returns_early}
    if capabilities.model_exchange:
        add(root, "ModelExchange", **shared, **exchange)
    if capabilities.co_simulation:
        add(root, "CoSimulation", **shared, **stepping)


def add_definitions(root, declaration):
    units = add(root, "UnitDefinitions")
    for name in sorted({variable.unit for variable in declaration.variables if variable.unit}):
        unit = add(units, "Unit", name=name)
        if name in UNITS:
            add(unit, "BaseUnit", **UNITS[name])
    if any(variable.type == "Enumeration" for variable in declaration.variables):
        types = add(root, "TypeDefinitions")
        if declaration.version == 2:
            enumeration = add(add(types, "SimpleType", name=ENUMERATION), "Enumeration")
        else:
            enumeration = add(types, "EnumerationType", name=ENUMERATION)
        for name, value in ITEMS.items():
            add(enumeration, "Item", name=name, value=value)


def numbers(declaration):
    """FMI 2 refers to a variable by its position from 1, and FMI 3 by its value reference."""
    first = 1 if declaration.version == 2 else 0
    return {variable.name: number for number, variable in enumerate(declaration.variables, first)}


def add_variables(parent, declaration):
    number = numbers(declaration)
    for reference, variable in enumerate(declaration.variables):
        common = {
            "name": variable.name,
            "valueReference": reference,
            "causality": variable.role,
            "variability": variable.variability,
        }
        typed = {
            "declaredType": ENUMERATION if variable.type == "Enumeration" else None,
            "unit": variable.unit,
            "relativeQuantity": variable.relative or None,
            "derivative": number.get(variable.derivative_of),
            "start": variable.start,
        }
        if declaration.version == 2:
            add(add(parent, "ScalarVariable", **common), FMI2_TYPES[variable.type], **typed)
            continue
        start_text = typed.pop("start") if variable.type == "String" else None
        element = add(parent, variable.type, **common, **typed)
        if variable.rows > 1:
            add(element, "Dimension", start=variable.rows)
        if variable.rows:
            add(element, "Dimension", valueReference=number["n"])
        if start_text is not None:
            add(element, "Start", value=start_text)


def add_structure(parent, declaration):
    variables, number = declaration.variables, numbers(declaration)
    inputs = {variable.name for variable in variables if variable.role == "input"}
    parameters = {variable.name for variable in variables if variable.is_parameter}

    def add_unknowns(fmi2_group, fmi3_tag, needs):
        group = add(parent, fmi2_group) if declaration.version == 2 and needs else None
        for name, knowns in needs.items():
            dependencies = sorted(number[known] for known in knowns)
            if group is None:
                add(parent, fmi3_tag, valueReference=number[name], dependencies=dependencies)
            else:
                add(group, "Unknown", index=number[name], dependencies=dependencies)

    outputs = {x.name: x.needs for x in variables if x.role == "output"}
    derivatives = {x.name: x.needs for x in variables if x.derivative_of}
    # Every state starts from the parameters alone.
    initial = {x.name: parameters | inputs & {*x.needs} for x in variables if x.is_initial_unknown}
    add_unknowns("Outputs", "Output", outputs)
    add_unknowns("Derivatives", "ContinuousStateDerivative", derivatives)
    add_unknowns("InitialUnknowns", "InitialUnknown", initial)
    if declaration.version == 3:
        add_unknowns(None, "EventIndicator", {x.name: x.needs for x in variables if x.indicator})
