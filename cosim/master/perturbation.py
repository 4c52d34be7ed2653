"""A plant's rates and outputs as a function of its states and inputs, and their differences."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cosim.base.errors import RunError
from cosim.base.units import Unit
from cosim.kernel.compiler.entry import SUCCESS, call_entry
from cosim.kernel.memory import size_of, stored_fields
from cosim.kernel.structure import Array, Plane, Role
from cosim.master.engine import Engine
from cosim.master.failures import name_of_slot
from cosim.master.loop.master import SOLVE_OUTPUTS
from cosim.model.model import STEP, Algebraic
from cosim.model.ode import Ode
from cosim.runtime.interpreted import rollback_obstacle
from cosim.runtime.own_state import Attributes
from cosim.system.models import Member

_DIFFERENCE = 1e-5  # of a variable's size
_KINKED, _SHRINKING, _MAX_SHRINKS = 1e-2, 1 / 30, 2
_INSTANT = 1e-9  # s
_FIRST_PROBE, _PROBED_SHARE = 1e-4, 1e-3  # s, and of a model's shortest time constant
_RICHARDSON = ((1, 3.0), (2, -3.0), (3, 1.0))  # weights of the slopes over so many probe steps


@dataclass
class Knob:
    """A number that can be moved. `size` is what counts as a large change, in its own unit."""

    name: str
    get: Callable[[], float]
    set: Callable[[float], None]
    size: float
    unit: Unit | None = None
    model: str = ""
    rate_slot: int | None = None  # of a state whose model gives its rate

    @property
    def si_factor(self) -> float:
        return self.unit.factor if self.unit else 1.0

    def in_si(self) -> float:
        is_shifted = self.unit and not self.unit.difference
        return self.si_factor * self.get() + (self.unit.offset if self.unit and is_shifted else 0.0)


def why_opaque(member: Member) -> str | None:
    """Return why a model's state cannot be moved from outside, if it cannot."""
    model = member.model
    if isinstance(model, Algebraic):
        return None
    if obstacle := rollback_obstacle(model):
        return f"it cannot roll back: {obstacle}"
    has_states = any(port.role in (Role.STATE, Role.STATE_OUTPUT) for port in member.ports.dynamic)
    if model.overrides("save") and not has_states:
        return "it keeps its state to itself, as a Co-Simulation FMU does"
    return model.capabilities.why_not_linear


def declared_states(members: Sequence[Member]) -> int:
    parts = [place.structure for member in members for place in member.ports.places]
    return size_of(parts, Role.STATE_OUTPUT, Role.STATE)


