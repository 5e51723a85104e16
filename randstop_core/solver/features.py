"""What the value of waiting depends on, read off the model: the variables of `fit_pooled`.

Each is free of units, and most are bounded, which suits a polynomial. A distance between log prices is measured
against how far a price can still move before the horizon.
"""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks, stored
from ..engine.paths import Paths
from ..engine.random import Stream
from ..models.calls import call_for_columns
from ..models.standings import ALONE, MAJOR, MINOR, Feature, Reach
from ..problem import Problem
from ..simulation.batches import probe
from ..simulation.stepping import start
from ..simulation.survey import ENOUGH_OFFERS, SQUASH, Scale, Survey, survey

Variables = Callable[[ndarray, ndarray], ndarray]
_FEW_COLUMNS = 5  # up to this many columns each become a variable
_BUSY = 20  # with more events on a path than this, selling and waiting differ little


@dataclass(frozen=True, eq=False)
class Features:
    problem: Problem
    typical: Survey
    state: Scale | None = None  # of the columns
    variables: Variables | None = None  # a user's own
    variables_scale: Scale | None = None
    busy: bool = False  # many buyers, and one price, which leaves terms to spare for them

    def __setstate__(self, state: dict[str, Any]) -> None:
        checks.fields_only(self, stored.features(state, Scale))

    @classmethod
    def of(cls, problem: Problem, variables: Variables | None, seed: int) -> "Features":
        if variables is not None:
            checks.instance("variables", variables, Callable, "lambda time, prices: prices[:, 1] / prices[:, 0]")
            probe(problem, lambda _, paths: call_for_columns(variables, paths))
        (typical, sample), x0 = survey(problem, seed), problem.asset_model.x0
        state = Scale.of(sample.prices().T) if len(sample) >= ENOUGH_OFFERS else typical.state
        reach = 2 * math.sqrt(problem.timescale) * typical.volatility
        state = state or Scale(np.ones(len(x0), bool), np.log(x0), reach)
        scale = variables and Scale.of(call_for_columns(variables, sample if len(sample) else _any_paths(problem)))
        return cls(problem, typical, state, variables, scale, len(x0) == 1 and typical.events > _BUSY)

    @property
    def _signed(self) -> bool:
        return self.problem.signed or self.problem.reward_model.is_random

    def yardstick(self, time: ndarray, reward: ndarray) -> tuple[ndarray | float32, ndarray]:
        """Values are regressed as a base plus a multiple of a unit, which grows as they do and evens out their noise.

        With the base, adding a constant to all rewards changes nothing.
        """
        typical, size = self.typical, self.typical.size_at(time)
        usual, spread = size * float32(typical.reward), size * float32(SQUASH * typical.spread)
        if not self._signed:
            return float32(0), np.maximum(reward, 0) + usual
        if self.problem.reward_model.is_random:  # the offer in hand says nothing of later ones
            return usual, np.broadcast_to(spread, reward.shape)
        return usual, spread * np.sqrt(1 + np.square((reward - usual) / spread))

    def describe(self, _: Problem, paths: Paths) -> ndarray:
        """The variables of the paths with an offer. Where those are few, the others get zeros."""
        wanted = np.flatnonzero(paths.offered)
        if 2 * len(wanted) > len(paths):
            return np.array([values for _, values in self.each(paths)], float32)
        variables = np.zeros((len(self.weights), len(paths)), float32)
        if len(wanted):
            for row, (_weight, values) in zip(variables, self.each(paths.take(wanted)), strict=True):
                row[wanted] = values
        return variables

    def with_time(self, problem: Problem, paths: Paths) -> ndarray:
        return np.vstack([paths.time, self.describe(problem, paths)])

    @cached_property
    def weights(self) -> tuple[int, ...]:
        return tuple(weight for weight, _ in self.each(_any_paths(self.problem)))

    def each(self, paths: Paths) -> Iterator[Feature]:
        """The first says how high the price is, and is what a fit cuts into pieces."""
        problem, typical, reward = self.problem, self.typical, self.problem.reward_model
        share_left = np.maximum(1 - paths.time / float32(problem.deadline), 0)
        root_time = np.sqrt((share_left + 0.01) * float32(min(problem.deadline, problem.timescale)))
        volatility = typical.volatility.mean() if typical.has_prices else 1
        reach = Reach(reward.looks_at_highest, volatility, problem.timescale, root_time, 2.5 / (volatility * root_time))

        if not reward.is_random:
            yield from self._reward(paths, share_left)
        yield MAJOR, np.sqrt(share_left)
        yield from self._buyers(paths, share_left)
        if reward.sees_only_extreme:
            if self._signed:  # a reward of 0 does not tell the price, and can now be an offer
                height = paths.ranked(1, highest=reach.highest)[0] - float32(typical.leader)
                yield MAJOR, np.tanh(height / (2 * math.sqrt(problem.timescale) * volatility))
            yield from problem.asset_model.features(paths, reach)
        elif self.state:
            yield from self._state(paths, self.state, reach)
        if typical.has_prices:
            yield from problem.arrival_model.features(paths, reach)
        if self.variables and self.variables_scale:
            columns = call_for_columns(self.variables, paths)
            yield from ((MAJOR if len(columns) <= 2 else MINOR, row) for row in self.variables_scale.squash(columns))
            yield from ((ALONE, row) for row in columns)

    def _reward(self, paths: Paths, share_left: ndarray) -> Iterator[Feature]:
        (base, unit), size = self.yardstick(paths.time, paths.offer), self.typical.size_at(paths.time)
        gain = paths.offer - base if self._signed else np.maximum(paths.offer, 0)
        yield MAJOR, gain / unit
        if self._signed:
            yield ALONE, size / unit
        elif self.busy:  # near the horizon, what waiting adds is confined to rewards near 0
            near = size * float32(self.typical.reward / 2) * np.sqrt(share_left + float32(1 / self.typical.events))
            yield MAJOR, near / (gain + near)

    def _buyers(self, paths: Paths, share_left: ndarray) -> Iterator[Feature]:
        """The chance that no other comes, the intensities, and the opportunities left."""
        events, horizon, limit = self.typical.events, self.problem.timescale, self.problem.opportunities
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

    def _state(self, paths: Paths, scale: Scale, reach: Reach) -> Iterator[Feature]:
        """Nothing is known of a user's own reward or assets. Show each column, or a summary of many, and both ends."""
        state, priced = paths.prices().T, self.problem.asset_model.priced
        squashed, shown = scale.squash(state), slice(0 if priced <= _FEW_COLUMNS else priced, None)
        yield from ((MAJOR if len(state) <= 2 else MINOR, row) for row in squashed[shown])
        if self.problem.reward_model.is_random:  # no reward in hand tells how values grow
            yield from ((ALONE, row) for row in state[shown])
        if self.typical.has_prices:
            yield from self._ends(paths, reach)
        elif priced > _FEW_COLUMNS:
            prices = squashed[:priced]
            yield from ((MINOR, row) for row in (prices.max(0), prices.min(0), functools.reduce(np.add, prices)))

    def _ends(self, paths: Paths, reach: Reach) -> Iterator[Feature]:
        log_prices = paths.log_prices[:, : len(paths)]
        if len(log_prices) > _FEW_COLUMNS:
            origin = float32(np.log(self.problem.asset_model.x0[: len(log_prices)]).mean())
            ends = paths.ranked(1, highest=True)[0], paths.ranked(1, highest=False)[0]
            for summary in (*ends, functools.reduce(np.add, log_prices) / len(log_prices)):
                yield MINOR, np.tanh((summary - origin) / (4 * math.sqrt(reach.horizon) * reach.volatility))
        for weight, highest in ((MAJOR, reach.highest), (MINOR, not reach.highest))[: len(log_prices) - 1]:
            first, second = paths.ranked(2, highest=highest)
            yield weight, np.exp(-reach.steepness * np.abs(first - second))


def _any_paths(problem: Problem) -> Paths:
    return start(problem, Stream(0, "any"), 0, 2)
