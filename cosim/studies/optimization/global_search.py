"""Searches of the whole box: differential evolution for one objective, NSGA-II for several."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from cosim.kernel.structure import Array
from cosim.studies.optimization.history import Trial, Trials
from cosim.studies.optimization.local_search import Finish

_GATHERED = 0.02  # of each range: a population this narrow has chosen its valley
_PATIENCE = 20  # generations with no new case, after which a search has no more to give


def default_population(variables: int, budget: int) -> int:
    """Return a size that leaves about as many generations as members, in multiples of four."""
    return 4 * max(2, round(min(math.sqrt(budget), max(10 * variables, 24)) / 4))


def try_all(trials: Trials) -> bool:
    """Run every case there is, if the budget covers them."""
    if not all(variable.is_integer for variable in trials.variables):
        return False
    if math.prod(round(v.high - v.low) + 1 for v in trials.variables) > trials.left:
        return False
    axes = (np.arange(v.low, v.high + 1.0).tolist() for v in trials.variables)
    trials.run(list(itertools.product(*axes)))
    return True


def find_optimum(trials: Trials, size: int, seed: int) -> bool:
    """Evolve and finish, afresh while the budget lasts. Return whether the best was finished."""
    random, finished = np.random.default_rng(seed), []
    while True:
        before, reserve = len(trials), _reserve(trials, 0.4)
        leader = _evolve(trials, _first_points(trials, size, random), trials.left - reserve, random)
        finish = Finish(trials, leader if trials.left > reserve else trials.best())
        with trials.spending(trials.left):
            finish.run()
            finished.append(finish.best)
        if len(trials) == before or trials.left < 2 * size:
            best = trials.best()
            return any(not best.beats(end) for end in finished)


def find_front(trials: Trials, objectives: int, size: int, seed: int) -> None:
    """Run NSGA-II, then push each end of the front as far as it goes."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    problem = Problem(n_var=len(trials.variables), n_obj=objectives, n_ieq_constr=1, xl=0.0, xu=1.0)
    algorithm = NSGA2(size, sampling=_first_points(trials, size, np.random.default_rng(seed)))
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    with trials.spending(trials.left - _reserve(trials, 0.2)):
        idle = 0
        while idle < _PATIENCE and (members := algorithm.ask()) is not None:
            before, found = len(trials), trials.at(members.get("X"))
            members.set("F", np.nan_to_num([trial.verdict.costs for trial in found]))
            members.set("G", np.array([[min(trial.violation, 1e100)] for trial in found]))
            algorithm.tell(infills=members)
            idle = idle + 1 if len(trials) == before else 0
    for objective in range(objectives):
        with trials.spending(trials.left // (objectives - objective)):
            Finish(trials, trials.best(objective), objective).run()


def front_of(trials: Trials) -> list[Trial]:
    """Return the feasible trials that no other beats in every cost, ordered by the first."""
    feasible = [trial for trial in trials if trial.verdict.is_feasible]
    feasible.sort(key=lambda trial: tuple(trial.verdict.costs))
    front: list[Trial] = []
    costs = np.array([trial.verdict.costs for trial in feasible])
    for trial in feasible:  # in this order, only an earlier one can be as good in every cost
        if not (costs[: len(front)] <= trial.verdict.costs).all(axis=1).any():
            costs[len(front)] = trial.verdict.costs
            front.append(trial)
    return front


def _reserve(trials: Trials, share: float) -> int:
    """Return the cases to keep for a finish: thirty sets of slopes, or a share of those left."""
    return min(int(share * trials.left), 30 * (2 * len(trials.variables) + 1))


def _first_points(trials: Trials, size: int, random: np.random.Generator) -> Array:
    points: Array = qmc.LatinHypercube(len(trials.variables), seed=random).random(size)
    if not len(trials):
        points[0] = trials.point_of(tuple(variable.start for variable in trials.variables))
    return points


def _evolve(trials: Trials, points: Array, most: int, random: np.random.Generator) -> Trial:
    """Return the best trial of one differential evolution."""
    seen: list[Trial] = []
    counts: list[int] = []

    def merits(columns: Array) -> Array:
        found = trials.at(columns.T)
        seen[:] = [min([*seen, *found], key=Trial.merit)]
        return np.array([trial.merit() for trial in found])

    def is_over(intermediate_result: Any) -> bool:
        counts.append(len(trials))
        members = [trials.point_of(trials.case_at(x)) for x in intermediate_result.population]
        is_idle = len(counts) > _PATIENCE and counts[-1] == counts[-1 - _PATIENCE]
        return is_idle or bool(np.ptp(members, axis=0).max() < _GATHERED)

    with trials.spending(most):
        differential_evolution(
            merits,
            [(0.0, 1.0)] * points.shape[1],
            strategy="best1bin",
            maxiter=10**9,
            init=points,
            tol=0.0,
            seed=random,
            callback=is_over,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    return seen[0] if seen else trials.best()
