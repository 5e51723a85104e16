"""What the value of waiting depends on, read off the model: the variables of `fit_pooled`.

Each is free of units, and most are bounded, which suits a polynomial. A distance between log prices is measured
against how far a price can still move before the horizon.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.ranking import crowding, three_extremes
from ..models.assets import GBM
from ..models.calls import call_for_columns
from ..problem import Problem
from ..simulation.stepping import start
from . import tuning
from .survey import Scale, Survey

MAJOR, MINOR, ALONE = 1, 2, 100  # what a variable counts towards the degree of a term; the last enters only linearly
FEW_COLUMNS = 5  # up to this many are each a variable
Feature = tuple[int, ndarray]
Variables = Callable[[ndarray, ndarray], ndarray]


@dataclass(frozen=True, eq=False)
class Features:
    problem: Problem
    typical: Survey
    state: Scale | None = None  # of the columns; None measures log prices from x0 instead
    variables: Variables | None = None  # a user's own
    variables_scale: Scale | None = None

    __setstate__ = checks.fields_only

    @classmethod
    def of(cls, problem: Problem, typical: Survey, sample: Paths, variables: Variables | None) -> "Features":
        """For states like those of the sample."""
        sample = sample if len(sample) >= tuning.SURVEY_PAYING else Paths.join([sample, _any_paths(problem)])
        state = Scale.of(sample.prices().T) if len(sample) >= tuning.SURVEY_PAYING else typical.state
        return cls(problem, typical, state, variables, variables and Scale.of(call_for_columns(variables, sample)))

    @property
    def _signed(self) -> bool:
        return self.problem.otherwise is not None or self.problem.reward_model.is_random

    @property
    def _is_busy(self) -> bool:
        """With many buyers, selling and waiting differ little. With one price there are terms to spare for that."""
        return self.state is not None and len(self.problem.asset_model.x0) == 1 and self.typical.events > tuning.BUSY

    @property
    def base(self) -> float:
        """Values are regressed as base + a multiple of `unit`, so that adding a constant to them changes nothing."""
        return self.typical.reward if self._signed else 0.0

    def unit(self, reward: ndarray) -> ndarray:
        """It grows as the values do, and evens out their noise."""
        if not self._signed:
            return np.maximum(reward, 0) + float32(self.typical.reward)
        size = float32(tuning.SQUASH * self.typical.spread)
        if self.problem.reward_model.is_random:
            return np.full_like(reward, size)
        return size * np.sqrt(1 + np.square((reward - float32(self.base)) / size))

    def describe(self, _: Problem, paths: Paths) -> ndarray:
        """The variables of the paths with an offer. Where those are few, the others get zeros."""
        wanted = np.flatnonzero(paths.offered)
        if len(wanted) > tuning.DENSE * len(paths):
            return np.array([values for _, values in self.each(paths)], float32)
        variables = np.zeros((len(self.weights), len(paths)), float32)
        if len(wanted):
            for row, (_weight, values) in zip(variables, self.each(paths.take(wanted)), strict=True):
                row[wanted] = values
        return variables

    @cached_property
    def weights(self) -> tuple[int, ...]:
        return tuple(weight for weight, _ in self.each(_any_paths(self.problem)))

    def each(self, paths: Paths) -> Iterator[Feature]:
        """The first says how high the price is, and is what a richer fit cuts into pieces."""
        problem, typical = self.problem, self.typical
        share_left = np.maximum(1 - paths.time / float32(problem.deadline), 0)
        root_time = np.sqrt((share_left + 0.01) * float32(problem.deadline))
        steepness = 2.5 / (typical.volatility.mean() * root_time) if typical.has_prices else root_time

        if not problem.reward_model.is_random:
            unit = self.unit(paths.reward)
            yield MAJOR, (paths.reward - float32(self.base) if self._signed else np.maximum(paths.reward, 0)) / unit
            if self._signed:
                yield ALONE, 1 / unit
            elif self._is_busy:  # near the horizon, what waiting adds is confined to rewards near 0
                reach = float32(typical.reward / 2) * np.sqrt(share_left + float32(1 / typical.events))
                yield MAJOR, reach / (np.maximum(paths.reward, 0) + reach)
        yield MAJOR, np.sqrt(share_left)
        yield from self._buyers(paths, share_left)
        if not (isinstance(problem.assets, GBM) and problem.reward_model.sees_only_extreme):
            yield from self._state(paths, steepness)
        else:
            yield from self._leader(paths)
            if self._differences:
                yield from self._unequal_rivals(paths, root_time, *self._differences)
            elif len(paths.log_prices) > 1:
                yield from self._rivals(paths, steepness)
        if problem.arrival_model.price_floor and typical.has_prices:
            yield from self._floor(paths, steepness)
        if self.variables and self.variables_scale:
            columns = call_for_columns(self.variables, paths)
            yield from ((MAJOR if len(columns) <= 2 else MINOR, row) for row in self.variables_scale.squash(columns))
            yield from ((ALONE, row) for row in columns)

    def _leader(self, paths: Paths) -> Iterator[Feature]:
        """A reward of 0 does not tell the price, and with `otherwise` it can be an offer."""
        if self._signed:
            yield MAJOR, self.leader(paths)

    def leader(self, paths: Paths) -> ndarray:
        reach = 2 * math.sqrt(self.problem.horizon) * self.typical.volatility.mean()
        leader = paths.ranked(1, highest=self.problem.reward_model.looks_at_highest)[0]
        return np.tanh((leader - float32(self.typical.leader)) / reach)

    def _buyers(self, paths: Paths, share_left: ndarray) -> Iterator[Feature]:
        """The chance that no other comes, the intensities, and the opportunities left."""
        events, horizon, limit = self.typical.events, self.problem.horizon, self.problem.opportunities
        pace = self.problem.intensities(paths) * float32(horizon)
        yield MINOR, np.exp(-share_left * (pace[0] if len(pace) else float32(events)))
        if (rights := self.problem.rights) > 1:  # what counts is the buyers still to come for each unit
            yield MINOR, np.exp(-share_left * float32(events / rights))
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

    def _state(self, paths: Paths, steepness: ndarray) -> Iterator[Feature]:
        """Nothing is known of a user's own reward or assets. Show each column, or a summary of many, and both ends."""
        state, priced = paths.prices().T, self.problem.asset_model.priced
        if self.state is not None:
            squashed = self.state.squash(state)
        else:
            reach = 2 * math.sqrt(self.problem.horizon) * self.typical.volatility
            squashed = np.tanh((paths.log_prices[:, : len(paths)].T - np.log(self.problem.asset_model.x0)) / reach).T
        shown = slice(0 if priced <= FEW_COLUMNS else priced, None)
        yield from ((MAJOR if len(state) <= 2 else MINOR, row) for row in squashed[shown])
        if self.problem.reward_model.is_random:  # no reward in hand tells how values grow
            yield from ((ALONE, row) for row in state[shown])
        if self.typical.has_prices:
            yield from self._ends(paths, steepness)
        elif priced > FEW_COLUMNS:
            prices = squashed[:priced]
            yield from ((MINOR, row) for row in (prices.max(0), prices.min(0), functools.reduce(np.add, prices)))

    def _ends(self, paths: Paths, steepness: ndarray) -> Iterator[Feature]:
        log_prices = paths.log_prices[:, : len(paths)]
        if len(log_prices) > FEW_COLUMNS:
            origin = float32(np.log(self.problem.asset_model.x0[: len(log_prices)]).mean())
            reach = 4 * math.sqrt(self.problem.horizon) * self.typical.volatility.mean()
            ends = paths.ranked(1, highest=True)[0], paths.ranked(1, highest=False)[0]
            for summary in (*ends, functools.reduce(np.add, log_prices) / len(log_prices)):
                yield MINOR, np.tanh((summary - origin) / reach)
        leading_end = self.problem.reward_model.looks_at_highest
        for weight, highest in ((MAJOR, leading_end), (MINOR, not leading_end))[: len(log_prices) - 1]:
            first, second = paths.ranked(2, highest=highest)
            yield weight, np.exp(-steepness * np.abs(first - second))


def _any_paths(problem: Problem) -> Paths:
    return start(problem, Stream(0, "any"), 0, 2)
