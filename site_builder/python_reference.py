"""The Python reference: each name of docs/public-names.txt, with its signature and docstring."""

import inspect
import pkgutil
import re
from collections import defaultdict
from pathlib import Path
from typing import Any


def python_reference(root: Path) -> str:
    lines = (root / "docs" / "public-names.txt").read_text(encoding="utf-8").splitlines()
    modules, members = defaultdict(list), defaultdict(list)
    for kind, _, name in (line.partition(" ") for line in lines if "(" not in line):
        if kind in ("python", "member"):
            home, _, own = name.rpartition(".")
            (modules if kind == "python" else members)[home].append(own)
    blocks = ["# Python reference", "These names keep working in later releases."]
    for module, names in modules.items():
        blocks.append(f"## {module}")
        for name in names:
            value = pkgutil.resolve_name(f"{module}:{name}")
            blocks += [f"### {name}", f"```python\n{_signature(f'{module}.{name}', value)}\n```"]
            blocks.append(_docstring(value))
            for member in members[f"{module}.{name}"]:
                inner = getattr(value, member, None)
                blocks.append(
                    f"- `{_signature(member, inner)}` {' '.join(_docstring(inner).split())}"
                )
    return "\n\n".join(filter(None, blocks)) + "\n"


def _signature(name: str, value: Any) -> str:
    function = value.__init__ if inspect.isclass(value) else value
    if not (inspect.isfunction(function) or inspect.ismethod(function)):
        return name
    parameters = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    return name + re.sub(r"=<[^>]*>", "=...", str(inspect.Signature(bare)))


def _docstring(value: Any) -> str:
    """A constant or a declared variable would show the docstring of its class."""
    has_own = callable(value) or inspect.ismodule(value) or isinstance(value, property)
    return (inspect.getdoc(value) if has_own else getattr(value, "description", "")) or ""
