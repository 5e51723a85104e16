"""Prices: geometric Brownian motions, d log X = (drift - volatility**2 / 2) dt + volatility dW, with jumps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine import price_kernels
from ..engine.paths import Paths
from ..engine.random import DIFFUSION, FACTORS
from .jumps import Jumps
from .labels import Labels, aligned, aligned_matrix, asset_labels, labels_of
from .standings import Feature, Reach, rivals, unequal_rivals

_LIKE_A_PERCENTAGE = 3  # no market has a volatility of 300% for long


class Assets(ABC):
    """What the engine asks of prices."""

    x0: Any
    drift: Any  # about the growth rate of each price's mean
    labels: Labels = None  # of the columns, if they came from pandas
    keeps_state: ClassVar[bool] = False  # whether paths hold it as it is, and not only as log prices

    @property
    def priced(self) -> int:
        """How many of the first columns are prices."""
        return len(self.x0)

    def extreme_prices(self, batch: Paths, count: int, *, highest: bool) -> ndarray:
        """The highest (or lowest) few prices, in order; shape (count, paths)."""
        logs = batch.ranked(count, highest=highest)[:count]
        with np.errstate(over="ignore"):  # an infinite price is reported when it reaches a reward
            return np.exp(logs)  # our own exp is faster, but a stored regression magnifies a change in the last bit

    def any_below(self, batch: Paths, floor: float) -> ndarray:
        return batch.ranked(1, highest=False)[0] < float32(math.log(floor) if floor > 0 else -math.inf)

    @abstractmethod
    def move(self, batch: Paths) -> None:
        """Advance the log prices by ``batch.elapsed``."""

    def jump(self, batch: Paths) -> None:  # noqa: B027
        """Add the jumps that this step's event brings, if any."""

    def jump_luck(self, batch: Paths) -> ndarray | None:
        """What the jumps of this step will add to each log price, less its mean; or None if that is not known."""
        return None

    def shocks(self, batch: Paths) -> ndarray:
        """The standard normals that drive each asset in this step, of shape (assets, paths)."""
        return batch.normals(DIFFUSION, self.priced)

    @property
    def independent(self) -> bool:
        """Whether the `shocks` are."""
        return True

    def features(self, batch: Paths, reach: Reach) -> Iterator[Feature]:
        """For a regression, when the reward reads one extreme price: what the other prices may yet add."""
        return rivals(batch, reach)

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        """The rate at which the mean of a power of that price grows, where it is known.

        `by_arrivals(factor)` is that rate for something that each arrival multiplies by the factor.
        """
        return 0.0

    def check_unchanged(self) -> None:  # noqa: B027
        """Raise if `x0` is no longer what the problem was built with."""

    def check_horizon(self, horizon: float) -> None:  # noqa: B027
        """Raise if the model cannot be simulated this far."""


def initial_state(x0: Any, **bounds: float) -> tuple[float, ...]:
    if np.size(x0) > checks.MAX_ASSETS:
        raise ValueError(f"x0 has {np.size(x0):,} assets, and the limit is {checks.MAX_ASSETS:,}: use fewer.")
    prices = checks.sequence("x0", x0, **bounds)
    if any(price and not 1e-30 <= abs(price) <= 1e30 for price in prices):
        raise ValueError(f"x0={x0} is outside 1e-30 to 1e30, the range of the engine: use another unit of price.")
    return prices


