"""The stopping problem: maximise the expected reward Z(tau_n, X(tau_n)) over the opportunities n (Section 2)."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from . import checks
from .game import Game, own_discount
from .models.arrivals import Arrivals
from .models.assets import Assets
from .models.own import ArrivalProcess, AssetProcess, RewardFunction, as_amount, as_reward
from .models.rewards import MaxCall, Power, Put, Reward
from .modes import Modes
from .money import ByMode, Money


@dataclass(frozen=True)
class Problem(Game):
    """A `Problem` asks when to sell, if you can only sell when a buyer turns up.

    Its value is the most that the seller can expect to earn, discounted to time 0. `solve` finds it.

    Parameters
    ----------
    assets
        The prices: a `GBM`, an `AssetProcess` of your own, or None if nothing moves between buyers.
    arrivals
        When buyers come: `Poisson` or another built-in model, or an `ArrivalProcess` of your own.
    reward
        What a sale pays: `MaxCall`, `Put`, `Power`, `Offers`, or a function ``(time, prices) -> (paths,)``. It gets
        arrays of shapes (paths,) and (paths, assets).
    horizon
        The paper's T, in your unit of time. Later arrivals pay nothing. ``math.inf`` needs a `discount`, and a model
        that does not depend on the time.
    opportunities
        The paper's K: only the first K arrivals are opportunities, although later ones still move the price.
        None means all.
    stop_at_start, stop_at_horizon
        Whether time 0 and the horizon are opportunities too. They bring no jump, and do not count towards K.
    otherwise
        What each unit that is still unsold at the horizon is worth then: a number, or a function like `reward`.
        It is due even if the opportunities ran out earlier. None is 0, and without an `income` it also says that no
        policy takes a reward of 0 or less. With a number, even 0, a rule that asks for such a sale gets it.
    rights
        The number of units to sell, at most one at each opportunity.
    discount
        A rate: money at time t counts exp(-discount * t) times. Every amount is in the money of its own day.
        A built-in reward may have a discount of its own instead, which applies to that reward alone.
    income
        What each unit earns in each unit of time while it is held, up to the horizon: a number, or a function like
        `reward`. A cost is negative.

    Examples
    --------
    >>> flat = rs.Problem(
    ...     assets=rs.GBM(x0=300, drift=0, volatility=0.03),
    ...     arrivals=rs.Poisson(rate=2),
    ...     reward=lambda time, prices: 0.98 * prices[:, 0],
    ...     horizon=12,
    ...     otherwise=lambda time, prices: 0.85 * prices[:, 0],
    ...     income=-0.8,
    ... )
    >>> flat.replace(horizon=6).horizon
    6.0
    """

    assets: Assets | AssetProcess | None
    arrivals: Arrivals | ArrivalProcess
    reward: Reward | RewardFunction
    horizon: float
    opportunities: int | None = None
    stop_at_start: bool = False
    stop_at_horizon: bool = False
    otherwise: RewardFunction | float | None = None
    rights: int = 1
    discount: float = 0.0
    income: RewardFunction | float = 0.0

    is_a_sale = True

    def __post_init__(self) -> None:
        self._check_horizon_and_discount()
        unlimited = self.opportunities is None or self.opportunities == math.inf
        checks.store(
            self,
            opportunities=None if unlimited else checks.whole("opportunities", self.opportunities, at_least=1),
            stop_at_start=checks.flag("stop_at_start", self.stop_at_start),
            stop_at_horizon=checks.flag("stop_at_horizon", self.stop_at_horizon),
            rights=checks.whole("rights", self.rights, at_least=1, at_most=checks.MAX_RIGHTS),
            income=self.income if callable(self.income) else checks.amount("income", self.income),
        )
        for_the_horizon = None if self.otherwise is None else "otherwise"
        self._check_as_a_whole(bool(self.income), "stop_at_horizon" if self.stop_at_horizon else for_the_horizon)

    def __repr__(self) -> str:
        names = [field.name for field in dataclasses.fields(self)]
        if not self.discount and not self.income:
            names = [name for name in names if name not in ("discount", "income")]
        return f"Problem({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"

    def in_mode(self, mode: int) -> Self:
        return self.variant(rights=checks.whole("rights_left", mode, at_least=1))

    def amounts(self) -> Iterator[tuple[str, Any]]:
        return ((name, getattr(self, name)) for name in ("reward", "otherwise", "income"))

    @cached_property
    def reward_model(self) -> Reward:
        return as_reward(self.reward, self.asset_model)

    @cached_property
    def modes(self) -> Modes:
        """A mode is the number of units left."""
        return Modes.chain(self.rights)

    @cached_property
    def money(self) -> Money:
        """Each unit that is left has the same income, and the same worth at the horizon."""
        units = range(self.rights + 1)
        steady = 0.0 if callable(self.income) else self.income
        income = as_amount("income", self.income, self.asset_model) if callable(self.income) else None
        otherwise = None if self.otherwise is None else as_amount("otherwise", self.otherwise, self.asset_model)
        shows_its_discount = self.discount or isinstance(self.reward, MaxCall | Put | Power)
        return self._money(
            steady_income=np.multiply(units, steady),
            forgone=steady,
            income=ByMode.of([(left, income) for left in units]),
            otherwise=ByMode.of([(left, otherwise) for left in units]),
            least_gain=0.0 if self.otherwise is None and not self.income else -math.inf,
            quoted_discount=own_discount(self.reward) if shows_its_discount else None,
        )
