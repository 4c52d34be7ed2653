"""The model interface. The same methods run as Python, or compiled when `compiled` is true."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from cosim.base.errors import InputError
from cosim.kernel.structure import Part, Parts, Role, Span, Structure
from cosim.kernel.variables import Data, Work
from cosim.model.capabilities import Capabilities
from cosim.model.inlet import Inlet
from cosim.model.outlet import Outlet
from cosim.model.streams import Stream

INITIALIZE, OUTPUTS, STEP, SETTLE, UPDATE, NEXT_EVENT, SAVE, RESTORE, BEGIN = range(9)
KEEP_COARSE, COMPARE = 9, 10  # error control asks these of a Python model's own numbers
AMEND_MEANS = 11
COMMIT, SCOUT = 12, 13  # asked of a model whose steps are committed

_UNSET = -1.7e308  # no model computes this, so a mean that still holds it was not given


class Conditions(Structure):
    """What the master tells every model about the call in hand."""

    repeating = Work(bool)  # the same interval as the call before, with better inputs
    controlled = Work(bool)  # the master checks the step's error, the states' included
    is_aside = Work(bool)  # the step must leave no trace in what a rollback does not restore
    is_settling = Work(bool)  # toward a steady state
    is_linearizing = Work(bool)  # a scheme that switches on small differences should then not
    tolerance = Work(float)  # how well to solve equations, relative to each variable's scale
    next_event = Work(float)  # the answers to NEXT_EVENT
    longest_step = Work(float)
    own_error = Work(float)  # the answer to COMPARE
    may_retry = Work(bool)  # set by a model whose failed step might succeed if shorter
    is_hopeless = Work(bool)  # set by a model after whose failure no model may be called
    macro_step = Data(float)  # s
    stop_time = Data(float, math.inf)  # s; infinite if a model's clock may pass the run's stop
    may_be_extended = Data(bool)  # from a checkpoint, with a later stop
    returns_to_start = Data(bool)  # a rollback may go to the start of the step in hand
    returns_far = Data(bool)  # or to a time before that
    run_tolerance = Data(float)  # zero at a fixed step
    shortest_step = Data(float)  # s; error control lets so short a step hold a jump


def course(mean: float, end: float, fraction: float) -> float:
    """Return an input's value at a fraction of the step: a line through its mean and its end."""
    return end + 2.0 * (mean - end) * (1.0 - fraction)


