"""Least-squares Monte Carlo on random times (Section 4.1.1).

Go backwards through the opportunities k = K, ..., 1, whenever they come. At each, regress the reward that a path
goes on to collect on functions of its state. Time is part of that state, since the k-th buyer comes at a random time.
Stop where the reward beats the fitted value. As in Remark 13, only paths in the money enter the regression, and the
reward is one more basis function.
"""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, single_threaded_blas
from ..game import Game
from ..simulation.questions import Question
from ..simulation.training import record
from .basis import Polynomial
from .policies import RegressionPolicy, check_problem


def fit_lsmc(
    problem: Game,
    *,
    paths: int = 200_000,
    basis: Polynomial = Polynomial(),  # noqa: B008
    seed: int | None = None,
    workers: Workers = None,
) -> "LSMCPolicy":
    """Fit a policy by regression, one for each opportunity. The default basis is the paper's.

    An index with few paths in the money gets a lower degree, down to a constant.
    """
    checks.instance("basis", basis, Polynomial, "Polynomial(degree=3)")
    check_problem(problem, basis.describe)
    paths = checks.path_count("paths", paths)
    seed = resolve_seed(seed)
    # 1. Simulate the training paths. Each begins with what it collects at its last chance.
    training = record(problem, basis.describe, Stream(seed, "training"), paths, workers)
    collected = training.final_reward.copy()
    fits, ranges = [], []
    with single_threaded_blas():
        for rows in training.backwards():
            # 2. Regress what waiting collects.
            waiting = collected[rows.path]
            continuation = basis.regress(rows.variables, waiting, workers)
            # 3. Stop where the reward is at least the fitted value.
            stops = rows.reward >= continuation(rows.variables)
            collected[rows.path] = np.where(stops, rows.reward, waiting) + rows.income
            fits.append(continuation)
            ranges.append([rows.variables.min(axis=1, initial=3e38), rows.variables.max(axis=1, initial=-3e38)])
    regressions = Polynomials.stack(fits[::-1])
    return LSMCPolicy(problem, paths, seed, basis, regressions, training.unsold, np.array(ranges[::-1], float))


@dataclass(frozen=True, eq=False, repr=False)
class LSMCPolicy(RegressionPolicy):
    """One regression for each index. Past the last index that training reached, it takes what beats never selling."""

    basis: Polynomial
    regressions: Polynomials
    unsold: float = 0.0  # the mean of `otherwise`
    ranges: ndarray | None = None  # (indices, 2, variables): the least and the most that each regression saw

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        seen = self._as_fitted(problem, batch)
        return batch.reaches(seen.reward, self._fitted_values(seen))

    def _as_fitted(self, problem: Game, batch: Paths) -> Paths:
        return problem.money.restated(batch, self.problem.money)

    def _fitted_values(self, batch: Paths) -> ndarray:
        """The value of waiting as a gain, wherever there is an offer."""
        values = self.regressions(self.basis.describe(self.problem, batch), which=batch.index, wanted=batch.offered)
        if self.unsold:
            values[batch.index >= len(self.regressions.centre)] = self.unsold
        return values

    def check(self, problem: Game) -> None:
        super().check(problem)
        if not problem.money.counts_like(self.problem.money):
            raise ValueError("policy was fitted with another discount or income, which LSMC cannot carry over: refit.")

    @property
    def uses_index(self) -> bool:
        return True

    def _answer(self, problem: Game, question: Question) -> ndarray:
        batch = question.batch
        seen = self._as_fitted(problem, batch)
        decided_by_fit = batch.offered & (batch.last == 0)
        if (question.between_dates & decided_by_fit).any():
            checks.log.warning("time is none of the dates, so LSMC decides as on the date before it, or the first.")
        elif unseen := np.count_nonzero(decided_by_fit & ~self._has_data(seen, where_varying=True)):
            checks.log.warning(
                f"LSMC's decision cannot be trusted at {unseen:,} of these states: no training path went there."
            )
        return super()._answer(problem, question)

    def _asking_prices(self, problem: Game, question: Question, wanted: ndarray) -> ndarray:
        if not problem.sells_once:
            raise ValueError(f"rights={problem.modes.moves}, but LSMC knows the value of one right only: use solve.")
        seen = self._as_fitted(problem, question.batch)
        seen.offered |= problem.reward_model.is_random  # the value of waiting does not depend on the offer
        known = seen.offered & self._has_data(seen) & ~question.between_dates
        if unknown := np.count_nonzero(wanted & ~known):
            checks.log.warning(
                f"continuation_value is NaN at {unknown:,} of these states: LSMC is fitted only in the money, and "
                "only where its training paths went. The policy of solve answers wherever paths go."
            )
        time = question.states.time
        values = self.problem.money.of_the_day(time, self._fitted_values(seen).astype(float))
        return np.where(known, values / self._exchange_rate(problem, time), np.nan)[None]

    def _has_data(self, batch: Paths, where_varying: bool = False) -> ndarray:
        """A polynomial soon runs wild outside the range that it was fitted on. It ignores a variable with no range."""
        if self.ranges is None:  # a policy of an earlier release
            return np.append(self.regressions.coefficients.any(axis=1), False).take(batch.index, mode="clip")
        least, most = self.ranges.take(batch.index, axis=0, mode="clip").transpose(1, 2, 0)
        margin = 0.02 * (most - least) + 1e-5 * np.abs(most)
        variables = self.basis.describe(self.problem, batch)
        within = (variables >= least - margin) & (variables <= most + margin)
        if where_varying:
            within |= (least == most) & (least < most).any(axis=0)
        return within.all(axis=0) & (batch.index < len(self.ranges))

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
