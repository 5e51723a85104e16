"""The typical sizes in a problem, measured on a small pilot, so that nothing else depends on its units."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..game import Game
from .batches import mean_events
from .stepping import arrive, start, wait

SQUASH = 2.5  # standard deviations over which a variable is kept nearly linear
_ROUNDING = 1e-5  # a variable that changes by a smaller share of itself is a constant, in single precision


@dataclass(frozen=True, eq=False)
class Scale:
    """Where some quantities usually lie. One that looks more even in its logarithm is measured by that."""

    logged: ndarray
    centre: ndarray
    width: ndarray

    @classmethod
    def of(cls, rows: ndarray) -> "Scale":
        rows = rows.astype(float) if rows.shape[1] else np.zeros((len(rows), 1))
        constant = np.ptp(rows, axis=1) <= _ROUNDING * np.abs(rows).max(axis=1)
        logs = np.log(np.maximum(rows, 1e-300))
        logged = (rows.min(axis=1) > 0) & (_skew(logs) <= _skew(rows))
        rows = np.where(logged[:, None], logs, rows)
        centre = rows.mean(axis=1)
        width = SQUASH * rows.std(axis=1) + _ROUNDING * np.abs(centre) + 1e-30
        return cls(logged, centre, np.where(constant & (centre != 0), np.inf, width))  # a fit must not follow rounding

    def squash(self, rows: ndarray) -> ndarray:
        """Between -1 and 1, and nearly linear over the usual range."""
        rows = np.array(rows, float)
        rows[self.logged] = np.log(np.maximum(rows[self.logged], 1e-300))
        return np.tanh(((rows - self.centre[:, None]) / self.width[:, None]).astype(float32))


def _skew(rows: ndarray) -> ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    spread = np.sqrt(np.square(centred).mean(axis=1, keepdims=True))
    return np.abs(((centred / (spread + 1e-150)) ** 3).mean(axis=1))


@dataclass(frozen=True, eq=False)
class Survey:
    """The fields with a default are those that a policy stored by an earlier release does without."""

    events: float  # on a path
    in_the_money: float  # offers on a path; stored policies have it by this name
    reward: float  # the mean offer
    leader: float  # the mean log of the price that sets the reward
    volatility: ndarray  # of each price, jumps included; never quite 0
    spread: float = 0.0  # of the offers
    paying: float = 1.0  # the share of paths with an offer
    has_prices: bool = True  # positive ones, so that their logarithms and ranks mean something
    grows: bool = False  # whether the reward keeps rising with the highest price
    state: Scale | None = None  # of the columns of a user's own assets
    fading: float = 0.0  # the rate at which offers shrink, if they shrink by much. The sizes above are without that
    small_steps: bool = False  # whether events are so many that a value is nearly quadratic in the luck of one step

    @property
    def offers_on_a_path(self) -> float:
        return self.in_the_money

    @cached_property
    def mean_volatility(self) -> Any:
        return self.volatility.mean()

    def size_at(self, time: ndarray) -> ndarray | float32:
        return _faded(self.fading, time)


def _faded(rate: float, time: ndarray) -> ndarray | float32:
    return np.exp(-np.minimum(float32(rate) * time, 80)) if rate else float32(1)  # single precision ends soon after


_PATHS, _NUMBERS = 4_096, 200_000  # the pilot's limits. Sizes to 10% will do
_CROWD = 100  # events on a path
ENOUGH_OFFERS = 100  # the sizes are known once this many paths have an offer


def survey(problem: Game, seed: int) -> tuple[Survey, Paths]:
    """The sizes, and a sample of the offers behind them. Where offers are rare, the pilot grows."""
    events, columns = mean_events(problem), len(problem.asset_model.x0)
    count = 2 * max(32, int(min(_PATHS, _NUMBERS / (1 + events + columns)) / 2))
    typical, offers = _survey(problem, seed, events, count, count)
    is_rare = typical.paying * count < ENOUGH_OFFERS < count
    return _survey(problem, seed, events, 32 * count, count) if is_rare else (typical, offers)


class _Pilot(NamedTuple):
    states: Paths  # of the first few paths, at every event
    offers: Paths  # a sample of them
    offers_by_path: ndarray
    variance: ndarray  # of each log price, for a unit of time
    income: float  # about what the incomes bring in one wait, in size


def _pilot(problem: Game, seed: int, count: int, kept: int) -> _Pilot:
    batch = start(problem, Stream(seed, "survey"), 0, count)
    states = [batch.take(np.arange(2))]
    offers = [batch.take(np.arange(0))]
    offers_by_path = np.zeros(count)
    squares = np.zeros(len(batch.log_prices))
    duration = 0.0
    while wait(problem, batch):
        before = batch.log_prices[:, : len(batch)].copy()
        arrive(problem, batch)
        duration += batch.elapsed.sum(dtype=float)
        squares += np.square(batch.log_prices[:, : len(batch)] - before).sum(axis=1)
        offers_by_path[batch.path] += batch.offered
        states.append(batch.take(np.flatnonzero(batch.path < kept)))
        offers.append(batch.take(np.flatnonzero(batch.offered)[:kept]))
    income = np.abs(batch.income).sum() / (batch.work + count)
    return _Pilot(Paths.join(states), Paths.join(offers), offers_by_path, squares / (duration or 1), income)


def _survey(problem: Game, seed: int, events: float, count: int, kept: int) -> tuple[Survey, Paths]:
    pilot, assets = _pilot(problem, seed, count, kept), problem.asset_model
    seen, sample = pilot.states, pilot.offers
    fading = 0.0 if problem.endless else _fading(sample.time, checks.finite_rewards(sample.offer))
    offers = sample.offers.astype(float) / _faded(fading, sample.time)
    offers = offers[offers > -np.inf]
    mean_offer = offers.mean() if len(offers) else 0.1 * max(map(abs, assets.x0), default=1) or 1
    spread = (offers.std() if len(offers) else 0) + pilot.income + _ROUNDING * abs(mean_offer)
    has_prices = assets.priced > 0 and (not assets.keeps_state or seen.prices()[:, : assets.priced].min() > 0)
    leader = seen.ranked(1, highest=problem.reward_model.looks_at_highest).mean() if has_prices else 0.0
    typical = Survey(
        events=events,
        in_the_money=pilot.offers_by_path.mean(),
        reward=mean_offer,
        leader=float(leader),
        volatility=(np.sqrt(pilot.variance) + 1e-4 / math.sqrt(problem.timescale)).astype(float32),
        spread=spread or 1.0,
        paying=np.count_nonzero(pilot.offers_by_path) / count,
        has_prices=has_prices,
        grows=has_prices and _grows(problem, sample),
        state=Scale.of(seen.prices().T) if assets.keeps_state else None,
        fading=fading,
        small_steps=events > _CROWD,
    )
    return typical, sample


def _fading(time: ndarray, reward: ndarray) -> float:
    """No polynomial follows a discount through many powers of ten, so find its rate and take it out."""
    time, size = time[reward != 0].astype(float), np.log(np.abs(reward[reward != 0]), dtype=float)
    if len(time) < ENOUGH_OFFERS or not np.ptp(time):
        return 0.0
    return -np.polyfit(time, size, 1)[0] if np.ptp(size) and np.corrcoef(time, size)[0, 1] < -0.5 else 0.0


def _grows(problem: Game, offers: Paths) -> bool:
    """Compare the very highest prices with merely high ones. A cap, or a put, shows no rise there."""
    if problem.reward_model.sees_only_extreme or len(offers) < 1_000:
        return problem.reward_model.looks_at_highest
    incomes = problem.money.income.evaluate(offers.time.astype(float), offers.prices()).sum(axis=0)
    amounts = offers.offer + incomes * problem.timescale
    ranked = amounts[np.argsort(-offers.ranked(1, highest=True)[0])]
    top, high = ranked[: len(ranked) // 100], ranked[len(ranked) // 20 : len(ranked) // 10]
    return bool(top.mean() - high.mean() > 0.1 * abs(high.mean()))
