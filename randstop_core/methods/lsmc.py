"""Least-squares Monte Carlo on random times (Section 4.1.1).

Go backwards through the opportunities k = K, ..., 1, whenever they come. At each, regress the reward that a path
goes on to collect on functions of its state. Time is part of that state, since the k-th buyer comes at a random time.
Stop where the reward beats the fitted value. As in Remark 13, only paths in the money enter the regression, and the
reward is one more basis function.
"""

from dataclasses import dataclass
from typing import Any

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
from .regressors import ByIndex, Copies, Fitted, Regressor, check_regressor


def fit_lsmc(
    problem: Game,
    *,
    paths: int = 200_000,
    basis: Polynomial = Polynomial(),  # noqa: B008
    regressor: Regressor | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> "LSMCPolicy":
    """Fit a policy by regression, one for each opportunity.

    Parameters
    ----------
    problem
        A `Problem` with a horizon, and with one unit to sell.
    paths
        How many training paths to simulate.
    basis
        The variables and the degree; by default the paper's. An index with few paths in the money gets a lower degree,
        down to a constant.
    regressor
        Any object with ``fit(X, y)`` and ``predict(X)``, in place of the polynomial. Each index gets a copy, in which
        a ``random_state`` of None follows from `seed`. The columns of X are the variables of `basis`, not scaled, and
        then the discounted reward (0 for `Offers`). An index keeps the polynomial if it has under 10 paths in the
        money, or under 1% as many as the fullest.
    seed, workers
        As in `solve`.

    Returns
    -------
    LSMCPolicy
        `lower_bound` gives its value.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> policy = rs.fit_lsmc(call, paths=20_000, seed=1)
    >>> policy.stops(call, time=0.5, prices=[101, 140], index=1).tolist()
    [False, True]
    """
    checks.instance("basis", basis, Polynomial, "Polynomial(degree=3)")
    if regressor is not None:
        check_regressor(regressor)
    check_problem(problem, basis.describe)
    paths = checks.path_count("paths", paths)
    seed = resolve_seed(seed)
    # 1. Simulate the training paths. Each begins with what it collects where it ends.
    training = record(problem, basis.describe, Stream(seed, "training"), paths, workers)
    collected = training.final_reward.copy()
    fitter: Any = basis if regressor is None else Copies.of(regressor, basis, training, seed)
    fits, ranges = [], []
    with single_threaded_blas():
        for rows in training.backwards():
            # 2. Regress what waiting collects.
            waiting = collected[rows.path]
            continuation = fitter.regress(rows.variables, waiting, workers)
            # 3. Stop where the reward is at least the fitted value.
            stops = rows.reward >= continuation(rows.variables)
            # The income was earned since the offer before, whatever is decided here.
            collected[rows.path] = np.where(stops, rows.reward, waiting) + rows.income
            fits.append(continuation)
            ranges.append([rows.variables.min(axis=1, initial=3e38), rows.variables.max(axis=1, initial=-3e38)])
    regressions = fitter.stack(fits[::-1])
    return LSMCPolicy(problem, paths, seed, basis, regressions, training.unsold, np.array(ranges[::-1], float))


@dataclass(frozen=True, eq=False, repr=False)
class LSMCPolicy(RegressionPolicy):
    """This `RegressionPolicy` of `fit_lsmc` has one regression for each index.

    Past the last index that training reached, it takes what beats never selling.

    Attributes
    ----------
    basis : Polynomial
        The basis that it was fitted with.
    """

    basis: Polynomial
    regressions: Polynomials | ByIndex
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
            values[batch.index >= self._indices] = self.unsold
        return values

    @property
    def _indices(self) -> int:
        return len(self._polynomials.centre if self.ranges is None else self.ranges)

    @property
    def _polynomials(self) -> Polynomials:
        if isinstance(self.regressions, ByIndex):
            raise AttributeError("This policy was fitted with a regressor, and has no polynomials: read `regressors`.")
        return self.regressions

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
            return np.append(self._polynomials.coefficients.any(axis=1), False).take(batch.index, mode="clip")
        least, most = self.ranges.take(batch.index, axis=0, mode="clip").transpose(1, 2, 0)
        margin = 0.02 * (most - least) + 1e-5 * np.abs(most)
        variables = self.basis.describe(self.problem, batch)
        within = (variables >= least - margin) & (variables <= most + margin)
        if where_varying:
            within |= (least == most) & (least < most).any(axis=0)
        return within.all(axis=0) & (batch.index < len(self.ranges))

    @property
    def coefficients(self) -> ndarray:
        """This array of shape (indices, terms) is for the monomials of the standardised variables in `exponents`."""
        return self._polynomials.coefficients.astype(float)

    @property
    def exponents(self) -> ndarray:
        """This array of shape (terms, variables) has the powers in each monomial. The last variable is the reward."""
        return self._polynomials.terms.exponents.copy()

    @property
    def regressors(self) -> dict[int, Regressor]:
        """This dictionary has the fitted copies of `regressor` by index. An index with a polynomial is left out."""
        fits = self.regressions.fits if isinstance(self.regressions, ByIndex) else ()
        return {index: fit.regressor for index, fit in enumerate(fits) if isinstance(fit, Fitted)}

    def __repr__(self) -> str:
        if isinstance(self.regressions, ByIndex):
            shape = f"a regressor at {len(self.regressors)} indices and a polynomial at thinner ones"
        else:
            shape = f"up to {len(self.regressions.terms)} terms at each index"
        return f"LSMC policy: {shape}, fitted on {self.paths:,} paths with seed {self.seed}"
