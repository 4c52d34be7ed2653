"""Checks that a steady state is one that the plant stays at, by the eigenvalues of its Jacobian."""

from __future__ import annotations

import math

import numpy as np

from cosim.base.errors import RunError
from cosim.master.engine import Engine
from cosim.master.perturbation import Perturbation, declared_states, why_opaque
from cosim.model.model import Algebraic
from cosim.model.ode import Ode

MAX_CHECKED_STATES = 500
_NOISE = 1e-8  # of the fastest rate: a growth that differences cannot tell from none
_UNDAMPED = 1e-5  # of a mode's own rate


def start(engine: Engine) -> None:
    """Begin a run, and check a steady state that it starts from."""
    engine.begin()
    if engine.master.starts_steady:
        engine.unchecked_stability = check_stability(engine)


def check_stability(engine: Engine) -> str | None:
    """Raise RunError if a disturbance would grow. Return why that was not checked, if it was not.

    Outside every feedback loop, only an `Ode` with several steady states could be unstable.
    """
    system = engine.system
    suspects = [
        member
        for member in system.members.values()
        if not isinstance(model := member.model, Algebraic)
        if model.is_in_cycle or (isinstance(model, Ode) and not model.settles_at_once)
    ]
    for member in suspects:
        if why := why_opaque(member):
            return f"{member.model.name} cannot be linearized: {why}"
    if declared_states(suspects) > MAX_CHECKED_STATES:
        return f"its feedback loops have over {MAX_CHECKED_STATES} states"
    if not suspects:
        return None
    try:
        perturbation = Perturbation(engine, suspects)
        sizes = np.array([state.size for state in perturbation.states])
        rates, modes = np.linalg.eig(perturbation.jacobian() * sizes / sizes[:, None])
    except (RunError, np.linalg.LinAlgError) as error:
        return f"it cannot be evaluated beside that state: {error}"
    least = _NOISE * abs(rates).max(initial=0.0) + _UNDAMPED * abs(rates)
    if not (growths := np.where(rates.real > least, rates.real, 0.0)).any():
        return None
    rate, shape = rates[growths.argmax()], abs(modes[:, growths.argmax()])
    # The states that the mode both moves and feels take part in it most.
    felt = abs(np.linalg.pinv(modes)[growths.argmax()])
    state = perturbation.states[int((shape * felt).argmax())]
    unit = f" {state.unit.text}" if state.unit and state.unit.text != "1" else ""
    how = f"swings with a period of {2 * math.pi / abs(rate.imag):.4g} s and " if rate.imag else ""
    raise RunError(
        f"The plant has no stable steady state. It has an equilibrium with {state.name} = "
        f"{state.get():.7g}{unit}, but that is unstable: a disturbance {how}doubles every "
        f"{math.log(2) / rate.real:.4g} s. Run it as a transient to see where it goes."
    )
