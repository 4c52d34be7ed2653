"""Searches of the whole box: differential evolution for one objective, NSGA-II for several."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from cosim.kernel.structure import Array
from cosim.studies.optimization.history import History, Trial
from cosim.studies.optimization.local_search import Finish

_GATHERED = 0.02  # of each range: a population this narrow has chosen its valley
_PATIENCE = 20  # generations with no new case, after which a search has no more to give


def default_population(variables: int, budget: int) -> int:
    """Return a size that leaves about as many generations as members, in multiples of four."""
    return 4 * max(2, round(min(math.sqrt(budget), max(10 * variables, 24)) / 4))


def try_all(history: History) -> bool:
    """Run every case there is, if the budget covers them."""
    if not all(variable.is_integer for variable in history.variables):
        return False
    if math.prod(round(v.high - v.low) + 1 for v in history.variables) > history.left:
        return False
    axes = (np.arange(v.low, v.high + 1.0).tolist() for v in history.variables)
    history.run(list(itertools.product(*axes)))
    return True


def find_optimum(history: History, size: int, seed: int) -> bool:
    """Evolve and finish, afresh while the budget lasts. Return whether the best was finished."""
    random, finished = np.random.default_rng(seed), []
    while True:
        before, reserve = len(history), _reserve(history, 0.4)
        leader = _evolve(
            history, _first_points(history, size, random), history.left - reserve, random
        )
        finish = Finish(history, leader if history.left > reserve else history.best())
        with history.spending(history.left):
            finish.run()
            finished.append(finish.best)
        if len(history) == before or history.left < 2 * size:
            best = history.best()
            return any(not best.beats(end) for end in finished)


def find_front(history: History, objectives: int, size: int, seed: int) -> None:
    """Run NSGA-II, then push each end of the front as far as it goes."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.core.problem import Problem
    from pymoo.core.termination import NoTermination

    problem = Problem(
        n_var=len(history.variables), n_obj=objectives, n_ieq_constr=1, xl=0.0, xu=1.0
    )
    algorithm = NSGA2(size, sampling=_first_points(history, size, np.random.default_rng(seed)))
    algorithm.setup(problem, termination=NoTermination(), seed=seed)
    with history.spending(history.left - _reserve(history, 0.2)):
        idle = 0
        while idle < _PATIENCE and (members := algorithm.ask()) is not None:
            before, found = len(history), history.at(members.get("X"))
            members.set("F", np.nan_to_num([trial.evaluation.costs for trial in found]))
            members.set("G", np.array([[min(trial.violation, 1e100)] for trial in found]))
            algorithm.tell(infills=members)
            idle = idle + 1 if len(history) == before else 0
    for objective in range(objectives):
        with history.spending(history.left // (objectives - objective)):
            Finish(history, history.best(objective), objective).run()


def front_of(history: History) -> list[Trial]:
    """Return the feasible trials that no other beats in every cost, ordered by the first."""
    feasible = [trial for trial in history if trial.evaluation.is_feasible]
    feasible.sort(key=lambda trial: tuple(trial.evaluation.costs))
    front: list[Trial] = []
    costs = np.array([trial.evaluation.costs for trial in feasible])
    for trial in feasible:  # in this order, only an earlier one can be as good in every cost
        if not (costs[: len(front)] <= trial.evaluation.costs).all(axis=1).any():
            costs[len(front)] = trial.evaluation.costs
            front.append(trial)
    return front


def _reserve(history: History, share: float) -> int:
    """Return the cases to keep for a finish: thirty sets of slopes, or a share of those left."""
    return min(int(share * history.left), 30 * (2 * len(history.variables) + 1))


def _first_points(history: History, size: int, random: np.random.Generator) -> Array:
    points: Array = qmc.LatinHypercube(len(history.variables), seed=random).random(size)
    if not len(history):
        points[0] = history.point_of(tuple(variable.start for variable in history.variables))
    return points


def _evolve(history: History, points: Array, most: int, random: np.random.Generator) -> Trial:
    """Return the best trial of one differential evolution."""
    seen: list[Trial] = []
    counts: list[int] = []

    def merits(columns: Array) -> Array:
        found = history.at(columns.T)
        seen[:] = [min([*seen, *found], key=Trial.merit)]
        return np.array([trial.merit() for trial in found])

    def is_over(intermediate_result: Any) -> bool:
        counts.append(len(history))
        members = [history.point_of(history.case_at(x)) for x in intermediate_result.population]
        is_idle = len(counts) > _PATIENCE and counts[-1] == counts[-1 - _PATIENCE]
        return is_idle or bool(np.ptp(members, axis=0).max() < _GATHERED)

    with history.spending(most):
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
    return seen[0] if seen else history.best()
