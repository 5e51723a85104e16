"""What the value of waiting depends on, read off the model: the variables of `fit_pooled`.

Each is free of units, and most are bounded, which suits a polynomial. A distance between log prices is measured
against how far a price can still move before the horizon.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import float32, ndarray

from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.ranking import crowding, three_extremes
from ..models.assets import GBM
from ..problem import Problem
from ..simulation.stepping import start
from .survey import Survey

MAJOR, MINOR = 1, 2  # what a variable counts towards the degree of a term
Feature = tuple[int, ndarray]


@dataclass(frozen=True, eq=False)
class Features:
    problem: Problem
    typical: Survey

    def unit(self, reward: ndarray) -> ndarray:
        """Values are regressed as multiples of this. It grows as they do, and evens out their noise."""
        return reward + float32(self.typical.reward)

    def describe(self, _: Problem, paths: Paths) -> ndarray:
        return np.array([values for _, values in self._all(paths)], float32)

    @cached_property
    def weights(self) -> tuple[int, ...]:
        return tuple(weight for weight, _ in self._all(start(self.problem, Stream(0, "any"), 0, 2)))

    def _all(self, paths: Paths) -> Iterator[Feature]:
        problem = self.problem
        share_left = np.maximum(1 - paths.time / float32(problem.deadline), 0)
        root_time = np.sqrt((share_left + 0.01) * float32(problem.deadline))
        steepness = 2.5 / (self.typical.volatility.mean() * root_time)

        yield MAJOR, paths.reward / self.unit(paths.reward)
        yield MAJOR, np.sqrt(share_left)
        yield from self._buyers(paths, share_left)
        if not (isinstance(problem.assets, GBM) and problem.reward_model.sees_only_extreme):
            yield from self._prices(paths, steepness)
        elif self._differences:
            yield from self._unequal_rivals(paths, root_time, *self._differences)
        elif len(paths.log_prices) > 1:
            yield from self._rivals(paths, steepness)
        if problem.arrival_model.price_floor:
            yield from self._floor(paths, steepness)

    def _buyers(self, paths: Paths, share_left: ndarray) -> Iterator[Feature]:
        """The chance that no other comes, the intensities, and the opportunities left."""
        events, horizon, limit = self.typical.events, self.problem.horizon, self.problem.opportunities
        pace = self.problem.intensities(paths) * float32(horizon)
        yield MINOR, np.exp(-share_left * (pace[0] if len(pace) else float32(events)))
        for row in pace:
            yield MAJOR, row / (row + float32(2 * events + 1))
        if limit and limit < events + 3 * math.sqrt(events) + 3:  # a larger limit hardly ever binds
            remaining = np.maximum(limit - paths.index, 0).astype(float32)
            yield MAJOR, remaining / (remaining + share_left * float32(events) + 1)
            yield MINOR, 1 / (1 + remaining)

    def _floor(self, paths: Paths, steepness: ndarray) -> Iterator[Feature]:
        """How near the gate is to closing: for the lowest asset, and for all together."""
        floor = np.full(len(paths), math.log(self.problem.arrival_model.price_floor), float32)
        yield MAJOR, np.exp(-steepness * np.maximum(paths.ranked(1, highest=False)[0] - floor, 0))
        if len(paths.log_prices) > 1:
            yield MAJOR, np.exp(-crowding(paths.log_prices, floor, steepness) / 2)

    def _rivals(self, paths: Paths, steepness: ndarray) -> Iterator[Feature]:
        """How near the second, the third and all together are to the leader, the asset that sets the reward."""
        count = len(paths.log_prices)
        leader, *others = paths.ranked(min(3, count), highest=self.problem.reward_model.looks_at_highest)
        for weight, other in zip((MAJOR, MINOR), others, strict=False):
            yield weight, np.exp(-steepness * np.abs(leader - other))
        if count > 3:
            yield MINOR, 1 / crowding(paths.log_prices, leader, steepness)

    @cached_property
    def _differences(self) -> tuple[ndarray, ndarray, ndarray] | None:
        """Each asset's drift and volatility, and the volatility of each ratio of two. None if all are alike."""
        assets = self.problem.assets
        if not isinstance(assets, GBM) or assets.exchangeable:
            return None
        covariance = assets.covariance()
        variance = np.diag(covariance)
        apart = np.sqrt(np.maximum(variance[:, None] + variance - 2 * covariance, 0))
        apart += 0.01 * self.typical.volatility.mean()
        return np.array(assets.drift, float32), np.sqrt(variance).astype(float32), apart.astype(float32)

    def _unequal_rivals(
        self, paths: Paths, root_time: ndarray, drift: ndarray, volatility: ndarray, apart: ndarray
    ) -> Iterator[Feature]:
        """Now it matters which asset leads. A rival is worth, roughly, an option to exchange the leader for it."""
        sign, horizon = 1 if self.problem.reward_model.looks_at_highest else -1, self.problem.horizon
        standing = sign * paths.log_prices[:, : len(paths)]
        leader, columns = standing.argmax(axis=0), np.arange(len(paths))
        yield MAJOR, drift[leader] * float32(horizon)
        yield MAJOR, volatility[leader] * float32(math.sqrt(horizon))
        spread = apart.take(leader, axis=1) * root_time
        ahead = standing - standing[leader, columns] + (drift[:, None] - drift[leader]) * (sign / 2 * root_time**2)
        exchange = spread * np.log(1 + np.exp(np.minimum(3 * ahead / spread, 30)))
        exchange[leader, columns] = 0
        best, second, _ = three_extremes(np.ascontiguousarray(exchange), len(paths), float32(1))
        yield MAJOR, best
        if len(standing) > 2:
            yield MINOR, second
            yield MINOR, np.sqrt(functools.reduce(np.add, exchange))

    def _prices(self, paths: Paths, steepness: ndarray) -> Iterator[Feature]:
        """Nothing is known of a user's own reward or assets. Show each price, or a summary of many, and both ends."""
        log_prices, origin = paths.log_prices[:, : len(paths)], np.log(self.problem.asset_model.x0).astype(float32)
        reach = 2 * math.sqrt(self.problem.horizon) * self.typical.volatility
        if len(log_prices) <= 5:
            for log_price, centre, width in zip(log_prices, origin, reach, strict=True):
                yield MAJOR if len(log_prices) <= 2 else MINOR, np.tanh((log_price - centre) / width)
        else:
            ends = paths.ranked(1, highest=True)[0], paths.ranked(1, highest=False)[0]
            for summary in (*ends, functools.reduce(np.add, log_prices) / len(log_prices)):
                yield MINOR, np.tanh((summary - origin.mean()) / (2 * reach.mean()))
        leading_end = self.problem.reward_model.looks_at_highest
        for weight, highest in ((MAJOR, leading_end), (MINOR, not leading_end))[: len(log_prices) - 1]:
            first, second = paths.ranked(2, highest=highest)
            yield weight, np.exp(-steepness * np.abs(first - second))
