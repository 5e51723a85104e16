"""Two arrival processes beyond the paper. They use the protocol of `own`, and are examples of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import ndarray

from .. import checks
from .calls import Random, call_checked, require


@dataclass(frozen=True, repr=False)
class Renewal:
    """The waits between opportunities are independent draws from one distribution. The first starts at time 0.

    Parameters
    ----------
    waiting_time
        A `scipy.stats` distribution of positive numbers, in your unit of time.

    Examples
    --------
    >>> from scipy import stats
    >>> rs.Renewal(stats.gamma(4, scale=0.25))
    Renewal(waiting_time=gamma(4, scale=0.25))
    """

    waiting_time: Any

    def __post_init__(self) -> None:
        law = self.waiting_time
        if not (hasattr(law, "icdf") or (hasattr(law, "ppf") and not getattr(law, "numargs", 0))):
            raise TypeError(
                f"waiting_time={law!r} is no distribution: pass something like scipy.stats.gamma(4, scale=0.25)."
            )
        shortest = float(law.support()[0])
        if not shortest >= 0 or law.cdf(0) > 0:
            raise ValueError(
                f"waiting_time={_describe(law)} has invalid parameters, or can be 0 or less (it starts at {shortest}): "
                "pass a distribution of positive numbers."
            )

    def __repr__(self) -> str:
        return f"Renewal(waiting_time={_describe(self.waiting_time)})"

    def next_time(self, time: ndarray, prices: ndarray, random: Random) -> ndarray:
        uniform = random.uniform()
        return time + np.maximum(
            self._spline(np.log(uniform / (1 - uniform))) if self._spline else self._exact(uniform), 0
        )

    def _exact(self, shares: ndarray) -> ndarray:
        return (self.waiting_time.icdf if hasattr(self.waiting_time, "icdf") else self.waiting_time.ppf)(shares)

    @cached_property
    def _spline(self) -> Any:
        """SciPy's quantiles can take microseconds. A spline in the log odds serves if it is true to 1e-8."""
        from scipy.interpolate import CubicSpline  # slow to import

        odds = np.linspace(-17, 17, 4_001)  # as far as a uniform reaches
        shares = 1 / (1 + np.exp(-odds))
        if not np.isfinite(waits := self._exact(shares[::2])).all():
            return None
        spline = CubicSpline(odds[::2], waits)
        return spline if np.allclose(self.waiting_time.cdf(spline(odds)), shares, rtol=0, atol=1e-8) else None


def _describe(law: Any) -> str:
    if not hasattr(law, "dist"):
        return repr(law)
    arguments = [*map(repr, law.args), *(f"{name}={value!r}" for name, value in law.kwds.items())]
    return f"{law.dist.name}({', '.join(arguments)})"


@dataclass(frozen=True)
class VaryingPoisson:
    """Opportunities come at a rate that changes with the time.

    Parameters
    ----------
    rate
        A function ``time -> (paths,)`` of an array of shape (paths,): the mean number in each unit of time.
    max_rate
        A number that `rate` never exceeds. Candidates are simulated at this rate, so a tight one is faster.

    Examples
    --------
    >>> seasons = rs.VaryingPoisson(lambda time: 2 + np.sin(2 * np.pi * time), max_rate=3)
    >>> round(rs.expected_arrivals(rs.Problem(rs.GBM(100, 0, 0.2), seasons, rs.Put(100), 1), seed=1).value, 1)
    2.0
    """

    rate: Callable[[ndarray], ndarray]
    max_rate: float

    def __post_init__(self) -> None:
        checks.instance("rate", self.rate, Callable, "lambda time: 2 + np.sin(time)")
        checks.store(self, max_rate=checks.number("max_rate", self.max_rate, above=0))

    def next_time(self, time: ndarray, prices: ndarray, random: Random) -> ndarray:
        return time - np.log(1 - random.uniform()) / self.max_rate

    def chance(self, time: ndarray, prices: ndarray) -> ndarray:
        rate = call_checked(self.rate, time.shape, time)
        within = (rate >= 0) & (rate <= self.max_rate * (1 + 1e-9))
        require(self.rate, rate, within, f"keep the rate between 0 and max_rate={self.max_rate}, or raise max_rate")
        return np.minimum(rate / self.max_rate, 1)


@dataclass(frozen=True)
class _Steps:
    edges: tuple[float, ...]
    rates: tuple[float, ...]

    def __call__(self, time: ndarray) -> ndarray:
        return np.take(self.rates, np.searchsorted(self.edges[1:-1], time, side="right"))


@dataclass(frozen=True)
class SteppedPoisson(VaryingPoisson):
    """A rate in steps needs no thinning: invert the mean count. The last step goes on for ever."""

    rate: _Steps
    chance = None  # type: ignore[assignment]

    @classmethod
    def of(cls, edges: ndarray, rates: ndarray) -> "SteppedPoisson":
        return cls(_Steps(tuple(edges.tolist()), tuple(rates.tolist())), rates.max())

    def check_horizon(self, horizon: float) -> None:
        """Warn if the problem lasts longer than the records did."""
        if horizon > (end := self.rate.edges[-1]) * (1 + checks.SINGLE_ROUNDING):
            checks.log.warning(
                f"horizon={horizon:g} is longer than the {end:g} over which the rate in steps was fitted. Its last "
                f"rate, {self.rate.rates[-1]:.4g}, is taken to go on: pass horizon={end:g}, or fit with kind=Poisson."
            )

    def _curve(self) -> tuple[ndarray, ndarray]:
        times = np.array([*self.rate.edges[:-1], 1e9 * self.rate.edges[-1]])
        return times, np.append(0, np.cumsum(np.diff(times) * self.rate.rates))

    def mean_count(self, time: Any) -> Any:
        return np.interp(time, *self._curve())

    def next_time(self, time: ndarray, prices: ndarray, random: Random) -> ndarray:
        count = self.mean_count(time) - np.log(1 - random.uniform())
        return np.maximum(np.interp(count, *self._curve()[::-1], right=np.inf), time)
