"""All that a worker needs to run a study's cases, and the files that go with it to a cluster."""

from __future__ import annotations

import io
import os
import pickle
import sys
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

from cosim.base.errors import InputError
from cosim.kernel.structure import REQUIRED
from cosim.model.user_files import USER_PACKAGE
from cosim.scenario.document import Scenario
from cosim.studies.cases import Experiment
from cosim.studies.variables import Varied
from cosim.system.named_files import files_named, split_class

if TYPE_CHECKING:
    from cosim.studies.study import Study


@dataclass(frozen=True)
class JobSpec:
    scenario: Scenario
    experiments: list[Experiment]
    variables: list[Varied]

    def as_bytes(self) -> bytes:
        """A class from a script or a notebook goes whole, since no worker could import it."""
        import cloudpickle

        class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
            def persistent_id(self, item: Any) -> str | None:
                return "required" if item is REQUIRED else None

            def reducer_override(self, item: Any) -> Any:
                # A Linux worker cannot load a WindowsPath.
                if isinstance(item, Path):
                    return Path, (item.as_posix(),)
                return super().reducer_override(item)

        kinds = [
            model.get("type") for model in self.scenario.expanded().sections["models"].values()
        ]
        modules = {sys.modules.get(kind.__module__) for kind in kinds if isinstance(kind, type)}
        loose = [module for module in modules if module and module.__spec__ is None]
        loose += [m for name, m in list(sys.modules.items()) if name.startswith(USER_PACKAGE)]
        content = io.BytesIO()
        try:
            for module in loose:
                cloudpickle.register_pickle_by_value(module)
            Pickler(content).dump(self)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise InputError(f"the scenario cannot be sent to a worker: {error}.") from None
        finally:
            for module in loose:
                cloudpickle.unregister_pickle_by_value(module)
        return content.getvalue()

    @staticmethod
    def from_bytes(content: bytes) -> JobSpec:
        class Unpickler(pickle.Unpickler):
            def persistent_load(self, name: Any) -> Any:
                return REQUIRED

        spec: JobSpec = Unpickler(io.BytesIO(content)).load()
        return spec


def files_of(study: Study) -> set[Path]:
    """Return every file that the scenario names, as it stands or after any one change."""
    changes = [experiment.changes for experiment in study.experiments]
    for variable in study.variables:
        named = (c for c in variable.choices if not isinstance(c, int | float))
        # Quantities are no paths, and a list of cases may hold very many.
        changes += [{variable.key: c} for c in named if variable.reported_choice(c) is c]
    files = study.system.declared_files() | files_named(study.system.sections, study.base.folder)
    for change in filter(None, changes):
        try:
            sections = study.base.with_changes(change).expanded().sections
        except InputError:
            continue  # its cases will fail, and say why
        files |= files_named(sections, study.base.folder)
    return files | files_named([*study.base.included], study.base.folder)


def with_files(study: Study) -> tuple[JobSpec, dict[str, bytes]]:
    """Return a recipe for another machine, and its files by their places in an empty folder.

    That folder stands for this machine's root, so every relative path holds as it is. The
    recipe's own folder is relative to it.
    """
    files, folder = files_of(study), Path(os.path.normpath(study.base.folder.absolute()))
    held = {*files, *(parent for file in files for parent in file.parents[:-1])}

    def moved(value: Any) -> Any:
        return _each_text(value, lambda text: _made_relative(text, folder, held))

    scenario = study.base.with_changes({})
    scenario.folder, scenario.sections = Path(_place(folder)), moved(scenario.sections)
    experiments = [replace(each, changes=moved(each.changes)) for each in study.experiments]
    variables = [replace(each, choices=moved(each.choices)) for each in study.variables]
    return JobSpec(scenario, experiments, variables), {_place(f): f.read_bytes() for f in files}


def _place(path: PurePath) -> str:
    drive = "".join(filter(str.isalnum, path.drive))
    return "/".join([drive or "root", *path.parts[1:]])


def _made_relative(value: str | Path, folder: Path, held: Collection[Path]) -> Any:
    text, ending = split_class(value)
    path = Path(os.path.normpath(text))
    if not path.is_absolute():
        is_held = os.sep != "/" and Path(os.path.normpath(folder / path)) in held
        return text.replace(os.sep, "/") + ending if is_held else value
    if path not in held:
        return value
    return "../" * len(folder.parts) + _place(path) + "/" * text.endswith("/") + ending


def _each_text(value: Any, change: Callable[[str | Path], Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: _each_text(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_each_text(item, change) for item in value)
    return change(value) if isinstance(value, str | Path) else value
