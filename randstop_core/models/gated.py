"""Arrivals that only count while every price is high enough (Section 5.2.2)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .. import checks
from ..engine.paths import Paths
from .arrivals import Arrivals, reject
from .assets import Assets
from .own import as_arrivals
from .standings import Feature, Reach, near_floor


@Arrivals.register
@dataclass(frozen=True)
class Gated:
    """Arrivals count only while every price is high enough (Section 5.2.2).

    The others bring no opportunity and no price jump, but they still excite a Hawkes process.

    Parameters
    ----------
    arrivals
        Any arrival process, which brings the candidates.
    floor
        A candidate counts if the lowest price is at least this (X_min).

    Examples
    --------
    >>> no_buyers_in_a_slump = rs.Gated(rs.Poisson(rate=2), floor=80)
    """

    arrivals: Any
    floor: float

    __setstate__ = checks.fields_only

    def __post_init__(self) -> None:
        checks.store(self, floor=checks.number("floor", self.floor))
        as_arrivals(self.arrivals)

    @cached_property
    def _candidates(self) -> Arrivals:
        return as_arrivals(self.arrivals)

    def __getattr__(self, name: str) -> Any:
        """A gate leaves all else that the engine asks to its candidates."""
        return getattr(self._candidates, name) if name in vars(Arrivals) else object.__getattribute__(self, name)

    def confirm(self, batch: Paths, assets: Assets) -> None:
        self._candidates.confirm(batch, assets)
        reject(batch, assets.any_below(batch, self.floor))

    def check(self, assets: Assets, horizon: float) -> None:
        self._candidates.check(assets, horizon)
        if not assets.priced:
            raise ValueError(f"arrivals={self!r} needs a price to hold against its floor: give the problem assets.")

    @property
    def source(self) -> Any:
        """The process behind all the gates."""
        return self.arrivals.source if isinstance(self.arrivals, Gated) else self.arrivals

    @property
    def price_floor(self) -> float:
        return max(self.floor, self._candidates.price_floor)

    def features(self, batch: Paths, reach: Reach) -> Iterator[Feature]:
        return near_floor(batch, reach, self.price_floor) if self.price_floor else iter(())

    def mean_count(self, horizon: float) -> None:
        return None
