"""Packs a scenario with the files that it names, and reads it back in an FMU's host."""

from __future__ import annotations

import io
import os
import pickle
import sys
from pathlib import Path, PurePosixPath
from types import FunctionType
from typing import Any

from cosim.base.errors import InputError, in_file, reading, within
from cosim.files.documents import Verbatim
from cosim.fmi.package import DESCRIPTION, files_in
from cosim.model.user_files import USER_PACKAGE, is_from_a_file
from cosim.scenario.document import Scenario
from cosim.system.named_files import imports_of, module_files, split_class
from cosim.system.system import System

_RECIPE, _FOLDER = "scenario.pickle", "files"


class PackedScenario:
    """`files` go in resources/, and `modules` must be importable in the host.

    It is a pickle because a scenario from Python may hold any value. The FMU holds code anyway.
    """

    def __init__(self, system: System) -> None:
        scenario = system.scenario
        self.files: dict[str, bytes] = {}
        self.modules: set[str] = set()
        self._folder = Path(os.path.normpath(scenario.folder.absolute()))
        self._outside: dict[Path, str] = {}
        self._declared = system.declared_files()
        models = {}
        for name, table in scenario.sections["models"].items():
            with in_file(scenario.file), within(f"models.{name}"):
                models[name] = self._moved(table, system.sections["models"][name])
                self._pickled(models[name])  # here, so that a refusal names the model
        sections = _without_paths(scenario, {**scenario.sections, "models": models})
        self.files[_RECIPE] = self._pickled((scenario.name, sections))
        for member in system.members.values():
            self._note_module(type(member.model).__module__)

    def _moved(self, written: Any, value: Any) -> Any:
        """Return what was written, with new paths. `value` is that with parameters filled in."""
        if isinstance(written, str) and isinstance(value, dict | list):
            known = len(self.files)
            moved = self._moved(value, value)
            return written if len(self.files) == known and repr(moved) == repr(value) else moved
        if isinstance(written, dict):
            return {key: self._moved(item, value[key]) for key, item in written.items()}
        if type(written) in (list, tuple):
            return type(written)(self._moved(*pair) for pair in zip(written, value, strict=True))
        if isinstance(value, type) and is_from_a_file(value):
            value = f"{sys.modules[value.__module__].__file__}:{value.__name__}"
        if not isinstance(value, str | Path):
            return written
        text, class_name = split_class(value)
        if not (path := self._existing(text)):
            self._refuse_own_path(Path(text))
            return written
        place = self._place_of(path)
        if class_name:
            self._add_script(path.resolve(), place, path.resolve().parent, place.parent)
            return Verbatim(f"{place}{class_name}")
        if path.name == DESCRIPTION:
            path, top = path.parent, place.parent
        else:
            top = place
        for file in files_in(path) if path.is_dir() else [path]:
            self._add(file, top / file.relative_to(path).as_posix())
        return Verbatim(place)

    def _existing(self, text: str) -> Path | None:
        """A plain word is no path merely because a file has that name."""
        path = Path(os.path.normpath(self._folder / text))
        if {path, path / DESCRIPTION} & self._declared:
            return path
        return path if path.suffix and os.path.isfile(path) else None  # noqa: PTH113 (never raises)

    def _refuse_own_path(self, path: Path) -> None:
        """Text that merely starts with a slash, such as "/topic/name", is no path."""
        folders = (path, *path.parents[:-1]) if path.is_absolute() and path.name else ()
        if any(map(os.path.isdir, folders)):
            raise InputError(
                f"{str(path)!r} is a path of this machine, but no file that could travel in the "
                "FMU. Give a relative path, or name each file in a File setting."
            )

    def _place_of(self, path: Path) -> PurePosixPath:
        if path.is_relative_to(self._folder):
            return PurePosixPath(path.relative_to(self._folder).as_posix())
        folder = self._outside.setdefault(path.parent, f"_outside/{len(self._outside) + 1}")
        return PurePosixPath(folder, path.name)

    def _add(self, path: Path, place: PurePosixPath) -> bool:
        name = f"{_FOLDER}/{place}"
        is_new = name not in self.files
        with reading(path):
            self.files[name] = path.read_bytes()
        return is_new

    def _add_script(self, path: Path, place: PurePosixPath, home: Path, top: PurePosixPath) -> None:
        """Add a script, and the modules and packages in `home` that it imports."""
        if not self._add(path, place) or path.suffix != ".py":
            return
        for name in imports_of(path):
            found = module_files(name, home)
            if not found:
                self._note_module(name)
            for file in found:
                self._add_script(file, top / file.relative_to(home).as_posix(), home, top)

    def _note_module(self, name: str) -> None:
        top = name.partition(".")[0]
        if top not in sys.stdlib_module_names and not top.startswith(USER_PACKAGE):
            self.modules.add(top)

    def _pickled(self, value: Any) -> bytes:
        note = self._note_module

        class Checking(pickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                if isinstance(item, type | FunctionType):
                    _require_importable(item)
                    note(item.__module__)
                return NotImplemented

        content = io.BytesIO()
        pickler = Checking(content, protocol=4)
        pickler.fast = True  # with no memo, equal values give equal bytes
        try:
            pickler.dump(value)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"holds a value that cannot travel in an FMU: {error}.") from None
        return content.getvalue()


def unpack_scenario(resources: Path) -> Scenario:
    name, sections, *_ = pickle.loads((resources / _RECIPE).read_bytes())
    scenario = Scenario(folder=(resources / _FOLDER).resolve(), **sections)
    scenario.name = name
    return scenario


def _require_importable(item: type | FunctionType) -> None:
    module = sys.modules.get(item.__module__)
    if "<" in item.__qualname__:
        where = "inside a function"
    elif item.__module__ == "__main__" or getattr(module, "__spec__", None) is None:
        where = f"in {item.__module__}"
    elif item.__module__.startswith(USER_PACKAGE):
        where = "in a model's file"
    else:
        return
    raise InputError(
        f"{item.__name__} is defined {where}, so the FMU's host could not import it. Put it in a "
        'module that the host has, or name a model by its file: type = "file.py:Class".'
    )


def _without_paths(before: Scenario, sections: dict[str, Any]) -> dict[str, Any]:
    """Drop the parameters that served only to spell a path, since it is one of this machine."""
    after, once_used = Scenario(**sections), set(before.whole_references().values())
    parameters = after.sections.get("parameters", {})
    while unused := [
        name
        for name in parameters.keys() - after.whole_references().values()
        if name in once_used or _holds_a_path(parameters[name])
    ]:
        for name in unused:
            del parameters[name]
    return after.sections


def _holds_a_path(value: Any) -> bool:
    if isinstance(value, dict | list | tuple):
        return any(map(_holds_a_path, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | Path) and Path(value).is_absolute()
