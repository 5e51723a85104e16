"""One regression for all opportunities, refitted as the policy improves.

The value of waiting depends on the state, not on how many buyers came before. So instead of one regression for each
index, pool them all: there is far more data, and no thin tail to overfit. The pooled fit cannot be built in one
backward pass, because it needs the policy that it defines. Alternate instead, which is policy iteration (Section 3):
work out what each opportunity would collect by waiting under the current policy, regress that, and repeat.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.least_squares import LeastSquares
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials, count_monomials
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, single_threaded_blas
from ..methods.policies import RegressionPolicy, check_problem
from ..problem import Problem
from ..simulation.training import record
from . import tuning
from .features import Features
from .survey import Survey, survey


@dataclass(frozen=True, eq=False, repr=False)
class PooledPolicy(RegressionPolicy):
    features: Features
    regression: Polynomials

    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        variables = self.features.describe(problem, paths)
        return self.regression(variables, wanted=paths.reward) * self.features.unit(paths.reward)

    def __repr__(self) -> str:
        terms = int(self.regression.used.sum())
        return f"Pooled regression policy: {terms} terms, fitted on {self.paths:,} paths with seed {self.seed}"


def paths_for(typical: Survey, rows: float) -> int:
    """Paths that give about this many rows. The rows of one path are much alike, so with many arrivals take more."""
    per_path = max(1.0, typical.in_the_money)
    return 2 * math.ceil(min(rows / min(per_path, tuning.USEFUL_ROWS_PER_PATH), tuning.MOST_ROWS / per_path) / 2)


def fit_pooled(
    problem: Problem, *, paths: int | None = None, seed: int | None = None, workers: Workers = None
) -> PooledPolicy:
    """The policy of `solve`. It chooses its own variables and, by default, its own number of paths."""
    check_problem(problem)
    seed = resolve_seed(seed)
    features = Features(problem, survey(problem, seed))
    paths = paths_for(features.typical, tuning.ROWS) if paths is None else checks.path_count("paths", paths)
    training = record(problem, features.describe, Stream(seed, "training"), paths, workers, copies=3)
    by_index = [training.at(index) for index in training.indices or range(1)]
    path, reward, variables = (np.concatenate(parts, axis=-1) for parts in zip(*by_index, strict=True))
    ends, final_reward = np.cumsum([0] + [len(rows.path) for rows in by_index]), training.final_reward
    del training, by_index  # to make room for the regression
    unit = features.unit(reward)

    def later_rewards(stops: ndarray) -> ndarray:
        """For each row, what its path goes on to collect if it waits there."""
        collected, later = final_reward.copy(), np.empty(len(path))
        for index in reversed(range(len(ends) - 1)):
            rows = slice(ends[index], ends[index + 1])
            later[rows] = collected[path[rows]]
            collected[path[rows]] = np.where(stops[rows], reward[rows], later[rows])
        return later

    affordable = [d for d in tuning.DEGREES if count_monomials(features.weights, d) <= tuning.MOST_TERMS]
    degree = max(affordable, default=tuning.DEGREES[0])
    with single_threaded_blas():
        regression = LeastSquares(variables, features.weights, degree, workers)
        stops = np.zeros(len(path), bool)
        for _ in range(tuning.MOST_REFITS):
            continuation = regression.fit(later_rewards(stops) / unit)
            before, stops = stops, reward >= continuation(variables) * unit
            if np.count_nonzero(stops != before) <= tuning.SETTLED * len(stops):
                break
    return PooledPolicy(problem, paths, seed, features, continuation)
