"""Samples that can grow, and what they may have missed. Costs are counted in steps, so that a seed fixes the plan.

A sample of n paths may have missed an outcome of chance 1 / n, and its standard error would not show that. But many
cheap paths have shown how large an outcome can be. So each standard error counts two more paths of that size.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from ..engine.averages import Average
from ..engine.paths import Paths, even
from ..engine.random import Stream
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..simulation.batches import simulate
from ..simulation.controls import cost_of_a_step, if_it_pays
from ..simulation.rollouts import payoffs, payoffs_and_hindsight
from ..simulation.stepping import Hedge, start
from .features import Features
from .pooled import PooledPolicy

FEWEST_PATHS = 1_000  # with fewer, a standard error is mostly the allowance for what was missed
_FIRST_COST = 1e7  # offers times moves, in a first sample: a fraction of a second

Measure = Callable[[Paths], tuple[ndarray, float]]  # a number or more for each path, and the steps that they took


def first_paths(features: Features) -> int:
    """The size of a first sample. It is smaller where a path is dear, so that a first answer comes in time."""
    cost = features.typical.offers_on_a_path * (features.problem.modes.moves + 8)
    return even(np.clip(_FIRST_COST / max(cost, 1), FEWEST_PATHS // 20, FEWEST_PATHS))


def unseen_error(size: Any, paths: float) -> Any:
    """What two more paths of this size add to a standard error."""
    return math.sqrt(2) * size / paths


class Sample:
    """The mean of a measure. `largest` is how large an outcome may be that the sample has missed."""

    def __init__(self, problem: Game, measure: Measure, largest: float, stream: Stream, workers: Workers) -> None:
        self._problem = problem
        self._measure = measure
        self.largest = largest
        self._stream = stream
        self._workers = workers
        self.average = Average([], stream.seed)
        self.steps = 0.0

    @property
    def paths(self) -> int:
        return 2 * self.average.pairs

    def grow_to(self, paths: int, size: Callable[[int], int] | None = None) -> float:
        """Returns the steps that this took. `size` gives the size of a batch, from the paths to add."""
        before = self.steps
        if (more := paths - self.paths) > 0:
            at_once = size and size(more)
            batches = simulate(self._measure, self._problem, self._stream, paths, self._workers, at_once, self.paths)
            self.average.add(self._counted(batches))
        return self.steps - before

    def _counted(self, batches: Iterator[tuple[ndarray, float]]) -> Iterator[ndarray]:
        for values, steps in batches:
            self.steps += steps
            yield values

    def error_at(self, paths: float) -> float:
        """The standard error that this many paths would have."""
        seen = self.average.estimate().stderr * math.sqrt(self.paths / paths)
        return math.hypot(seen, unseen_error(self.largest, paths))

    def estimate(self) -> Estimate:
        return replace(self.average.estimate(), stderr=self.error_at(self.paths))


def collected(policy: PooledPolicy, hedge: Hedge | None, batch: Paths) -> tuple[ndarray, float]:
    """The measure of the lower bound."""
    values = payoffs(policy.problem, policy, batch, hedge=hedge)
    return values, (len(values) + batch.work) * cost_of_a_step(hedge)


def hedge_for_pricing(policy: PooledPolicy, seed: int, workers: Workers) -> Hedge | None:
    def error(hedge: Hedge | None) -> float:
        trial = Sample(policy.problem, partial(collected, policy, hedge), 0, Stream(seed, "trial"), workers)
        trial.grow_to(paths_with_offers(policy, 2 * first_paths(policy.features)))
        return trial.estimate().stderr

    if policy.hedge and policy.hedge.surely_pays:
        return policy.hedge
    return if_it_pays(policy.hedge, error)


def paths_with_offers(policy: PooledPolicy, wanted: int) -> int:
    """How many paths it takes for about this many of them to have an offer."""
    return even(wanted / max(policy.features.typical.paying, 1 / FEWEST_PATHS))


class Extremes(NamedTuple):
    """What many cheap paths have shown, net of the luck that a hedge explains.

    A path's *regret* is what hindsight gets on it, less what the policy does.
    """

    payoff_range: float  # from the least to the most that the policy gets, or that never moving does
    worst_leftover: float  # the largest loss that a unit is left with at the horizon
    regrets: ndarray  # of every path
    stream: Stream

    @classmethod
    def of(cls, policy: PooledPolicy, hedge: Hedge | None, paths: int, seed: int, workers: Workers) -> "Extremes":
        problem = policy.problem

        def measure(batch: Paths) -> ndarray:
            earned, best = payoffs_and_hindsight(problem, policy, batch, hedge)
            leftovers = problem.money.otherwise.for_modes(batch.leftover)
            never_moving = problem.money.value(leftovers[problem.modes.start], problem.modes.start)
            return np.array([earned, best - earned, never_moving, batch.payoff])

        stream = Stream(seed, "extremes")
        earned, regrets, never_moving, leftover = np.hstack(list(simulate(measure, problem, stream, paths, workers)))
        payoff_range = earned.max() - min(earned.min(), never_moving.min())
        return cls(float(payoff_range), float(max(0, -leftover.min())), np.maximum(regrets, 0), stream)

    def telling_paths(self, problem: Game, count: int) -> tuple[Paths, ndarray]:
        """Some paths at their start again, and their regrets: so many of most regret, and half as many others."""
        worst = np.argsort(-self.regrets, kind="stable")[:count]
        wanted = np.union1d(worst, np.arange(count // 2))
        firsts = np.unique(wanted // 2 * 2)  # a path's sign follows from its place in an antithetic pair
        numbers = np.add.outer(firsts, [0, 1]).ravel()
        batch = Paths.join([start(problem, self.stream, int(first), 2) for first in firsts])
        batch.path[:] = np.arange(len(batch))
        batch.leave_out(~np.isin(numbers, wanted))
        return batch, self.regrets[numbers]
