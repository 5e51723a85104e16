"""Least-squares Monte Carlo on random times (Section 4.1.1).

Go backwards through the opportunities k = K, ..., 1, whenever they come. At each, regress the reward that a path
goes on to collect on functions of its state. Time is part of that state, since the k-th buyer comes at a random time.
Stop where the reward beats the fitted value. As in Remark 13, only paths in the money enter the regression, and the
reward is one more basis function.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.least_squares import LeastSquares
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, single_threaded_blas
from ..models.calls import call_for_columns
from ..problem import Problem
from ..simulation.questions import Question
from ..simulation.training import record
from .policies import RegressionPolicy, check_problem


@dataclass(frozen=True)
class Polynomial:
    """A regression basis: all monomials of some variables up to a total `degree`, and the reward.

    The variables are the time, the highest `ordered_prices` prices (the lowest, for a put) and any intensities, and the
    columns of your own assets that are not prices. ``variables(time, prices)`` replaces all but the intensities by
    columns of your own, of shape (paths, columns). With ``degree=1`` those columns are the basis.
    """

    degree: int = 5
    ordered_prices: int = 2
    variables: Callable[[ndarray, ndarray], ndarray] | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            degree=checks.whole("degree", self.degree, at_least=0, at_most=20),
            ordered_prices=checks.whole("ordered_prices", self.ordered_prices, at_least=0),
        )
        if self.variables is not None:
            checks.instance("variables", self.variables, Callable, "lambda time, prices: np.log(prices)")

    def describe(self, problem: Problem, paths: Paths) -> ndarray:
        """For the engine: the variables and then the reward, of shape (variables + 1, paths)."""
        assets, reward = problem.asset_model, problem.reward_model
        if self.variables is None:
            prices = assets.extreme_prices(
                paths, min(self.ordered_prices, assets.priced), highest=reward.looks_at_highest
            )
            state = [paths.time, *prices, *(paths.prices().T[assets.priced :] if assets.keeps_state else ())]
        else:
            state = list(call_for_columns(self.variables, paths))
        informative = np.zeros(len(paths)) if reward.is_random else paths.reward  # an offer says nothing of later ones
        return np.array([*state, *problem.intensities(paths), informative], float32)


@dataclass(frozen=True, eq=False, repr=False)
class LSMCPolicy(RegressionPolicy):
    """One regression for each index. Past the last index that training reached, it takes what beats never selling."""

    basis: Polynomial
    regressions: Polynomials
    unsold: float = 0.0  # the mean of `otherwise`
    ranges: ndarray | None = None  # (indices, 2, variables): the least and the most that each regression saw

    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        values = self.regressions(self.basis.describe(self.problem, paths), which=paths.index, wanted=paths.offered)
        if self.unsold:
            values[paths.index >= len(self.regressions.centre)] = self.unsold
        return values

    @property
    def uses_index(self) -> bool:
        return True

    def _stops(self, problem: Problem, question: Question) -> ndarray:
        if (question.between_dates & question.paths.offered).any():
            checks.log.warning("time is none of the dates, so LSMC decides as on the date before it, or the first.")
        return super()._stops(problem, question)

    def _waiting(self, problem: Problem, question: Question, wanted: ndarray) -> ndarray:
        paths = question.paths
        if problem.rights > 1:
            raise ValueError(f"rights={problem.rights}, but LSMC knows the value of one right only: use solve.")
        paths.offered |= problem.reward_model.is_random  # the value of waiting does not depend on the offer
        known = paths.offered & self._has_data(paths) & ~question.between_dates
        if unknown := np.count_nonzero(wanted & ~known):
            checks.log.warning(
                f"continuation_value is NaN at {unknown:,} of these states: LSMC is fitted only in the money, and "
                "only where its training paths went. The policy of solve answers wherever paths go."
            )
        return np.where(known, self.fitted_values(problem, paths), np.nan)

    def _has_data(self, paths: Paths) -> ndarray:
        """A polynomial soon runs wild outside the range that it was fitted on."""
        if self.ranges is None:  # a policy of an earlier release
            return np.append(self.regressions.coefficients.any(axis=1), False).take(paths.index, mode="clip")
        least, most = self.ranges.take(paths.index, axis=0, mode="clip").transpose(1, 2, 0)
        margin = 0.02 * (most - least) + 1e-5 * np.abs(most)
        variables = self.basis.describe(self.problem, paths)
        within = (variables >= least - margin) & (variables <= most + margin)
        return within.all(axis=0) & (paths.index < len(self.ranges))

    @property
    def coefficients(self) -> ndarray:
        """Shape (indices, terms), for the monomials of the standardised variables that `exponents` lists."""
        return self.regressions.coefficients.astype(float)

    @property
    def exponents(self) -> ndarray:
        """Shape (terms, variables). The last variable is the reward."""
        return self.regressions.terms.exponents.copy()

    def __repr__(self) -> str:
        terms = len(self.regressions.terms)
        return f"LSMC policy: up to {terms} terms at each index, fitted on {self.paths:,} paths with seed {self.seed}"


def fit_lsmc(
    problem: Problem,
    *,
    paths: int = 200_000,
    basis: Polynomial = Polynomial(),
    seed: int | None = None,
    workers: Workers = None,
) -> LSMCPolicy:
    """Fit a policy by regression, one for each opportunity. The default basis is the paper's.

    An index with few paths in the money gets a lower degree, down to a constant.
    """
    check_problem(problem)
    checks.instance("basis", basis, Polynomial, "Polynomial(degree=3)")
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    training = record(problem, basis.describe, Stream(seed, "training"), paths, workers)

    collected = training.final_reward.copy()  # by each path, under the policy built so far
    regressions: list[Polynomials] = []
    ranges = np.full((len(training.indices) or 1, 2, len(training.at(0).variables)), np.nan)
    with single_threaded_blas():
        for index in reversed(range(len(ranges))):
            path, reward, variables = training.at(index)
            # The reward counts as a variable of full degree, so that it enters only on its own.
            weights = (1,) * (len(variables) - 1) + (max(1, basis.degree),)
            later_reward = collected[path]
            continuation = LeastSquares(variables, weights, basis.degree, workers).fit(later_reward)
            collected[path] = np.where(reward >= continuation(variables), reward, later_reward)
            regressions.insert(0, continuation)
            if len(path):
                ranges[index] = variables.min(axis=1), variables.max(axis=1)
    return LSMCPolicy(
        problem, paths, seed, basis, Polynomials.stack(regressions), float(training.unsold.mean()), ranges
    )