class Perturbation:
    """Moves the states of some models. Every evaluation starts from the plant as it is now."""

    def __init__(self, engine: Engine, members: Sequence[Member]) -> None:
        self._engine, self._planes = engine, engine.assembly.arena.planes
        stepping = [m.model for m in members if not isinstance(m.model, Ode | Algebraic)]
        self._stepping = [model.name for model in stepping]
        self._probe_steps = dict.fromkeys(self._stepping, _FIRST_PROBE)
        self.states: list[Knob] = []
        # A Model Exchange FMU that cannot be saved rolls back by its declared states alone.
        self._saved = {model.name for model in stepping if not model.capabilities.why_no_checkpoint}
        self._own = engine.own_states(self._saved)
        self._start = self._planes.copy()
        for member in members:
            if isinstance(member.model, Ode):
                self.states += self._declared(member, (Role.STATE, Role.STATE_OUTPUT))
            elif not isinstance(member.model, Algebraic):
                self.states += filter(self._persists, list(self._candidates(member)))

    def slot_knob(self, name: str, slot: int, unit: Unit | None, least: float = 0.0) -> Knob:
        values, scale = self._planes[Plane.VALUE], self._planes[Plane.SCALE, slot]
        size = max(abs(values[slot]), scale, least) or 1.0
        return Knob(name, partial(values.item, slot), partial(values.__setitem__, slot), size, unit)

    def _declared(self, member: Member, roles: Sequence[Role]) -> Iterator[Knob]:
        for port in (port for port in member.ports.dynamic if port.role in roles):
            for slot in port.slots:
                least = 0.0 if port.unit and port.unit.in_kelvin else port.declaration.nominal
                knob = self.slot_knob(name_of_slot(port, slot), slot, port.unit, least)
                knob.model = member.model.name
                knob.rate_slot = slot if isinstance(member.model, Ode) else None
                yield knob

    def _candidates(self, member: Member) -> Iterator[Knob]:
        """A model that writes `step` may keep its state in an output or in an attribute too."""
        model = member.model
        yield from self._declared(member, (Role.OUTPUT, Role.STATE_OUTPUT, Role.STATE))
        numbers: dict[str, tuple[Any, Any]] = {
            key: (owner._values[field.name], 0)
            for key, owner, field in stored_fields(model)
            if field.role == Role.MEMORY and not field.is_array and field.dtype is np.float64
        }
        for key, value in () if model.compiled else Attributes(model).items():
            if isinstance(value, float) and "." not in key:
                numbers[key] = vars(model), key
            elif isinstance(value, np.ndarray) and value.dtype == float:
                numbers |= {f"{key}{list(at)}": (value, at) for at in np.ndindex(value.shape)}
        for key, (holder, at) in numbers.items():
            get, put = partial(holder.__getitem__, at), partial(holder.__setitem__, at)
            if math.isfinite(get()):
                yield Knob(f"{model.name}.{key}", get, put, max(abs(get()), 1.0), model=model.name)

    def _persists(self, knob: Knob) -> bool:
        """Say whether a change of a number outlasts an instant, as only that of a state does."""
        ends = []
        for change in (0.0, _DIFFERENCE * knob.size):
            with self._undone():
                knob.set(knob.get() + change)
                self._step(knob.model, _INSTANT)
                ends.append(knob.get())
        return abs((ends[1] - ends[0]) / (_DIFFERENCE * knob.size) - 1.0) < 0.01

    @contextmanager
    def _undone(self) -> Iterator[None]:
        try:
            yield
        finally:
            self._planes[:] = self._start
            self._engine.load_own_states(self._own)

    def _step(self, name: str, dt: float) -> None:
        engine = self._engine
        driver = engine.drivers[engine.assembly.position[name]]
        engine.assembly.arena.reset_means()
        status = call_entry(driver.address, *driver.model._addresses, STEP, engine.time, dt)
        if status != SUCCESS:
            raise RunError(f"The model {name} failed in a short step: {driver.raised(status)}")

    def _evaluate(self, moved: Knob, value: float, outputs: Sequence[Knob]) -> Array:
        """Return the states' rates and then the outputs."""
        with self._undone():
            before = moved.get()
            moved.set(value)
            held = [(knob, knob.get()) for knob in self.states if knob.rate_slot is None]
            try:
                self._engine.call(SOLVE_OUTPUTS)
                for _ in range(len(self._stepping)):  # outputs that only a step brings up to date
                    for name in self._stepping:
                        self._step(name, _INSTANT)
                    for knob, kept in held:
                        knob.set(kept)
                    self._engine.call(SOLVE_OUTPUTS)
                results = np.array(
                    [*self._planes[Plane.RATE, self._rate_slots], *(k.get() for k in outputs)]
                )
                for name in self._stepping:
                    self._add_stepped_rates(name, results)
            finally:
                moved.set(before)
            return results

    def _add_stepped_rates(self, name: str, results: Array) -> None:
        """Extrapolate a model's own steps to a length of zero."""
        own = {row: knob for row, knob in enumerate(self.states) if knob.model == name}
        rows, starts = list(own), np.array([knob.get() for knob in own.values()])
        planes, saved = self._planes.copy(), self._engine.own_states(self._saved & {name})
        results[rows] = 0.0
        for count, weight in _RICHARDSON if own else ():
            self._step(name, dt := count * self._probe_steps[name])
            results[rows] += weight * ([knob.get() for knob in own.values()] - starts) / dt
            self._planes[:] = planes
            self._engine.load_own_states(saved)

    def jacobian(self, inputs: Sequence[Knob] = (), outputs: Sequence[Knob] = ()) -> Array:
        """Return [[A, B], [C, D]] in the variables' own units."""
        self._rate_slots = [knob.rate_slot or 0 for knob in self.states]
        plant = self._engine.master.stepper.plant
        is_held, plant.is_held = plant.is_held.copy(), np.zeros_like(plant.is_held)
        plant.conditions.is_linearizing = True
        try:
            stepped = [(row, k) for row, k in enumerate(self.states) if k.rate_slot is None]
            fastest = dict.fromkeys(self._stepping, 1e-4)  # 1/s
            for row, knob in stepped:
                fastest[knob.model] = max(fastest[knob.model], abs(self._column(knob, ())[row]))
            self._probe_steps = {name: _PROBED_SHARE / rate for name, rate in fastest.items()}
            columns = [self._column(knob, outputs) for knob in (*self.states, *inputs)]
        finally:
            plant.is_held, plant.conditions.is_linearizing = is_held, False
        return np.reshape(columns, (len(columns), len(self.states) + len(outputs))).T

    def _column(self, knob: Knob, outputs: Sequence[Knob]) -> Array:
        """Take central differences, and shorter ones where the two sides show a kink."""
        value, change = knob.get(), _DIFFERENCE * knob.size
        middle = self._evaluate(knob, value, outputs)
        for _ in range(_MAX_SHRINKS + 1):
            up, down = (
                self._evaluate(knob, value + side, outputs) - middle for side in (change, -change)
            )
            slopes = (up - down) / (2 * change)
            noise = 1e-3 * abs(up - down).max(initial=0.0) + 1e-12 * abs(middle)
            if (abs(up + down) <= _KINKED * abs(up - down) + noise).all():
                break
            change *= _SHRINKING
        return np.asarray(slopes)
