"""Solves a scenario's design conditions: "vary this until that equals this", at steady state."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from cosim.base.errors import InputError, RunError, in_file
from cosim.kernel.structure import Array
from cosim.master.repeats import Answer, Repeater, Request, Statistic
from cosim.numerics.differences import difference_jacobian
from cosim.system.design import Condition, read_conditions
from cosim.system.system import System, load_system

_GOAL, _ENOUGH = 1e-10, 1e-7  # of each output's size; a steady solve's own noise may bar the first
_DIFFERENCE = 1e-5
_MAX_STEPS, _MAX_DIRECT_STEPS = 60, 3


def with_solved_design(system: System) -> System:
    """Return the system that has the keys of its `[design]` table at their solved values."""
    if not system.design:
        return system
    with closing(Designer(system)) as designer:
        return load_system(system.scenario, designer.solve({}))


class DesignedRepeater(Repeater):
    """Solves the design anew for each case, if the scenario has one."""

    _designer: Designer | None = None

    @functools.cached_property
    def _has_design(self) -> bool:
        """A named case may bring one in."""
        scenario = self._scenario
        of_cases = (key for case in scenario.sections.get("cases", {}).values() for key in case)
        has_own = scenario.expanded().sections.get("design")
        return bool(has_own) or any(key.startswith("design.") for key in of_cases)

    def run(self, changes: Mapping[str, Any]) -> Answer:
        if self._has_design:
            self._designer = self._designer or Designer(load_system(self._scenario))
            changes = self._designer.solve(changes)
        return super().run(changes)

    def close(self) -> None:
        super().close()
        if self._designer:
            self._designer.close()


class Designer:
    """Solves the conditions of one scenario, under any number of changes."""

    def __init__(self, system: System) -> None:
        self._scenario, self._outputs = system.scenario, system.outputs
        self._names = [port.name for c in system.design for port in (c.output, c.other or c.output)]
        request = Request(steady=True, statistics=tuple(map(Statistic, self._names)))
        self._repeater = Repeater(system.scenario, request)

    def close(self) -> None:
        self._repeater.close()

    def solve(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """Return the changes with the solved keys added. Raise RunError if there is no solution."""
        scenario = self._scenario.with_changes(changes)
        with in_file(scenario.file):
            conditions = read_conditions(
                scenario.expanded().sections.get("design", {}), scenario, self._outputs
            )
        if self._names != [p.name for c in conditions for p in (c.output, c.other or c.output)]:
            with closing(Designer(load_system(scenario))) as other:
                return dict(changes) | other.solve({})
        search = _Search(conditions, self._repeater, changes)
        return search.changes_at(search.root()) if conditions else dict(changes)


class _Search:
    """Each unknown is counted in its own size from 1 at the first guess, as SciPy's steps suit."""

    def __init__(
        self, conditions: Sequence[Condition], repeater: Repeater, changes: Mapping[str, Any]
    ) -> None:
        self.conditions, self.repeater, self.changes = conditions, repeater, changes
        self.starts, lows, highs = (
            np.array([(c.start, c.low, c.high) for c in conditions]).reshape(-1, 3).T
        )
        self.sizes = np.where(
            self.starts, abs(self.starts), np.where(np.isinf(lows), 1, highs - lows)
        )
        self.bounds = [1 + (ends - self.starts) / self.sizes for ends in (lows, highs)]
        self.scales = np.ones(len(conditions))
        self.last: tuple[Array, Array, Array] | None = None

    def changes_at(self, point: Array) -> dict[str, Any]:
        numbers = zip(self.conditions, self.starts + (point - 1) * self.sizes, strict=True)
        return {**self.changes, **{one.key: one.given(number) for one, number in numbers}}

    def sides(self, point: Array) -> tuple[Array, Array]:
        """Return each output, and what it should equal."""
        if self.last is None or (self.last[0] != point).any():
            outputs, others = self.repeater.run(self.changes_at(point)).statistics.reshape(-1, 2).T
            pairs = zip(self.conditions, others, strict=True)
            self.last = point.copy(), outputs, np.array([c.factor * y + c.offset for c, y in pairs])
        return self.last[1:]

    def residuals(self, point: Array) -> Array:
        try:
            outputs, wanted = self.sides(point)
        except (InputError, RunError):
            return np.full(len(point), np.inf)  # which makes SciPy take a shorter step
        residuals: Array = (outputs - wanted) / self.scales
        return residuals

    def jacobian(self, point: Array) -> Array:
        """Take forward differences, and central ones where those fail or meet a bound."""
        steps = _DIFFERENCE * np.maximum(abs(point), 1.0)
        lows, highs = np.clip([point - steps, point + steps], *self.bounds)
        rows = functools.partial(np.apply_along_axis, self.residuals, 1)
        forward = difference_jacobian(rows, point, point, highs)
        return forward if forward.any(0).all() else difference_jacobian(rows, point, lows, highs)

    def solve_directly(self, point: Array) -> Array:
        """Take Newton's steps while each cuts the miss to a hundredth, as in a linear problem."""
        residuals = self.residuals(point)
        for _ in range(_MAX_DIRECT_STEPS):
            if abs(residuals).max() <= _GOAL:
                break
            trial = np.clip(
                point - np.linalg.lstsq(self.jacobian(point), residuals)[0], *self.bounds
            )
            if not abs(after := self.residuals(trial)).max() < 0.01 * abs(residuals).max():
                break
            point, residuals = trial, after
        return point

    def root(self) -> Array:
        point = np.ones(len(self.conditions))
        try:
            sizes = np.maximum(*map(abs, self.sides(point)))
        except RunError as error:
            raise RunError(f"The first guess of the design has no steady state. {error}") from None
        self.scales = np.where(sizes > 0, sizes, 1.0)

        def stop_at_the_goal(intermediate_result: Any) -> None:
            if abs(intermediate_result.fun).max() <= _GOAL:
                raise StopIteration

        point = self.solve_directly(point)
        if abs(self.residuals(point)).max() > _GOAL:
            from scipy.optimize import least_squares

            options = {"xtol": 1e-12, "gtol": 1e-15, "max_nfev": _MAX_STEPS}
            found = least_squares(
                self.residuals,
                point,
                self.jacobian,
                self.bounds,
                callback=stop_at_the_goal,
                **options,
            )
            point = found.x
        if (residuals := abs(self.residuals(point))).max() > _ENOUGH:
            raise RunError(self.describe_miss(point, int(residuals.argmax())))
        return point

    def describe_miss(self, point: Array, worst: int) -> str:
        condition, (outputs, wanted) = self.conditions[worst], self.sides(point)
        number = self.starts[worst] + (point[worst] - 1) * self.sizes[worst]
        unit = condition.output.unit_text.removeprefix("1")
        return (
            f"The design has no solution near its first guess: {condition.output.name} came no "
            f"nearer to {wanted[worst]:.7g} {unit} than {outputs[worst]:.7g}, with {condition.key} "
            f"= {condition.given(float(f'{number:.7g}'))}. Check that this key moves that output, "
            "widen its range, or start it elsewhere. If the key is at its physical limit, such as "
            "an open valve, the plant itself is too small."
        )
