"""Money: what discount and income do to an amount. No method works that out for itself.

A user speaks in the *money of the day*: an amount counts as it is on the day on which it is paid. Methods add up
*gains*, which are discounted to the start. A steady income needs no simulation: it is counted in full at the start, as
if the holder never moved, and the gain of a move is its payment less the income that it gives up. An income that is a
function is added up along each path.

A discount has two spellings. That of a `Problem` is applied here. That of a built-in reward, as in
``MaxCall(100, 0.05)``, is part of the reward, so that its offers are quoted in the money of time 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32, int32, ndarray

from .engine.paths import Paths
from .models.own import Amount
from .modes import Modes, Shares

FURTHEST = 76  # discount times time, soon after which single precision ends


@dataclass(frozen=True, eq=False)
class ByMode(Shares):
    """An amount of money for each mode: a multiple of one of a few functions of time and prices."""

    functions: tuple[Amount, ...]

    @classmethod
    def of(cls, terms: Sequence[tuple[float, Amount | None]]) -> "ByMode":
        """From each mode's multiple and function; None stands for nothing."""
        functions = list(dict.fromkeys(function for _, function in terms if function))
        rows = [functions.index(function) if function else 0 for _, function in terms]
        multiples = [multiple if function else 0 for multiple, function in terms]
        return cls(np.array(rows, int32), np.array(multiples, float), tuple(functions))

    def evaluate(self, time: ndarray, prices: ndarray) -> ndarray:
        """The functions' values, of shape (functions, paths)."""
        values = [function.values(time, prices) for function in self.functions]
        return np.array(values, float).reshape(len(values), len(time))


@dataclass(frozen=True, eq=False)
class Money:
    """The terms of a problem, and the conversions between the money of the day and gains.

    Attributes
    ----------
    discount, start, horizon
        The rate, the time to which gains are discounted, and the time at which all income ends.
    cut_from
        Until this time the discount shrinks each amount. From then on it is the chance that the path ends, which
        leaves every mean as it is. That is how a problem without a horizon gets finite paths.
    steady_income : (modes,)
    forgone
        The steady income that a payment's moves give up: a number, or one for each payment in a column.
    income, otherwise
        The incomes that are functions, and what each mode is worth at the horizon.
    least_gain
        0 if never moving is sure to gain 0, so that no smaller gain is worth a look; or else minus infinity.
    quoted_discount
        The discount that is part of the offers already. None if that is not known, as for a user's function in a
        problem without a discount.
    """

    discount: float
    start: float
    horizon: float
    cut_from: float
    steady_income: ndarray
    forgone: Any
    income: ByMode
    otherwise: ByMode
    least_gain: float
    quoted_discount: float | None

    @cached_property
    def converts(self) -> bool:
        """Whether a gain differs from the offer that it comes from."""
        return bool(self.discount or np.any(self.forgone))

    @property
    def may_lose(self) -> bool:
        """Whether a gain of 0 or less can be the best that there is."""
        return self.least_gain < 0

    def factor(self, time: Any) -> Any:
        """What one unit of money at this time counts as a gain."""
        if not self.discount or self.cut_from <= self.start:
            return 1
        elapsed = (time if self.cut_from == math.inf else np.minimum(time, self.cut_from)) - self.start
        return np.exp(-np.minimum(self.discount * elapsed, FURTHEST))

    def survival(self, time: ndarray, later: ndarray) -> ndarray:
        """The chance that the discount does not cut a path between two times."""
        begin, end = (np.clip(each, self.cut_from, self.horizon) for each in (time, later))
        return np.exp(self.discount * (begin - end))

    def annuity(self, length: Any) -> Any:
        """What an income of 1 for this long is worth when it begins."""
        return -np.expm1(-self.discount * length) / self.discount if self.discount else length

    def time_of_share(self, length: ndarray, share: ndarray) -> ndarray:
        """How long it takes until that share of an annuity's worth is earned. Without a discount, share * length."""
        return -np.log1p(share * np.expm1(-self.discount * length)) / self.discount if self.discount else share * length

    def _to_come(self, time: Any, income: Any) -> Any:
        """What a steady income from this time on is worth then."""
        if not np.any(income):
            return 0
        if self.horizon == math.inf:
            return income / self.discount
        return income * self.annuity(np.maximum(self.horizon - time, 0))

    def as_gain(self, time: Any, amount: Any, forgone: Any = None) -> Any:
        """The gain of a payment or an asking price, which is given in the money of the day."""
        if forgone is None and not self.converts:
            return amount
        return self.factor(time) * (amount - self._to_come(time, self.forgone if forgone is None else forgone))

    def of_the_day(self, time: Any, gain: Any, forgone: Any = None) -> Any:
        """The inverse of `as_gain`."""
        if forgone is None and not self.converts:
            return gain
        return gain / self.factor(time) + self._to_come(time, self.forgone if forgone is None else forgone)

    def asking_as_gain(self, time: ndarray, asking: ndarray, modes: Modes) -> ndarray:
        """`as_gain` for amounts with a row for each move."""
        return self.as_gain(time, asking, self._forgone_by_move(modes))

    def asking_of_the_day(self, time: ndarray, asking: ndarray, modes: Modes) -> ndarray:
        return self.of_the_day(time, asking, self._forgone_by_move(modes))

    def _forgone_by_move(self, modes: Modes) -> Any:
        return modes.of_each_move(self.forgone) if np.ndim(self.forgone) else self.forgone

    def value(self, gains: Any, mode: int) -> Any:
        """All that a holder gets who starts in this mode and collects these gains."""
        income = self.steady_income[mode]
        return np.add(gains, self._to_come(self.start, income), dtype=float) if income else gains

    def convert(self, batch: Paths) -> None:
        """Turn the offers that a reward has just written into gains."""
        if batch.layout.payments > 1:
            batch.attached["gains"] = self.as_gain(batch.time, batch.attached["offers"]).astype(float32)
            batch.offer[:] = batch.reward
            batch.reward[:] = batch.attached["gains"].max(axis=0)
        elif self.converts:
            batch.offer[:] = batch.reward
            batch.reward[:] = self.as_gain(batch.time, batch.offer)

    def exchange_rate(self, time: ndarray, quoted_discount: float | None) -> Any:
        """What turns this problem's offers into those of one with another spelling of the discount."""
        if quoted_discount is None or self.quoted_discount in (None, quoted_discount):
            return 1
        return np.exp(np.clip((self.quoted_discount - quoted_discount) * time, -FURTHEST, FURTHEST))

    def counts_like(self, other: "Money") -> bool:
        """Whether two problems have the same steady income, and the same `discount` or its other spelling."""
        rates = [each.discount + (each.quoted_discount or 0) for each in (self, other)]
        return np.array_equal(self.forgone, other.forgone) and (self.discount == other.discount or rates[0] == rates[1])

    def restated(self, batch: Paths, other: "Money") -> Paths:
        """The batch with its offers and gains as `other` counts them. So a policy sees what it was fitted on."""
        if self is other:
            return batch
        has_several_payments = batch.layout.payments > 1 or np.ndim(other.forgone)  # they have only one spelling
        if has_several_payments or self._terms == other._terms:
            return batch
        offer = (batch.offer * self.exchange_rate(batch.time, other.quoted_discount)).astype(float32)
        return batch.with_amounts(offer, other.as_gain(batch.time, offer))

    @cached_property
    def _terms(self) -> tuple[Any, ...]:
        return (
            self.discount,
            self.start,
            self.horizon,
            self.cut_from,
            np.ravel(self.forgone).tolist(),
            self.quoted_discount,
        )
