"""What an exported plant offers its host: inputs, parameters and outputs, and what they reach."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from cosim.base.errors import InputError, in_file, listed, suggest, within
from cosim.base.units import Unit
from cosim.export.shared_parameters import Formula, formulas_of, shared_parameters, source_of
from cosim.kernel.structure import Role
from cosim.master import equilibrium
from cosim.master.engine import Engine, Progress
from cosim.model.inlet import Inlet
from cosim.model.ports import Port
from cosim.scenario.provenance import names_copy
from cosim.system.connections.links import Link, find_variable
from cosim.system.graph import upstream
from cosim.system.patterns import matching
from cosim.system.plan import direct_sources, make_plan
from cosim.system.system import System

INPUT, PARAMETER, OUTPUT = "input", "parameter", "output"
_MAX_NAME_LENGTH = 63  # Simulink's limit, once dots have become underscores
_SAMPLES = 500  # in a run that has no step


@dataclass(frozen=True)
class Target:
    """A variable of a model that gets `factor * value + offset`. Several into one add up."""

    port: Port
    factor: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class SharedParameter:
    key: str
    unit: Unit | None
    computed: tuple[Port, ...]  # from it, by formulas


@dataclass(frozen=True)
class InterfaceVariable:
    name: str
    causality: str
    port: Port  # which it reads, or whose unit and description it has
    start: tuple[float, ...] = ()
    targets: tuple[Target, ...] = ()
    depends_on: tuple[str, ...] = ()  # the inputs that change an output at once
    limits: tuple[float, float] = (-math.inf, math.inf)
    shared: SharedParameter | None = None

    @property
    def unit(self) -> Unit | None:
        return self.shared.unit if self.shared else self.port.unit

    @property
    def reached(self) -> list[Port]:
        return [
            *(target.port for target in self.targets),
            *(self.shared.computed if self.shared else ()),
        ]

    @property
    def description(self) -> str:
        if (reached := self.reached) in ([], [self.port]) and not self.shared:
            return self.port.declaration.description
        return f"Sets {listed((port.name for port in reached), 3)}"

    @property
    def is_tunable(self) -> bool:
        """A change of a start value would do nothing, nor would that of a number used in set-up."""
        ports = self.reached
        return not all(port.attribute.startswith("initial") for port in ports) and not any(
            port.attribute in port.owner._consulted for port in ports
        )

    @property
    def size(self) -> int:
        return int(self.port.size)

    @property
    def is_array(self) -> bool:
        return self.port.declaration.is_array


@dataclass(frozen=True)
class FmuInterface:
    """The connections of `system` into the interface's inputs are cut."""

    name: str
    system: System
    variables: list[InterfaceVariable] = field(default_factory=list)

    @property
    def identifier(self) -> str:
        return legal_name(self.name.replace(".", "_"))

    @functools.cached_property
    def formulas(self) -> list[Formula]:
        """The computed values that follow the exported parameters."""
        shared = [variable.shared for variable in self.variables if variable.shared]
        ports = {port: None for one in shared for port in one.computed}
        return formulas_of(self.system.provenance, {one.key for one in shared}, ports)

    def operands(self) -> dict[str, tuple[InterfaceVariable, float, float]]:
        """Return each parameter that they use, with the factor and offset that make it SI."""
        provenance, found = self.system.provenance, {}
        typed = {source_of(key, provenance): step for key, step in provenance.operands.items()}
        for variable in self.variables:
            if variable.shared and (step := typed.get(variable.shared.key)):
                factor = variable.unit.factor if step.unit and variable.unit else 1.0
                found[variable.shared.key] = (
                    variable,
                    factor,
                    step.value - factor * variable.start[0],
                )
        return found

    @property
    def step(self) -> float:
        """A sensible communication step, in seconds."""
        run = self.system.run
        if self.system.plan.tolerance is None and run.step:
            return run.step
        length = None if run.stop is None else (run.stop - run.start) / _SAMPLES
        return length or run.step or 1.0


def start_values(trial: System, progress: Progress | None) -> dict[str, tuple[float, ...]]:
    """Return the value that each port has at the start of a run. This uses the system up."""
    with Engine(trial, progress) as engine:
        equilibrium.start(engine)
        ports = [port for port in engine.assembly.ports if port.is_input or port.is_output]
        return {port.name: tuple(port.values.tolist()) for port in ports}


