"""The paper's three kinds of price jump. Each parameter is one value for all assets, or one for each."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine import price_kernels
from ..engine.paths import JUMP, Paths
from ..engine.random import JUMPS
from .labels import Labels, labels_of, order_of


class Jumps:
    """What `GBM` asks of its jumps."""

    labels: tuple[tuple[str, Labels], ...] = ()  # of each parameter that came from pandas

    @property
    def parameters(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "labels"}

    def _check(self, **bounds: dict[str, float]) -> None:
        labels = tuple((name, labels_of(value)) for name, value in self.parameters.items() if labels_of(value))
        checks.store(self, **{name: checks.one_or_many(name, getattr(self, name), **bounds[name]) for name in bounds})
        checks.store(self, labels=labels)

    def in_order(self, labels: Labels) -> "Jumps":
        """The same jumps, for assets with these labels."""
        orders = {name: order for name, given in self.labels if (order := order_of(name, given, labels))}
        changes = {name: np.take(getattr(self, name), order) for name, order in orders.items()}
        return dataclasses.replace(self, **changes) if changes else self  # type: ignore[type-var]

    def compensation(self, assets: int) -> ndarray:
        """What to take off each asset's drift."""
        for name, value in self.parameters.items():
            checks.for_each_asset(name, value, assets)
        return np.zeros(assets)

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        """What the jumps add to the growth rate of the mean of one price to this power."""
        raise NotImplementedError

    def between_events(self, batch: Paths, log_prices: ndarray) -> None:
        pass

    def luck(self, batch: Paths) -> ndarray | None:
        return None

    def at_event(self, batch: Paths) -> None:
        pass

    def check_horizon(self, horizon: float) -> None:
        pass


def _of_asset(values: Any, asset: int) -> float:
    return values[asset] if isinstance(values, tuple) else values


def _by_asset(values: Any, batch: Paths) -> ndarray:
    return np.full(len(batch.log_prices), values, float32)


def _add_where_due(batch: Paths, log_sizes: ndarray) -> None:
    batch.log_prices[:, : len(batch)] += log_sizes * (batch.event & JUMP != 0)
    batch.forget_ranks()


@dataclass(frozen=True)
class PoissonJumps(Jumps):
    """Each price jumps at the times of its own Poisson process. The drift is compensated, as in Section 5.2.

    Parameters
    ----------
    rate
        The mean number of jumps in each unit of time (lambda_J): one value for all assets, or one for each.
    size
        A jump multiplies the price by 1 + size (mu_J). It too is one value, or one for each asset.

    Examples
    --------
    >>> crashes = rs.GBM(100, 0.05, 0.2, jumps=rs.PoissonJumps(rate=0.1, size=-0.3))
    """

    rate: Any
    size: Any

    def __post_init__(self) -> None:
        self._check(rate={"at_least": 0}, size={"above": -1})

    def compensation(self, assets: int) -> ndarray:
        return super().compensation(assets) + np.multiply(self.rate, self.size)

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        return _of_asset(self.rate, asset) * ((1 + _of_asset(self.size, asset)) ** power - 1)

    def between_events(self, batch: Paths, log_prices: ndarray) -> None:
        rate, log_size = _by_asset(self.rate, batch), _by_asset(np.log1p(self.size), batch)
        price_kernels.add_poisson_jumps(
            batch.key0, batch.key1, batch.path, batch.step, batch.elapsed, log_prices, rate, log_size
        )

    def luck(self, batch: Paths) -> ndarray:
        luck = -np.outer(_by_asset(self.rate * np.log1p(self.size), batch), batch.elapsed)
        self.between_events(batch, luck)
        return luck

    def check_horizon(self, horizon: float) -> None:
        if np.max(self.rate) * horizon > checks.MAX_ARRIVALS:
            raise ValueError(
                f"jumps={self!r} gives over {checks.MAX_ARRIVALS:,} jumps before horizon={horizon}, which is the "
                "limit: lower the rate, or let the volatility stand for them."
            )


@dataclass(frozen=True)
class FixedJumpAtArrival(Jumps):
    """Each arrival moves the prices by a fixed share, before the reward is worked out.

    The drift is not compensated: as in Section 5.1, it is the growth between jumps.

    Parameters
    ----------
    size
        An arrival multiplies the price by 1 + size (j): one value for all assets, or one for each.
    """

    size: Any

    def __post_init__(self) -> None:
        self._check(size={"above": -1})

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        return by_arrivals((1 + _of_asset(self.size, asset)) ** power)

    def at_event(self, batch: Paths) -> None:
        _add_where_due(batch, _by_asset(np.log1p(self.size), batch)[:, None])


@dataclass(frozen=True)
class LognormalJumpAtArrival(Jumps):
    """Each arrival multiplies each price by its own lognormal J of mean 1, as in Section 6.

    Under `CrossExciting` the jumps come at the second process's events instead.

    Parameters
    ----------
    volatility
        The standard deviation of log J (sigma_J): one value for all assets, or one for each.
    """

    volatility: Any

    def __post_init__(self) -> None:
        self._check(volatility={"at_least": 0})

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        return by_arrivals(math.exp(power * (power - 1) * _of_asset(self.volatility, asset) ** 2 / 2))

    def at_event(self, batch: Paths) -> None:
        spread = _by_asset(self.volatility, batch)[:, None]
        _add_where_due(batch, spread * (batch.normals(JUMPS, len(spread)) - spread / 2))