@dataclass(frozen=True)
class GBM(Assets):
    """Prices follow one or more geometric Brownian motions, which may have jumps.

    Parameters
    ----------
    x0
        The prices at time 0: a number for one asset, or one for each asset.
    drift
        The expected growth rate of a price in each unit of time, such as interest less dividend (the paper's
        r - delta, or mu).
    volatility
        The paper's sigma: the standard deviation of a log price over one unit of time, with 0.2 for 20%. Like `drift`,
        it is one value for all assets or one for each.
    correlation
        Between the Brownian motions: one number for every pair, or a matrix.
    jumps
        `PoissonJumps`, `FixedJumpAtArrival` or `LognormalJumpAtArrival`.

    Notes
    -----
    pandas Series and DataFrames are matched by their labels, in the order of `x0`.

    Examples
    --------
    >>> rs.GBM(x0=[100, 90], drift=0.05, volatility=[0.2, 0.3], correlation=0.5).drift
    (0.05, 0.05)
    """

    x0: Any
    drift: Any
    volatility: Any
    correlation: Any = 0.0
    jumps: Jumps | None = None

    def __post_init__(self) -> None:
        x0 = initial_state(self.x0, above=0)
        if self.jumps is not None:
            checks.instance("jumps", self.jumps, Jumps, "PoissonJumps(rate=1, size=0.06)")
        given = {name: labels_of(getattr(self, name)) for name in ("x0", "drift", "volatility", "correlation")}
        labels = asset_labels(**given, **dict(self.jumps.labels if self.jumps else ()))

        def each(name: str, **bounds: float) -> tuple[float, ...]:
            values = checks.sequence(name, aligned(name, getattr(self, name), labels), **bounds)
            return checks.for_each_asset(name, values, len(x0))

        correlation = aligned_matrix("correlation", self.correlation, labels)
        checks.store(
            self,
            x0=x0,
            labels=labels,
            drift=each("drift"),
            volatility=each("volatility", at_least=0),
            correlation=_checked_correlation(correlation, len(x0)),
            jumps=self.jumps and self.jumps.in_order(labels),
        )
        if self.jumps is not None:
            self.jumps.compensation(len(x0))  # raises if its lengths do not match
        if (highest := max(self.volatility)) >= _LIKE_A_PERCENTAGE:
            checks.log.warning(
                f"volatility={highest:g} means {highest:.0%}. If that was a percentage, pass {highest / 100:g}."
            )

    @cached_property
    def log_growth(self) -> ndarray:
        """The drift of each log price between jumps."""
        compensation = self.jumps.compensation(len(self.x0)) if self.jumps else 0
        return (np.array(self.drift) - compensation - np.square(self.volatility) / 2).astype(float32)

    def growth(self, asset: int, power: float, by_arrivals: Callable[[float], float]) -> float:
        by_jumps = self.jumps.growth(asset, power, by_arrivals) if self.jumps else 0
        return power * self.log_growth[asset] + (power * self.volatility[asset]) ** 2 / 2 + by_jumps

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
        variances, directions = np.linalg.eigh(matrix)
        # The symmetric root allows a correlation of 1. Unlike the eigenvectors, it is the same on every processor.
        root = directions * np.sqrt(np.where(variances > 1e-12, variances, 0)) @ directions.T
        return 0.0, np.ascontiguousarray(root.round(10), float32)

    @cached_property
    def _volatilities(self) -> tuple[ndarray, ndarray]:
        own, loadings = self._mixture
        volatility = np.array(self.volatility, float32)
        return float32(own) * volatility, loadings * volatility[:, None]

    @property
    def independent(self) -> bool:
        return not self._mixture[1].size

    @cached_property
    def exchangeable(self) -> bool:
        """Whether the assets differ in nothing but their prices."""
        by_asset = [self.drift, self.volatility, *(self.jumps.parameters.values() if self.jumps else ())]
        return all(len(np.unique(values)) <= 1 for values in (*by_asset, self._correlations))

    def covariance(self) -> ndarray:
        """Of the Brownian parts of the log prices, for one unit of time."""
        return np.where(np.eye(len(self.x0)), 1, self.correlation) * np.outer(self.volatility, self.volatility)

    def features(self, batch: Paths, reach: Reach) -> Iterator[Feature]:
        return rivals(batch, reach) if self.exchangeable else unequal_rivals(batch, reach, *self._differences)

    @cached_property
    def _differences(self) -> tuple[ndarray, ndarray, ndarray]:
        """Each asset's drift and volatility, and the volatility of each ratio of two."""
        variance = np.square(self.volatility)
        apart = np.sqrt(np.maximum(variance[:, None] + variance - 2 * self.covariance(), 0))
        return np.array(self.drift, float32), np.array(self.volatility, float32), apart.astype(float32)

    def move(self, batch: Paths) -> None:
        own, common = self._volatilities
        price_kernels.diffuse(
            batch.key0, batch.key1, batch.path, batch.step, batch.elapsed, batch.log_prices, self.log_growth, own
        )
        if common.size:
            factors = batch.normals(FACTORS, common.shape[1])
            price_kernels.add_factors(batch.log_prices, common, factors, np.sqrt(batch.elapsed))
        if self.jumps:
            self.jumps.between_events(batch, batch.log_prices)

    def jump(self, batch: Paths) -> None:
        if self.jumps:
            self.jumps.at_event(batch)

    def jump_luck(self, batch: Paths) -> ndarray | None:
        return self.jumps.luck(batch) if self.jumps else None

    def shocks(self, batch: Paths) -> ndarray:
        own, loadings = self._mixture
        shocks = super().shocks(batch)
        if loadings.size:
            shocks *= float32(own)
            factors = batch.normals(FACTORS, loadings.shape[1])
            price_kernels.add_factors(shocks, loadings, factors, np.ones(len(batch), float32))
        return shocks

    def check_horizon(self, horizon: float) -> None:
        if self.jumps:
            self.jumps.check_horizon(horizon)


def _checked_correlation(correlation: Any, assets: int) -> float | tuple[tuple[float, ...], ...]:
    rows, slack = np.asarray(correlation, dtype=object), 8 * checks.SINGLE_ROUNDING  # it may be in single precision
    if rows.ndim == 0:
        # Many assets cannot all move against each other.
        value, least = checks.number("correlation", correlation), -1 / max(1, assets - 1)
        nearest = min(max(value, least), 1.0)
        return (
            nearest if abs(value - nearest) <= slack else checks.number("correlation", value, at_least=least, at_most=1)
        )
    if rows.shape != (assets, assets):
        raise ValueError(f"correlation has shape {rows.shape}: pass one number, or a {assets} by {assets} matrix.")
    matrix = np.array([checks.sequence(f"correlation[{i}]", row) for i, row in enumerate(rows)])
    if not np.allclose(matrix, matrix.T, rtol=0, atol=slack):
        i, j = np.unravel_index(np.abs(matrix - matrix.T).argmax(), matrix.shape)
        raise ValueError(f"correlation[{i}][{j}]={matrix[i, j]} but [{j}][{i}]={matrix[j, i]}: make it symmetric.")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=slack):
        raise ValueError(f"correlation has diagonal {np.diag(matrix)}: pass correlations, with ones on the diagonal.")
    matrix = np.where(np.eye(assets), 1, (matrix + matrix.T) / 2)
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < -slack * assets:
        raise ValueError(
            f"correlation has the negative eigenvalue {smallest:.3g}, so no assets can have it: "
            "make it positive semidefinite, for instance by shrinking the entries off the diagonal."
        )
    return tuple(map(tuple, matrix.tolist()))
