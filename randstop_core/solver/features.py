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
from ..game import Game
from ..models.calls import call_for_columns
from ..models.standings import ALONE, MAJOR, MINOR, Feature, Reach
from ..simulation.batches import probe
from ..simulation.ending import ending_of
from ..simulation.stepping import start
from ..simulation.survey import ENOUGH_OFFERS, SQUASH, Scale, Survey, survey

Variables = Callable[[ndarray, ndarray], ndarray]
_FEW_COLUMNS = 5  # up to this many columns each become a variable
_WORTH_PICKING = 4_000  # paths in a batch
_BUSY = 20  # with more events on a path than this, selling and waiting differ little


@dataclass(frozen=True, eq=False)
class Features:
    problem: Game
    typical: Survey
    state: Scale | None = None  # of the columns
    variables: Variables | None = None  # a user's own
    variables_scale: Scale | None = None
    busy: bool = False  # many buyers, and one price, which leaves terms to spare for them
    state_first: bool = False  # whether the state comes before the time, where no reward tells how high the price is

    def __setstate__(self, state: dict[str, Any]) -> None:
        checks.fields_only(self, stored.features(state, Scale))

    @classmethod
    def of(cls, problem: Game, variables: Variables | None, seed: int) -> "Features":
        if variables is not None:
            checks.instance("variables", variables, Callable, "lambda time, prices: prices[:, 1] / prices[:, 0]")
            probe(problem, lambda _, paths: call_for_columns(variables, paths))
        typical, sample = survey(problem, seed)
        x0 = problem.origin.prices
        state = Scale.of(sample.prices().T) if len(sample) >= ENOUGH_OFFERS else typical.state
        reach = 2 * math.sqrt(problem.timescale) * typical.volatility
        state = state or Scale(np.ones(len(x0), bool), np.log(x0), reach)
        scale = variables and Scale.of(call_for_columns(variables, sample if len(sample) else _any_paths(problem)))
        busy = len(x0) == 1 and typical.events > _BUSY
        return cls(problem, typical, state, variables, scale, busy, not problem.reward_model.tells_the_state)

    def on(self, problem: Game, seed: int) -> "Features":
        """The same kind of variables, for another problem."""
        return Features.of(problem, self.variables, seed)

    @property
    def _signed(self) -> bool:
        return self.problem.money.may_lose or not self.problem.reward_model.tells_the_state

    def stake(self, value: float) -> float:
        """How much the decisions matter. Where a value may be mostly a constant, the spread of the offers says."""
        if self.problem.is_a_sale and self.problem.money.may_lose:
            return self.problem.modes.moves * self.typical.spread
        return abs(value)

    def yardstick(self, time: ndarray, reward: ndarray) -> tuple[ndarray | float32, ndarray]:
        """Values are regressed as a base plus a multiple of a unit, which grows as they do and evens out their noise.

        With the base, adding a constant to all rewards changes nothing.
        """
        typical, size = self.typical, self.typical.size_at(time)
        usual, spread = size * float32(typical.reward), size * float32(SQUASH * typical.spread)
        if not self._signed:
            return float32(0), np.maximum(reward, 0) + usual
        if not self.problem.reward_model.tells_the_state:
            return usual, np.broadcast_to(spread, reward.shape)
        return usual, spread * np.sqrt(1 + np.square((reward - usual) / spread))

    def describe(self, batch: Paths) -> ndarray:
        """The variables of the paths with an offer. Where it pays to pick those out, the others get zeros."""
        is_cheap = 0 < len(batch) < _WORTH_PICKING and not self.variables
        if is_cheap or 2 * np.count_nonzero(batch.offered) > len(batch):
            return np.array([values for _, values in self.each(batch)], float32)
        wanted = np.flatnonzero(batch.offered)
        variables = np.zeros((len(self.weights), len(batch)), float32)
        if len(wanted):
            for row, (_weight, values) in zip(variables, self.each(batch.take(wanted)), strict=True):
                row[wanted] = values
        return variables

    def with_time(self, _: Game, batch: Paths) -> ndarray:
        return np.vstack([batch.time, self.describe(batch)])

    @cached_property
    def weights(self) -> tuple[int, ...]:
        return tuple(weight for weight, _ in self.each(_any_paths(self.problem)))

    def each(self, batch: Paths) -> Iterator[Feature]:
        """The first says how high the price is, and is what a fit cuts into pieces."""
        problem, typical, reward = self.problem, self.typical, self.problem.reward_model
        length = ending_of(problem).deadline - problem.origin.time
        share_left = np.maximum(1 - (batch.time - float32(problem.origin.time)) / float32(length), 0)
        root_time = np.sqrt((share_left + 0.01) * float32(min(length, problem.timescale)))
        volatility = typical.mean_volatility if typical.has_prices else 1
        reach = Reach(reward.looks_at_highest, volatility, problem.timescale, root_time, 2.5 / (volatility * root_time))

        if reward.tells_the_state:
            yield from self._reward(batch, share_left)
        elif self.state and self.state_first:
            yield from self._state(batch, self.state, reach)
        yield MAJOR, np.sqrt(share_left)
        yield from self._buyers(batch, share_left)
        if reward.sees_only_extreme:
            if self._signed:  # a reward of 0 does not tell the price, and can now be an offer
                height = batch.ranked(1, highest=reach.highest)[0] - float32(typical.leader)
                yield MAJOR, np.tanh(height / (2 * math.sqrt(problem.timescale) * volatility))
            yield from problem.asset_model.features(batch, reach)
        elif self.state and not self.state_first:
            yield from self._state(batch, self.state, reach)
        if typical.has_prices:
            yield from problem.arrival_model.features(batch, reach)
        if self.variables and self.variables_scale:
            columns = call_for_columns(self.variables, batch)
            yield from ((MAJOR if len(columns) <= 2 else MINOR, row) for row in self.variables_scale.squash(columns))
            yield from ((ALONE, row) for row in columns)

    def _reward(self, batch: Paths, share_left: ndarray) -> Iterator[Feature]:
        (base, unit), size = self.yardstick(batch.time, batch.offer), self.typical.size_at(batch.time)
        gain = batch.offer - base if self._signed else np.maximum(batch.offer, 0)
        yield MAJOR, gain / unit
        if self._signed:
            yield ALONE, size / unit
        elif self.busy:  # near the horizon, what waiting adds is confined to rewards near 0
            near = size * float32(self.typical.reward / 2) * np.sqrt(share_left + float32(1 / self.typical.events))
            yield MAJOR, near / (gain + near)

    def _buyers(self, batch: Paths, share_left: ndarray) -> Iterator[Feature]:
        """The chance that no other comes, the intensities, and the opportunities left."""
        events, horizon, limit = self.typical.events, self.problem.timescale, self.problem.opportunities
        pace = self.problem.intensities(batch) * float32(horizon)
        yield MINOR, np.exp(-share_left * (pace[0] if len(pace) else float32(events)))
        if (rights := len(self.problem.modes) - 1) > 1:  # what counts is the buyers still to come for each unit
            yield MINOR, np.exp(-share_left * float32(events / rights))
        for row in pace:
            yield MAJOR, row / (row + float32(2 * events + 1))
        if limit and limit < events + 3 * math.sqrt(events) + 3:  # a larger limit hardly ever binds
            remaining = np.maximum(limit - batch.index, 0).astype(float32)
            yield MAJOR, remaining / (remaining + share_left * float32(events) + 1)
            yield MINOR, 1 / (1 + remaining)

    def _state(self, batch: Paths, scale: Scale, reach: Reach) -> Iterator[Feature]:
        """Nothing is known of a user's own reward or assets. Show each column, or a summary of many, and both ends."""
        state, priced = batch.prices().T, self.problem.asset_model.priced
        squashed, shown = scale.squash(state), slice(0 if priced <= _FEW_COLUMNS else priced, None)
        yield from ((MAJOR if len(state) <= 2 else MINOR, row) for row in squashed[shown])
        if not self.problem.reward_model.tells_the_state:  # no reward in hand tells how values grow
            yield from ((ALONE, row) for row in state[shown])
        if self.typical.has_prices:
            yield from self._ends(batch, reach)
        elif priced > _FEW_COLUMNS:
            prices = squashed[:priced]
            yield from ((MINOR, row) for row in (prices.max(0), prices.min(0), functools.reduce(np.add, prices)))

    def _ends(self, batch: Paths, reach: Reach) -> Iterator[Feature]:
        log_prices = batch.log_prices[:, : len(batch)]
        if len(log_prices) > _FEW_COLUMNS:
            origin = float32(np.log(self.problem.origin.prices[: len(log_prices)]).mean())
            ends = batch.ranked(1, highest=True)[0], batch.ranked(1, highest=False)[0]
            for summary in (*ends, functools.reduce(np.add, log_prices) / len(log_prices)):
                yield MINOR, np.tanh((summary - origin) / (4 * math.sqrt(reach.horizon) * reach.volatility))
        for weight, highest in ((MAJOR, reach.highest), (MINOR, not reach.highest))[: len(log_prices) - 1]:
            first, second = batch.ranked(2, highest=highest)
            yield weight, np.exp(-reach.steepness * np.abs(first - second))


def _any_paths(problem: Game) -> Paths:
    return start(problem, Stream(0, "any"), 0, 2)
