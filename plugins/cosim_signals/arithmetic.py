"""Arithmetic on signals. The output's unit follows from the inputs'."""

from __future__ import annotations

from dataclasses import replace

from cosim.base.errors import InputError
from cosim.base.units import parse_unit
from cosim.model import (
    Algebraic,
    Data,
    Input,
    Ode,
    Output,
    Parameter,
    Parts,
    Setting,
    State,
    Structure,
    settings,
)
from cosim_signals.units import require_unit, unit_of


class Gain(Algebraic):
    """y = gain u + offset, with u in SI units."""

    gain = Parameter(None, "The factor, which may have a unit")
    offset = Parameter(None, "Added to the product", default=0.0)
    u = Input(None, "The signal")
    y = Output(None, "The result")

    def infer_units(self) -> None:
        signal, gain = unit_of(self, "u"), unit_of(self, "gain")
        unit = unit_of(self, "offset")
        if signal is not None:
            if signal.difference is False and unit is not None and unit.difference is False:
                cause = "would add two temperatures. u is in kelvin here, so write the offset in K."
                raise InputError(cause, place="offset")
            product = signal * gain if gain else replace(signal, difference=None)
            require_unit(self, "offset", product)
            unit = product
        self.redeclare("y", unit=unit)

    def outputs(self, t: float) -> None:
        self.y = self.gain * self.u + self.offset


class Term(Structure):
    value = Input(None, "`u1`, `u2` and so on: one for each weight", label="")
    weight = Data(float)


class Sum(Algebraic):
    """y = the sum of the inputs `u1`, `u2`, ..., each times its weight."""

    weights = Setting(
        settings.list_of(settings.quantity("1")), "[1, -1] gives u1 - u2", default=(1.0, 1.0)
    )
    terms = Parts(Term, from_scenario=False)
    y = Output(None, "The sum")

    def setup(self) -> None:
        if not self.weights:
            raise InputError("needs at least one weight.", place="weights")
        for number, weight in enumerate(self.weights, start=1):
            self.terms.append(term := Term().named(f"u{number}"))
            term.weight = weight

    def infer_units(self) -> None:
        units = {term.name: unit for term in self.terms if (unit := unit_of(term, "value"))}
        for name, unit in units.items():
            first, expected = next(iter(units.items()))
            if unit.dimension != expected.dimension:
                raise InputError(f"cannot add {name} [{unit.text}] to {first} [{expected.text}].")
            # Temperatures may add up to a temperature or to a difference.
            self.redeclare("y", unit=replace(unit, difference=None))

    def outputs(self, t: float) -> None:
        total = 0.0
        for term in self.terms:
            total += term.weight * term.value
        self.y = total


class Integrator(Ode):
    """y = the integral of u over time, such as the energy from a power.

    A steady solve leaves it at its start, unless it is part of a feedback loop.
    """

    settles_at_once = True

    initial_value = Parameter(None, "y at the start", default=0.0)
    u = Input(None, "The rate")
    y = State(None, "The total", output=True, headline=True)

    def infer_units(self) -> None:
        if rate := unit_of(self, "u"):
            require_unit(self, "initial_value", replace(rate * parse_unit("s"), difference=None))
        self.redeclare("y", unit=unit_of(self, "initial_value"))

    def initialize(self, t: float) -> None:
        self.y = self.initial_value

    def derivatives(self, t: float) -> None:
        is_held = self.conditions.is_settling and not self.is_in_cycle
        self.rate.y = self.initial_value - self.y if is_held else self.u
