"""The stopping problem: maximise the expected reward Z(tau_n, X(tau_n)) over the opportunities n (Section 2)."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from numpy import ndarray

from . import checks
from .engine.paths import Paths
from .models.arrivals import Arrivals
from .models.assets import Assets
from .models.own import ArrivalProcess, AssetProcess, RewardFunction, as_arrivals, as_assets, as_reward
from .models.rewards import Reward


@dataclass(frozen=True)
class Problem:
    """When to sell, if you can only sell when a buyer turns up.

    Parameters
    ----------
    assets, arrivals, reward
        The prices, the buyers, and what a sale pays. Each is one of the package's models or your own.
    horizon
        The paper's T. Later arrivals pay nothing.
    opportunities
        The paper's K: only the first K arrivals are opportunities, although later ones still move the price.
        None means all.
    stop_at_start, stop_at_horizon
        Whether time 0 and the horizon are opportunities too. They bring no jump, and do not count towards K.
    """

    assets: Assets | AssetProcess
    arrivals: Arrivals | ArrivalProcess
    reward: Reward | RewardFunction
    horizon: float
    opportunities: int | None = None
    stop_at_start: bool = False
    stop_at_horizon: bool = False

    def __post_init__(self) -> None:
        unlimited = self.opportunities is None or self.opportunities == float("inf")
        checks.store(
            self,
            horizon=checks.number("horizon", self.horizon, above=0, at_most=1e30),
            opportunities=None if unlimited else checks.whole("opportunities", self.opportunities, at_least=1),
            stop_at_start=checks.flag("stop_at_start", self.stop_at_start),
            stop_at_horizon=checks.flag("stop_at_horizon", self.stop_at_horizon),
        )
        self.asset_model.check_horizon(self.horizon)
        self.arrival_model.check(self.asset_model, self.horizon)
        self.reward_model.check(self.asset_model.x0)
        self.check_arrival_count(self.arrival_model.mean_candidates(self.horizon) or 0)

    def replace(self, **changes: Any) -> "Problem":
        """The same problem with some arguments changed."""
        return dataclasses.replace(self, **changes)

    # The engine's view of the three models. It differs from the fields only for a user's own.

    @cached_property
    def asset_model(self) -> Assets:
        return as_assets(self.assets)

    @cached_property
    def arrival_model(self) -> Arrivals:
        return as_arrivals(self.arrivals)

    @cached_property
    def reward_model(self) -> Reward:
        return as_reward(self.reward)

    @cached_property
    def deadline(self) -> float:
        """The latest time that can be an opportunity."""
        return self.horizon if self.stop_at_horizon else self.arrival_model.last_time(self.horizon)

    def intensities(self, paths: Paths) -> ndarray:
        """The arrival process's part of the state, of shape (intensities, paths)."""
        return paths.memory[: len(self.arrival_model.initial_intensities), : len(paths)]

    def check_arrival_count(self, mean: float) -> None:
        if mean > checks.MAX_ARRIVALS:
            raise ValueError(
                f"arrivals={self.arrivals!r} brings {mean:.3g} or more events on an average path before "
                f"horizon={self.horizon}, and the limit is {checks.MAX_ARRIVALS:,}: lower the rate or the excitation, "
                "or shorten the horizon. A process of your own must move time forward."
            )
