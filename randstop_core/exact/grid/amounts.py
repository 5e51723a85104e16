"""What a problem pays, at times and prices of the grid's choosing."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy import ndarray

from ...game import Game
from ...models.calls import call_checked, require
from ...models.own import Amount, Offers
from ...models.payments import Payments
from ...money import ByMode
from .draws import MOST_DRAWS, Given, probes

Time = float | ndarray  # one for all cases, or one for each

_TOO_MANY_DRAWS = f"An offer draws over {MOST_DRAWS} random numbers, or more at some times than at others: use solve."


class Amounts:
    """The payments, incomes and leftovers of a problem. `prices` has shape (cases, 1), or (cases, 0) without assets."""

    def __init__(self, problem: Game) -> None:
        # The grid takes the discount as the rate at which all ends, so a gain is in the money of its own day.
        self.money = dataclasses.replace(problem.money, cut_from=problem.money.start)
        model = problem.reward_model
        self._payments: list[Any] = model.each if isinstance(model, Payments) else [model]
        self._may_withhold = isinstance(model, Payments)
        self._has_end = not problem.endless
        self.are_random = model.is_random
        self.may_jump = not model.sees_only_extreme  # built-in rewards are continuous; nothing is known of a user's
        self.draws = self._count_draws(problem)

    def gains(self, time: Time, prices: ndarray, uniforms: ndarray | None = None) -> ndarray:
        """What each payment gains; shape (payments, cases). `Offers` draw from `uniforms`, of shape (draws, cases)."""
        return self.money.as_gain(time, self.offers(time, prices, uniforms))

    def incomes(self, time: Time, prices: ndarray) -> ndarray:
        """The incomes that are functions; shape (functions, cases)."""
        return _evaluated(self.money.income, time, prices)

    def leftovers(self, time: Time, prices: ndarray) -> ndarray:
        """The functions that say what a mode is worth at the horizon; shape (functions, cases)."""
        return _evaluated(self.money.otherwise, time, prices)

    def sizes(self, prices: ndarray) -> ndarray:
        """How large each amount is at these prices, at the start and at the horizon; shape (amounts, prices)."""
        uniforms = probes(8)
        cases = prices.repeat(8, axis=0)
        amounts = [self.leftovers(self.money.horizon, cases)]
        for time in (0.0, self.money.horizon) if self._has_end else (0.0,):
            amounts.append(self.offers(time, cases, np.tile(uniforms, len(prices))))
            amounts.append(self.incomes(time, cases))
        sizes = np.abs(np.nan_to_num(np.vstack(amounts), neginf=0))
        return sizes.reshape(len(sizes), len(prices), 8).mean(axis=2)

    def offers(self, time: Time, prices: ndarray, uniforms: ndarray | None) -> ndarray:
        """Like `gains`, but the payments as the user gave them."""
        offers = np.empty((len(self._payments), len(prices)))
        for row, payment in zip(offers, self._payments, strict=True):
            if isinstance(payment, float):
                row[:] = payment
            elif isinstance(payment, Offers):
                assert uniforms is not None
                random = Given(uniforms, _TOO_MANY_DRAWS)  # all payments get the same draws: they describe one buyer
                row[:] = _called(payment.function, time, prices, random, may_withhold=self._may_withhold)
            else:
                row[:] = _called(payment, time, prices, may_withhold=self._may_withhold)
        return offers

    def _count_draws(self, problem: Game) -> int:
        """How many random numbers the offers of one buyer take."""
        times = np.linspace(0, problem.timescale, 16)
        prices = np.tile(problem.asset_model.x0, (len(times), 1))
        counts = [0]
        for payment in self._payments:
            if isinstance(payment, Offers):
                random = Given(probes(len(times)), _TOO_MANY_DRAWS)
                _called(payment.function, times, prices, random, may_withhold=self._may_withhold)
                counts.append(random.used)
        return max(counts)


def _evaluated(amounts: ByMode, time: Time, prices: ndarray) -> ndarray:
    values = [_called(function, time, prices) for function in amounts.functions]
    return np.reshape(values, (len(values), len(prices)))


def _called(function: Any, time: Time, prices: ndarray, *random: Given, may_withhold: bool = False) -> ndarray:
    """A grid reaches prices that no path does, so an amount may be as large as double precision allows."""
    if isinstance(function, Amount):
        function = function.function
    times = np.full(len(prices), time, float)
    values = call_checked(function, times.shape, times, prices.copy(), *random).astype(float, copy=False)
    valid = values < math.inf if may_withhold else np.isfinite(values)
    require(function, values, valid, "keep it finite")
    return values
