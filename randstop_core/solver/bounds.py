"""The two bounds of one policy, on samples that can grow. Costs are counted in steps, so that a seed fixes the plan.

A sample of n paths may have missed an outcome of chance 1 / n, and its standard error would not show that. But many
cheap paths have shown how large an outcome can be. So each standard error counts two more paths of that size.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from numpy import ndarray

from ..engine.averages import Average
from ..engine.paths import Paths, even
from ..engine.random import THINNING, Stream
from ..engine.workers import Workers
from ..estimate import Estimate
from ..methods.dual import Nodes, enough
from ..problem import Problem
from ..simulation.batches import batch_size, nested_batch_size, simulate
from ..simulation.controls import sample_nodes
from ..simulation.nested import SECOND_SET, value_of_waiting
from ..simulation.rollouts import hindsight, payoffs
from ..simulation.stepping import Hedge, start
from .features import Features
from .pooled import PooledPolicy, paths_for

FEWEST_PATHS = 1_000  # with fewer, a standard error means little
FEWEST_INNER_PATHS = 16
_HEDGE_COST = 5  # a step with control variates costs this many plain ones

Measure = Callable[[Paths], tuple[ndarray, float]]  # a number or more for each path, and the steps that they took


class Sample:
    def __init__(self, problem: Problem, measure: Measure, span: float, stream: Stream, workers: Workers) -> None:
        self._problem, self._measure, self._stream, self._workers = problem, measure, stream, workers
        self.average, self.steps, self._unseen = Average([], stream.seed), 0.0, math.sqrt(2) * span

    @property
    def paths(self) -> int:
        return 2 * self.average.pairs

    def grow_to(self, paths: int, size: Callable[[int], int] | None = None) -> float:
        """Returns the steps that this took."""
        before = self.steps
        if (more := paths - self.paths) > 0:
            stream = replace(self._stream, stage=f"{self._stream.stage} from {self.paths}")
            batches = simulate(self._measure, self._problem, stream, more, self._workers, size and size(more))
            self.average.add(self._counted(batches))
        return self.steps - before

    def _counted(self, batches: Iterator[tuple[ndarray, float]]) -> Iterator[ndarray]:
        for values, steps in batches:
            self.steps += steps
            yield values

    def error_at(self, paths: float) -> float:
        """The standard error that this many paths would have."""
        return math.hypot(self.average.estimate().stderr * math.sqrt(self.paths / paths), self._unseen / paths)

    def estimate(self) -> Estimate:
        return replace(self.average.estimate(), stderr=self.error_at(self.paths))


def if_worthwhile(hedge: Hedge | None, policy: PooledPolicy, seed: int, workers: Workers) -> Hedge | None:
    """Control variates cost time, so use them only where they save more."""

    def inefficiency(hedge: Hedge | None) -> float:
        trial = Sample(policy.problem, partial(collected, policy, hedge), 0, Stream(seed, "trial"), workers)
        return trial.grow_to(_rare(policy, 2 * FEWEST_PATHS)) * trial.estimate().stderr ** 2

    return hedge and min([None, hedge], key=inefficiency)


def span_of(features: Features, hedge: Hedge | None, seed: int, workers: Workers) -> float:
    """The distance from the least to the most that a path can pay, less the luck that a hedge explains."""
    problem = features.problem

    def extremes(paths: Paths) -> list[float]:
        best = hindsight(problem, paths, hedge)
        return [best.max(), best.min(), problem.value_of(problem.rights * paths.payoff).min()]

    return float(np.ptp(list(simulate(extremes, problem, Stream(seed, "span"), paths_for(features, 1), workers))))


def _rare(policy: PooledPolicy, paths: int) -> int:
    """How many paths it takes for about `paths` of them to have an offer."""
    return even(paths / max(policy.features.typical.paying, 1 / FEWEST_PATHS))


def _cost(hedge: Hedge | None) -> float:
    return _HEDGE_COST if hedge else 1


def collected(policy: PooledPolicy, hedge: Hedge | None, paths: Paths) -> tuple[ndarray, float]:
    values = payoffs(policy.problem, policy, paths, hedge=hedge)
    return values, (len(values) + paths.work) * _cost(hedge)


_FALL_OFF = 1.2  # inner paths fall with this power of the margin, so that half of them would still do
_STEEP = 1.5  # a path is chosen with this power of its regret. Ordinary paths are many, and a few will do
_REGRESSION_ERROR = 0.003  # a margin is taken to be this much smaller than it looks, in the regression's unit


class Gaps:
    """The dual, with outer paths where the gap is, and inner paths where the regression says that a call is close.

    An outer path is cheap until it gets inner paths. So walk many, choose each with a chance that grows with its regret
    (hindsight less payoff, net of luck), and divide by that chance. That keeps the mean, and finds a rare prize.
    """

    def __init__(self, policy: PooledPolicy, hedge: Hedge | None, span: float, seed: int) -> None:
        self.policy, self.hedge, self.span = policy, hedge, span
        problem, offers = policy.problem, FEWEST_PATHS // 4
        pilot = start(problem, Stream(seed, "outer pilot"), 0, _rare(policy, offers))
        self._usual_chance = max(self._regrets(pilot.copy()).sum() / offers, 1 / FEWEST_PATHS)
        nodes = sample_nodes(problem, policy.features.typical, pilot)
        spreads = value_of_waiting(problem, policy, nodes, FEWEST_INNER_PATHS, hedge=hedge).spreads.max(axis=0)
        self._spread = math.sqrt(np.square(spreads / self._unit(nodes)).sum() / max(1, len(nodes)))

    def _least_chance(self, inner_paths: int) -> float:
        """A gap can hide on a path without regret. So choose enough paths to cost as much as the walking."""
        walks = self.policy.features.typical.in_the_money
        return max(self._usual_chance, 1 / max(walks * inner_paths / FEWEST_INNER_PATHS, 1))

    def _unit(self, nodes: Paths) -> ndarray:
        _, unit = self.policy.features.yardstick(nodes.time, nodes.offer)
        return unit * self.policy.problem.discount_factor(nodes.time)

    def _regrets(self, outer: Paths) -> ndarray:
        problem = self.policy.problem
        regret = hindsight(problem, outer.copy(), self.hedge) - payoffs(problem, self.policy, outer, hedge=self.hedge)
        return (np.maximum(regret, 0) / (self.span or 1)) ** _STEEP

    def batch_size(self, inner_paths: int, workers: Workers, paths: int) -> int:
        problem, share = self.policy.problem, min(1, 2 * self._least_chance(inner_paths))
        chosen = nested_batch_size(problem, math.ceil(share * paths), inner_paths // 4, workers)
        return min(even(chosen / share), batch_size(problem))

    def __call__(self, inner_paths: int, outer: Paths) -> tuple[ndarray, float]:
        """Each path's weighted gap, and how much larger that would be with half of the inner paths."""
        policy, problem, count, walked = self.policy, self.policy.problem, len(outer), outer.copy()
        chance = np.minimum(self._least_chance(inner_paths) + self._regrets(walked), 1)
        passed_over = outer.uniforms(THINNING)[0] >= chance
        outer.finished |= passed_over
        outer.offered &= ~passed_over
        nodes = Nodes(problem, policy, outer)

        unit = self._unit(nodes.paths)
        margins = nodes.margins(policy.marginal_values(problem, nodes.paths)) - _REGRESSION_ERROR * unit
        counts = enough(inner_paths, margins, self._spread * unit, 2, _FALL_OFF)
        waiting, half = partial(value_of_waiting, problem, policy, nodes.paths, hedge=self.hedge), counts // 4 * 2
        first = waiting(counts - half)
        both = first.plus(waiting(half, first=SECOND_SET))
        gap, rougher = (nodes.most_gain(inner.means)[0] / chance for inner in (both, first))
        steps = count + (2 * walked.work + both.work) * _cost(self.hedge)
        return np.array([gap, rougher - gap]), steps
