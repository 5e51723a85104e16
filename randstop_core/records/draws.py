"""Draw other models that could as well have given the records. How far they differ is the error of a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray

from ..engine.workers import single_threaded_blas
from ..models.arrivals import Hawkes, Poisson
from ..models.calls import Random
from ..models.numpy_arrivals import SteppedPoisson
from ..models.own import Offers
from .clusters import clustered
from .records import Records
from .spreading import spread
from .steps import counts_and_time, in_steps


def draw_arrivals(model: Any, records: Records, random: np.random.Generator) -> Any:
    """Return arrivals of the same kind as `model`."""
    buyers = spread(records)
    if isinstance(model, Hawkes):  # the weighted likelihood bootstrap (Newton and Raftery, 1994)
        with single_threaded_blas():
            return clustered(buyers, random.exponential(size=len(records))).model

    ends = np.array([0, records.horizon] if isinstance(model, Poisson) else in_steps(buyers).model.rate.edges)
    counts, watched = counts_and_time(buyers, ends / records.horizon)
    rates = random.gamma(counts + 0.5) / (watched * records.horizon)  # the posterior under Jeffreys' prior
    return Poisson(rates[0]) if isinstance(model, Poisson) else SteppedPoisson.of(ends, rates)


@dataclass(frozen=True, repr=False, eq=False)
class Smoothed:
    """Draws from a law that reaches `amounts` at the quantiles `shares`, and has exponential tails beyond them."""

    shares: ndarray
    amounts: ndarray
    lower_scale: float
    upper_scale: float

    def __call__(self, time: ndarray, prices: ndarray, random: Random) -> ndarray:
        return self.quantile(random.uniform())

    def quantile(self, share: ndarray) -> ndarray:
        amount = np.interp(share, self.shares, self.amounts)
        below = share < self.shares[0]
        above = share > self.shares[-1]
        amount[below] -= self.lower_scale * np.log(self.shares[0] / np.maximum(share[below], 1e-12))
        amount[above] += self.upper_scale * np.log((1 - self.shares[-1]) / np.maximum(1 - share[above], 1e-12))
        return np.maximum(amount, 0) if self.amounts[0] >= 0 else amount

    def __repr__(self) -> str:
        return f"a law that could have given {len(self.amounts):,} offers seen"


def draw_offers(offers: ndarray, random: np.random.Generator) -> Offers:
    """Return a law of the offers.

    Whatever the true law, the shares of it that lie below n sorted offers are n sorted uniform numbers. So those are
    drawn. A seller who can wait lives on the highest offers, and the next may well beat all that were seen: drawing
    from the records alone would miss that. So the law gets tails, as steep as the outermost offers suggest.
    """
    amounts = np.sort(offers)
    shares = np.sort(random.uniform(size=len(amounts)))
    outermost = min(round(2 * np.sqrt(len(amounts))), len(amounts) - 1)
    shortfall = np.sum(amounts[outermost] - amounts[:outermost])
    excess = np.sum(amounts[-outermost:] - amounts[-outermost - 1])
    lower_scale, upper_scale = np.array([shortfall, excess]) / random.gamma(outermost, size=2)
    return Offers(Smoothed(shares, amounts, lower_scale, upper_scale))