def interface_of(system: System, starts: Mapping[str, tuple[float, ...]]) -> FmuInterface:
    """Read the scenario's `[export]` table."""
    with in_file(system.scenario.file), within("export"):
        asked = system.export
        with within("inputs"):
            inputs, links = _inputs(system, asked.inputs, starts)
        with within("outputs"):
            ports = [port for port in system.outputs.values() if not port.declaration.is_array]
            if asked.outputs is not None:
                ports = [p for pattern in asked.outputs for p in matching(pattern, system.outputs)]
            taken = {variable.port for variable in inputs}
            outputs = [port for port in dict.fromkeys(ports) if port not in taken]
        with within("parameters"):
            heard = _models_behind(outputs, links)
            parameters = [
                variable
                for variable in exported_parameters(system, inputs)
                if any(port.model.name in heard for port in variable.reached)
            ]
            if asked.parameters is not None:
                known = {variable.name: variable for variable in parameters}
                names = [name for one in asked.parameters for name in _of_each_copy(one, known)]
                for name in (name for name in names if name not in known):
                    raise InputError(f"{name!r} is no numeric parameter. {suggest(name, known)}")
                parameters = [known[name] for name in dict.fromkeys(names)]
    return assemble(system.scenario.name, system, links, inputs, parameters, outputs)


def _of_each_copy(name: str, known: Iterable[str]) -> list[str]:
    return [one for one in known if "[*]" in name and names_copy(name, one)] or [name]


def _models_behind(outputs: list[Port], links: list[Link]) -> set[str]:
    """Return the models that can affect these outputs. A cut may leave others with no effect."""
    sources = defaultdict(set)
    for link in links:
        sources[link.target.port.model.name].add(link.source.port.model.name)
    return set(upstream({port.model.name for port in outputs}, sources))


def assemble(
    name: str,
    system: System,
    links: list[Link],
    inputs: list[InterfaceVariable],
    parameters: list[InterfaceVariable],
    outputs: list[Port],
    *,
    prefix: str = "",
) -> FmuInterface:
    """Cut the system down to `links`, and give everything a legal name without `prefix`."""
    if links != system.links or len(system.members) < len(system.plan.order):
        system = replace(system, links=links, plan=make_plan(system.members, links, system.run))
    system = replace(system, recorded=[]).with_run(record_every=None, record_fields_every=None)
    exported = [
        *inputs,
        *parameters,
        *(InterfaceVariable(port.name, OUTPUT, port) for port in outputs),
    ]
    for variable in exported:
        if variable.port.declaration.is_text:
            raise InputError(f"{variable.name} is a string, and only numbers can be exported.")
    # An inlet's `dryness` gives way to a model's `inlet_dryness`, which a host flattens alike.
    order = sorted(range(len(exported)), key=lambda index: _describes_inlet(exported[index].port))
    names = distinct_names(exported[index].name.removeprefix(prefix) for index in order)
    for index, legal in zip(order, names, strict=True):
        exported[index] = replace(exported[index], name=legal)
    feeding = defaultdict(list)
    for variable in exported[: len(inputs)]:
        for target in variable.targets:
            feeding[target.port].append(variable.name)
    sources = direct_sources(system.members, links, outputs)

    def inputs_behind(output: Port) -> tuple[str, ...]:
        found = upstream([output], sources)
        return tuple({n: None for port in found if isinstance(port, Port) for n in feeding[port]})

    variables = [
        replace(v, depends_on=inputs_behind(v.port)) if v.causality == OUTPUT else v
        for v in exported
    ]
    return FmuInterface(name, system, variables)


def _describes_inlet(port: Port) -> bool:
    return isinstance(port.owner, Inlet) and port.attribute in Inlet.unjoined


def exported_input(port: Port, start: tuple[float, ...]) -> InterfaceVariable:
    limits = port.declaration.hard_limits()
    return InterfaceVariable(port.name, INPUT, port, start, (Target(port),), limits=limits)


