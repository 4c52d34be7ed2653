"""Arithmetic that the user writes, with its units checked."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cosim.base.errors import InputError, listed, suggest, within
from cosim.base.formula_syntax import NAME, RESERVED, Instruction, parse
from cosim.base.formula_units import unit_of_formula
from cosim.base.units import parse_unit
from cosim.model import (
    Algebraic,
    DataArray,
    Input,
    Memory,
    Output,
    Parameter,
    Part,
    Parts,
    Setting,
    Structure,
    WorkArray,
    settings,
)
from cosim_signals.formula_machine import CONSTANT, INPUT, LITERAL, OPERATIONS, STORE, TIME, operate
from cosim_signals.formula_switches import Switches, count_margins
from cosim_signals.units import require_unit, unit_of

MAX_FORMULAS = 1000
_FAINT = 1e-9  # the nominal value of a function of time alone, which holds no solver's noise
_UNCHECKED = "units are not checked where a formula uses "


class _Named(Structure):
    """Its value may stand in place of its table."""

    def configure(self, given: Any, folder: Path) -> None:
        _check_name(self.name)
        super().configure(given if isinstance(given, Mapping) else {"value": given}, folder)
        if "value" in self.given and unit_of(self, "value") is None:
            self.redeclare("value", unit=parse_unit("1"))


class NamedConstant(_Named):
    value = Parameter(None, "A number, with its unit if it has one", label="")


class Signal(_Named):
    unit = Setting(settings.text, "For a source that has none; an SI unit", default=None)
    value = Input(None, "Each name that is no constant and no formula", default=None, label="")

    def configure(self, given: Any, folder: Path) -> None:
        super().configure(given, folder)
        if self.unit is not None:
            with within("unit"):
                unit = parse_unit(self.unit)
                if (unit.factor, unit.offset) != (1, 0):
                    raise InputError(f"a bare number is in SI units, so write {unit.si.text!r}.")
            require_unit(self, "value", unit.si)


class Result(Structure):
    value = Output(None, "One for each formula, under its name", label="")


def _check_name(name: str) -> None:
    if not NAME.fullmatch(name) or name in RESERVED:
        raise InputError(
            "cannot be a name in a formula. Use letters, digits and _, start with a letter, "
            f"and avoid {listed(RESERVED)}."
        )


def _formulas(given: Any) -> dict[str, tuple[str, list[Instruction]]]:
    """table of name = "formula" """
    if not isinstance(given, Mapping) or not given:
        raise InputError('expected a table of formulas, such as formulas.y = "2 * u".')
    if len(given) > MAX_FORMULAS:
        raise InputError(f"are over the limit of {MAX_FORMULAS:,}. Move some to another model.")
    parsed = {}
    for name, text in given.items():
        with within(name):
            _check_name(name)
            parsed[name] = text, parse(settings.text(text))
    try:
        uses = {name: [step.name for step in steps] for name, (_, steps) in parsed.items()}
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"use each other without end: {' -> '.join(error.args[1])}.") from None
    return {name: parsed[name] for name in order if name in parsed}


class Formula(Algebraic):
    """Named formulas of inputs, constants, `time` and each other, with units checked.

    Each formula is an output. Any other name in one is an input, with the unit of its source.
    A step ends where a comparison, `floor`, `ceil`, `min`, `max`, `abs` or `clip` switches.
    """

    formulas = Setting(_formulas, 'Such as cost = "price * power + 2 [$/h]"')
    constants = Parts(NamedConstant, 'Such as price = "0.12 $/kWh"')
    inputs = Parts(Signal, "Only for one that is not connected, or whose source has no unit")
    headline = Setting(
        settings.list_of(settings.text),
        "The formulas that the closing table and the report show first; by default, all",
        default=None,
    )
    results = Parts(Result, from_scenario=False)
    codes = DataArray(np.int64)
    arguments = DataArray()
    first_margins = DataArray(np.int64)  # of each operation, or -1
    switches = Part(Switches, from_scenario=False)
    last_event = Memory(float)  # s
    stack = WorkArray()

    def setup(self) -> None:
        used = {step.name: None for _, steps in self.formulas.values() for step in steps}
        taken = {*self.formulas, ""}
        for key, parts in (("constants", self.constants), ("inputs", self.inputs)):
            for part in parts:
                with within(f"{key}.{part.name}"):
                    if part.name in taken:
                        raise InputError("is the name of a formula or a constant already.")
                    if part.name not in used:
                        hint = suggest(part.name, [name for name in used if name not in taken])
                        self.warnings.append(f"no formula uses {part.name!r}. {hint}")
                taken.add(part.name)
        self.inputs.extend(Signal().named(name) for name in used if name not in taken)
        reached = {signal.name: {f".{signal.name}"} for signal in self.inputs}
        for name, (text, steps) in self.formulas.items():
            reached[name] = set().union(*(reached.get(step.name, ()) for step in steps))
            self.results.append(result := Result().named(name))
            description = " ".join(text.split())
            result.redeclare("value", depends_on=sorted(reached[name]), description=description)
        self._mark_headline()
        self._write_program()

    def _mark_headline(self) -> None:
        names = list(self.formulas) if self.headline is None else self.headline
        for name in names:
            if name not in self.formulas:
                hint = suggest(name, self.formulas)
                raise InputError(f"{name!r:.60} is not a formula. {hint}", place="headline")
        for result in self.results:
            result.redeclare("value", headline=result.name in names)

    def _write_program(self) -> None:
        kinds = (("input", self.inputs), ("constant", self.constants), ("result", self.results))
        loads = {
            part.name: (kind, float(index))
            for kind, parts in kinds
            for index, part in enumerate(parts)
        }
        program: list[tuple[str, float]] = []
        for index, (_, steps) in enumerate(self.formulas.values()):
            for step in steps:
                if step.operation == "number" and (unit := step.unit):
                    program += [("literal", unit.offset), ("-", 0), ("literal", unit.factor)]
                    program.append(("/", 0))
                else:
                    program.append(loads[step.name] if step.name else (step.operation, step.value))
            program.append(("store", index))
        self.codes = np.array([OPERATIONS.index(operation) for operation, _ in program])
        self.arguments = np.array([argument for _, argument in program])
        counts = np.array(count_margins(program))
        self.first_margins = np.where(counts > 0, np.cumsum(counts) - counts, -1)
        self.switches.allocate(counts.sum())
        self.stack = np.zeros(1 + max(len(steps) for _, steps in self.formulas.values()))

    def infer_units(self) -> None:
        units = {part.name: unit_of(part, "value") for part in (*self.inputs, *self.constants)}
        unknown = [name for name, unit in units.items() if unit is None]
        for result in self.results:
            with within(f"formulas.{result.name}"):
                units[result.name] = unit_of_formula(*self.formulas[result.name], units)
            unit = units[result.name]
            is_exact = not result.declaration("value").depends_on and not (unit and unit.in_kelvin)
            result.redeclare("value", unit=unit, nominal=_FAINT if is_exact else 1.0)
        # This is called again as each input learns its unit.
        self.warnings[:] = [one for one in self.warnings if not one.startswith(_UNCHECKED)]
        if unknown and any(unit and any(unit.dimension) for unit in units.values()):
            self.warnings.append(
                f"{_UNCHECKED}{listed(unknown)}, whose source has no unit. "
                f'State it, as in inputs.{unknown[0]}.unit = "1".'
            )

    def initialize(self, t: float) -> None:
        self.last_event = t

    def update(self, t: float) -> None:
        self.last_event, self.switches.updates = t, True
        self.compute(t, True)
        self.switches.updates = False

    def outputs(self, t: float) -> None:
        is_finite = self.compute(t, True)
        # Holding a result needs a master that comes back to its crossing. And a held branch, such
        # as that of if(x > 0, sqrt(x), 0), may have no value past it.
        may_hold = is_finite and t != self.last_event and not self.steps_once
        if len(self.switches.margins) and not may_hold:
            self.compute(t, False)

    def compute(self, t: float, holds: bool) -> bool:
        """Run the program, and say whether all results are finite."""
        stack, size, is_finite = self.stack, 0, True
        for position in range(len(self.codes)):
            code, argument = self.codes[position], self.arguments[position]
            if code > STORE:
                margin, held = self.first_margins[position], math.nan
                if holds and margin >= 0:
                    held = self.switches.watch(code, margin, stack, size)
                size = operate(code, stack, size)
                stack[size - 1] = stack[size - 1] if math.isnan(held) else held
            elif code == STORE:
                self.results[int(argument)].value, size = stack[0], 0
                is_finite &= math.isfinite(stack[0])
            else:
                stack[size] = self.loaded(code, argument, t)
                size += 1
        return is_finite

    def loaded(self, code: int, argument: float, t: float) -> float:
        if code in (LITERAL, TIME):
            return argument if code == LITERAL else t
        if code == INPUT:
            return self.inputs[int(argument)].value
        if code == CONSTANT:
            return self.constants[int(argument)].value
        return self.results[int(argument)].value
