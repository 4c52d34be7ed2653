"""What a checkpoint says by name, so that another version of cosim can go on from it.

The master's own arrays are positional, and mean nothing to code with another layout.
"""

from __future__ import annotations

import functools
import hashlib
import json
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cosim.archive import RecordedField, Saved
from cosim.kernel.structure import Array
from cosim.master.assembly.assembly import Assembly
from cosim.master.summary import field_of
from cosim.model.migrations import migrations_of
from cosim.model.plugins import installed_packages
from cosim.model.ports import Port
from cosim.system.system import System

LABELS = "labels"  # their key in a checkpoint


@dataclass
class Origin:
    """The code and the set-up that a checkpoint belongs to. The first release stored none."""

    code: str = ""
    migrations: dict[str, list[str]] = field(default_factory=dict)  # by model
    pinned: dict[str, Any] = field(default_factory=dict)  # keys laid over the scenario
    meshes: dict[str, int] = field(default_factory=dict)

    @staticmethod
    def of_system(system: System, pinned: Mapping[str, Any]) -> Origin:
        members = system.members.items()
        migrations = {
            name: sorted({one.name for _, one in migrations_of(member.model)})
            for name, member in members
        }
        meshed = (port for port in system.outputs.values() if port.declaration.geometry)
        return Origin(code_of(system), migrations, dict(pinned), _meshes(map(field_of, meshed)))

    @staticmethod
    def of_checkpoint(saved: Saved) -> Origin:
        if LABELS not in saved.checkpoint:
            return Origin(meshes=_meshes(saved.layout.fields))
        return Origin(**_decoded(saved)["origin"])


@dataclass
class Pending:
    """What the master still owes the models."""

    now: int  # ticks
    # By wire: the amount in transit, and the time in seconds by which it is due.
    flux_residuals: dict[str, tuple[float, float]]
    # By model with a longer step: the ticks of its last step and of its next event, and each
    # input's integral since that step.
    windows: dict[str, tuple[int, int, dict[str, list[float]]]]

    @staticmethod
    def of_assembly(assembly: Assembly) -> Pending:
        stepper = assembly.master.stepper
        wires = stepper.wires
        flux_residuals = {
            wire_name(assembly, wire): (
                float(wires.flux_residuals[wire]),
                float(wires.correct_by[wire]),
            )
            for wire in np.flatnonzero(wires.flux_residuals).tolist()
        }
        windows = {}
        for slow_model in stepper.multirate.slow_models:
            intake = _split(slow_model.intake, inputs_of(assembly, slow_model.name))
            windows[slow_model.name] = slow_model.last_step, slow_model.own_event, intake
        return Pending(assembly.master.now, flux_residuals, windows)

    @staticmethod
    def of_checkpoint(saved: Saved, assembly: Assembly) -> Pending:
        if LABELS in saved.checkpoint:
            return Pending(**_decoded(saved)["pending"])
        return _pending_of_first_release(saved, assembly)


def labels_of(origin: Origin, assembly: Assembly) -> Array:
    labels = {"origin": vars(origin), "pending": vars(Pending.of_assembly(assembly))}
    return np.frombuffer(json.dumps(labels).encode(), np.uint8)


def _decoded(saved: Saved) -> Any:
    return json.loads(saved.checkpoint[LABELS].tobytes())


def code_of(system: System) -> str:
    """Hash the source of the engine and of the plugins that the system uses."""
    kinds = {type(member.model) for member in system.members.values()}
    used = {base.__module__.partition(".")[0] for kind in kinds for base in kind.__mro__}
    return "".join(map(_source_hash, sorted(used & installed_packages())))


@functools.cache
def _source_hash(package: str) -> str:
    file = Path(sys.modules[package].__file__ or "")
    sources = sorted(file.parent.rglob("*.py")) if file.stem == "__init__" else [file]
    content = b"".join(source.read_bytes() for source in sources if source.is_file())
    return hashlib.sha256(content).hexdigest()[:16]


def _meshes(fields: Iterable[RecordedField]) -> dict[str, int]:
    """Return a checksum of each axis, and of each array that says which cell is what."""
    sums = {}
    for one in fields:
        pieces = {axis.name: axis.values for axis in one.axes if axis.values.dtype.kind == "f"}
        for name, values in {"positions": one.positions, **one.geometry}.items():
            if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
                pieces[name] = values
        for name, values in pieces.items():
            sums[f"{one.key} ({name})"] = zlib.crc32(values.astype("<f4").tobytes())
    return sums


def wire_name(assembly: Assembly, wire: int) -> str:
    link, wires = assembly.links[wire], assembly.master.stepper.wires
    ends = (link.source.port, wires.sources[wire]), (link.target.port, wires.targets[wire])
    return " to ".join(f"{port.name}[{int(slot) - port.slot}]" for port, slot in ends)


def inputs_of(assembly: Assembly, model: str) -> list[Port]:
    return [port for port in assembly.system.members[model].ports.all if port.is_input]


def _split(intake: Array, inputs: list[Port]) -> dict[str, list[float]]:
    first = min((port.slot for port in inputs), default=0)
    return {port.key: intake[port.slot - first :][: port.size].tolist() for port in inputs}


def _pending_of_first_release(saved: Saved, assembly: Assembly) -> Pending:
    """That release stored its arrays with no labels, but its keys in the order of its buffer."""
    state, links = saved.checkpoint, saved.summary["links"]
    places = {key: place for place, key in enumerate(state)}
    link_places = {tuple(link): place for place, link in enumerate(links)}

    def wires_then() -> Iterator[tuple[int, int, int, int]]:
        for wire, link in enumerate(assembly.links):
            source, target = link.source.port, link.target.port
            ends = source.model.name, source.local_name, target.model.name, target.local_name
            if ends in link_places and target.key in places:
                slot = assembly.master.stepper.wires.targets[wire]
                yield places[target.key], slot, link_places[ends], wire

    names = [wire_name(assembly, wire) for *_, wire in sorted(wires_then())]
    amounts, due = (state.get(f"master.stepper.wires.{key}", ()) for key in ("debts", "repay_by"))
    flux_residuals = {}
    if len(names) == len(amounts):
        flux_residuals = dict(zip(names, zip(amounts, due, strict=True), strict=True))
    windows = {}
    for slow_model in assembly.master.stepper.multirate.slow_models:
        prefix = f"master.stepper.multirate.sleepers.{slow_model.name}."
        inputs = {port.key for port in inputs_of(assembly, slow_model.name)}
        integrals = iter(state.get(f"{prefix}intake", np.zeros(0)).tolist())
        intake = {key: [next(integrals) for _ in state[key]] for key in state if key in inputs}
        last_step, own_event = (state[prefix + key].item() for key in ("last_step", "own_event"))
        windows[slow_model.name] = last_step, own_event, intake
    return Pending(state["master.now"].item(), flux_residuals, windows)
