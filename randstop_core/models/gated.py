"""Arrivals that only count while every price is high enough (Section 5.2.2)."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy import float32

from .. import checks
from ..engine import arrival_kernels
from ..engine.paths import Paths
from .arrivals import Arrivals
from .assets import Assets
from .own import as_arrivals


@dataclass(frozen=True)
class Gated(Arrivals):
    """Of these `arrivals`, only those at which the lowest price is at least `floor` (X_min).

    The others bring no opportunity and no price jump, but they still excite a Hawkes process.
    """

    arrivals: Any
    floor: float

    def __post_init__(self) -> None:
        checks.store(self, floor=checks.number("floor", self.floor, at_least=0))
        as_arrivals(self.arrivals)

    @cached_property
    def _candidates(self) -> Arrivals:
        return as_arrivals(self.arrivals)

    def propose(self, paths: Paths, horizon: float) -> None:
        self._candidates.propose(paths, horizon)

    def confirm(self, paths: Paths, assets: Assets) -> None:
        self._candidates.confirm(paths, assets)
        if self.floor:
            arrival_kernels.reject(paths.event, paths.ranked(1, highest=False)[0] < float32(math.log(self.floor)))

    def check(self, assets: Assets, horizon: float) -> None:
        self._candidates.check(assets, horizon)

    @property
    def initial_intensities(self) -> tuple[float, ...]:
        return self._candidates.initial_intensities

    @property
    def initial_memory(self) -> tuple[float, ...]:
        return self._candidates.initial_memory

    @property
    def price_floor(self) -> float:
        return max(self.floor, self._candidates.price_floor)

    def last_time(self, horizon: float) -> float:
        return self._candidates.last_time(horizon)

    def mean_candidates(self, horizon: float) -> float | None:
        return self._candidates.mean_candidates(horizon)
