"""Feedback controllers."""

from __future__ import annotations

import math

from cosim.base.errors import InputError
from cosim.base.units import DIFFERENCE
from cosim.model import (
    Algebraic,
    Crossing,
    Data,
    Input,
    Memory,
    Ode,
    Output,
    Parameter,
    Setting,
    State,
    settings,
)
from cosim_signals.units import require_if_temperature, require_unit, share_unit, unit_of

_FILTER_RATIO = 10.0  # derivative time over the time constant of its filter


class Pid(Ode):
    """A PID controller with output limits and anti-windup.

    y = gain (e + integral of e / integral_time - derivative_time d(measurement)/dt), limited,
    where e = setpoint - measurement. A negative gain cools. The derivative is filtered over a
    tenth of its time. At a limit, back-calculation draws the integral to that limit with the
    integral time, so the output leaves the limit as soon as the error changes sign.

    The integral starts at `initial_output`, or at the nearest limit if that lies outside the
    limits. With no integral action `initial_output` is a fixed bias. An output that is a
    temperature needs `initial_output` or `minimum`, and by default takes `minimum` as its bias.
    """

    gain = Parameter(None, "Output per unit of error", difference=True)
    integral_time = Parameter("s", "Leave it out for no integral action", default=math.inf, above=0)
    derivative_time = Parameter("s", "0 for no derivative action", default=0.0, at_least=0.0)
    minimum = Parameter(None, "The lowest output", default=-math.inf)
    maximum = Parameter(None, "The highest output", default=math.inf)
    initial_output = Parameter(None, "The output at zero error, at the start", default=0.0)
    setpoint = Input(None, "What the measurement should be", default=None)
    measurement = Input(None, "What is controlled", default=None)
    y = Output(None, "The control signal")
    integral = State(None, "The integral term")
    filtered = State(None, "The measurement, lagged")
    has_started = Memory(bool)
    bias_is_minimum = Data(bool)

    def setup(self) -> None:
        if self.minimum > self.maximum:
            raise InputError("must not lie below the minimum.", place="maximum")

    def infer_units(self) -> None:
        measured = share_unit(self, "setpoint", "measurement", "filtered")
        gain = unit_of(self, "gain")
        output = share_unit(self, "minimum", "maximum", "initial_output", "y", "integral")
        if measured and gain and output:
            require_unit(self, "gain", (output / measured).as_difference())
        elif measured and gain:
            self.redeclare("y", unit=gain * measured)
        # A typed "K" may be a difference, but hardly in a range that excludes zero.
        is_kelvin = output and output.in_kelvin and not output.difference
        if output and is_kelvin and (output.difference is False or self.minimum > 0.0):
            self.feeds_temperature("y")

    def feeds_temperature(self, output: str) -> None:
        self.bias_is_minimum = "initial_output" not in self.given
        if self.bias_is_minimum and self.minimum <= 0.0:
            cause = "is missing; a temperature cannot default to 0 K. Give it, or a minimum."
            raise InputError(cause, place="initial_output")

    def initialize(self, t: float) -> None:
        self.integral = self.minimum if self.bias_is_minimum else self.initial_output
        if self.integral_time < math.inf:  # outside the limits it would start wound up
            self.integral = min(max(self.integral, self.minimum), self.maximum)

    def update(self, t: float) -> None:
        if not self.has_started:  # the first measurement is known only now
            self.filtered, self.has_started = self.measurement, True

    def amend_means(self, t: float, dt: float) -> None:
        # One of the method's weights is negative, so at a kink the mean may pass the limit.
        self.mean.y = min(max(self.mean.y, self.minimum), self.maximum)

    def derivatives(self, t: float) -> None:
        lead = 0.0
        self.rate.filtered = 0.0
        if self.derivative_time > 0.0 and self.has_started:
            lead = _FILTER_RATIO * (self.measurement - self.filtered)
            self.rate.filtered = lead / self.derivative_time
        action = self.gain * (self.setpoint - self.measurement)
        wanted = action + self.integral - self.gain * lead
        self.y = min(max(wanted, self.minimum), self.maximum)
        self.rate.integral = (action + (self.y - wanted)) / self.integral_time


class Thermostat(Algebraic):
    """An on-off controller with a dead band around its set point.

    Heating switches on half a band below the set point, and off half a band above. Cooling does
    the reverse. The step ends exactly at each switch.
    """

    mode = Setting(settings.choice("heating", "cooling"), "What being on does", default="heating")
    initially_on = Setting(settings.flag, "The state at a start inside the band", default=False)
    dead_band = Parameter(DIFFERENCE, "The whole width of the band", above=0.0)
    on_value = Parameter(None, "The output while on", default=1.0)
    off_value = Parameter(None, "The output while off", default=0.0)
    setpoint = Input("K", "The middle of the band", default=None)
    temperature = Input("K", "What is controlled", default=None)
    y = Output(None, "The control signal", depends_on=())
    margin = Crossing("Kelvins to the next switch")
    direction = Data(float)
    is_on = Memory(bool)

    def setup(self) -> None:
        share_unit(self, "on_value", "off_value", "y")
        require_if_temperature(self, "on_value")
        require_if_temperature(self, "off_value")
        self.redeclare("y", extremes=(self.on_value, self.off_value))
        self.direction = 1.0 if self.mode == "heating" else -1.0
        self.is_on = self.initially_on

    def feeds_temperature(self, output: str) -> None:
        for key in ("on_value", "off_value"):
            if key not in self.given:
                raise InputError("is missing; a temperature cannot default to 0 K.", place=key)

    def update(self, t: float) -> None:
        self.outputs(t)
        if self.margin <= 0.0:
            self.is_on = not self.is_on

    def outputs(self, t: float) -> None:
        demand = self.direction * (self.setpoint - self.temperature)
        self.margin = 0.5 * self.dead_band + (demand if self.is_on else -demand)
        self.y = self.on_value if self.is_on else self.off_value
