"""Words the loop's failures for the user: what failed, where, and what to try."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.base.errors import describe_exception, listed
from cosim.kernel.variables import ENERGY
from cosim.master.assembly.assembly import Assembly
from cosim.master.loop import plant as codes
from cosim.master.loop.clock import NEVER, seconds
from cosim.model.ports import Port
from cosim.runtime.driver import Driver
from cosim.system.connections.circuits import circulating_temperatures

_TELLING_SHARE = 1e-4  # of the stored energy; a drift that adds less is not one of heat


def cause_of_failure(assembly: Assembly, drivers: Sequence[Driver]) -> BaseException | None:
    """Return the exception that a model raised, if that is what stopped the run."""
    plant = assembly.master.stepper.plant
    return (
        drivers[plant.culprit].raised(plant.raised) if plant.failure == codes.MODEL_FAILED else None
    )


def describe_failure(
    assembly: Assembly, drivers: Sequence[Driver], raised: BaseException | None
) -> str:
    master = assembly.master
    plant, suspect = master.stepper.plant, master.stability.suspect
    if plant.failure in (codes.DRIFTING, codes.KEEPS_SWITCHING):
        return f"The plant has no steady state: {_unsteadiness(assembly)}"
    if plant.failure == codes.UNSETTLED:
        return (
            f"No steady state was found in {plant.figure:.3g} s of settling: "
            f"{_unsteadiness(assembly)} If the plant is only slow, give a longer run.step."
        )
    cause = _cause(assembly, raised)
    symptoms = (codes.MODEL_FAILED, codes.NOT_FINITE, codes.OUT_OF_RANGE)
    if plant.failure == codes.UNSTABLE:
        cause = _instability(assembly, plant.culprit)
    elif plant.failure in symptoms and suspect >= 0:
        cause += f" The likely cause: {_instability(assembly, suspect)}"
    elif plant.failure in symptoms[1:] and (wire := _explicit_wire_near(assembly)) is not None:
        link, cure = assembly.links[wire], _cure(assembly, wire)
        cause += f" The explicit coupling at {link} may be unstable. {cure}"
    if master.steady.has_failed and plant.failure == codes.NO_CONVERGENCE:
        return f"No steady state was found: {cause}"
    if plant.failure in symptoms:
        is_model = plant.failure == codes.MODEL_FAILED
        name = "" if is_model else _port_at_fault(assembly).model.name
        notes = drivers[plant.culprit if is_model else assembly.position[name]].failure_notes()
        cause += f" {notes}" if notes else ""
    time = master.now if master.failed_event == NEVER else master.failed_event
    return f"The run failed at t = {seconds(time):.12g} s: {cause}"


def run_warnings(assembly: Assembly) -> list[str]:
    """Tell of trouble that did not stop the run."""
    warnings, master = [], assembly.master
    if (suspect := master.stability.suspect) >= 0:
        link, cure = assembly.links[suspect], _cure(assembly, suspect)
        warnings.append(f"the explicit coupling may be unstable: {link} was swinging wider. {cure}")
    if master.cut_steps:
        warnings.append(
            f"{master.cut_steps} step(s) were shorter than run.step, because a whole one did not "
            "converge or a model discarded it."
        )
    return warnings


def name_of_slot(port: Port, slot: int) -> str:
    return f"{port.name}[{slot - port.slot}]" if port.declaration.is_array else port.name


def _cause(assembly: Assembly, raised: BaseException | None) -> str:
    plant = assembly.master.stepper.plant
    culprit, figure = plant.culprit, plant.figure
    match plant.failure:
        case codes.MODEL_FAILED:
            reason = describe_exception(raised) if raised else "it gave no reason"
            return f"the model {assembly.models[culprit].name} failed: {reason.rstrip('.')}."
        case codes.NOT_FINITE:
            name = name_of_slot(_port_at(assembly, culprit), culprit)
            return f"{name} is {figure}, not a finite number."
        case codes.OUT_OF_RANGE:
            monitor = assembly.monitors[culprit]
            bound, unit = monitor.bound, monitor.port.unit_text
            limit = round(bound.limit, 12) + 0.0  # never "-0"
            taker = f" for {bound.cause}" if bound.cause else ""
            return (
                f"{name_of_slot(monitor.port, monitor.slot)} is {figure:g} {unit}, but{taker} it "
                f"cannot be {'above' if bound.is_upper else 'below'} {limit:g}."
            )
        case codes.NO_CONVERGENCE | codes.LOOP_UNSOLVED:
            return _unsolved(assembly, culprit, figure)
        case codes.STEP_COLLAPSED:
            return (
                f"the step has shrunk to {figure:g} s, and {assembly.signals[culprit].name} still "
                "misses the tolerance. It may jump or be noisy. Declare its events, loosen "
                "run.tolerance, or use a fixed run.step."
            )
        case codes.CHATTERING:
            name = assembly.models[culprit].name
            return (
                f"{name} switches back and forth without end. Give its switch a dead band, or a "
                "wider one."
            )
    return "the loop stopped."


def _unsolved(assembly: Assembly, wire: int, residual: float) -> str:
    link, plan = assembly.links[wire], assembly.system.plan
    block = next(block for block in plan.blocks if link.target.port.model.name in block.models)
    loops = [loop for loop in plan.algebraic_loops if loop[0].model.name in block.models]
    members = listed(port.name for loop in loops for port in loop)
    left = f"The residual of {link} is still {residual:.3g} [{link.target.port.unit_text}]."
    if circulating_temperatures(loops):
        left += (
            " Its fluid circulates with nothing to hold heat, so the heat that it gains in a lap "
            "must all leave in that lap. Check the cooling capacity, or add a pipe to hold heat."
        )
    if assembly.master.stepper.plant.failure == codes.LOOP_UNSOLVED:
        loop = members or listed(block.models)
        return f"no solution was found for the algebraic loop through {loop}. {left}"
    cure = 'If a model switches without a dead band, give it one, or use "gauss-seidel".'
    if assembly.system.run.acceleration != "quasi-newton":
        cure = 'Try run.acceleration = "quasi-newton", or a shorter run.step.'
    if assembly.master.steady.has_failed:
        cure = "A plant whose controller switches may cycle for ever. Run it as a transient."
    if members:
        cure = f"The algebraic loop through {members} may have no solution. {cure}"
    return f"the iteration between {listed(block.models)} did not converge. {left} {cure}"


def _port_at(assembly: Assembly, slot: int) -> Port:
    return next(port for port in assembly.ports if slot in port.slots)


def _port_at_fault(assembly: Assembly) -> Port:
    plant = assembly.master.stepper.plant
    is_monitor = plant.failure == codes.OUT_OF_RANGE
    return _port_at(
        assembly, assembly.monitors[plant.culprit].slot if is_monitor else plant.culprit
    )


def _explicit_wire_near(assembly: Assembly) -> int | None:
    """Return a wire that closes an explicit cycle through the variable at fault."""
    model = _port_at_fault(assembly).model.name
    block = next(block for block in assembly.system.plan.blocks if model in block.models)
    for wire in assembly.master.stability.watched:
        if assembly.links[wire].source.port.model.name in block.models:
            return int(wire)
    return None


def _instability(assembly: Assembly, wire: int) -> str:
    link, cure = assembly.links[wire], _cure(assembly, wire)
    return f"the explicit coupling is unstable: {link} swings ever more widely. {cure}"


def _cure(assembly: Assembly, wire: int) -> str:
    source = assembly.links[wire].source.port.model.name
    if assembly.system.members[source].step is not None:
        return f"Shorten or remove models.{source}.step."
    if stuck := assembly.system.plan.obstacles:
        return f"Shorten run.step, or let {listed(stuck)} roll back and couple implicitly."
    return 'Set run.coupling = "implicit", or shorten run.step.'


def _unsteadiness(assembly: Assembly) -> str:
    master = assembly.master
    plant, step = master.stepper.plant, master.steady.last_step
    if plant.failure == codes.KEEPS_SWITCHING:
        return f"{assembly.models[plant.culprit].name} keeps switching. Run it as a transient."
    port, before = assembly.signals[plant.culprit], plant.snapshot(codes.START)
    rates = (port.values - before[port.slots]) / step
    rate = float(rates[np.argmax(np.abs(rates))])
    text = f"{port.name} keeps {'rising' if rate > 0 else 'falling'} by {abs(rate):.4g} "
    text += "a second" if port.unit_text == "1" else f"{port.unit_text} a second"
    if plant.failure != codes.DRIFTING:
        return f"{text}."
    stored = [assembly.accounts.stored_total(ENERGY, values) for values in (plant.memory, before)]
    power = (stored[0] - stored[1]) / step
    if abs(power) * master.steady.elapsed > _TELLING_SHARE * abs(stored[0]):
        return f"{text}, and the stored energy by {abs(power):.7g} W. Check that heat can get out."
    return f"{text}. Stop what drives it, or run the plant as a transient."
