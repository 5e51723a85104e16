"""The dual of `solve`, with outer paths where the gap is, and inner paths where the regression says a call is close.

An outer path is cheap until it gets inner paths. So walk many, choose each with a chance that grows with its regret,
and divide by that chance. That keeps the mean, and finds a rare prize.
"""

import math
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from ..engine.mode_kernels import STAY
from ..engine.paths import Paths, even
from ..engine.random import LOT, THINNING, Stream
from ..engine.workers import Workers
from ..methods import dual
from ..methods.close_calls import margins, pairs_wanted
from ..methods.dual import Waiting
from ..simulation.batches import batch_size, nested_batch_size
from ..simulation.controls import cost_of_a_step, if_it_pays, sample_nodes
from ..simulation.nested import asking_prices, in_two_halves
from ..simulation.nodes import Nodes
from ..simulation.rollouts import payoffs_and_hindsight
from ..simulation.stepping import Hedge, start
from .bounds import FEWEST_PATHS, Extremes, first_paths, paths_with_offers
from .one_step import one_step_ahead, with_errors
from .pooled import PooledPolicy

FEWEST_INNER_PATHS = 16
_FALL_OFF = 1.2  # inner paths fall with this power of the margin, so that half of them would still do
_STEEP = 1.5  # a path is chosen with this power of its regret. Ordinary paths are many, and a few will do
_REGRESSION_ERROR = 0.003  # a margin is taken to be this much smaller than it looks, in the regression's unit
_LEAST_COST = 0.25  # a node gets inner paths for at least this share of what a pair costs from the start
_CHOSEN = 100  # of the fewest outer paths, about this many are chosen for their regret, at most


class Effort(NamedTuple):
    """What a node gets."""

    inner_paths: int = FEWEST_INNER_PATHS
    one_step: bool = False  # see `one_step.py`


