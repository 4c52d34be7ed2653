"""A scenario as its user wrote it: from a file or from Python, with changes and shared values."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cosim.base.errors import InputError, in_file, suggest, within
from cosim.files.documents import flattened, merged, parse_toml, read_toml, value_at
from cosim.kernel.structure import as_table
from cosim.model.checks import keys_of
from cosim.model.model import Model
from cosim.model.settings import existing_file, list_of, text
from cosim.scenario.dotted_keys import key_path, removed, replaced
from cosim.scenario.examples import MAIN_FILE, example_files
from cosim.scenario.lone_fmu import read_lone_fmu
from cosim.scenario.ssp.files import DEFAULT_SYSTEM
from cosim.scenario.ssp.reading import read_ssp
from cosim.scenario.substitution import MAX_CHAIN_LENGTH, Filler

SECTIONS = (
    "run", "steady", "parameters", "models", "connections", "limits", "design", "exergy", "export",
)  # fmt: skip
_MAIN_FILES = (MAIN_FILE, DEFAULT_SYSTEM)  # which are named after their folder
_SUFFIXES = (".toml", ".ssp", ".ssd", ".fmu")


class Scenario:
    """A plant and how to run it. Each keyword is the table of that name in a scenario file.

    A model is a table with a `type`, or an instance of a model class. Paths are relative to
    `folder`. `warnings` says what the file held that was not used.
    """

    def __init__(self, *, folder: str | os.PathLike[str] = ".", **sections: Any) -> None:
        self.folder = Path(folder)
        self.file: Path | None = None
        self.sources: list[Path] = []  # the file, and those that it extends
        self.name = "scenario"
        self.sections = _normalized(sections)
        self.warnings: list[str] = []

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Scenario:
        """Read a TOML, SSP, SSD or FMU file, a scenario's folder, or the example of that name."""
        path, examples = Path(source), example_files()
        name = path.stem
        inside = [path / file for file in _MAIN_FILES]
        if found := [file for file in inside if os.path.isfile(file)]:  # noqa: PTH113 (never raises)
            path = found[0]
        elif not os.path.isfile(path):  # noqa: PTH113
            if str(source) not in examples:
                if os.path.isdir(path):  # noqa: PTH112
                    raise InputError("is a folder with no scenario.toml. Name a file.", file=source)
                known = [*examples, *_scenarios_in(path.parent)]
                hint = suggest(str(source), known)
                raise InputError(f"there is no such file or example. {hint}", file=source)
            path = examples[str(source)]
        elif name == "scenario" or path.name == DEFAULT_SYSTEM:
            name = path.resolve().parent.name
        scenario = cls(folder=path.parent)
        scenario.file, scenario.name = path, name or "scenario"
        scenario.sections = _read_extended(path, (), scenario)
        return scenario

    def with_changes(self, changes: Mapping[str, Any]) -> Scenario:
        """Return a copy with new values at dotted keys, such as `{"run.stop": "2 h"}`."""
        changed = Scenario(folder=self.folder)
        changed.file, changed.name, changed.sections = self.file, self.name, self.sections
        changed.warnings, changed.sources = list(self.warnings), self.sources
        with in_file(self.file):
            for key, value in changes.items():
                with within(key):
                    path = key_path(key, changed.sections)
                    changed.sections = replaced(changed.sections, path, value)
            changed.sections = _normalized(changed.sections)
        return changed

    def without(self, *keys: str) -> Scenario:
        """Return a copy that lacks these sections or dotted keys, such as `"models.lamp"`."""
        changed = self.with_changes({})
        with in_file(self.file):
            changed.sections = _without(changed.sections, keys)
        return changed

    def value_at(self, key: str) -> Any:
        """Return what a dotted key holds once parameters are filled in, or None."""
        return value_at(self.resolved()[0], key_path(key, self.sections))

    def whole_references(self) -> dict[str, str]:
        """Return the parameter that each key uses. A key marked `*` uses it within other text."""
        return self.resolved()[1]

    def resolved(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Return the sections with every `${name}` filled in, and each key's parameter."""
        filler = Filler(self.sections.get("parameters", {}))
        sections = {name: filler.filled(table, name) for name, table in self.sections.items()}
        return sections, filler.references


def _scenarios_in(folder: Path) -> list[str]:
    try:
        return [str(file) for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES]
    except (OSError, ValueError):
        return []


def parse_change(change: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is TOML if it reads as that, and otherwise plain text."""
    key, equals, value = (piece.strip() for piece in change.partition("="))
    if not equals or not key:
        raise InputError(f"--set takes KEY=VALUE, such as run.stop='2 h', not {change!r}.")
    try:
        return key, parse_toml(f"value = {value}")["value"]
    except InputError:
        return key, value


def _read_extended(path: Path, above: tuple[Path, ...], scenario: Scenario) -> dict[str, Any]:
    """Read a file, laid over the one that it `extends`."""
    scenario.sources.append(path.absolute())
    if path.suffix.lower() == ".fmu":
        return read_lone_fmu(path)
    if path.suffix.lower() in (".ssp", ".ssd"):
        sections, unused = read_ssp(path)
        scenario.warnings += unused
        return sections
    document = read_toml(path)
    with in_file(path):
        base_name, unwanted = document.pop("extends", None), document.pop("without", [])
        sections = _normalized(document)
        if base_name is None:
            if unwanted:
                raise InputError("needs `extends`, the file to remove keys from.", place="without")
            return sections
        with within("extends"):
            base = existing_file(base_name, path.parent)
            if base.resolve().parent != path.resolve().parent:
                raise InputError("must name a file in the same folder, so that its paths hold.")
            chain = (*above, path.resolve())
            if base.resolve() in chain:
                raise InputError("scenarios extend each other without end.")
            if len(chain) >= MAX_CHAIN_LENGTH:
                raise InputError(f"makes a chain of over {MAX_CHAIN_LENGTH} files. Merge some.")
    inherited = _read_extended(base, chain, scenario)
    with in_file(path), within("without"):
        keys = list_of(text)([unwanted] if isinstance(unwanted, str) else unwanted)
        return merged(_without(inherited, keys), sections)


def _without(sections: dict[str, Any], keys: Iterable[str]) -> dict[str, Any]:
    for key in keys:
        if key in SECTIONS:
            sections = {name: table for name, table in sections.items() if name != key}
        else:
            with within(key):
                sections = removed(sections, key_path(key, sections))
    return sections


def _normalized(sections: Mapping[str, Any]) -> dict[str, Any]:
    result = {}
    for name, table in sections.items():
        with within(name):
            if name not in SECTIONS:
                hint = suggest(name, (*SECTIONS, "extends", "without"))
                raise InputError(f"unknown section. {hint}")
            result[name] = dict(as_table(table))
    for name, model in result.get("models", {}).items():
        if isinstance(model, Model):
            with within(f"models.{name}"):
                result["models"][name] = {"type": type(model), **keys_of(model)}
    for name, is_leaf in (
        ("connections", _is_one_connection),
        ("limits", _has_no_tables),
        ("design", _is_one_condition),
    ):
        if name in result:
            with within(name):
                result[name] = flattened(result[name], is_leaf)
    return result


def _is_one_connection(key: str, table: dict[str, Any]) -> bool:
    """Tell `b.u = { from = "a.y" }` from the table that TOML makes of `b.u = "a.y"`."""
    has_options = "from" in table or any(isinstance(one, int | float) for one in table.values())
    return not table or ("." in key and has_options)


def _has_no_tables(key: str, table: dict[str, Any]) -> bool:
    return not any(isinstance(value, dict) for value in table.values())


def _is_one_condition(key: str, table: dict[str, Any]) -> bool:
    return not table or not all(
        isinstance(value, dict) or value is False for value in table.values()
    )
