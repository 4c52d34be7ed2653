"""Words the loop's failures for the user: what failed, where, and what to try."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.base.errors import describe_exception, listed
from cosim.kernel.variables import ENERGY
from cosim.master.assembly.assembly import Assembly
from cosim.master.assembly.monitoring import Monitor
from cosim.master.loop import plant as codes
from cosim.master.loop.clock import NEVER, seconds
from cosim.model.ports import Port
from cosim.runtime.driver import Driver
from cosim.system.connections.circuits import circulating_temperatures

_TELLING_SHARE = 1e-4  # of the stored energy; a drift that adds less is not one of heat

# Each failure's words, for a run and for an exported FMU, and the list that its culprit counts in.
# The blanks take the culprit's name, then a figure, then a monitor's rule.
CAUSES = {
    codes.MODEL_FAILED: ("the model %s failed", "models"),
    codes.NOT_FINITE: ("%s is %g, not a finite number", "slots"),
    codes.OUT_OF_RANGE: ("%s is %g %s", "monitors"),
    codes.NO_CONVERGENCE: ("the iteration between %s did not converge", "cycles"),
    codes.LOOP_UNSOLVED: ("no solution was found for the algebraic loop through %s", "cycles"),
    codes.UNSTABLE: ("the explicit coupling is unstable: %s swings ever more widely", "wires"),
    codes.STEP_COLLAPSED: ("%s still misses the tolerance in a step of %g s", "signals"),
    codes.CHATTERING: ("%s switches back and forth without end", "models"),
    codes.NO_SOLUTION: ("the equation of %s has no finite solution over this step", "slots"),
    codes.DRIFTING: ("%s keeps drifting", "signals"),
    codes.UNSETTLED: ("%s is still changing", "signals"),
    codes.KEEPS_SWITCHING: ("%s keeps switching", "models"),
}


def _worded(code: int, *blanks: object) -> str:
    return CAUSES[code][0] % blanks


def rule_of(monitor: Monitor) -> str:
    bound = monitor.bound
    limit = round(bound.limit, 12) + 0.0  # never "-0"
    taker = f" for {bound.cause}" if bound.cause else ""
    side = "above" if bound.is_upper else "below"
    return f"{monitor.port.unit_text}, but{taker} it cannot be {side} {limit:g}"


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
    if master.ended_by >= 0 and master.now < master.stop:
        warnings.append(ending_of(assembly))
    if master.cut_steps:
        warnings.append(
            f"{master.cut_steps} step(s) were shorter than run.step, because a whole one did not "
            "converge or a model discarded it."
        )
    return warnings


def ending_of(assembly: Assembly) -> str:
    master = assembly.master
    name = assembly.models[master.ended_by].name
    return f"{name} asked to end the run, so it ends at t = {seconds(master.now):.12g} s."


def name_of_slot(port: Port, slot: int) -> str:
    return f"{port.name}[{slot - port.slot}]" if port.declaration.is_array else port.name


def _cause(assembly: Assembly, raised: BaseException | None) -> str:
    plant = assembly.master.stepper.plant
    code, culprit, figure = plant.failure, plant.culprit, plant.figure
    match code:
        case codes.MODEL_FAILED:
            reason = describe_exception(raised) if raised else "it gave no reason"
            name = assembly.models[culprit].name
            members = {group.name: listed(group.models) for group in assembly.system.plan.groups}
            name = f"group of {members[name]}" if name in members else name
            return f"{_worded(code, name)}: {reason.rstrip('.')}."
        case codes.NOT_FINITE:
            return _worded(code, name_of_slot(_port_at(assembly, culprit), culprit), figure) + "."
        case codes.NO_SOLUTION:
            return _worded(code, name_of_slot(_port_at(assembly, culprit), culprit)) + "."
        case codes.OUT_OF_RANGE:
            one = assembly.monitors[culprit]
            return _worded(code, name_of_slot(one.port, one.slot), figure, rule_of(one)) + "."
        case codes.NO_CONVERGENCE | codes.LOOP_UNSOLVED:
            return _unsolved(assembly, culprit, figure)
        case codes.STEP_COLLAPSED:
            cure = "Declare its events, loosen run.tolerance, or use a fixed run.step."
            cause = _worded(code, assembly.signals[culprit].name, figure)
            return f"the step has shrunk, and {cause}. It may jump or be noisy. {cure}"
        case codes.CHATTERING:
            cure = "Give its switch a dead band, or a wider one."
            return f"{_worded(code, assembly.models[culprit].name)}. {cure}"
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
        return f"{_worded(codes.LOOP_UNSOLVED, members or listed(block.models))}. {left}"
    cure = 'If a model switches without a dead band, give it one, or use "gauss-seidel".'
    if assembly.system.run.acceleration != "quasi-newton":
        cure = 'Try run.acceleration = "quasi-newton", or a shorter run.step.'
    if assembly.master.steady.has_failed:
        cure = "A plant whose controller switches may cycle for ever. Run it as a transient."
    if members:
        cure = f"The algebraic loop through {members} may have no solution. {cure}"
    return f"{_worded(codes.NO_CONVERGENCE, listed(block.models))}. {left} {cure}"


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
    return f"{_worded(codes.UNSTABLE, assembly.links[wire])}. {_cure(assembly, wire)}"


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
        cause = _worded(plant.failure, assembly.models[plant.culprit].name)
        return f"{cause}. Run it as a transient."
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