class Gaps:
    """The measure of the gap. `hedge` is the one with which `extremes` were found."""

    def __init__(self, policy: PooledPolicy, hedge: Hedge | None, extremes: Extremes, seed: int) -> None:
        self._policy = policy
        self._problem = policy.problem
        self._hedge = hedge
        self._extremes = extremes
        self._worst_paths = max(2, first_paths(policy.features) // 50)  # usually 20
        self._largest_regret = extremes.regrets.max() or 1.0
        self._usual_chance = max(self._by_regret(extremes.regrets).mean(), 1 / FEWEST_PATHS)
        self._regret_weight = min(1, _CHOSEN / FEWEST_PATHS / self._usual_chance / 2)
        self._seed = seed
        self._largest: dict[Effort, float] = {}

    @cached_property
    def _inner_hedge(self) -> tuple[Hedge | None, float]:
        """The hedge for inner paths, and the spread of a pair of them at a usual node, in the regression's unit."""
        problem, policy = self._problem, self._policy
        paths = paths_with_offers(policy, first_paths(policy.features) // 4)
        nodes = sample_nodes(
            problem, policy.features.typical, start(problem, Stream(self._seed, "outer pilot"), 0, paths)
        )

        @cache
        def spread(hedge: Hedge | None) -> float:
            inner = asking_prices(problem, policy, nodes, FEWEST_INNER_PATHS, hedge=hedge)
            spreads = inner.spreads.max(axis=0) / self._unit(nodes)
            return math.sqrt(np.square(spreads).sum() / max(1, len(spreads)))

        hedge: Hedge | None = policy.inner_hedge
        if not (problem.sells_once and policy.hedge and policy.hedge.surely_pays):
            hedge = if_it_pays(hedge, spread, problem.modes.moves)
        return hedge, spread(hedge)

    def _unit(self, nodes: Paths) -> ndarray:
        _, unit = self._policy.features.yardstick(nodes.time, nodes.offer)
        return unit * self._problem.money.factor(nodes.time)

    def _fewest_pairs(self, nodes: Paths) -> ndarray | float:
        """Near the end an inner path is short, and far noisier than usual. So a node there can afford more of them."""
        problem, events = self._problem, self._policy.features.typical.events
        if problem.endless:
            return _LEAST_COST
        share_left = (problem.horizon - nodes.time) / problem.timescale
        return _LEAST_COST * (1 + events) / (1 + events * np.clip(share_left, 0, 1))

    def _by_regret(self, regrets: ndarray) -> ndarray:
        return (np.maximum(regrets, 0) / self._largest_regret) ** _STEEP

    def _least_chance(self, effort: Effort) -> float:
        """A gap can hide on a path without regret. So choose enough paths to cost at least as much as the walking.

        Of many offers on a path, only about the root of their number are close calls.
        """
        offers = self._policy.features.typical.offers_on_a_path
        # What the inner paths of one outer path cost, as a multiple of walking it.
        walks = FEWEST_INNER_PATHS if effort.one_step else min(offers, 4 * math.sqrt(offers))
        walks *= effort.inner_paths / FEWEST_INNER_PATHS
        return max(self._usual_chance * self._regret_weight, 1 / max(walks, 1))

    def batch_size(self, effort: Effort, workers: Workers, paths: int) -> int:
        share = min(1, 2 * self._least_chance(effort))
        chosen = nested_batch_size(self._problem, math.ceil(share * paths), effort.inner_paths // 4, workers)
        return min(even(chosen / share), batch_size(self._problem))

    def _chance(self, effort: Effort, regrets: ndarray) -> ndarray:
        return np.minimum(self._least_chance(effort) + self._regret_weight * self._by_regret(regrets), 1)

    def largest(self, effort: Effort) -> tuple[float, float]:
        """The largest weighted gap on a few telling paths, and the steps that finding it took."""
        if effort in self._largest:
            return self._largest[effort], 0
        outer, regrets = self._extremes.telling_paths(self._problem, self._worst_paths)
        gap, _ = dual.gaps(self._problem, self._policy, partial(self._estimates, effort), outer)
        self._largest[effort] = float((gap / self._chance(effort, regrets)).max())
        return self._largest[effort], outer.work

    def __call__(self, effort: Effort, outer: Paths) -> tuple[ndarray, float]:
        """Each path's weighted gap, and how much larger that would be with half of the inner paths."""
        count = len(outer)
        walked = outer.copy()
        earned, best = payoffs_and_hindsight(self._problem, self._policy, walked, self._hedge)
        chance = self._chance(effort, best - earned)
        outer.leave_out(outer.uniforms(THINNING)[0] >= chance)
        gap, rougher = dual.gaps(self._problem, self._policy, partial(self._estimates, effort), outer) / chance
        steps = count + 2 * walked.work * cost_of_a_step(self._hedge) + outer.work
        return np.array([gap, rougher - gap]), steps

    def _estimates(self, effort: Effort, nodes: Nodes) -> list[Waiting]:
        """The estimate on all inner paths, and that on half of them. Their cost is added to the outer paths'."""
        policy = self._policy
        fitted = policy.fitted_gains(nodes.batch) if len(nodes) else np.zeros((self._problem.modes.moves, 0))
        estimates = self._one_step_ahead if effort.one_step else self._under_the_policy
        return estimates(effort.inner_paths, nodes, fitted)

    def _one_step_ahead(self, inner_paths: int, nodes: Nodes, fitted: ndarray) -> list[Waiting]:
        counts = np.full(len(nodes), inner_paths)
        both, first = in_two_halves(partial(one_step_ahead, self._policy), nodes.batch, counts)
        nodes.outer.work += both.work * cost_of_a_step(None, self._problem.modes.moves)
        return [with_errors(self._policy, fitted, each) for each in (both, first)]

    def _under_the_policy(self, most: int, nodes: Nodes, fitted: ndarray) -> list[Waiting]:
        hedge, spread = self._inner_hedge
        unit = self._unit(nodes.batch)

        def wanted(margins: ndarray) -> ndarray:
            return pairs_wanted(most, margins - _REGRESSION_ERROR * unit, spread * unit, _FALL_OFF)

        pairs = np.maximum(wanted(margins(nodes, fitted)), self._fewest_pairs(nodes.batch))
        weight = np.ones(len(nodes))
        if self._policy.features.typical.small_steps:
            pairs = np.maximum(pairs, self._where_a_sale_is_quick(nodes, most))
            weight = _by_lot(nodes, np.maximum(pairs, wanted(np.abs(nodes.gains - fitted))))
        counts = 2 * np.ceil(pairs).astype(int) * (weight > 0)
        inner = partial(asking_prices, self._problem, self._policy, hedge=hedge)
        both, first = in_two_halves(inner, nodes.batch, counts)
        nodes.outer.work += both.work * cost_of_a_step(hedge, self._problem.modes.moves)
        return [Waiting(weight * each.means + (1 - weight) * fitted) for each in (both, first)]

    def _where_a_sale_is_quick(self, nodes: Nodes, most: int) -> ndarray:
        """The pairs for a crowd's nodes at which the policy makes its only sale.

        Their errors add up along an outer path, and their inner paths mostly end at the next buyer. So they get many.
        """
        sells = nodes.chosen[self._problem.modes.start] != STAY
        return 2 * most * (sells & self._problem.sells_once)


def _by_lot(nodes: Nodes, pairs: ndarray) -> ndarray:
    """The weight of each node's inner paths, where one that wants less than a pair gets its pair with that chance.

    Most of a crowd's cost is in such clear calls. What the pair adds to the fit is divided by its chance, which keeps
    the mean. That is all that the bound needs.
    """
    chance = np.minimum(pairs, 1)
    return (nodes.batch.uniforms(LOT)[0] < chance) / chance
