"""Writes variables.h, through which the C framework and the model see the declared variables."""

import json

ROLES = {"structuralParameter": "STRUCTURAL"}
C_TYPES = {"Float32": "float", "Float64": "double", "String": "char"}


def accessor_type(variable, version):
    if variable.type == "Enumeration":
        return "Int32" if version == 2 else "Int64"
    return variable.type


def field_name(variable):
    return f"der_{variable.derivative_of}" if variable.derivative_of else variable.name


def field(variable, version):
    kind = accessor_type(variable, version)
    if kind == "Boolean":
        return f"{'int' if version == 2 else 'bool'} {field_name(variable)};"
    extent = f"[{variable.rows} * MAX_LENGTH]" if variable.rows else ""
    if kind == "String":
        extent = "[MAX_TEXT]"
    return f"{C_TYPES.get(kind, f'{kind.lower()}_t')} {field_name(variable)}{extent};"


def literal(value):
    if isinstance(value, list):
        return "{" + ", ".join(map(literal, value)) + "}"
    return json.dumps(value)


def table_row(variable, version):
    cells = (
        literal(variable.name),
        accessor_type(variable, version).upper(),
        ROLES.get(variable.role, variable.role.upper()),
        f"offsetof(Values, {field_name(variable)})",
        literal(variable.rows),
        literal(variable.variability == "discrete"),
        literal(variable.is_initial_unknown),
    )
    return "{" + ", ".join(cells) + "},"


def variables_header(declaration):
    variables, version = declaration.variables, declaration.version

    def references(name, belongs):
        members = [index for index, variable in enumerate(variables) if belongs(variable)]
        return f"static const unsigned {name}[] = {literal([*members, 0])};"

    has_arrays = any(variable.rows for variable in variables)
    lines = [
        f"#define FMI_VERSION {version}",
        f"#define STRICT {int(declaration.strict)}",
        f"#define HAS_ARRAYS {int(has_arrays)}",
        f"#define LENGTH(values) {'((values)->n)' if has_arrays else '1'}",
        "typedef struct {",
        *(field(variable, version) for variable in variables),
        "} Values;",
        "static const Values START = {",
        *(f".{x.name} = {literal(x.start)}," for x in variables if x.start is not None),
        "};",
        "static const Variable VARIABLES[] = {",
        *(table_row(variable, version) for variable in variables),
        "};",
        references("STATES", lambda variable: variable.is_state),
        references("RATES", lambda variable: variable.derivative_of),
        references("INDICATORS", lambda variable: variable.indicator),
    ]
    return "\n".join(lines) + "\n"
