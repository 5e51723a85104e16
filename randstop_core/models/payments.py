"""What the moves of a `Control` pay at an opportunity."""

import math
import numbers
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import OFFERS
from .assets import Assets
from .calls import Random, call_checked, require
from .own import Offers, as_amount
from .rewards import Reward


class Payments(Reward):
    """Several payments, by the names of their arguments. Minus infinity is a move that is not on offer."""

    sees_only_extreme = False
    tells_the_state = False

    def __init__(self, payments: Mapping[str, Any], assets: Assets) -> None:
        self.each = [
            payment if isinstance(payment, float | Offers) else as_amount(name, payment, assets)
            for name, payment in payments.items()
        ]
        self.is_random = any(isinstance(payment, Offers) for payment in self.each)

    @staticmethod
    def checked(name: str, payment: Any) -> Any:
        if isinstance(payment, Offers) or (callable(payment) and not isinstance(payment, type)):
            return payment
        if isinstance(payment, numbers.Real):
            return -math.inf if payment == -math.inf else checks.amount(name, payment)
        raise TypeError(f"{name}={payment!r} is no payment: pass a number, a function of time and prices, or Offers.")

    def pay(self, batch: Paths) -> None:
        self._pay(batch, lambda row: _called(self.each[row], batch))

    def pay_given(self, batch: Paths, drawn: Mapping[int, ndarray]) -> None:
        self._pay(batch, lambda row: drawn.get(row, -math.inf))

    def _pay(self, batch: Paths, draw: Callable[[int], ndarray | float]) -> None:
        offers = np.empty((len(self.each), len(batch)))
        for row, payment in enumerate(self.each):
            if isinstance(payment, Offers):
                offers[row] = draw(row)
            else:
                offers[row] = payment if isinstance(payment, float) else _called(payment, batch)
        batch.set_offers(offers)


def _called(payment: Any, batch: Paths) -> ndarray:
    time, prices = batch.exact_time(), batch.prices()
    if isinstance(payment, Offers):
        offers = call_checked(payment.function, time.shape, time, prices, Random(batch, OFFERS))
    else:
        offers = call_checked(payment.function, time.shape, time, prices[:, : payment.columns])
    valid = (np.abs(offers.astype(float, copy=False)) < 1e38) | (offers == -math.inf)
    require(payment.function, offers, valid, "keep it below 1e38 in size, or return -inf for a move not on offer")
    return offers