def exported_parameters(system: System, inputs: list[InterfaceVariable]) -> list[InterfaceVariable]:
    """Return the shared parameters that only numbers use, then the models' other given ones."""
    driven = {target.port for variable in inputs for target in variable.targets}
    driven |= {link.target.port for link in system.links}
    ports = {
        port.key: port
        for port in system.ports
        if port.attribute in port.owner.given and port.role in (Role.PARAMETER, Role.INPUT)
        if not (port.declaration.is_array or port.declaration.hidden)
    }
    exported, shared = [], set[Port]()
    for key, reach in shared_parameters(system, ports):
        direct, computed = ([port for port in own if port not in driven] for own in reach)
        if (direct or computed) and len({port.values.item() for port in direct}) <= 1:
            shared |= {*direct, *computed}
            exported.append(_shared_parameter(key, direct, computed, system))
    own = [port for port in ports.values() if port.role == Role.PARAMETER and port not in shared]
    return exported + [
        replace(exported_input(port, (port.values.item(),)), causality=PARAMETER) for port in own
    ]


def _shared_parameter(
    key: str, direct: list[Port], computed: list[Port], system: System
) -> InterfaceVariable:
    """It has the unit of the ports that take it, or else the SI unit of what was typed."""
    limits = [(-math.inf, math.inf), *(port.declaration.hard_limits() for port in direct)]
    bounds = max(low for low, _ in limits), min(high for _, high in limits)
    if direct:
        start, unit = direct[0].values.item(), direct[0].unit
    else:
        typed = next(
            v
            for k, v in system.provenance.operands.items()
            if key == source_of(k, system.provenance)
        )
        start, unit = typed.value, typed.unit and typed.unit.si
    shared, port = SharedParameter(key, unit, tuple(computed)), [*direct, *computed][0]
    name, targets = key.removeprefix("models."), tuple(map(Target, direct))
    return InterfaceVariable(name, PARAMETER, port, (start,), targets, limits=bounds, shared=shared)


def free_inputs(system: System) -> list[Port]:
    """Return the unconnected inputs that a host could drive."""
    connected = {link.target.port for link in system.links}
    return [
        port
        for port in system.ports
        if port.is_input and port not in connected and port.size
        if not (port.declaration.hidden or port.declaration.is_text or port.declaration.is_derived)
    ]


def _inputs(
    system: System, names: tuple[str, ...] | None, starts: Mapping[str, tuple[float, ...]]
) -> tuple[list[InterfaceVariable], list[Link]]:
    free, links, exported = free_inputs(system), system.links, []
    known = [port.name for port in system.ports]
    named = (name for one in names or () for name in _of_each_copy(one, known))
    for name in [port.name for port in free] if names is None else dict.fromkeys(named):
        selection = find_variable(name, system.members)
        port = selection.port
        if selection.element is not None or not (port.is_input or port.is_output):
            raise InputError(f"{name} is no whole input or output.")
        cut = [link for link in links if port in (link.source.port, link.target.port)]
        links = [link for link in links if link not in cut]
        variable = exported_input(port, starts[port.name])
        if port.is_output:  # the host then stands in for it, toward all that it fed
            fed = {link.target.port for link in links}
            if not cut or any(
                k.target.port in fed or k.source.element is not None or k.target.element is not None
                for k in cut
            ):
                raise InputError(f"{name} can be replaced only where it alone feeds whole inputs.")
            targets = tuple(Target(link.target.port, link.factor, link.offset) for link in cut)
            variable = replace(variable, targets=targets)
        for target in variable.targets:
            owner = target.port.owner
            is_open = isinstance(owner, Inlet) and owner in target.port.model.open_inlets
            if isinstance(owner, Inlet) and (not is_open or target.port.declaration.is_derived):
                raise InputError(f"{target.port.name} comes with its stream, and cannot be cut.")
        exported.append(variable)
    return exported, links


def legal_name(name: str) -> str:
    """Return a name whose dotted pieces are identifiers in C, Modelica and Simulink."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    pieces = [re.sub(r"\W+", "_", piece).strip("_") for piece in plain.split(".")]
    return ".".join(piece if piece[:1].isalpha() else f"x{piece}" for piece in pieces)


def distinct_names(names: Iterable[str]) -> list[str]:
    """Return legal names that stay distinct when a host turns their dots into underscores."""
    taken, result = {"time", "plant_time", "sample_period"}, []
    for name in names:
        chosen, number = legal_name(name), 1
        while (flat := chosen.replace(".", "_")[:_MAX_NAME_LENGTH]) in taken:
            number += 1
            chosen = f"{legal_name(name)[: _MAX_NAME_LENGTH - 8].rstrip('.')}_{number}"
        taken.add(flat)
        result.append(chosen)
    return result
