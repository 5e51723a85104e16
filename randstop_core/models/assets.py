"""Prices: geometric Brownian motions, d log X = (drift - volatility**2 / 2) dt + volatility dW, with jumps."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine import price_kernels
from ..engine.paths import Paths
from ..engine.random import DIFFUSION, FACTORS
from .jumps import Jumps


class Assets(ABC):
    """What the engine asks of prices."""

    x0: Any

    @abstractmethod
    def move(self, paths: Paths) -> None:
        """Advance the log prices by ``paths.elapsed``."""

    def jump(self, paths: Paths) -> None:  # noqa: B027
        """Add the jumps that this step's event brings, if any."""

    def shocks(self, paths: Paths) -> ndarray:
        """The standard normals that drive each asset in this step, of shape (assets, paths)."""
        return paths.normals(DIFFUSION, len(self.x0))

    @property
    def independent(self) -> bool:
        """Whether the `shocks` are."""
        return True

    def check_horizon(self, horizon: float) -> None:  # noqa: B027
        """Raise if the model cannot be simulated this far."""


def initial_prices(x0: Any) -> tuple[float, ...]:
    if np.size(x0) > checks.MAX_ASSETS:
        raise ValueError(f"x0 has {np.size(x0):,} assets, and the limit is {checks.MAX_ASSETS:,}: use fewer.")
    prices = checks.sequence("x0", x0, above=0)
    if min(prices) < 1e-30 or max(prices) > 1e30:
        raise ValueError(f"x0={x0} is outside 1e-30 to 1e30, the range of the engine: use another unit of price.")
    return prices


@dataclass(frozen=True)
class GBM(Assets):
    """One or more geometric Brownian motions.

    Parameters
    ----------
    x0
        The prices at time 0: a number for one asset, or one for each asset.
    drift
        The expected growth rate of a price, such as interest less dividend (the paper's r - delta, or mu).
    volatility
        The paper's sigma. Like `drift`, one value for all assets or one for each.
    correlation
        Between the Brownian motions: one number for every pair, or a matrix.
    jumps
        `PoissonJumps`, `FixedJumpAtArrival` or `LognormalJumpAtArrival`.
    """

    x0: Any
    drift: Any
    volatility: Any
    correlation: Any = 0.0
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        x0 = initial_prices(self.x0)
        checks.store(
            self,
            x0=x0,
            drift=checks.for_each_asset("drift", checks.sequence("drift", self.drift), len(x0)),
            volatility=checks.for_each_asset(
                "volatility", checks.sequence("volatility", self.volatility, at_least=0), len(x0)
            ),
            correlation=_checked_correlation(self.correlation, len(x0)),
        )
        if self.jumps is not None:
            checks.instance("jumps", self.jumps, Jumps, "PoissonJumps(rate=1, size=0.06)")
            self.jumps.compensation(len(x0))  # raises if its lengths do not match

    @cached_property
    def log_growth(self) -> ndarray:
        """The drift of each log price between jumps."""
        compensation = self.jumps.compensation(len(self.x0)) if self.jumps else 0
        return (np.array(self.drift) - compensation - np.square(self.volatility) / 2).astype(float32)

    @cached_property
    def _correlations(self) -> list[float]:
        """The different values between two assets."""
        matrix = np.array(self.correlation)
        between = matrix[np.triu_indices(len(matrix), 1)] if matrix.ndim else matrix
        return np.unique(between).tolist() if len(self.x0) > 1 else []

    @cached_property
    def _mixture(self) -> tuple[float, ndarray]:
        """Each Brownian motion is a share of one of its own, plus loadings on common factors."""
        count = len(self.x0)
        if not any(self._correlations):
            return 1.0, np.empty((count, 0), float32)
        if len(self._correlations) == 1 and 0 < (common := self._correlations[0]) <= 1:
            return (1 - common) ** 0.5, np.full((count, 1), common**0.5, float32)
        matrix = np.where(np.eye(count), 1, self.correlation)
        variances, directions = np.linalg.eigh(matrix)  # unlike Cholesky, this allows a correlation of 1
        kept = variances > 1e-12
        return 0.0, np.ascontiguousarray(directions[:, kept] * np.sqrt(variances[kept]), float32)

    @cached_property
    def _volatilities(self) -> tuple[ndarray, ndarray]:
        own, loadings = self._mixture
        volatility = np.array(self.volatility, float32)
        return float32(own) * volatility, loadings * volatility[:, None]

    @property
    def independent(self) -> bool:
        return not self._mixture[1].size

    @property
    def exchangeable(self) -> bool:
        """Whether the assets differ in nothing but their prices."""
        by_asset = [self.drift, self.volatility, *(vars(self.jumps).values() if self.jumps else ())]
        return all(len(np.unique(values)) <= 1 for values in (*by_asset, self._correlations))

    def covariance(self) -> ndarray:
        """Of the Brownian parts of the log prices, for one unit of time."""
        return np.where(np.eye(len(self.x0)), 1, self.correlation) * np.outer(self.volatility, self.volatility)

    def move(self, paths: Paths) -> None:
        own, common = self._volatilities
        price_kernels.diffuse(
            paths.key0, paths.key1, paths.path, paths.step, paths.elapsed, paths.log_prices, self.log_growth, own
        )
        if common.size:
            factors = paths.normals(FACTORS, common.shape[1])
            price_kernels.add_factors(paths.log_prices, common, factors, np.sqrt(paths.elapsed))
        if self.jumps:
            self.jumps.between_events(paths)

    def jump(self, paths: Paths) -> None:
        if self.jumps:
            self.jumps.at_event(paths)

    def shocks(self, paths: Paths) -> ndarray:
        own, loadings = self._mixture
        shocks = super().shocks(paths)
        if loadings.size:
            shocks *= float32(own)
            factors = paths.normals(FACTORS, loadings.shape[1])
            price_kernels.add_factors(shocks, loadings, factors, np.ones(len(paths), float32))
        return shocks

    def check_horizon(self, horizon: float) -> None:
        if self.jumps:
            self.jumps.check_horizon(horizon)


def _checked_correlation(correlation: Any, assets: int) -> float | tuple[tuple[float, ...], ...]:
    rows = np.asarray(correlation, dtype=object)
    if rows.ndim == 0:
        # Many assets cannot all move against each other.
        return checks.number("correlation", correlation, at_least=-1 / max(1, assets - 1), at_most=1)
    if rows.shape != (assets, assets):
        raise ValueError(f"correlation has shape {rows.shape}: pass one number, or a {assets} by {assets} matrix.")
    matrix = np.array([checks.sequence(f"correlation[{i}]", row) for i, row in enumerate(rows)])
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
        i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        raise ValueError(f"correlation[{i}][{j}]={matrix[i, j]} but [{j}][{i}]={matrix[j, i]}: make it symmetric.")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-9):
        raise ValueError(f"correlation has diagonal {np.diag(matrix)}: pass correlations, with ones on the diagonal.")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
        raise ValueError(
            f"correlation has the negative eigenvalue {smallest:.3g}, so no assets can have it: "
            "make it positive semidefinite, for instance by shrinking the entries off the diagonal."
        )
    return tuple(map(tuple, matrix.tolist()))
