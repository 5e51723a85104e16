"""The paper's three kinds of price jump. Each parameter is one value for all assets, or one for each."""

import dataclasses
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

    def growth(self, power: float, arrival_rate: float) -> Any:
        """What the jumps add to the growth rate of the mean of each price to this power."""
        raise NotImplementedError

    def between_events(self, paths: Paths, log_prices: ndarray) -> None:
        pass

    def luck(self, paths: Paths) -> ndarray | None:
        return None

    def at_event(self, paths: Paths) -> None:
        pass

    def check_horizon(self, horizon: float) -> None:
        pass


def _by_asset(values: Any, paths: Paths) -> ndarray:
    return np.full(len(paths.log_prices), values, float32)


def _add_where_due(paths: Paths, log_sizes: ndarray) -> None:
    paths.log_prices[:, : len(paths)] += log_sizes * (paths.event & JUMP != 0)
    paths.forget_ranks()


@dataclass(frozen=True)
class PoissonJumps(Jumps):
    """Each price is multiplied by 1 + size (mu_J) at the times of its own Poisson process of this rate (lambda_J).

    The drift is compensated, as in Section 5.2.
    """

    rate: Any
    size: Any

    def __post_init__(self) -> None:
        self._check(rate={"at_least": 0}, size={"above": -1})

    def compensation(self, assets: int) -> ndarray:
        return super().compensation(assets) + np.multiply(self.rate, self.size)

    def growth(self, power: float, arrival_rate: float) -> Any:
        return self.rate * np.expm1(power * np.log1p(self.size))

    def between_events(self, paths: Paths, log_prices: ndarray) -> None:
        rate, log_size = _by_asset(self.rate, paths), _by_asset(np.log1p(self.size), paths)
        price_kernels.add_poisson_jumps(
            paths.key0, paths.key1, paths.path, paths.step, paths.elapsed, log_prices, rate, log_size
        )

    def luck(self, paths: Paths) -> ndarray:
        luck = -np.outer(_by_asset(self.rate * np.log1p(self.size), paths), paths.elapsed)
        self.between_events(paths, luck)
        return luck

    def check_horizon(self, horizon: float) -> None:
        if np.max(self.rate) * horizon > checks.MAX_ARRIVALS:
            raise ValueError(
                f"jumps={self!r} gives over {checks.MAX_ARRIVALS:,} jumps before horizon={horizon}, which is the "
                "limit: lower the rate, or let the volatility stand for them."
            )


@dataclass(frozen=True)
class FixedJumpAtArrival(Jumps):
    """Each arrival multiplies the price by 1 + size (j). Not compensated: as in Section 5.1, the drift is the growth
    between jumps."""

    size: Any

    def __post_init__(self) -> None:
        self._check(size={"above": -1})

    def growth(self, power: float, arrival_rate: float) -> Any:
        return arrival_rate * np.expm1(power * np.log1p(self.size))

    def at_event(self, paths: Paths) -> None:
        _add_where_due(paths, _by_asset(np.log1p(self.size), paths)[:, None])


@dataclass(frozen=True)
class LognormalJumpAtArrival(Jumps):
    """Each arrival multiplies each price by its own J of mean 1, where log J has this standard deviation (sigma_J).

    This is Section 6. Under `CrossExciting` the jumps come at the second process's events instead.
    """

    volatility: Any

    def __post_init__(self) -> None:
        self._check(volatility={"at_least": 0})

    def growth(self, power: float, arrival_rate: float) -> Any:
        return arrival_rate * np.expm1(power * (power - 1) * np.square(self.volatility) / 2)

    def at_event(self, paths: Paths) -> None:
        spread = _by_asset(self.volatility, paths)[:, None]
        _add_where_due(paths, spread * (paths.normals(JUMPS, len(spread)) - spread / 2))
