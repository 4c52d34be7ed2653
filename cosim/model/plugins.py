"""Finds model types, commands and run observers in the `cosim` entry-point group."""

from __future__ import annotations

import functools
import importlib
import importlib.metadata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import pluggy

from cosim.base.errors import InputError, suggest

if TYPE_CHECKING:
    from cosim.model.model import Model

hookimpl = pluggy.HookimplMarker("cosim")
hookspec = pluggy.HookspecMarker("cosim")


class Hooks:
    """What a plugin may implement. No hook is called for a single step."""

    @hookspec
    def cosim_model_types(self) -> Mapping[str, type[Model] | str]:
        """Return classes by type name. One given as "module:Class" is imported only when named."""
        raise NotImplementedError

    @hookspec
    def cosim_commands(self) -> Mapping[str, Callable[..., None]]:
        """Return commands by name: functions whose parameters are annotated for typer."""
        raise NotImplementedError

    @hookspec
    def cosim_report_marks(self) -> Mapping[str, tuple[float, str]]:
        """Return a level and a caption by a field's name. A report marks the cells above it."""
        raise NotImplementedError

    @hookspec
    def cosim_run_started(self, scenario: Mapping[str, Any]) -> None:
        """Observe the start of a run, with its resolved scenario."""

    @hookspec
    def cosim_run_progressed(self, time: float, values: Mapping[str, float]) -> None:
        """Observe the scalar outputs, about ten times a second of wall time."""

    @hookspec
    def cosim_run_ended(self, results: Any) -> None:
        """Observe the results of a run that finished, failed or was interrupted."""


class Registry:
    """The installed plugins. One that is broken is noted in `problems`, and the rest still work."""

    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("cosim")
        self.manager.add_hookspecs(Hooks)
        self.problems: list[str] = []
        self._declared: list[object] = []
        # Every hook is declared before any plugin is checked, so their order does not matter.
        loaded = []
        for entry in importlib.metadata.entry_points(group="cosim"):
            with self._noting(entry.name):
                self._declare_hooks(plugin := entry.load())
                loaded.append((plugin, entry.name))
        for plugin, name in loaded:
            with self._noting(name):
                self.register(plugin, name)

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.problems.append(f"The plugin {name!r} is broken: {error}")

    def _declare_hooks(self, plugin: object) -> None:
        """Take the `hookspec` methods of a plugin's class `cosim_hooks`, if it has one."""
        hooks = getattr(plugin, "cosim_hooks", None)
        if hooks is not None and hooks not in self._declared:
            self.manager.add_hookspecs(hooks)
            self._declared.append(hooks)

    def register(self, plugin: object, name: str | None = None) -> None:
        """Add a plugin that is not installed as a package."""
        try:
            self._declare_hooks(plugin)
            self.manager.register(plugin, name)
            self.manager.check_pending()
            self._offers()
        except Exception:
            if self.manager.is_registered(plugin):
                self.manager.unregister(plugin)
            raise

    def type_names(self) -> list[str]:
        return sorted(self._offers())

    def model_type(self, name: str) -> type[Model]:
        from cosim.model.model import Model  # listing the commands needs no model

        offers = self._offers()
        if name not in offers:
            problems = "".join(f" {problem}" for problem in self.problems)
            others = '`cosim models` lists all. A class of your own is "file.py:Class".'
            hint = suggest(name, offers, otherwise=others)
            raise InputError(f"unknown model type {name!r:.60}. {hint}{problems}")
        if len(offers[name]) > 1:
            raise InputError(f"several plugins offer the type {name!r}. Uninstall all but one.")
        offer = offers[name][0]
        if isinstance(offer, str):
            module, _, attribute = offer.partition(":")
            try:
                offer = getattr(importlib.import_module(module), attribute)
            except Exception as error:
                raise InputError(f"the plugin of {name!r} is broken: {error!r}.") from error
        if not (isinstance(offer, type) and issubclass(offer, Model)):
            raise InputError(f"the plugin of {name!r} is broken: {offer!r:.60} is no Model class.")
        return offer

    def _offers(self) -> dict[str, list[type[Model] | str]]:
        offers: dict[str, list[type[Model] | str]] = {}
        for types in self.manager.hook.cosim_model_types():
            for name, offer in types.items():
                offers.setdefault(name, []).append(offer)
        return offers


@functools.cache
def installed_packages() -> frozenset[str]:
    """Return the top-level packages of the engine and of every installed plugin."""
    plugins = importlib.metadata.entry_points(group="cosim")
    return frozenset({"cosim", *(plugin.module.partition(".")[0] for plugin in plugins)})


@functools.cache
def registry() -> Registry:
    return Registry()
