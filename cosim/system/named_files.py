"""Finds the files that a scenario needs."""

from __future__ import annotations

import ast
import os
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from cosim.fmi.package import DESCRIPTION, files_in
from cosim.model.user_files import is_helper


def split_class(value: str | Path) -> tuple[str, str]:
    """Return the path in a value, and the ":Class" that follows if it names a Python file."""
    text = str(value).replace("\\", "/")
    script, colon, name = text.rpartition(":")
    return (script, colon + name) if script.endswith(".py") else (text, "")


def path_named(value: Any, folder: Path, declared: Collection[Path] = ()) -> Path | None:
    """Return the file or unpacked FMU that a value names. With no suffix it must be declared."""
    if not isinstance(value, str | Path):
        return None
    path = Path(os.path.normpath(folder.absolute() / split_class(value)[0]))
    is_file = path.suffix and os.path.isfile(path)  # noqa: PTH113 (never raises)
    is_fmu = os.path.isfile(path / DESCRIPTION)  # noqa: PTH113
    return path if is_file or is_fmu or path in declared else None


def files_named(value: Any, folder: Path) -> set[Path]:
    """Return the files that a table names, with the modules that its Python files import."""
    found: set[Path] = set()

    def add(file: Path, home: Path) -> None:
        if file not in found:
            found.add(file)
            for name in imports_of(file) if file.suffix == ".py" else ():
                for module in module_files(name, home):
                    add(module, home)

    for text in set(_texts_in(value)):
        if path := path_named(text, folder):
            path = path.parent if path.name == DESCRIPTION else path
            for file in files_in(path) if path.is_dir() else [path]:
                add(file, path.parent)
    return found


def python_files(table: Mapping[str, Any], folder: Path) -> set[Path]:
    """Return the Python files that a model's table names, and those that they import."""
    named = [text for text in _texts_in(table) if split_class(text)[1]]
    return {file for file in files_named(named, folder) if file.suffix == ".py"}


def module_files(name: str, home: Path) -> list[Path]:
    """Return the files of the module or package of that name in a folder."""
    if not is_helper(name, home):
        return []
    if (home / name / "__init__.py").is_file():
        found = sorted((home / name).rglob("*"))
    elif (home / f"{name}.py").is_file():
        found = [home / f"{name}.py"]
    else:
        found = sorted((home / name).rglob("*.py"))
    return [file for file in found if file.is_file() and "__pycache__" not in file.parts]


def imports_of(script: Path) -> list[str]:
    try:
        tree = ast.parse(script.read_bytes())
    except (SyntaxError, ValueError):  # then nothing has imported it
        return []
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            names.append(node.module)
        elif isinstance(node, ast.ImportFrom) and not (script.parent / "__init__.py").is_file():
            names += [node.module] if node.module else [alias.name for alias in node.names]
    return sorted({name.partition(".")[0] for name in names})


def _texts_in(value: Any) -> Iterator[str | Path]:
    if isinstance(value, str | Path):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts_in(item)
