"""The policy of `solve`: make the move whose payment is furthest above its fitted asking price.

It decides in the money of the day. `iteration.py` fits it, and `advice.py` checks what it tells a user.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks, stored
from ..engine.mode_kernels import STAY
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials
from ..engine.random import resolve_seed
from ..engine.workers import Workers
from ..game import Game, State
from ..methods.policies import RegressionPolicy, check_problem
from ..simulation.controls import Controls, fit_controls
from ..simulation.nested import known_asking_prices
from ..simulation.questions import Question
from . import advice
from .coverage import Coverage
from .features import Features, Variables
from .iteration import fit_regression, paths_for
from .mode_hedge import fit_mode_hedge
from .regression import Pieces, Regression

ROUGH = 1 / 16  # the first policy gets this share of the usual paths, and serves to fit a hedge
_FOR_ADVICE = 1 / 4  # a policy with this share loses well under 0.3% of the value
_KEPT_REFITS = 16


@dataclass(frozen=True, eq=False, repr=False)
class PooledPolicy(RegressionPolicy):
    """Make the move with the largest payment less asking price, if that is at least 0."""

    features: Features
    fit: Regression
    hedge: Controls | None = None  # for its value; a rough policy has none
    checks_answers: bool = False  # a policy of an earlier release answers from its regression, as it did

    def __setstate__(self, state: dict[str, Any]) -> None:
        checks.fields_only(self, stored.pooled_policy(state, Regression, Pieces))

    def __getstate__(self) -> dict[str, Any]:
        return checks.without_cached(self, vars(self))

    @property
    def regression(self) -> Polynomials:
        return self.fit.polynomials

    def fitted_prices(self, problem: Game, batch: Paths, moves: ndarray | None = None) -> ndarray:
        """Asking prices wherever there is an offer, as `problem` quotes its offers; shape (moves, paths).

        `moves` gives a few moves for each path, in place of all.
        """
        seen = problem.money.restated(batch, self.problem.money)
        variables = self.features.describe(seen)
        if moves is None:
            prices = self.fit(batch.time, variables, batch.offered)[: problem.modes.moves]
        else:
            prices = self.fit.of_moves(moves, batch.time, variables, batch.offered)
        base, unit = self.features.yardstick(batch.time, seen.offer)
        rate = self._exchange_rate(problem, batch.time)
        prices *= unit / rate
        prices += base / rate
        return prices

    def _prices(self, problem: Game, batch: Paths, moves: ndarray | None = None) -> ndarray:
        """The same, but where a path ends they are known."""
        prices = self.fitted_prices(problem, batch, moves)
        if len(ends := np.flatnonzero(batch.last)):
            ending = batch.take(ends)
            known = problem.money.asking_of_the_day(ending.time, known_asking_prices(problem, ending), problem.modes)
            prices[:, ends] = known if moves is None else np.take_along_axis(known, moves[:, ends], axis=0)
        return prices

    def fitted_gains(self, batch: Paths) -> ndarray:
        """All asking prices on the policy's own problem, as gains."""
        problem = self.problem
        return problem.money.asking_as_gain(batch.time, self._prices(problem, batch), problem.modes)

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        first_unit = None if self.fit.moves == 1 else np.zeros((1, len(batch)), np.int32)
        return batch.reaches(batch.offer, self.fitted_prices(problem, batch, first_unit)[0])

    def choices(self, problem: Game, batch: Paths) -> ndarray:
        return problem.modes.choose(self._prices(problem, batch), batch.offers, batch.offered)

    def choice(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray:
        """Only the few moves from each path's own mode need their asking prices."""
        modes = problem.modes
        deciding = np.flatnonzero(batch.offered & (modes.exits[0, mode] != STAY))
        if 2 * len(deciding) < len(batch):
            chosen = np.full(len(batch), STAY, np.int16)
            chosen[deciding] = self.choice(problem, batch.take(deciding), mode[deciding]) if len(deciding) else STAY
            return chosen
        moves = modes.exits.take(mode, axis=1)
        offers = batch.offers if len(batch.offers) == 1 else np.take_along_axis(batch.offers, modes.payment[moves], 0)
        advantages = offers.astype(float32) - self._prices(problem, batch, moves)
        chosen = np.full(len(batch), STAY, np.int16)
        largest = np.zeros(len(batch), float32)
        for move, advantage in zip(moves, advantages, strict=True):
            better = (advantage >= largest) & (move != STAY) & batch.offered
            chosen = np.where(better, move, chosen)
            largest = np.where(better, advantage, largest)
        return chosen.astype(np.int16)

    def check(self, problem: Game) -> None:
        super().check(problem)
        own, given = self.problem.modes, problem.modes
        if problem.is_a_sale and given.moves > own.moves:
            raise ValueError(f"policy was fitted for rights={own.moves}, not {given.moves}: fit a new one.")
        if not problem.is_a_sale and given.pairs != own.pairs:
            raise ValueError(
                f"policy was fitted for the moves {checks.listed(own.pairs)}: give these, in this order, or fit anew."
            )

    @cached_property
    def mode_hedge(self) -> Controls | None:
        """A hedge that tells the modes apart, where prices move. In a chain of units, a single martingale does."""
        if self.problem.is_a_sale or not self.problem.asset_model.x0:
            return None
        return fit_mode_hedge(self, self.features.typical, self.seed)

    @property
    def inner_hedge(self) -> Controls | None:
        """The one for asking prices."""
        return self.hedge and (self.mode_hedge or self.hedge)

    # What `advice.py` needs

    def _answer(self, problem: Game, question: Question) -> ndarray:
        return advice.checked_choices(self, problem, question)

    def _asking_prices(self, problem: Game, question: Question, wanted: ndarray) -> ndarray:
        return advice.checked_prices(self, problem, question, wanted)

    @cached_property
    def coverage(self) -> Coverage:
        return Coverage.of(self.features, self.paths, self.seed)

    @property
    def is_well_trained(self) -> bool:
        return self.paths >= paths_for(self.features, _FOR_ADVICE) / 2

    def refitted_from(self, state: State | None, workers: Workers) -> "PooledPolicy":
        """A well-trained policy whose paths all start in this state, or where this one's did. A few are kept."""
        key = state and (state.time, state.prices.tobytes(), state.memory.tobytes(), state.index)
        if (policy := self._refits.pop(key, None)) is None:
            features = self.features.on(self.problem.started_at(state), self.seed) if state else self.features
            policy = fit_with_hedge(features, paths_for(features, _FOR_ADVICE), self.seed, workers)
        self._refits[key] = policy
        for oldest in list(self._refits)[:-_KEPT_REFITS]:
            self._refits.pop(oldest, None)
        return policy

    @cached_property
    def _refits(self) -> dict[Any, "PooledPolicy"]:
        return {}

    def __repr__(self) -> str:
        terms = int(self.regression.used.sum(axis=1).max())
        pieces = len(self.fit.pieces)
        shape = f"{terms} terms" if pieces == 1 else f"up to {terms} terms on each of {pieces} pieces"
        return f"Pooled regression policy: {shape}, fitted on {self.paths:,} paths with seed {self.seed}"


def fit_pooled(
    problem: Game,
    *,
    paths: int | None = None,
    variables: Variables | None = None,
    seed: int | None = None,
    workers: Workers = None,
) -> PooledPolicy:
    """Fit the policy of `solve` without its bounds: one regression for all opportunities, which picks its variables.

    Parameters
    ----------
    problem
        A `Problem` or a `Control`.
    paths
        How many training paths to simulate. By default that follows from the number of opportunities on a path.
    variables, seed, workers
        As in `solve`.

    Returns
    -------
    RegressionPolicy
        `lower_bound` gives its value.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> rs.fit_pooled(call, paths=20_000, seed=1).stops(call, time=0.5, prices=[101, 140]).tolist()
    [False, True]
    """
    check_problem(problem, any_modes=True, endless=True)
    seed = resolve_seed(seed)
    features = Features.of(problem, variables, seed)
    paths = paths_for(features, 1) if paths is None else checks.path_count("paths", paths)
    return fit_with_hedge(features, paths, seed, workers)


def fit_with_hedge(features: Features, paths: int, seed: int, workers: Workers) -> PooledPolicy:
    rough = fit_rough(features, min(paths, paths_for(features, ROUGH)), seed, workers)
    return refit(rough, paths, paths, workers)


def fit_rough(features: Features, paths: int, seed: int, workers: Workers) -> PooledPolicy:
    fit = fit_regression(features, paths, None, seed, workers)
    return PooledPolicy(features.problem, paths, seed, features, fit, checks_answers=True)


def refit(earlier: PooledPolicy, paths: int, hedge_paths: int, workers: Workers) -> PooledPolicy:
    """A new policy, with the hedges that an earlier one makes possible."""
    features, seed = earlier.features, earlier.seed
    problem, typical = features.problem, features.typical
    # A hedge cancels the noise of the policy that it was fitted to. In a crowd it cancels so much that a rough
    # policy's faults are most of what it leaves. So a quick one serves the training, and the new policy gets its own.
    hedges_twice = typical.small_steps and typical.has_prices and earlier.hedge is None
    hedge = fit_controls(problem, earlier, typical, hedge_paths, seed, workers, quick=hedges_twice)
    fit = fit_regression(features, paths, earlier.mode_hedge or hedge, seed, workers)
    policy = PooledPolicy(problem, paths, seed, features, fit, hedge, checks_answers=True)
    if hedges_twice:
        return replace(policy, hedge=fit_controls(problem, policy, typical, hedge_paths, seed, workers))
    return policy
