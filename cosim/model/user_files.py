"""Loads the class that `file.py:Class` names.

The Python files of a folder form one private package. So two folders may each have a `props.py`,
and neither meets a module of the calling program. The package is loaded anew when one of its files
has changed, and after a run that may have changed its globals.
"""

from __future__ import annotations

import builtins
import functools
import importlib
import importlib.util
import sys
import threading
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar

from cosim.base.errors import InputError, describe_exception, suggest
from cosim.model.checks import advice_on
from cosim.model.plugins import installed_packages
from cosim.model.settings import existing_file

T = TypeVar("T")

USER_PACKAGE = "cosim_user_folder_"  # starts the name of each private package

_lock = threading.RLock()
_packages: dict[Path, _Package] = {}


def names_a_file(name: str) -> bool:
    return name.endswith(".py") or name.rpartition(":")[0].endswith(".py")


def load_class(name: str, folder: Path, base: type[T], noun: str) -> type[T]:
    """Return the subclass of `base` that `file.py:Class` names. `noun` is for messages."""
    file, _, class_name = (name, "", "") if name.endswith(".py") else name.rpartition(":")
    path = existing_file(file, folder).resolve()
    found = {
        key: value
        for key, value in vars(_module_of(path)).items()
        if isinstance(value, type) and issubclass(value, base)
    }
    if class_name not in found:
        own = [key for key, value in found.items() if is_from_a_file(value)]
        if own and not class_name:
            raise InputError(f'name the class too, as in "{file}:{own[-1]}".')
        raise InputError(f"{path.name} has no {noun} {class_name!r}. {suggest(class_name, own)}")
    return found[class_name]


def is_from_a_file(kind: type) -> bool:
    return kind.__module__.startswith(USER_PACKAGE)


def mark_used(kind: type) -> None:
    """Have the next load of this class's folder start from clean globals."""
    if package := _package_of(kind.__module__):
        package.is_used = True


def is_helper(name: str, home: Path) -> bool:
    """Say whether `import name` means a module or a package in the folder `home`."""
    if name in sys.stdlib_module_names or name in installed_packages():
        return False
    if (home / f"{name}.py").is_file() or (home / name / "__init__.py").is_file():
        return True
    # As in Python, a folder with no __init__.py gives way to anything installed.
    return (home / name).is_dir() and not getattr(importlib.util.find_spec(name), "origin", None)


def _package_of(module: str) -> _Package | None:
    top = module.partition(".")[0]
    return next((package for package in _packages.values() if package.name == top), None)


def _module_of(path: Path) -> ModuleType:
    with _lock:
        if _Finder not in sys.meta_path:
            sys.meta_path.insert(0, _Finder)
        if path.parent not in _packages:
            _packages[path.parent] = _Package(path.parent, f"{USER_PACKAGE}{len(_packages)}")
        try:
            return _packages[path.parent].load(path)
        except Exception as error:
            advice = advice_on(error)
            cause = describe_exception(error) + ("." + advice if advice else "")
            raise InputError(f"{path.name} cannot be loaded: {cause}") from error


class _Package:
    def __init__(self, home: Path, name: str) -> None:
        self.home, self.name, self.is_used = home, name, True
        self.sources: dict[Path, bytes] = {}  # as they were loaded
        self.builtins = vars(builtins) | {"__import__": self._import}

    def load(self, path: Path) -> ModuleType:
        if self.is_used or any(map(self._has_changed, self.sources)):
            self._empty()
        name = f"{self.name}.{path.stem.replace('.', '-')}"
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, path)
            assert spec
            spec.loader = loader = _Loader(self, name, path)
            sys.modules[name] = importlib.util.module_from_spec(spec)
            try:
                loader.exec_module(sys.modules[name])
            except BaseException:
                self.is_used = True
                raise
        return sys.modules[name]

    def _has_changed(self, path: Path) -> bool:
        return not path.is_file() or path.read_bytes() != self.sources[path]

    def _empty(self) -> None:
        for name in [name for name in sys.modules if name.partition(".")[0] == self.name]:
            del sys.modules[name]
        spec = ModuleSpec(self.name, None, is_package=True)
        spec.submodule_search_locations = [str(self.home)]
        sys.modules[self.name] = importlib.util.module_from_spec(spec)
        self.sources, self.is_used = {}, False
        PathFinder.invalidate_caches()

    def _import(
        self,
        name: str,
        globals: Any = None,
        locals: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> ModuleType:
        top = name.partition(".")[0]
        # A file named after the library that it wraps means that library.
        is_itself = (globals or {}).get("__name__") == f"{self.name}.{top}"
        is_itself &= "__path__" not in (globals or {})
        if level or is_itself or not is_helper(top, self.home):
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]


class _Loader(SourceFileLoader):
    """Passes over cached bytecode, which misses an edit that keeps the size and the second."""

    def __init__(self, package: _Package, name: str, path: Path) -> None:
        super().__init__(name, str(path))
        self._package = package

    def exec_module(self, module: ModuleType) -> None:
        source = self._package.sources[Path(self.path)] = Path(self.path).read_bytes()
        vars(module)["__builtins__"] = self._package.builtins
        exec(_compiled(source, self.path), vars(module))


@functools.lru_cache(maxsize=256)
def _compiled(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        package = _package_of(name) if name.startswith(USER_PACKAGE) else None
        spec = PathFinder.find_spec(name, path) if package else None
        if package and spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(package, name, Path(spec.loader.path))
        return spec
