"""Chains of stirred elements in which algae grow, and the implicit step that advances them.

The method is the two-stage, L-stable SDIRK of order 2. In a stage each element has one unknown:
its rate of growth. Every species follows linearly from the rates, so the elements of chemistry are
conserved however well these are solved. They are iterated all at once, in loops that vectorise.
Where a species runs short that fails, and they are solved in turn down each chain.

No linear method of order 2 stays positive at every step. Where the second stage would overdraw an
element, the element takes back some of what it passed on, and then some of its growth.
"""

from __future__ import annotations

import math

import numpy as np

from cosim.model import Array, Data, MemoryArray, Part, Structure, Work, WorkArray
from cosim.numerics.roots import Secant, advanced, next_point
from cosim.numerics.vectors import add, copy, dot
from cosim_algae.chemistry import (
    ALGAE,
    ALKALINITY,
    CO2,
    IRON,
    MAX_HYDROGEN_STEPS,
    NITRATE,
    OXYGEN,
    PHOSPHATE,
    POTASSIUM,
    SPECIES,
    better_hydrogen,
    first_hydrogen,
    free_co2,
)
from cosim_algae.culture import Culture
from cosim_algae.laws import Surroundings

GAMMA = 1.0 - math.sqrt(0.5)
REACH = (1.0 - GAMMA) / GAMMA  # the second stage starts from y0 + REACH (y1 - y0)

_TOLERANCE = 1e-5  # of one rate, before a last secant step
_MAX_ITERATIONS = 200
_SLOWEST_CONTRACTION = 0.3  # that is worth iterating all rates at once
_ROUNDING = 1e-12
_COLDEST = 100.0  # K that a law is shown; an iteration's guess may stray below zero


def carry_down(values: Array, rows: int, entering: float, passing: float) -> None:
    """Add `entering` to each chain's first value, and to the others a share of the one before."""
    columns = len(values) // rows
    for column in range(columns):
        values[column * rows] += entering
    # Chains take turns, so that no sum waits for the one before it.
    for row in range(1, rows):
        for column in range(columns):
            element = column * rows + row
            values[np.uint64(element)] += passing * values[np.uint64(element - 1)]


def solve_chains(
    flowing: Array,
    fixed: Array,
    rows: int,
    capacities: tuple[float, float],
    slopes: tuple[tuple[float, float], tuple[float, float]],
    span: float,
    entering: float,
    passing: float,
) -> None:
    """Solve an implicit stage of two linear balances in each element, in place of their sources.

    They are (capacities / span - slopes) x = sources. The flowing one also gains `passing` times
    its value upstream, or `entering` at the head of a chain. The fixed one is eliminated first.
    """
    share = 1.0 / (capacities[1] / span - slopes[1][1])
    pivot = 1.0 / (capacities[0] / span - slopes[0][0] - slopes[0][1] * share * slopes[1][0])
    for element in range(len(flowing)):
        fixed[element] *= share
        flowing[element] = pivot * (flowing[element] + slopes[0][1] * fixed[element])
    carry_down(flowing, rows, pivot * entering, pivot * passing)
    add(flowing, share * slopes[1][0], fixed)


def mean_at_ends(values: Array, rows: int) -> float:
    total = 0.0
    for last in range(rows - 1, len(values), rows):
        total += values[last]
    return total * rows / len(values)


