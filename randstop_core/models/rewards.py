"""What stopping pays (the paper's Z). A discount goes either here or in the `Problem`.

Each reward is also a function ``reward(time, prices)``, with the assets along the last axis of `prices`.
"""

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray
from numpy.typing import ArrayLike

from .. import checks
from ..engine import price_kernels
from ..engine.paths import Paths


class Reward(ABC):
    """What the engine asks of a reward."""

    looks_at_highest: bool = True  # which end of the ordered prices a regression should see
    sees_only_extreme: bool = True  # whether the reward tells that price
    is_random: bool = False  # whether each buyer draws an offer of their own

    @property
    def tells_the_state(self) -> bool:
        """Whether the offer in hand says something about later ones, so that a regression should see it."""
        return not self.is_random

    @abstractmethod
    def pay(self, batch: Paths) -> None:
        """Write ``batch.reward``."""

    def pay_exactly(self, batch: Paths) -> None:
        """The same where the prices are just as a user typed them, and so an offer should be too."""
        self.pay(batch)
        if self.sees_only_extreme and callable(self):
            with np.errstate(over="ignore"):  # an overflow is reported when it reaches a mean
                batch.attached["offers"] = self(batch.exact_time(), batch.prices())[None]

    def pay_given(self, batch: Paths, drawn: Mapping[int, ndarray]) -> None:
        """The same where nothing is drawn: `drawn` has the offers in hand, by the number of their payment."""
        if self.is_random:
            batch.set_offers(drawn.get(0, np.zeros(len(batch)))[None])
        else:
            self.pay_exactly(batch)

    def check(self, x0: tuple[float, ...]) -> None:  # noqa: B027
        """Raise if the reward does not go with these prices."""


@functools.lru_cache(maxsize=64)
def _in_two_parts(strike: float, start: float) -> ndarray:
    """The log of a strike. Measured from the leader's start, it is as exact as the price's moves are."""
    return np.array([math.log(start), math.log(strike / start)], float32)


@dataclass(frozen=True)
class _Option(Reward):
    strike: float
    discount: float = 0.0

    def __post_init__(self) -> None:
        strike = checks.number("strike", self.strike, at_least=0, at_most=1e30)
        checks.store(self, strike=strike, discount=checks.number("discount", self.discount))

    def __call__(self, time: ArrayLike, prices: ArrayLike) -> ndarray:
        gain = np.max(prices, axis=-1) - self.strike if self.looks_at_highest else self.strike - np.min(prices, axis=-1)
        return np.exp(-self.discount * np.asarray(time)) * np.maximum(gain, 0)

    def pay(self, batch: Paths) -> None:
        log_price, discount = batch.ranked(1, highest=self.looks_at_highest)[0], float32(self.discount)
        if self.strike:
            signed = float32(self.strike if self.looks_at_highest else -self.strike)
            lowest, highest = batch.layout.start_range
            log_strike = _in_two_parts(self.strike, highest if self.looks_at_highest else lowest)
            price_kernels.option_reward(batch.time, log_price, batch.reward, log_strike, signed, discount)
        elif self.looks_at_highest:
            Power(1, self.discount).pay(batch)
        else:
            batch.reward.fill(0)


@dataclass(frozen=True)
class MaxCall(_Option):
    """A sale pays exp(-discount * t) * max(highest price - strike, 0).

    Parameters
    ----------
    strike
        In the unit of the prices.
    discount
        The paper's interest rate r. It puts offers, levels and asking prices in the money of time 0. To have them in
        the money of their own day, give the discount to the `Problem` instead.

    Examples
    --------
    Each built-in reward is also a function of time and prices, with the assets along the last axis.

    >>> float(rs.MaxCall(strike=100)(0, [90, 120]))
    20.0
    """


@dataclass(frozen=True)
class Put(_Option):
    """A sale pays exp(-discount * t) * max(strike - lowest price, 0).

    Parameters
    ----------
    strike, discount
        As in `MaxCall`.

    Examples
    --------
    >>> float(rs.Put(strike=100)(0, [90, 120]))
    10.0
    """

    looks_at_highest = False


@dataclass(frozen=True)
class Power(Reward):
    """A sale pays exp(-discount * t) * highest price ** exponent.

    Parameters
    ----------
    exponent
        A number above 0, which is eta in Section 5.1. With 1, a sale pays the price itself.
    discount
        As in `MaxCall`.

    Examples
    --------
    >>> float(rs.Power(exponent=2)(0, [3]))
    9.0
    """

    exponent: float
    discount: float = 0.0

    def __post_init__(self) -> None:
        exponent = checks.number("exponent", self.exponent, above=0)
        checks.store(self, exponent=exponent, discount=checks.number("discount", self.discount))

    def __call__(self, time: ArrayLike, prices: ArrayLike) -> ndarray:
        return np.exp(-self.discount * np.asarray(time)) * np.max(prices, axis=-1) ** self.exponent

    def check(self, x0: tuple[float, ...]) -> None:
        if max(x0) > 0 and abs(self.exponent * math.log10(max(x0))) > 30:
            raise ValueError(
                f"exponent={self.exponent} takes the price {max(x0)} outside 1e-30 to 1e30, the range of the engine: "
                "use a unit of price that makes x0 near 1."
            )

    def pay(self, batch: Paths) -> None:
        with np.errstate(over="ignore"):  # an overflow is reported when it reaches a mean
            np.exp(self.exponent * batch.ranked(1, highest=True)[0] - self.discount * batch.time, out=batch.reward)
