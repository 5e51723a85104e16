"""The paper's three kinds of price jump. Each parameter is one value for all assets, or one for each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine import price_kernels
from ..engine.paths import Paths
from ..engine.random import JUMPS


class Jumps:
    """What `GBM` asks of its jumps."""

    def compensation(self, assets: int) -> ndarray:
        """What to take off each asset's drift."""
        for name, value in vars(self).items():
            checks.for_each_asset(name, value, assets)
        return np.zeros(assets)

    def between_events(self, paths: Paths) -> None:
        pass

    def at_event(self, paths: Paths) -> None:
        pass

    def check_horizon(self, horizon: float) -> None:
        pass


def _by_asset(values: Any, paths: Paths) -> ndarray:
    return np.full(len(paths.log_prices), values, float32)


@dataclass(frozen=True)
class PoissonJumps(Jumps):
    """Each price is multiplied by 1 + size (mu_J) at the times of its own Poisson process of this rate (lambda_J).

    The drift is compensated, as in Section 5.2.
    """

    rate: Any
    size: Any

    def __post_init__(self) -> None:
        rate, size = checks.one_or_many("rate", self.rate, at_least=0), checks.one_or_many("size", self.size, above=-1)
        checks.store(self, rate=rate, size=size)

    def compensation(self, assets: int) -> ndarray:
        return super().compensation(assets) + np.multiply(self.rate, self.size)

    def between_events(self, paths: Paths) -> None:
        rate, log_size = _by_asset(self.rate, paths), _by_asset(np.log1p(self.size), paths)
        price_kernels.add_poisson_jumps(
            paths.key0, paths.key1, paths.path, paths.step, paths.elapsed, paths.log_prices, rate, log_size
        )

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
        checks.store(self, size=checks.one_or_many("size", self.size, above=-1))

    def at_event(self, paths: Paths) -> None:
        log_size, nothing = _by_asset(np.log1p(self.size), paths), _by_asset(0, paths)
        no_normals = np.zeros((len(nothing), len(paths)), float32)
        price_kernels.add_event_jumps(paths.event, paths.log_prices, log_size, nothing, no_normals)
        paths.forget_ranks()


@dataclass(frozen=True)
class LognormalJumpAtArrival(Jumps):
    """Each arrival multiplies each price by its own J of mean 1, where log J has this standard deviation (sigma_J).

    This is Section 6. Under `CrossExciting` the jumps come at the second process's events instead.
    """

    volatility: Any

    def __post_init__(self) -> None:
        checks.store(self, volatility=checks.one_or_many("volatility", self.volatility, at_least=0))

    def at_event(self, paths: Paths) -> None:
        spread = _by_asset(self.volatility, paths)
        normals = paths.normals(JUMPS, len(spread))
        price_kernels.add_event_jumps(paths.event, paths.log_prices, -(spread**2) / 2, spread, normals)
        paths.forget_ranks()
