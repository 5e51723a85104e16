"""How often buyers come, and when a policy sells."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..simulation.batches import simulate
from ..simulation.stepping import walk
from .policies import Policy, check_problem, checked_policy


@dataclass(frozen=True)
class ExerciseStatistics:
    """`exercise_statistics` returns what a policy earns, and when it sells.

    Attributes
    ----------
    value : Estimate
        The lower bound.
    time_to_maturity : Estimate or None
        The mean time from the sale to the horizon, over the paths that have a sale. It is None if no path has.
    p_no_exercise : Estimate
        The chance that there is no sale.
    """

    value: Estimate
    time_to_maturity: Estimate | None
    p_no_exercise: Estimate


def exercise_statistics(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 2_000_000,
    last_is_a_stop: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> ExerciseStatistics:
    """Return when a policy sells, on the paths that `lower_bound` prices with the same seed (Section 5.2.1).

    Parameters
    ----------
    problem
        A `Problem` with a horizon, and with one unit to sell.
    policy
        A `Policy`, or a `Solution`.
    paths
        How many paths to simulate.
    last_is_a_stop
        Whether a path that reaches its last opportunity counts as exercised there, even for a reward of 0. That is how
        the paper counts. It changes no value, and is refused with `otherwise` or an `income`.
    seed, workers
        As in `solve`.

    Returns
    -------
    ExerciseStatistics
        The value, the time left at the sale, and the chance of no sale.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> sale = rs.Problem(None, rs.Poisson(2), offers, horizon=4)
    >>> round(rs.exercise_statistics(sale, rs.Threshold(8), paths=20_000, seed=1).p_no_exercise.value, 1)
    0.2
    """
    policy = checked_policy(problem, policy)
    if last_is_a_stop and problem.money.may_lose:
        raise ValueError(
            "With otherwise or an income, last_is_a_stop=True would count every horizon as a sale: drop it."
        )
    paths = checks.path_count("paths", paths)
    stream = Stream(resolve_seed(seed), "pricing")
    exercises = partial(_exercises, problem, policy, checks.flag("last_is_a_stop", last_is_a_stop))
    average = Average(simulate(exercises, problem, stream, paths, workers), stream.seed)
    _, time_left, exercised = map(float, average.mean)
    given_exercise = None
    if exercised:
        ratio = time_left / exercised
        linearised = average.estimate(0, 1 / exercised, -ratio / exercised)  # the delta method
        given_exercise = replace(linearised, value=ratio)
    never = replace(average.estimate(0, 0, 1), value=1 - exercised)
    return ExerciseStatistics(average.estimate(), given_exercise, never)


def _exercises(problem: Game, policy: Policy, last_is_a_stop: bool, batch: Paths) -> ndarray:
    time_left, exercised = np.zeros((2, len(batch)))
    for _ in walk(problem, batch):
        stops = policy.decide(problem, batch) | ((batch.last != 0) & last_is_a_stop)
        stopping = np.flatnonzero(stops)
        path = batch.path.take(stopping).astype(np.intp)
        time_left[path] = np.float32(problem.horizon) - batch.time.take(stopping)
        exercised[path] = 1
        batch.stop(stops)
    return np.array([problem.money.value(batch.gained(), problem.modes.start), time_left, exercised])


def expected_arrivals(
    problem: Game, *, paths: int = 200_000, seed: int | None = None, workers: Workers = None
) -> Estimate:
    """Return the mean number of arrivals up to the horizon, however many of them are opportunities.

    Parameters
    ----------
    problem
        A `Problem` or a `Control` with a horizon.
    paths
        How many paths to simulate, if no formula gives the answer.
    seed, workers
        As in `solve`.

    Returns
    -------
    Estimate
        Its `stderr` and `paths` are 0 if it comes from a formula.
    """
    check_problem(problem, any_modes=True)
    paths = checks.path_count("paths", paths)
    stream = Stream(resolve_seed(seed), "counting")
    if (exact := problem.arrival_model.mean_count(problem.horizon)) is not None:
        return Estimate(float(exact), 0.0, 0)
    problem = problem.variant(opportunities=None, stop_at_horizon=False)
    return Average(simulate(partial(_counts, problem), problem, stream, paths, workers), stream.seed).estimate()


def _counts(problem: Game, batch: Paths) -> ndarray:
    counts = np.zeros(len(batch))
    for _ in walk(problem, batch):
        counts[batch.path] = batch.index
    return counts
