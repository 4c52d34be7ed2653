"""A checked scenario: models that are set up, connections with their units, and a plan."""

from __future__ import annotations

import copy
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.cache import file_digest
from cosim.base.computed import with_results
from cosim.base.errors import Faults, InputError, in_file, suggest, within
from cosim.base.process import without_collection
from cosim.base.saving import require_other_file
from cosim.files.documents import flattened
from cosim.kernel.structure import as_table
from cosim.kernel.variables import Bound, Parameter
from cosim.model.ports import Port
from cosim.model.settings import File
from cosim.model.user_files import names_a_file
from cosim.scenario.document import Scenario
from cosim.scenario.expansion import Expansion
from cosim.scenario.provenance import Provenance
from cosim.scenario.run_settings import ExportSettings, RunSettings, SteadySettings
from cosim.system.connections.circuits import mark_closed_circuits
from cosim.system.connections.flow_network import FlowNetwork
from cosim.system.connections.lines import read_lines
from cosim.system.connections.linking import connect
from cosim.system.connections.links import Link, Selection, find_variable
from cosim.system.connections.loose_ends import loose_ends
from cosim.system.design import Condition, read_conditions, require_free_keys
from cosim.system.exergy.account import Account
from cosim.system.models import Member, MemberMaker, build_models
from cosim.system.named_files import files_named, python_files, split_class
from cosim.system.patterns import matching
from cosim.system.plan import Plan, make_plan

Source = Scenario | str | os.PathLike[str]


@dataclass(frozen=True)
class System:
    """A variant comes from `dataclasses.replace`. An engine takes the models over for good."""

    scenario: Scenario
    sections: dict[str, Any]  # with parameters filled in
    provenance: Provenance
    run: RunSettings
    steady: SteadySettings
    export: ExportSettings
    members: dict[str, Member]
    links: list[Link]
    plan: Plan
    outputs: dict[str, Port]
    recorded: list[Port]
    limits: list[tuple[Port, Bound]]
    design: list[Condition]
    exergy: Account | None
    loose_ends: set[Port]
    statistics: Sequence[tuple[Port, float]] = ()  # outputs to keep them of, each with a limit
    waypoints: Sequence[float] = ()  # rising times at which a step must end

    @property
    def warnings(self) -> list[str]:
        members = self.members.items()
        own = [f"{name}: {text}" for name, member in members for text in member.model.warnings]
        if self.run.stop is not None:
            span = self.run.start, self.run.stop
            own += [f"{n}: {text}" for n, m in members for text in m.model.warnings_for_run(*span)]
        own += self.exergy.warnings if self.exergy else []
        return [*self.scenario.warnings, *self.plan.warnings, *own]

    @property
    def ports(self) -> list[Port]:
        return [port for member in self.members.values() for port in member.ports.all]

    def find(self, name: str) -> Selection:
        """Return a variable by its full name, or by a short one of `[ports]`."""
        return find_variable(self.provenance.full_name(name), self.members)

    def with_run(self, **settings: Any) -> System:
        """Return a variant with other values of some keys of `[run]`, which the plan ignores."""
        run = copy.deepcopy(self.run)
        for key, value in settings.items():
            setattr(run, key, value)
        return replace(self, run=run)

    def as_json(self) -> str:
        return json.dumps(
            with_results(self.sections, strictly=False), default=_as_data, ensure_ascii=False
        )

    def files(self) -> dict[str, Path]:
        """Return the path in each File setting of each model, by its key."""
        return {
            f"models.{name}.{place.key}{key}": path
            for name, member in self.members.items()
            for place in member.model.walk()
            for key, field in place.structure.fields().items()
            if isinstance(field, File) and (path := getattr(place.structure, key))
        }

    def declared_files(self) -> set[Path]:
        """Return the absolute path in each File setting of each model."""
        return {Path(os.path.normpath(path.absolute())) for path in self.files().values()}

    def fingerprint(self) -> dict[str, str]:
        """Return each key's value and each file's hash, to tell whether a run may resume."""
        values = flattened(json.loads(self.as_json()))
        facts = {key: json.dumps(value, ensure_ascii=False) for key, value in values.items()}
        facts["run.stop"] = repr(self.run.stop)
        files = {f"the file of {key}": path for key, path in self.files().items()}
        folder = self.scenario.folder.absolute()
        for name, member in self.members.items():
            if names_a_file(member.type_name):
                files[f"the file of models.{name}.type"] = folder / split_class(member.type_name)[0]
        for path in sorted(python_files(self.sections["models"], folder)):
            files[f"the module {Path(os.path.relpath(path, folder)).as_posix()}"] = path
        digests = {path: file_digest(path) for path in set(files.values())}
        return facts | {key: digests[path] for key, path in files.items()}


