"""One regression for all opportunities, refitted as the policy improves.

The value of waiting depends on the state, not on how many buyers came before. So instead of one regression for each
index, pool them all: there is far more data, and no thin tail to overfit. The pooled fit cannot be built in one
backward pass, because it needs the policy that it defines. Alternate instead, which is policy iteration (Section 3):
work out what each opportunity would collect by waiting under the current policy, regress that, and repeat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, single_threaded_blas
from ..methods.policies import RegressionPolicy, check_problem
from ..problem import Problem
from ..simulation.questions import Question
from ..simulation.training import record
from . import tuning
from .controls import Controls
from .features import Features, Variables
from .hedge import fit_hedge, martingale
from .regression import Fitter, Pieces, Regression
from .rights import later_marginals
from .surface import Surface, fit_surface
from .survey import Survey, survey


@dataclass(frozen=True, eq=False, repr=False)
class PooledPolicy(RegressionPolicy):
    """Sell a unit if the reward is at least what that unit adds to the value of waiting."""

    features: Features
    fit: Regression

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "regression" in state:  # format 1 had one polynomial
            state["fit"] = Regression.unbounded(state.pop("regression"))
        checks.fields_only(self, state)

    @property
    def regression(self) -> Polynomials:
        return self.fit.polynomials

    def marginal_values(self, problem: Problem, paths: Paths) -> ndarray:
        """What the first, second, ... right adds to the value of waiting, wherever there is an offer."""
        features = self.features
        values = self.fit(paths.time, features.describe(problem, paths), paths.offered)[: problem.rights]
        values *= features.unit(paths.reward)
        return values + float32(features.base) if features.base else values

    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        return self.marginal_values(problem, paths)[-1]

    def sells(self, problem: Problem, paths: Paths) -> ndarray:
        return ((paths.reward >= self.marginal_values(problem, paths)) | (paths.last != 0)) & paths.offered

    def _waiting(self, problem: Problem, question: Question, wanted: ndarray) -> ndarray:
        paths = question.paths
        paths.offered |= problem.reward_model.is_random  # the value of waiting does not depend on the offer
        marginals = self.marginal_values(problem, paths).astype(float)
        if len(elsewhere := np.flatnonzero(wanted & (question.between_dates | ~paths.offered))):
            marginals[:, elsewhere] = self._surface(paths.take(elsewhere))[: problem.rights]
        if problem.otherwise is None and self.features.typical.spread:  # a policy of format 1 answers as it did
            marginals = np.maximum(marginals, 0)
        return marginals.cumsum(axis=0)[question.rights_left - 1, paths.path]

    @cached_property
    def _surface(self) -> Surface:
        """No decision needs it, so it is fitted when it is first asked for."""
        return fit_surface(self.problem, self, self.features.variables, self.seed)

    def check(self, problem: Problem) -> None:
        super().check(problem)
        if problem.rights > self.problem.rights:
            raise ValueError(
                f"policy was fitted for rights={self.problem.rights}, not {problem.rights}: fit a new one."
            )

    def __repr__(self) -> str:
        terms, pieces = int(self.regression.used.sum(axis=1).max()), len(self.fit.pieces)
        shape = f"{terms} terms" if pieces == 1 else f"up to {terms} terms on each of {pieces} pieces"
        return f"Pooled regression policy: {shape}, fitted on {self.paths:,} paths with seed {self.seed}"


def paths_for(problem: Problem, typical: Survey, rows: float) -> int:
    """Paths that give about this many rows. The rows of one path are much alike, so with many arrivals take more."""
    per_path = max(1e-9, typical.in_the_money)
    few = 1 + problem.rights / tuning.RIGHTS_PER_ROW  # in memory
    wanted = min(rows / min(per_path, tuning.USEFUL_ROWS_PER_PATH), tuning.MOST_ROWS / few / per_path)
    if per_path < 1:  # a fraction of the rows will do where they are dear
        wanted = max(rows, tuning.RARE_ROWS * wanted) if typical.paying else rows
    return 2 * math.ceil(min(wanted, tuning.MOST_ROWS / few) / 2)


def fit_pooled(
    problem: Problem,
    *,
    paths: int | None = None,
    variables: Variables | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> PooledPolicy:
    """The policy of `solve`. It chooses its own variables, beside any `variables`, and by default its own paths."""
    check_problem(problem, several_rights=True)
    seed = resolve_seed(seed)
    features = features_of(problem, variables, seed)
    paths = paths_for(problem, features.typical, tuning.ROWS) if paths is None else checks.path_count("paths", paths)
    return fit_policy(features, paths, seed, workers)


def features_of(problem: Problem, variables: Variables | None, seed: int) -> Features:
    if variables is not None:
        checks.instance("variables", variables, Callable, "lambda time, prices: prices[:, 1] / prices[:, 0]")
    return Features.of(problem, *survey(problem, seed), variables)


def fit_policy(features: Features, paths: int, seed: int, workers: Workers, *, rich: bool = False) -> PooledPolicy:
    """A rich fit is made in many pieces, so that it can follow a jump in time or a kink in the reward.

    Such a fit, and one for very many buyers, suffers from noise. A rough policy then supplies a hedge.
    """
    hedge = None
    if rich or features.typical.events >= tuning.CROWDED:
        few = max(tuning.FEWEST_PATHS, 2 * int(tuning.ROUGH_SHARE * paths / 2))
        rough = _iterate(features, few, seed, workers, False, None)
        hedge = fit_hedge(rough, features.typical, min(paths, tuning.PILOT_PATHS), seed, workers)
    return _iterate(features, paths, seed, workers, rich, hedge)


def _iterate(
    features: Features, paths: int, seed: int, workers: Workers, rich: bool, hedge: Controls | None
) -> PooledPolicy:
    problem, stream = features.problem, Stream(seed, "training")
    # A buyer whose offer is poor still shows what waiting is worth.
    recorded = problem.replace(otherwise=0) if problem.reward_model.is_random and problem.otherwise is None else problem
    training = record(recorded, partial(_time_and_variables, features), stream, paths, workers, copies=3)
    by_index = [training.at(index) for index in training.indices or range(1)]
    path, reward, table = (np.concatenate(parts, axis=-1) for parts in zip(*by_index, strict=True))
    final_reward, unsold = training.final_reward, training.unsold
    del training, by_index  # to make room for the regression
    time, variables, unit, base = table[0], table[1:], features.unit(reward), float32(features.base)
    worthwhile = (reward > 0) | (problem.otherwise is not None)

    def decisions(fit: Regression) -> ndarray:
        return (reward >= fit(time, variables, worthwhile) * unit + base) & worthwhile

    def targets(sells: ndarray | None, now: ndarray | float = 0, end: ndarray | float = 0) -> ndarray:
        later = later_marginals(path, reward - now, final_reward - end, unsold - end, sells, problem.rights)
        return (later + (now - base)) / unit

    with single_threaded_blas():
        fitter = Fitter(_pieces(features, time, variables[0], rich), time, variables, features.weights, workers)
        fit = fitter.fit(targets(None))  # hindsight is patient. A hasty start would gain little a round
        sells, changed, averaged = decisions(fit), math.inf, 1
        hedged = martingale(hedge, recorded, stream, paths, workers) if hedge else ()
        if hedged and len(path) and not targets(sells, *hedged).var() < targets(sells).var():
            hedged = ()
        for refit in range(tuning.MOST_REFITS):
            fit = fit.towards(fitter.fit(targets(sells, *hedged)), 1 / averaged)
            before, sells = sells, decisions(fit)
            changed_before, changed = changed, int(np.count_nonzero(sells != before))
            if changed <= tuning.SETTLED * sells.size:
                break
            # Close decisions can swing back and forth for ever. Then the mean of the fits is better than any of them.
            averaged += averaged > 1 or (refit >= tuning.FREE_REFITS and changed > changed_before / 2)
    return PooledPolicy(problem, paths, seed, features, fit)


def _time_and_variables(features: Features, problem: Problem, paths: Paths) -> ndarray:
    return np.vstack([paths.time, features.describe(problem, paths)])


def _pieces(features: Features, time: ndarray, first: ndarray, rich: bool) -> Pieces:
    """Between two dates anything can happen, such as a dividend. So few dates each get a piece in any fit."""
    problem = features.problem
    dates, most = len(problem.arrival_model.dates_until(problem.horizon)), len(time) // tuning.ROWS_PER_PIECE
    if rich:
        stretches = max(1, min(most, dates or tuning.RICH_STRETCHES, tuning.MOST_STRETCHES))
        return Pieces.of(problem, time, first, stretches, max(1, min(most // stretches, tuning.RICH_LEVELS)))
    if 1 < dates <= min(most, tuning.FEW_DATES):
        return Pieces.of(problem, time, first, dates, 1)
    if features.typical.events >= tuning.CROWDED and most >= tuning.CROWDED_LEVELS:
        return Pieces.of(problem, time, first, 1, tuning.CROWDED_LEVELS)
    return Pieces.whole()
