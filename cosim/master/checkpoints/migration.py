"""Goes on from a checkpoint that another version of cosim, or of a plugin, wrote.

The models' fields and the run's totals are restored by name. The solver's own history is not: it
starts afresh, as it does after a jump.
"""

from __future__ import annotations

import math
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from cosim.archive import Checkpoint, Saved
from cosim.base.errors import InputError
from cosim.kernel.compiler.entry import call_entry
from cosim.kernel.memory import stored_fields
from cosim.kernel.structure import Array, Role, Structure
from cosim.master.assembly.assembly import Assembly
from cosim.master.checkpoints.labels import Origin, Pending, inputs_of, wire_name
from cosim.master.engine import Engine
from cosim.master.failures import name_of_slot
from cosim.master.loop import master as operations
from cosim.master.loop.clock import seconds
from cosim.master.summary import ledger_of
from cosim.model.migrations import migrations_of
from cosim.model.model import OUTPUTS, Model
from cosim.model.plugins import installed_packages
from cosim.scenario.provenance import split_name

_CARRIED_ON = (Role.STATE_OUTPUT, Role.STATE, Role.MEMORY)
_NEGLIGIBLE_TRANSIT = 1e-6  # of the throughput, as the ledger allows


def migrate(engine: Engine, saved: Saved, origin: Origin) -> None:
    assembly, master = engine.assembly, engine.master
    engine.call(operations.PREPARE)
    tables = _tables_by_model(saved.checkpoint, engine.system.members)
    restored = []
    for model in assembly.models:
        stored = tables.get(model.name, {})
        if model.name in engine.system.members:
            _apply_migrations(model, stored, origin.migrations.get(model.name, []))
            restored += _matched(model, stored)
        else:  # the exergy meter reads all else anew
            restored += [
                (owner._values[field.name], stored[key])
                for key, owner, field in stored_fields(model)
                if field.role == Role.MEMORY and not field.is_array and key in stored
            ]

    def copy_in() -> None:
        for values, stored_values in restored:
            values[:] = stored_values
        assembly.arena.reset_means()

    pending = Pending.of_checkpoint(saved, assembly)
    master.now = pending.now
    copy_in()
    engine.load_stored_own_states(saved.checkpoint)
    # A model with a longer step is not evaluated between its steps, yet may have a new output.
    for slow_model in master.stepper.multirate.slow_models:
        driver = engine.drivers[slow_model.model]
        slow_model.last_step, slow_model.own_event, _ = pending.windows[slow_model.name]
        call_entry(driver.address, *driver.model._addresses, OUTPUTS, engine.time, 0.0)
        master.stepper.plant.is_held[slow_model.model] = True
    copy_in()
    master.signals.reset()
    engine.call(operations.REFRESH)
    master.signals.reset()  # without the start values of new outputs
    _restore_pending(assembly, pending)
    _restore_totals(assembly, saved.summary)
    _check_transit(engine, saved.summary["ledger"])


def restore_ranges(engine: Engine, extremes: Mapping[str, tuple[float, float]]) -> None:
    """Widen the ranges that tolerances are relative to by the rows so far."""
    signals, outputs = engine.master.signals, engine.system.outputs
    by_slot = {outputs[name].slot: pair for name, pair in extremes.items()}
    for signal, slot in enumerate(signals.starts.tolist()):
        if slot in by_slot:
            signals.lows[signal] = min(signals.lows[signal], by_slot[slot][0])
            signals.highs[signal] = max(signals.highs[signal], by_slot[slot][1])
    if not engine.master.fixed_step:
        signals.begin_to_follow_sizes()
    engine.call(operations.RESUME)


def _tables_by_model(state: Checkpoint, models: Container[str]) -> dict[str, Checkpoint]:
    tables: dict[str, Checkpoint] = {}
    for name, values in state.items():
        if name.startswith("models."):
            model, key = split_name(name.removeprefix("models."), models)
            tables.setdefault(model, {})[key] = values
    return tables


def _apply_migrations(model: Model, stored: Checkpoint, applied: list[str]) -> None:
    for place, migration in migrations_of(model):
        if migration.name not in applied:
            keys = [key for key in stored if key.startswith(place.key)]
            own = {key.removeprefix(place.key): stored.pop(key) for key in keys}
            migration.apply(place.structure, own)
            stored |= {place.key + key: np.ravel(values) for key, values in own.items()}


