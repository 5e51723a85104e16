"""Weighted sums of the values of several problems, each under its own policy and all on the same random numbers.

A random number belongs to a path, a step and a purpose. So in every problem the k-th buyer of a path has the same
taste, and comes after the same quantile of the wait and the same shock to the price. Where buyers come faster, the
whole history is played faster. That asks nothing of the models. Its hedge then takes out most of the luck that is left,
which is chiefly that of paths on which two policies part ways.

A policy is random too, since it is fitted on random paths. So the work is done in a few independent *rounds*, each with
fits and paths of its own. Their spread shows what the fits add to the error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import even
from ..engine.random import Stream
from ..engine.workers import Workers, run
from ..game import Game
from ..methods.policies import check_problem
from ..simulation.batches import batch_size
from ..simulation.controls import Controls, fit_controls
from ..simulation.rollouts import payoffs
from ..simulation.stepping import start
from ..solver.features import Features
from ..solver.iteration import fit_regression, paths_for
from ..solver.pooled import ROUGH, PooledPolicy, fit_rough

ROUNDS = 6
FEWEST_PATHS = 1_000
_PATHS_FOR_FULL_FITS = 800_000  # with fewer, each fit gets that share of the training paths of `fit_pooled`
_BATCH = 16_384  # paths. A round has several batches, for the workers to share


class Sums(NamedTuple):
    """Each field has an entry for each row of the weights."""

    values: ndarray
    errors: ndarray


@dataclass(frozen=True, eq=False)
class Variant:
    """A problem, with what all rounds share: a hedge, and the rough policy that it was fitted with."""

    problem: Game
    rough: PooledPolicy
    hedge: Controls | None
    training_paths: int

    @classmethod
    def of(cls, problem: Game, paths: int, seed: int, workers: Workers) -> "Variant":
        check_problem(problem, any_modes=True, endless=True)
        features = Features.of(problem, None, seed)
        training_paths = paths_for(features, float(np.clip(paths / _PATHS_FOR_FULL_FITS, ROUGH, 1)))
        rough = fit_rough(features, paths_for(features, ROUGH), seed, workers)
        hedge_paths = max(rough.paths, training_paths // 2)  # a path costs far more here than in a fit
        hedge_on = partial(fit_controls, problem, rough, features.typical, seed=seed, workers=workers)
        hedge = hedge_on(hedge_paths) or hedge_on(2 * hedge_paths)  # if one problem has none, all go without
        return cls(problem, rough, hedge, training_paths)

    def fit(self, seed: int, workers: Workers) -> PooledPolicy:
        """A policy on the training paths of this seed."""
        features = Features.of(self.problem, None, seed)
        fit = fit_regression(features, self.training_paths, self.rough.mode_hedge or self.hedge, seed, workers)
        return PooledPolicy(self.problem, self.training_paths, seed, features, fit)


def weighted_sums(variants: Sequence[Variant], weights: ndarray, paths: int, seed: int, workers: Workers) -> Sums:
    """Return ``weights @ values``, for weights of shape (sums, variants)."""
    rounds = []
    for number in range(ROUNDS):
        round_seed = int(Stream(seed, f"round {number}").key().view(np.uint64)[0])
        policies = [variant.fit(round_seed, workers) for variant in variants]
        stream = Stream(round_seed, "pricing")
        rounds.append(_follow(variants, policies, weights, even(paths / ROUNDS), stream, workers))
    values, errors = np.array(rounds).transpose(1, 0, 2)

    # The spread of the rounds holds both errors, but is rough. That of the paths alone is known well, and is its floor.
    of_paths_and_fits = values.std(axis=0, ddof=1) / np.sqrt(ROUNDS)
    of_paths = np.linalg.norm(errors, axis=0) / ROUNDS
    return Sums(values.mean(axis=0), np.maximum(of_paths_and_fits, of_paths))


def rough_sums(variants: Sequence[Variant], weights: ndarray, paths: int, seed: int, workers: Workers) -> Sums:
    """The same for a pilot: one round with the rough policies, whose errors are those of the paths alone."""
    policies = [variant.rough for variant in variants]
    return _follow(variants, policies, weights, even(paths / ROUNDS), Stream(seed, "pilot"), workers)


def _follow(
    variants: Sequence[Variant],
    policies: Sequence[PooledPolicy],
    weights: ndarray,
    paths: int,
    stream: Stream,
    workers: Workers,
) -> Sums:
    # Luck that stays in one problem and is taken out of another would no longer cancel.
    all_have_hedges = all(variant.hedge for variant in variants)
    hedges = [variant.hedge if all_have_hedges else None for variant in variants]
    problems = [variant.problem for variant in variants]
    size = min(_BATCH, *map(batch_size, problems))

    def one_batch(first: int) -> tuple[ndarray, ndarray]:
        count = min(size, paths - first)
        earned = [
            payoffs(problem, policy, start(problem, stream, first, count), hedge=hedge)
            for problem, policy, hedge in zip(problems, policies, hedges, strict=True)
        ]
        sums = np.einsum("sv,vp->sp", weights, np.array(earned, float))  # unlike BLAS, it always rounds alike
        return sums, np.abs(earned).sum(axis=1, dtype=float)

    averages = [Average([], stream.seed) for _ in weights]
    magnitudes = np.zeros(len(variants))
    for sums, absolute_totals in run(one_batch, range(0, paths, size), workers):
        magnitudes += absolute_totals / paths
        for average, row in zip(averages, sums, strict=True):
            average.add([row])

    estimates = [average.estimate() for average in averages]
    rounding = checks.SINGLE_ROUNDING * np.sqrt(ROUNDS) * np.abs(weights) @ magnitudes  # more rounds do not lessen it
    errors = np.hypot([estimate.stderr for estimate in estimates], rounding)
    return Sums(np.array([estimate.value for estimate in estimates]), errors)