class Model(Structure):
    """A model that runs as plain Python. Declare its variables and write `step`.

    Keywords are the keys of its table in a scenario: `Tank(volume="2 m3")`.
    """

    compiled: ClassVar[bool] = False
    order = 1  # of `step` in time, which error control relies on
    settles_at_once = False  # it has one steady state, which `settle` reaches if `dt` is infinite
    can_roll_back: bool | None = None  # None lets the engine judge from the attributes
    capabilities = Capabilities()  # `setup` may replace them

    conditions = Part(Conditions, owned=False)
    steps_once = Data(bool)  # none of its steps is ever repeated or cut short
    is_in_cycle = Data(bool)  # its outputs come back to its inputs
    is_committed = Data(bool)  # see `Capabilities.commits_steps`
    open_inlets = Parts(Inlet, owned=False)
    described_outlets = Parts(Outlet, owned=False)  # which have a phase or a wetness
    all_inputs = Span(Role.INPUT)
    all_outputs = Span(Role.OUTPUT, Role.STATE_OUTPUT)
    all_dynamic = Span(Role.INPUT, Role.MEMORY)

    def __init__(self, **keys: Any) -> None:
        super().__init__()
        self.keys = keys
        self.warnings: list[str] = []
        self.texts: dict[float, str] = {}  # by their codes; all models of a run share one
        self.groups: dict[str, dict[str, float]] = {}  # of parts, each with its weight

    @classmethod
    def variant(cls, keys: Mapping[str, Any], folder: Path) -> type[Model]:
        """Return the class that serves this table of the scenario."""
        return cls

    @classmethod
    def keys_for_run(cls, keys: dict[str, Any], run: Mapping[str, Any], folder: Path) -> Any:
        """Return its table with the defaults that follow from `run.tolerance` or `run.compile`."""
        return keys

    @classmethod
    def expand(cls, keys: dict[str, Any], folder: Path) -> dict[str, Any]:
        """Rewrite the scenario's table before it is checked, such as to add a file's rows."""
        return keys

    def setup(self) -> None:
        """Read files, size the arrays and check the settings. This always runs as Python."""

    def infer_units(self) -> None:
        """Redeclare open units from the ones known so far. Called until none changes."""

    def feeds_temperature(self, output: str) -> None:
        """Learn that an output is connected to a temperature, where a default of 0 means 0 K."""

    def why_absent(self, name: str) -> str:
        """Say why a variable that a user might expect does not exist, if that is known."""
        return ""

    def describe_files(self) -> list[str]:
        """Return lines that say how its files were read, for `cosim check`."""
        return []

    def drawing(self) -> dict[str, Any] | None:
        """Return the nodes, links and pumps of a network inside it, for the report."""
        return None

    def warnings_for_run(self, start: float, stop: float) -> list[str]:
        """Return what a user should know before a run over this span, in s."""
        return []

    def needs_own_process(self) -> bool:
        """Say whether to run this compiled model apart. Asked just before `open`."""
        return False

    def open(self) -> None:
        """Acquire what a run needs, such as a library or a file. This always runs as Python."""

    def close(self) -> None:
        """Release it, however the run ended, and also if `open` failed."""

    def failure_notes(self) -> str:
        """Return what to add to the message when this model fails or gives a NaN."""
        return ""

    def initialize(self, t: float) -> None:
        """Compute coefficients and start values from the parameters."""

    def begin(self, t: float) -> None:
        """Act on the inputs' start values, which are solved by now. Called once."""

    def outputs(self, t: float) -> None:
        """Set the outputs from the states and the inputs, without advancing."""

    def step(self, t: float, dt: float) -> None:
        """Advance from `t` by `dt`.

        An input holds its value at the end of the step, and `self.mean` its mean. An output
        whose mean is not set here gets the mean of its start and its end.
        """
        raise NotImplementedError("this model has no step method")

    def amend_means(self, t: float, dt: float) -> None:
        """In an `Ode` or an `Algebraic`, act on the step just taken, such as to correct a mean."""

    def settle(self, t: float, dt: float) -> None:
        """Move toward the steady state by about `dt`, with the time and the inputs held."""
        self.advance_in_macro_steps(t, dt)

    def advance_in_macro_steps(self, t: float, dt: float) -> None:
        steps = max(1, round(dt / self.conditions.macro_step))
        for _ in range(steps):
            self.advance(t, dt / steps)

    def next_event(self, t: float) -> float:
        """Return the first time after `t` that no step may cross."""
        return math.inf

    def step_limit(self, t: float) -> float:
        """Return the longest step from `t` in which error control cannot overlook a swing."""
        return math.inf

    def update(self, t: float) -> None:
        """Change discrete values. Called at the start and at every event of any model."""

    def save(self) -> Any:
        """Return a copy of any state that is neither declared nor a plain attribute."""

    def restore(self, saved: Any) -> None:
        """Go back to what `save` returned."""

    def prepare(self, keys: Mapping[str, Any], folder: Path) -> None:
        """Check the scenario's table and set the model up."""
        self.configure(self.expand(dict(keys), folder), folder)
        self.setup()
        for place in self.walk():
            stream = place.structure
            if isinstance(stream, Stream) and stream.present and stream.fluid is None:
                raise InputError(f"setup must call carry(fluid) on {place.key.rstrip('.')}.")
            if isinstance(stream, Outlet) and (stream.phase or stream.wetness):
                self.described_outlets.append(stream)

    def advance(self, t: float, dt: float) -> None:
        """Take a step, and leave the end values and the means of all outputs."""
        ends, means, starts = self.all_outputs, self.mean.all_outputs, self.rate.all_outputs
        for index in range(len(ends)):
            starts[index] = ends[index]
            means[index] = _UNSET
        self.step(t, dt)
        self.outputs(t + dt)
        for index in range(len(ends)):
            if means[index] == _UNSET:
                means[index] = 0.5 * (starts[index] + ends[index])

    def evaluate(self, t: float) -> None:
        """Bring all outputs up to date."""
        self.outputs(t)

    def keep_input_ends(self) -> None:
        """Set the inputs' end values aside, before `move_inputs_to` overwrites them."""
        inputs, ends = self.all_inputs, self.rate.all_inputs
        for index in range(len(inputs)):
            ends[index] = inputs[index]

    def move_inputs_to(self, fraction: float) -> None:
        """Give every input its value at a fraction of the step."""
        inputs, means, ends = self.all_inputs, self.mean.all_inputs, self.rate.all_inputs
        for index in range(len(inputs)):
            inputs[index] = course(means[index], ends[index], fraction)

    def dispatch(self, operation: int, t: float, dt: float) -> None:
        for inlet in self.open_inlets:
            inlet.derive_enthalpy_flow()
        if operation == STEP:
            self.advance(t, dt)
        elif operation == OUTPUTS:
            self.evaluate(t)
        elif operation == NEXT_EVENT:
            self.conditions.next_event = self.next_event(t)
            self.conditions.longest_step = self.step_limit(t)
        elif operation == SETTLE:
            self.settle(t, dt)
        elif operation == UPDATE:
            self.update(t)
            self.evaluate(t)
        elif operation == INITIALIZE:
            self.initialize(t)
        elif operation == AMEND_MEANS:
            self.amend_means(t, dt)
        elif operation == BEGIN:
            self.begin(t)
        else:
            self.other_operation(operation, t)
        for outlet in self.described_outlets:
            if operation not in (NEXT_EVENT, INITIALIZE):
                outlet.describe(operation == STEP)

    def other_operation(self, operation: int, t: float) -> None:
        """Answer SAVE and RESTORE, whose `t` is a snapshot's number, or the model's own codes."""

    @property
    def settles_at_any_step(self) -> bool:
        """Say whether `settle` takes a pseudo-step of any length at a bounded cost."""
        return self.overrides("settle")

    @classmethod
    def overrides(cls, method: str) -> bool:
        return getattr(cls, method) is not getattr(Model, method)


class Kernel(Model):
    """A model whose methods are compiled. They may use numbers, loops and plain functions."""

    compiled: ClassVar[bool] = True


class Algebraic(Kernel):
    """A compiled model with no continuous state. Write `outputs`; the step follows from it."""

    order = 3
    settles_at_once = True
    capabilities = Capabilities(outputs_hold_state=False)

    def advance(self, t: float, dt: float) -> None:
        # Radau's rule, at a third of the step and at its end, is exact for parabolas.
        ends, means = self.all_outputs, self.mean.all_outputs
        self.keep_input_ends()
        self.move_inputs_to(1.0 / 3.0)
        self.outputs(t + dt / 3.0)
        for index in range(len(ends)):
            means[index] = ends[index]
        self.move_inputs_to(1.0)
        self.outputs(t + dt)
        for index in range(len(ends)):
            means[index] += 0.25 * (ends[index] - means[index])
        self.amend_means(t, dt)

    def settle(self, t: float, dt: float) -> None:
        self.outputs(t)