class Elements(Structure):
    """An element's index is column * rows + row. Its owner holds the mass fractions."""

    culture = Part(Culture, owned=False)
    columns = Data(int)
    rows = Data(int)
    mass = Data(float)  # kg, of one element
    density = Data(float)
    light_path = Data(float)  # m
    rates = MemoryArray()  # kg/(kg s) of algae at the last stage, which start the next solve

    # The owner sets these for each stage.
    accuracy = Work(float)  # of the rates, relative
    temperatures = WorkArray()
    lights = WorkArray()
    inflows = WorkArray()  # kg/s of each species, into all chains together
    drains = WorkArray()  # kg/s of liquid that takes each species out; in a chain, all the same

    leaving = WorkArray()  # the stage's mass fractions at the ends of the chains

    # Of each species
    intakes = WorkArray()  # into a chain in the implicit part of a stage, in elementfuls
    flushes = WorkArray()  # elementfuls of liquid that pass meanwhile
    first_flushes = WorkArray()
    slopes = WorkArray()
    passed = WorkArray()  # down the chain in hand; within an element, its whole intake

    # A mass fraction is `stage` plus its species' slope times its element's extent.
    stage = WorkArray()
    first_stage = WorkArray()
    extents = WorkArray()  # an element's rate, and what reaches it of those upstream
    guesses = WorkArray()  # of the rates
    answers = WorkArray()  # the rates that the law then gives
    potentials = WorkArray()
    hydrogens = WorkArray()

    def allocate(self, columns: int, rows: int) -> None:
        self.columns, self.rows = columns, rows
        self.rates = self.temperatures = self.lights = self.extents = np.zeros(columns * rows)
        self.guesses = self.answers = self.potentials = self.hydrogens = np.zeros(columns * rows)
        self.inflows = self.drains = self.leaving = self.intakes = np.zeros(SPECIES)
        self.flushes = self.first_flushes = self.slopes = self.passed = np.zeros(SPECIES)
        self.stage = self.first_stage = np.zeros(SPECIES * columns * rows)

    def part_of(self, values: Array, species: int) -> Array:
        """Return one species' part of an array that holds one species after the other."""
        return values[species * len(self.rates) : (species + 1) * len(self.rates)]

    def solve_stage(self, fractions: Array, is_second: bool, span: float) -> None:
        """Solve a stage whose implicit part lasts `span`. Only the second changes `fractions`."""
        first_stage = self.first_stage if is_second else fractions
        per_flow = span / (self.mass * self.columns)
        for species in range(SPECIES):
            self.first_flushes[species] = self.flushes[species] if is_second else 0.0
            flush = self.flushes[species] = self.drains[species] * per_flow
            intake = self.intakes[species] = self.inflows[species] * per_flow
            staying = 1.0 / (1.0 + flush)
            self.slopes[species] = span * self.culture.yields[species] * staying
            self.leaving[species] = 0.0
            stage, first = self.part_of(self.stage, species), self.part_of(first_stage, species)
            for element, start in enumerate(self.part_of(fractions, species)):
                stage[element] = staying * (start + REACH * (first[element] - start))
            carry_down(stage, self.rows, staying * intake, staying * flush)
        self.guess(self.rates)
        self.find_potentials()
        if not self.solve_at_once():
            for column in range(self.columns):
                self.solve_chain(column, fractions, first_stage, span)
        for species in range(SPECIES):
            self.leaving[species] += mean_at_ends(self.part_of(self.stage, species), self.rows)
        copy(self.stage, fractions if is_second else self.first_stage)

    def guess(self, rates: Array) -> None:
        copy(rates, self.guesses)
        copy(rates, self.extents)
        carry_down(self.extents, self.rows, 0.0, self.flushes[ALGAE] / (1.0 + self.flushes[ALGAE]))

    def fraction_at(self, species: int, element: int) -> float:
        without_growth: float = self.stage[np.uint64(species * len(self.rates) + element)]
        growth: float = self.slopes[species] * self.extents[np.uint64(element)]
        return max(without_growth + growth, 0.0)

    def find_potentials(self) -> None:
        for element in range(len(self.rates)):
            loading = self.fraction_at(ALGAE, element) * self.density * self.light_path
            self.potentials[element] = self.culture.strain.potential(
                max(self.temperatures[element], _COLDEST), self.lights[element], loading
            )

    def ask_law(self, first: int, stop: int) -> None:
        """Set the `answers` of a range of elements. Called from here alone, the law is inlined."""
        hydrogens, density, unsettled = self.hydrogens, self.density, 0
        for element in range(first, stop):
            carbon = self.fraction_at(CO2, element)
            alkalinity = self.fraction_at(ALKALINITY, element)
            hydrogens[np.uint64(element)] = first_hydrogen(carbon, alkalinity, density)
            unsettled += alkalinity > 0.0
        for _ in range(MAX_HYDROGEN_STEPS):
            if not unsettled:
                break
            unsettled = 0
            for element in range(first, stop):
                carbon, index = self.fraction_at(CO2, element), np.uint64(element)
                alkalinity = self.fraction_at(ALKALINITY, element)
                hydrogens[index], moves = better_hydrogen(
                    hydrogens[index], carbon, alkalinity, density
                )
                unsettled += moves
        for element in range(first, stop):
            carbon, index = self.fraction_at(CO2, element), np.uint64(element)
            at = Surroundings(
                self.potentials[index],
                max(self.temperatures[index], _COLDEST),
                self.lights[index],
                self.fraction_at(ALGAE, element),
                free_co2(hydrogens[index], carbon, self.fraction_at(ALKALINITY, element)),
                self.fraction_at(OXYGEN, element),
                self.fraction_at(NITRATE, element),
                self.fraction_at(PHOSPHATE, element),
                self.fraction_at(POTASSIUM, element),
                self.fraction_at(IRON, element),
                hydrogens[index],
            )
            self.answers[index] = at.algae * self.culture.strain.growth_rate(at)

    def solve_at_once(self) -> bool:
        """Take the law's answers as the next guesses. Fail if that is slow, or overdraws."""
        gap = 0.0
        while True:
            self.ask_law(0, len(self.rates))
            add(self.answers, -1.0, self.guesses)
            last_gap, gap = gap, math.sqrt(dot(self.guesses, self.guesses))
            size = math.sqrt(dot(self.answers, self.answers))
            self.guess(self.answers)
            if gap <= _ROUNDING * size:
                break
            if not gap < (_SLOWEST_CONTRACTION * last_gap if last_gap else math.inf):
                return False
            if gap * gap <= self.accuracy * size * last_gap:  # the next gap would be small enough
                break
        overdrawn = 0
        for species in range(SPECIES):
            stage, slope = self.part_of(self.stage, species), self.slopes[species]
            for element, extent in enumerate(self.extents):
                stage[element] += slope * extent
                overdrawn += stage[element] < 0.0
        if not overdrawn:
            copy(self.answers, self.rates)
        return not overdrawn

    def solve_chain(self, column: int, fractions: Array, first_stage: Array, span: float) -> None:
        yields, passed, count = self.culture.yields, self.passed, len(self.rates)
        copy(self.intakes, passed)
        for element in range(column * self.rows, (column + 1) * self.rows):
            least, most = -math.inf, math.inf  # of the growth that the element can pay for
            for species in range(SPECIES):
                index, made = np.uint64(species * count + element), yields[species]
                start, first = fractions[index], first_stage[index]
                passed[species] += start + REACH * (first - start)
                self.stage[index] = passed[species] / (1.0 + self.flushes[species])
                funds = passed[species] + REACH * self.first_flushes[species] * first
                if made > 0.0:
                    least = max(least, -funds / made)
                elif made < 0.0:
                    most = min(most, -funds / made)
            growth = min(max(span * self.solve_rate(element), least), most)
            self.rates[element] = growth / span
            for species in range(SPECIES):
                amount, flush = passed[species] + growth * yields[species], self.flushes[species]
                fraction = max(amount, 0.0) / (1.0 + flush)
                self.stage[np.uint64(species * count + element)] = fraction
                passed[species] = min(amount, flush * fraction)
        for species in range(SPECIES):
            if passed[species] < 0.0 < self.flushes[species]:
                self.leaving[species] += passed[species] / (self.flushes[species] * self.columns)

    def gap_at(self, element: int, rate: float) -> float:
        """Return the law's growth in the state that growing at `rate` leaves, less that rate."""
        self.extents[element] = rate
        self.ask_law(element, element + 1)
        return float(self.answers[element] - rate)

    def solve_rate(self, element: int) -> float:
        """Return the rate that the law gives back."""
        first: float = self.rates[element]
        rate = first + self.gap_at(element, first)
        small = _TOLERANCE * max(abs(rate), abs(first))
        secant = Secant(rate, self.gap_at(element, rate), first, rate - first)
        for _ in range(_MAX_ITERATIONS):
            if secant.residual == secant.other_residual or math.isnan(secant.residual):
                return secant.latest + secant.residual
            rate, width = next_point(secant), abs(secant.latest - secant.other)
            if abs(secant.residual) <= small or width <= _TOLERANCE * small:
                return rate
            secant = advanced(secant, rate, self.gap_at(element, rate))
        raise ArithmeticError("its rate law has no solution over this step")