def load_system(
    source: Source, changes: Mapping[str, Any] | None = None, make_member: MemberMaker = Member
) -> System:
    """Check a scenario and set its models up. Raise InputError if it has faults."""
    scenario = source if isinstance(source, Scenario) else Scenario.load(source)
    scenario = scenario.with_changes(changes or {})
    with in_file(scenario.file), without_collection():
        expansion = scenario.expanded()
        try:
            return _checked(scenario, expansion, make_member)
        except InputError as error:
            expansion.provenance.locate(error)
            raise


def _checked(scenario: Scenario, expansion: Expansion, make_member: MemberMaker) -> System:
    sections = expansion.sections
    run, steady, export = RunSettings(), SteadySettings(), ExportSettings()
    faults = Faults()
    with faults.within("run"):
        run.configure(sections.get("run", {}), scenario.folder)
        run.check()
    with faults.within("steady"):
        steady.configure(sections.get("steady", {}), scenario.folder)
    with faults.within("export"):
        export.configure(sections.get("export", {}), scenario.folder)
    lines = read_lines(sections.get("connections", {}), sections.get("models", {}), faults)
    members = build_models(
        sections.get("models", {}), lines, run, scenario.folder, make_member, faults
    )
    links = connect(lines, members)
    _announce_temperatures(links)
    network = FlowNetwork(members, links)
    links += network.demand_links()
    with within("exergy"):
        exergy = Account(sections["exergy"], members, links) if "exergy" in sections else None
    outputs = {
        port.name: port
        for member in (*members.values(), *([exergy.member] if exergy else ()))
        for port in member.ports.visible.values()
        if port.is_output and port.size
    }
    with within("run.record"):
        chosen = {port for pattern in run.record for port in matching(pattern, outputs)}
    recorded = [port for port in outputs.values() if port in chosen]
    limits = _limits(sections.get("limits", {}), outputs)
    design = read_conditions(sections.get("design", {}), scenario, outputs)
    require_free_keys(design, links)
    plan = network.watch_pumps(make_plan(members, links, run))
    mark_closed_circuits(members, plan.algebraic_loops)
    return System(
        scenario, sections, expansion.provenance, run, steady, export, members, links, plan,
        outputs, recorded, limits, design, exergy, loose_ends(links, members),
    )  # fmt: skip


def _announce_temperatures(links: list[Link]) -> None:
    """A bare number or a typed "K" is known to be a temperature only by the input that it feeds."""
    for link in links:
        if link.target.port.is_temperature_in_kelvin and not link.offset:
            source = link.source.port
            with within(f"models.{source.model.name}"):
                source.model.feeds_temperature(source.local_name)


def require_stop(system: System) -> None:
    if system.run.stop is None:
        cause = 'is missing. Say when the run ends, such as stop = "2 h".'
        raise InputError(cause, file=system.scenario.file, place="run.stop")


def require_no_input(output: str | os.PathLike[str] | None, system: System) -> None:
    """Keep an output from replacing a file that its scenario reads."""
    if output is not None and os.path.lexists(output):
        named = files_named(system.sections, system.scenario.folder) | system.declared_files()
        require_other_file(Path(output), {*system.scenario.sources, *named})


def _limits(table: Mapping[str, Any], outputs: Mapping[str, Port]) -> list[tuple[Port, Bound]]:
    limits = []
    for pattern, sides in table.items():
        with within(f'limits."{pattern}"'):
            ports = matching(pattern, outputs)
            if not as_table(sides):
                raise InputError("give `below`, `above` or both.")
            for side, given in sides.items():
                with within(side):
                    if side not in ("below", "above"):
                        raise InputError(f"unknown key. {suggest(side, ('below', 'above'))}")
                    cause = f"must stay {side} {given}"
                    for port in ports:
                        limit = Parameter(port.unit).checked(given)
                        limits.append((port, Bound(limit, side == "below", cause)))
            if len(sides) == 2:
                check = Parameter(ports[0].unit).checked
                if check(sides["above"]) >= check(sides["below"]):
                    raise InputError("no value lies above the one and below the other. Swap them.")
    return limits


def _as_data(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, type) or callable(value):
        return f"{value.__module__}:{getattr(value, '__qualname__', type(value).__name__)}"
    return value.as_posix() if isinstance(value, Path) else str(value)
