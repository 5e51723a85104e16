"""One regression for all opportunities, refitted as the policy improves.

The value of waiting depends on the state, not on how many buyers came before. So instead of one regression for each
index, pool them all: there is far more data, and no thin tail to overfit. The pooled fit cannot be built in one
backward pass, because it needs the policy that it defines. Alternate instead, which is policy iteration (Section 3):
work out what each opportunity would collect by waiting under the current policy, regress that, and repeat.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks, stored
from ..engine.compiler import kernel
from ..engine.paths import Paths, even
from ..engine.polynomials import Polynomials
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, single_threaded_blas
from ..methods.policies import RegressionPolicy, check_problem
from ..problem import FURTHEST, Problem
from ..simulation.controls import fit_controls
from ..simulation.nested import value_of_waiting
from ..simulation.questions import Question
from ..simulation.stepping import Hedge
from ..simulation.training import record
from .features import Features, Variables
from .regression import Fitter, Pieces, Regression

_WAITING_PATHS = 20_000  # where there is no regression, these give an error of about 0.5% of a usual reward


@dataclass(frozen=True, eq=False, repr=False)
class PooledPolicy(RegressionPolicy):
    """Sell a unit if the reward is at least what that unit adds to the value of waiting."""

    features: Features
    fit: Regression

    def __setstate__(self, state: dict[str, Any]) -> None:
        checks.fields_only(self, stored.pooled_policy(state, Regression, Pieces))

    @property
    def regression(self) -> Polynomials:
        return self.fit.polynomials

    def marginal_values(self, problem: Problem, paths: Paths) -> ndarray:
        """What the first, second, ... right adds to the value of waiting, wherever there is an offer."""
        base, unit = self.features.yardstick(paths.time, paths.offer)
        multiples = self.fit(paths.time, self.features.describe(problem, paths), paths.offered)[: problem.rights]
        return problem.as_gain(paths.time, multiples * unit + base)

    def fitted_values(self, problem: Problem, paths: Paths) -> ndarray:
        return self.marginal_values(problem, paths)[-1]

    def sells(self, problem: Problem, paths: Paths) -> ndarray:
        return ((paths.reward >= self.marginal_values(problem, paths)) | (paths.last != 0)) & paths.offered

    def _waiting(self, problem: Problem, question: Question, wanted: ndarray) -> ndarray:
        """No decision needs a fit out of the money or between dates, so there the value is simulated."""
        paths = question.paths
        paths.offered |= problem.reward_model.is_random  # the value of waiting does not depend on the offer
        marginals = self.marginal_values(problem, paths).astype(float)
        if (elsewhere := wanted & (question.between_dates | ~paths.offered)).any():
            nodes = question.nodes(problem, Stream(self.seed, "waiting"))
            simulated = value_of_waiting(problem, self, nodes, elsewhere * _WAITING_PATHS).means
            marginals = np.where(elsewhere, simulated, marginals)
        if not problem.signed and self.features.typical.spread:  # a policy of format 1 answers as it did
            marginals = np.maximum(marginals, 0)
        return marginals.cumsum(axis=0)[question.rights_left - 1, paths.path]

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


_PATHS = 160_000  # with one offer on each, noise costs the policy far less than the usual tolerance
_MOST_ROWS = 6_000_000  # under a gigabyte
ROUGH = 1 / 16  # the first policy gets this share of the usual paths, and serves to fit a hedge


def paths_for(features: Features, multiple: float) -> int:
    """A multiple of the usual training paths. The offers on one path are much alike, so only their root counts."""
    offers, most = features.typical.in_the_money or 1, _MOST_ROWS / (1 + features.problem.rights / 8)
    return even(min(multiple * _PATHS / math.sqrt(offers), most / max(1, offers)))


def fit_pooled(
    problem: Problem,
    *,
    paths: int | None = None,
    variables: Variables | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> PooledPolicy:
    """The policy of `solve`. It chooses its own variables, beside any `variables`, and by default its own paths."""
    check_problem(problem, several_rights=True, endless=True)
    seed = resolve_seed(seed)
    features = Features.of(problem, variables, seed)
    paths = paths_for(features, 1) if paths is None else checks.path_count("paths", paths)
    rough = fit_policy(features, min(paths, paths_for(features, ROUGH)), None, seed, workers)
    hedge = fit_controls(problem, rough, features.typical, paths, seed, workers)
    return fit_policy(features, paths, hedge, seed, workers)


_MOST_REFITS = 12  # policy iteration usually settles in four or five
_FREE_REFITS = 3  # this many refits are never averaged
_SETTLED = 0.002  # it has settled once no more than this share of the decisions change


def fit_policy(features: Features, paths: int, hedge: Hedge | None, seed: int, workers: Workers) -> PooledPolicy:
    """A `hedge` takes a path's luck while it waits off what it then collects. That removes most of the noise."""
    problem, stream = features.problem, Stream(seed, "training")
    # A buyer whose offer is poor still shows what waiting is worth.
    shows_all = problem.signed or problem.endless or not problem.reward_model.is_random
    recorded = problem if shows_all else problem.replace(otherwise=0)
    training = record(recorded, features.with_time, stream, paths, workers, 3, hedge)
    (path, reward, table), final, unsold = training.rows, training.final_reward, training.unsold
    if not (problem.endless or (within_range := problem.discount * table[0] < FURTHEST - 4).all()):
        path, reward, table = path[within_range], reward[within_range], table[:, within_range]
    time, variables, luck = table[0], table[1 : 1 + len(features.weights)], table[-1] if hedge else float32(0)
    base, unit = features.yardstick(time, problem.of_the_day(time, reward))
    base, unit = problem.as_gain(time, base), unit * problem.discount_factor(time)
    worthwhile = (reward > 0) | problem.signed

    def decisions(fit: Regression) -> ndarray:
        return (reward >= fit(time, variables, worthwhile) * unit + base) & worthwhile

    def targets(sells: ndarray, now: ndarray | float32, end: ndarray | float) -> ndarray:
        at_end = np.column_stack([0 * final, (final - end)[:, None] + np.outer(unsold - end, range(problem.rights))])
        return (_later_marginals(path, reward - now, at_end, sells) + (now - base)) / unit

    with single_threaded_blas():
        fitter = Fitter(problem, time, variables, features.weights, workers)
        # Begin with hindsight, which is patient. A hasty start would gain little in each round.
        fit = fitter.fit(targets(np.empty((problem.rights, 0), bool), float32(0), 0))
        sells, changed, averaged = decisions(fit), math.inf, 1
        for refit in range(_MOST_REFITS):
            fit = fit.towards(fitter.fit(targets(sells, luck, training.final_luck)), 1 / averaged)
            before, sells = sells, decisions(fit)
            changed_before, changed = changed, int(np.count_nonzero(sells != before))
            if changed <= _SETTLED * sells.size:
                break
            # Close decisions can swing back and forth for ever. Then the mean of the fits is better than any of them.
            averaged += averaged > 1 or (refit >= _FREE_REFITS and changed > changed_before / 2)
    return PooledPolicy(problem, paths, seed, features, fit)


@kernel
def _later_marginals(path: ndarray, reward: ndarray, collected: ndarray, sells: ndarray) -> ndarray:
    """What each right adds after each recorded offer, given the decisions; or, if there are none, with hindsight."""
    later, hindsight = np.empty((len(sells), len(path)), float32), sells.shape[1] != len(path)
    for row in range(len(path) - 1, -1, -1):
        place = path[row]
        for rights in range(len(sells), 0, -1):
            marginal = later[rights - 1, row] = collected[place, rights] - collected[place, rights - 1]
            if reward[row] > marginal if hindsight else sells[rights - 1, row]:
                collected[place, rights] = reward[row] + collected[place, rights - 1]
    return later
