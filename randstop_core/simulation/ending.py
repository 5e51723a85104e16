"""How a path ends, and which of its events are opportunities.

A path ends when the holder has nothing left to sell, at the horizon, or when the discount cuts it (see `money.py`).
Its *last chance* is an opportunity after which no other can come: the last date, or the last of a limited number. A
path ends there too, unless what follows still depends on the prices.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import float32, int32, ndarray

from ..engine.compiler import kernel
from ..engine.paths import ARRIVAL, Paths
from ..engine.random import ENDING, uniforms
from ..engine.vector_math import smaller
from ..game import Game
from ..models.arrivals import SAME_TIME
from ..money import Money

_UNLIMITED = 2**31 - 1


@dataclass(frozen=True, eq=False)
class Ending:
    money: Money
    horizon: float
    last_date: float  # the latest time at which an opportunity can come
    limit: int  # how many arrivals are opportunities
    stop_at_horizon: bool
    ties_at_horizon: bool  # whether one buyer at the horizon can be followed by another
    visits_horizon: bool  # whether something happens there even if no buyer comes
    outlasts_last_chance: bool  # whether what comes after the last chance has to be simulated
    is_a_sale: bool

    @property
    def deadline(self) -> float:
        """The latest time that matters."""
        return self.horizon if self.money.may_lose else self.last_date

    @property
    def is_cut(self) -> bool:
        """Whether the discount ends paths."""
        return self.money.cut_from < self.horizon

    @property
    def _simulated_until(self) -> float:
        return self.horizon if self.outlasts_last_chance else self.last_date

    @property
    def _ends_at_limit(self) -> bool:
        return not self.outlasts_last_chance and not self.stop_at_horizon

    @cached_property
    def _terms(self) -> tuple[int32, float32, float32, bool, bool]:
        limits = int32(self.limit), float32(self.money.least_gain), float32(self._simulated_until)
        return *limits, self.stop_at_horizon, self._ends_at_limit

    def move_clocks(self, batch: Paths) -> None:
        """Move each clock to the proposed time or to the horizon, and finish the paths that end on the way."""
        if self.is_cut:
            batch.finished |= batch.uniforms(ENDING)[0] > self.money.survival(batch.time, batch.next_time)
        horizon = float32(self.horizon)
        self._keep_ties_open(batch.next_time)
        _move_clocks(
            batch.time, batch.next_time, batch.elapsed, batch.event, batch.finished, horizon, self.visits_horizon
        )

    def _keep_ties_open(self, time: ndarray) -> None:
        """A buyer at the horizon who may be followed by another is put just before it."""
        if self.ties_at_horizon:
            horizon = float32(self.horizon)
            time[time == horizon] = np.nextafter(horizon, float32(0))

    def mark_start(self, batch: Paths) -> None:
        """Make the start an opportunity. It does not count towards the limit."""
        batch.offered[:] = batch.reward > self.money.least_gain

    def mark(self, batch: Paths) -> None:
        """Say which events are offers, count the opportunities, and finish the paths that end here."""
        rows = batch.time, batch.event, batch.index, batch.reward, batch.offered, batch.last, batch.finished
        _mark(*rows, *self._terms)
        self._settle(batch)

    def mark_given(self, batch: Paths, time: ndarray) -> None:
        """The same for opportunities that a user describes, at these exact times. They are counted already."""
        self._keep_ties_open(batch.time)
        at_the_end = (time >= self._simulated_until * (1 - SAME_TIME)) & (not self.ties_at_horizon)
        batch.last[:] = at_the_end | ((batch.index >= self.limit) & self._ends_at_limit)
        counts = (batch.index <= self.limit) | (at_the_end & self.stop_at_horizon)
        in_time = time <= self.horizon * (1 + SAME_TIME)
        batch.offered[:] = counts & in_time & (batch.reward > self.money.least_gain)
        self._settle(batch)

    def _settle(self, batch: Paths) -> None:
        """Note what the paths that end here are left with."""
        if not self.money.may_lose or not len(ending := np.flatnonzero(batch.last)):
            return
        if self.money.otherwise.functions:
            batch.leftover[:, batch.path[ending]] = leftover = self._leftover(batch.take(ending))
            batch.collected[ending] = leftover[0]
        if self.is_a_sale:  # at the horizon a seller is sure of `otherwise`, so an offer there has to beat that
            early = batch.time[ending] < float32(self.horizon * (1 - 2 * SAME_TIME))
            batch.offered[ending] &= early | (batch.reward[ending] > batch.collected[ending])

    def _leftover(self, batch: Paths) -> ndarray:
        at_horizon = np.full(len(batch), self.horizon)
        survival = self.money.survival(batch.time, at_horizon) if self.is_cut else 1
        return self.money.otherwise.evaluate(at_horizon, batch.prices()) * self.money.factor(self.horizon) * survival

    def final_values(self, batch: Paths) -> ndarray:
        """What each mode gains from waiting on paths that end here; shape (modes, paths)."""
        return self.money.otherwise.for_modes(self._leftover(batch))

    def takes_last_chance(self, batch: Paths) -> ndarray:
        """Where no other buyer can come, and a sale beats keeping the unit. Prices are taken to stay as they are."""
        spent = (batch.index >= self.limit) & (not self.stop_at_horizon)
        on_last_date = (batch.time >= float32(self.last_date * (1 - SAME_TIME))) & (not self.ties_at_horizon)
        last_chance = spent | on_last_date
        keeping = batch.collected.astype(float)
        if len(unsettled := np.flatnonzero(last_chance & (batch.last == 0))):
            going_on = batch.take(unsettled)
            time = going_on.time.astype(float)
            income = self.money.income.evaluate(time, going_on.prices()).sum(axis=0)
            income_to_come = income * self.money.factor(time) * self.money.annuity(self.horizon - time)
            keeping[unsettled] = self._leftover(going_on).sum(axis=0) + income_to_come
        return (last_chance | (batch.last != 0)) & (batch.reward > keeping)

    def surprise(self, batch: Paths, wait: ndarray) -> ndarray:
        """For a hedge: whether the discount will spare a path in a wait this long, less the chance of that."""
        chance = self.money.survival(batch.time, batch.time + wait)
        return (uniforms(batch.key0, batch.key1, batch.path, batch.step + 1, ENDING, 1)[0] <= chance) - chance


def ending_of(problem: Game) -> Ending:
    return problem.derived(_ending)


def _ending(problem: Game) -> Ending:
    money, horizon = problem.money, problem.horizon
    dates = () if problem.stop_at_horizon else problem.arrival_model.dates_until(horizon)
    otherwise = () if problem.endless else money.otherwise.functions
    return Ending(
        money=money,
        horizon=horizon,
        last_date=dates[-1] if dates else horizon,
        limit=min(problem.opportunities or _UNLIMITED, _UNLIMITED),
        stop_at_horizon=problem.stop_at_horizon,
        ties_at_horizon=not problem.endless and problem.arrival_model.ties_at(horizon, problem.asset_model),
        visits_horizon=problem.stop_at_horizon or bool(otherwise),
        outlasts_last_chance=bool(money.income.functions) or not all(each.is_constant for each in otherwise),
        is_a_sale=problem.is_a_sale,
    )


@kernel
def _move_clocks(
    time: ndarray,
    next_time: ndarray,
    elapsed: ndarray,
    event: ndarray,
    finished: ndarray,
    horizon: float32,
    visit_horizon: bool,
) -> None:
    for i in range(len(time)):
        now = smaller(horizon, next_time[i])
        elapsed[i] = now - time[i]
        time[i] = now
    for i in range(len(time)):
        late = next_time[i] > horizon
        proposed = event[i]
        finished[i] |= late & (not visit_horizon)
        event[i] = proposed * int32(not late)  # an inserted horizon is no arrival, and brings no jump


@kernel
def _mark(
    time: ndarray,
    event: ndarray,
    index: ndarray,
    reward: ndarray,
    offered: ndarray,
    last: ndarray,
    finished: ndarray,
    limit: int32,
    least_gain: float32,
    end: float32,
    stop_at_horizon: bool,
    ends_at_limit: bool,
) -> None:
    for i in range(len(time)):
        is_arrival = int32(event[i] & ARRIVAL) != 0
        is_opportunity = (is_arrival & (index[i] < limit)) | (stop_at_horizon & (time[i] >= end))
        index[i] += int32(is_opportunity)
        gain = reward[i]
        offered[i] = is_opportunity & (gain > least_gain)
        reward[i] = gain if is_opportunity else float32(0)
    for i in range(len(time)):
        ends = (time[i] >= end) | ((index[i] >= limit) & ends_at_limit)
        last[i] = ends
        finished[i] = ends