def _matched(model: Model, stored: Checkpoint) -> list[tuple[Array, Array]]:
    """Pair each field with its stored values. Parameters follow from the scenario, as data do."""
    pairs, new_states, unknown = [], [], set(stored)
    for key, owner, field in stored_fields(model):
        values = owner._values[field.name]
        unknown.discard(key)
        if field.role > Role.KEPT or not values.size:
            continue
        if key in stored and stored[key].size == values.size:
            if field.role != Role.PARAMETER:
                pairs.append((values, stored[key]))
        elif not _is_installed(owner, field.name) or (key in stored and field.role in _CARRIED_ON):
            raise _misfit(f"models.{model.name}.{key}")
        elif field.role in _CARRIED_ON:
            new_states.append(key)
    if new_states and unknown:
        lost = f"models.{model.name}.{min(unknown)}"
        raise _misfit(f"{lost} is gone and {new_states[0]} is new, and no migration says why")
    return pairs


def _is_installed(owner: Structure, name: str) -> bool:
    """Tell a field that cosim or a plugin declares from one of the user's own class."""
    declarer = next(kind for kind in type(owner).__mro__ if name in vars(kind))
    return declarer.__module__.partition(".")[0] in installed_packages()


def _misfit(what: str) -> InputError:
    return InputError(
        f"the checkpoint does not fit the models as they are now: {what}. Run without --resume."
    )


def _restore_pending(assembly: Assembly, pending: Pending) -> None:
    stepper = assembly.master.stepper
    wires = stepper.wires
    for wire in wires.guessed_flows:
        if flux_residual := pending.flux_residuals.get(wire_name(assembly, wire)):
            wires.flux_residuals[wire], wires.correct_by[wire] = flux_residual
    for slow_model in stepper.multirate.slow_models:
        elapsed = seconds(pending.now - slow_model.last_step)
        first = stepper.plant.first_slots[slow_model.model]
        intake = pending.windows[slow_model.name][2]
        for port in inputs_of(assembly, slow_model.name):
            integrals = intake.get(port.key, port.values * elapsed)
            slow_model.intake[port.slot - first :][: port.size] = integrals


def _restore_totals(assembly: Assembly, summary: Mapping[str, Any]) -> None:
    master, statistics = assembly.master, summary["statistics"]
    master.steps, master.cut_steps = summary["steps"], statistics["cut_steps"]
    master.control.rejected = statistics["rejected_steps"] // 2
    master.stepper.coupling.iterations = statistics["iterations"]
    master.stepper.coupling.iterated_solves = statistics["iterated_solves"]
    for index, port in enumerate(assembly.summarised):
        if port.name in summary.get("extremes", {}):
            low, high = summary["extremes"][port.name]
            master.statistics.smallest[index] = min(master.statistics.smallest[index], low)
            master.statistics.largest[index] = max(master.statistics.largest[index], high)
    assembly.accounts.go_on_from(summary["ledger"], summary.get("carried", {}))
    breaches = {(one["variable"], one["limit"]): one for one in summary["breaches"]}
    for index, monitor in enumerate(assembly.monitors):
        breach = breaches.get((monitor.port.name, monitor.bound.limit))
        element = name_of_slot(monitor.port, monitor.slot)
        if breach and not monitor.is_hard and breach.get("worst_element", element) == element:
            excess = (breach["worst"] - breach["limit"]) * master.monitors.signs[index]
            if excess >= 0.0:
                master.monitors.first_times[index] = breach["first_time"]
                master.monitors.worst_excess[index] = excess


def _check_transit(engine: Engine, before: Mapping[str, Any]) -> None:
    for quantity, account in ledger_of(engine).items():
        if quantity in before:
            amount, allowed = before[quantity]["in_transit"], before[quantity]["throughput"]
            allowed *= max(_NEGLIGIBLE_TRANSIT, engine.system.plan.tolerance or 0.0)
            if not math.isclose(account["in_transit"], amount, abs_tol=allowed):
                raise _misfit(
                    f"{amount:.4g} {account['unit']} of {quantity} was in transit between models "
                    "that are now coupled in another way"
                )
