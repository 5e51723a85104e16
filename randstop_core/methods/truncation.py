"""From unlimited opportunities to a finite K' (Section 4.1).

Keeping only the first K arrivals loses at most the expected best reward among the later ones (Lemma 12).
"""

import numpy as np

from .. import checks
from ..engine.averages import Average
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.training import no_variables, record
from .policies import check_problem


def truncation_errors(
    problem: Problem, *, paths: int = 100_000, seed: int | None = None, workers: Workers = None
) -> list[Estimate]:
    """Entry K estimates E[max of the rewards after the K-th arrival]. The list ends where no path has one left."""
    check_problem(problem)
    stream, paths = Stream(resolve_seed(seed), "truncation"), checks.path_count("paths", paths)
    arrivals_only = problem.replace(stop_at_start=False, stop_at_horizon=False)  # the others are never cut off
    training = record(arrivals_only, no_variables, stream, paths, workers)

    last_index = max(len(training.indices) - 1, int(training.final_index.max()))
    best_later = np.zeros(paths)
    errors = [Average([best_later], stream.seed).estimate()]
    for index in range(last_index, 0, -1):
        path, reward, _ = training.at(index)
        best_later[path] = np.maximum(best_later[path], reward)
        best_later = np.where(training.final_index == index, training.final_reward, best_later)
        errors.insert(0, Average([best_later], stream.seed).estimate())
    return errors


def truncate(
    problem: Problem,
    *,
    tolerance: float = 1e-4,
    absolute_tolerance: float | None = None,
    paths: int = 100_000,
    seed: int | None = None,
    workers: Workers = None,
) -> Problem:
    """The problem with ``opportunities=K'``, the fewest for which the bound on the loss is within the tolerance.

    `tolerance` is relative to the expected best reward, so it means the same in any unit of price.
    `absolute_tolerance` replaces it with the paper's epsilon, in units of price.
    """
    tolerance = checks.number("tolerance", tolerance, above=0)
    if absolute_tolerance is not None:
        absolute_tolerance = checks.number("absolute_tolerance", absolute_tolerance, above=0)
    errors = truncation_errors(problem, paths=paths, seed=seed, workers=workers)
    allowed = absolute_tolerance or tolerance * errors[0].value
    enough = next(count for count, error in enumerate(errors) if error.value <= allowed)
    return problem.replace(opportunities=max(1, enough))
