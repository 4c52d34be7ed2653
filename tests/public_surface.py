"""What this version offers to programs and files, one line for each name."""

import dis
import importlib
import inspect

import typer

import cosim
import cosim.model
from cosim.cli.main import app
from cosim.cli.plugin_commands import add_plugin_commands
from cosim.model.plugins import registry
from cosim.studies.schema import study_schema
from cosim.system.schema import scenario_schema

MODULES = {
    "cosim": cosim.__all__,
    "cosim.model": dir(cosim.model),
    "cosim.model.conformance": ["check_model"],
    "cosim.model.migrations": ["Converted", "Pinned", "Renamed"],
    "cosim.model.multigrid": ["MultigridSystem"],
    "cosim.model.plugins": ["registry"],
    "cosim.model.settings": ["choice", "count", "flag", "list_of", "quantity", "text"],
    "cosim_algae.elementary": None,
    "cosim_algae.laws": ["RateLaw", "Surroundings"],
    "cosim_algae.stirred": ["GrowthKinetics"],
    "cosim_physics.fluids": ["FRESH_WATER"],
    "cosim_physics.sizing": None,  # every function in it
    "cosim_vem": ["mesh_stl"],
}


def offered():
    return [
        *python_names(),
        *hooks(),
        *commands(),
        *(f"scenario {key}" for key in keys(_without_models(scenario_schema()))),
        *(f"study {key}" for key in keys(study_schema())),
        *models(),
        *(f"example {name}" for name in [*cosim.examples(), *cosim.examples(studies=True)]),
    ]


def python_names():
    for home, names in MODULES.items():
        module = importlib.import_module(home)
        for name in names or _functions_of(module):
            value = getattr(module, name)
            yield f"python {home}.{name}"
            if inspect.isfunction(value) or inspect.isclass(value):
                yield from arguments(f"python {home}.{name}", value)
            if inspect.isclass(value):
                yield from members(f"member {home}.{name}", value)


def _functions_of(module):
    own = inspect.getmembers(module, inspect.isfunction)
    return [name for name, f in own if f.__module__ == module.__name__ and name[0] != "_"]


def members(prefix, kind):
    for name in sorted({*dir(kind), *_assigned_by_constructors(kind)}):
        if not name.startswith("_") or name in ("__getitem__", "__setitem__", "__enter__"):
            yield f"{prefix}.{name}"
            if inspect.isfunction(value := getattr(kind, name, None)) or inspect.ismethod(value):
                yield from arguments(f"{prefix}.{name}", value)


def _assigned_by_constructors(kind):
    for base in kind.__mro__:
        if inspect.isfunction(constructor := vars(base).get("__init__")):
            steps = dis.get_instructions(constructor)
            yield from (step.argval for step in steps if step.opname == "STORE_ATTR")


def arguments(prefix, function):
    """A positional argument keeps its place, and an optional one stays optional."""
    if inspect.isclass(function) and inspect.isfunction(function.__init__):
        function = function.__init__
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # built into Python
        return
    named = [p for p in parameters if p.name != "self" and p.kind != p.VAR_KEYWORD]
    for place, one in enumerate(named, 1):
        position = "" if one.kind == one.KEYWORD_ONLY else f"{place}:"
        yield f"{prefix}({position}{one.name}{'' if one.default is one.empty else '='})"


def hooks():
    for name, hook in vars(registry().manager.hook).items():
        yield f"hook {name}({', '.join(hook.spec.argnames)})"


def commands():
    group = typer.main.get_command(app)
    add_plugin_commands(group)
    for name, command in {"": group, **group.commands}.items():
        words = f"command cosim {name}".strip()
        yield words
        for parameter in command.params:
            yield from (f"{words} {flag}" for flag in parameter.opts if flag.startswith("-"))


def _without_models(schema):
    return schema | {"properties": schema["properties"] | {"models": {}}}


def keys(root, schema=None, path="", followed=()):
    """Yield the dotted path of each key in a JSON Schema, and each choice of its value."""
    schema = root if schema is None else schema
    if not isinstance(schema, dict):
        return
    if (target := schema.get("$ref")) and target not in followed:
        definition = root["definitions"][target.rpartition("/")[2]]
        yield from keys(root, definition, path, (*followed, target))
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path[:-1]} = {choice}"
    for key, inner in schema.get("properties", {}).items():
        yield path + key
        yield from keys(root, inner, f"{path}{key}.", followed)
    for inner in [*schema.get("anyOf", []), schema.get("items", False)]:
        yield from keys(root, inner, path, followed)
    yield from keys(root, schema.get("additionalProperties", False), f"{path}NAME.", followed)


def models():
    for table in scenario_schema()["properties"]["models"]["additionalProperties"]["anyOf"]:
        if name := table.get("properties", {}).get("type", {}).get("const"):
            yield from (f"model {name} key {key}" for key in keys(table))
            for port in cosim.describe_model(name):
                if port.kind not in ("setting", "parameter"):
                    yield f"model {name} {port.kind} {port.name} [{port.unit}]"
