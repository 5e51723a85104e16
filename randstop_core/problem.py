"""The stopping problem: maximise the expected reward Z(tau_n, X(tau_n)) over the opportunities n (Section 2)."""

import dataclasses
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from numpy import ndarray

from . import checks
from .engine.paths import Layout, Paths
from .models.arrivals import Arrivals
from .models.assets import Assets
from .models.gated import Gated
from .models.own import ArrivalProcess, AssetProcess, RewardFunction, as_arrivals, as_assets, as_function, as_reward
from .models.rewards import Reward

# A changed copy need not repeat what was said of the original.
_noted: ContextVar[tuple[str, ...]] = ContextVar("noted", default=())


@dataclass(frozen=True)
class Problem:
    """When to sell, if you can only sell when a buyer turns up.

    Parameters
    ----------
    assets, arrivals, reward
        The prices, the buyers, and what a sale pays. Each is one of the package's models or your own.
        `assets` is None if nothing moves between buyers.
    horizon
        The paper's T. Later arrivals pay nothing.
    opportunities
        The paper's K: only the first K arrivals are opportunities, although later ones still move the price.
        None means all.
    stop_at_start, stop_at_horizon
        Whether time 0 and the horizon are opportunities too. They bring no jump, and do not count towards K.
    otherwise
        What each unit that is still unsold at the horizon is worth, discounted to time 0: a number, or a function of
        time and prices. It is due even if the opportunities ran out earlier. None is 0.
    rights
        The number of units to sell, at most one at each opportunity.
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

    __setstate__ = checks.fields_only

    def __post_init__(self) -> None:
        unlimited = self.opportunities is None or self.opportunities == float("inf")
        checks.store(
            self,
            horizon=checks.number("horizon", self.horizon, above=0, at_most=1e30),
            opportunities=None if unlimited else checks.whole("opportunities", self.opportunities, at_least=1),
            stop_at_start=checks.flag("stop_at_start", self.stop_at_start),
            stop_at_horizon=checks.flag("stop_at_horizon", self.stop_at_horizon),
            rights=checks.whole("rights", self.rights, at_least=1, at_most=checks.MAX_RIGHTS),
        )
        self.asset_model.check_horizon(self.horizon)
        self.arrival_model.check(self.asset_model, self.horizon)
        _ = self.reward_model, self.otherwise_model  # each checks itself against the assets
        self.check_arrival_count(self.arrival_model.mean_candidates(self.horizon) or 0)
        for note in self._notes():
            if note not in _noted.get():
                checks.log.warning(note)

    def _notes(self) -> tuple[str, ...]:
        """What is allowed, but is likely to mean something other than was intended."""
        notes, model, name = [], self.asset_model, type(self.assets).__name__
        readers = [
            f"{each!r} reads the {'highest' if each.looks_at_highest else 'lowest'}"
            for each in (self.reward, self.otherwise)
            if isinstance(each, Reward) and not each.is_random
        ] + ["Gated reads the lowest"] * isinstance(self.arrivals, Gated)
        columns = len(model.x0)
        if readers and columns > 1 and model.keeps_state and getattr(self.assets, "priced", None) is None:
            notes.append(
                f"{readers[0]} of all {columns} columns of {name}. If only the first k are prices, give it "
                f"`priced = k`; `priced = {columns}` says that all are."
            )
        buyers = self.arrivals.source if isinstance(self.arrivals, Gated) else self.arrivals
        is_called = model.keeps_state and hasattr(self.assets, "at_arrival")
        if not is_called and (owners := [each for each in (self.assets, buyers) if hasattr(each, "at_arrival")]):
            notes.append(
                f"{type(owners[0]).__name__}.at_arrival is never called: put it on assets of your own, beside `x0` and "
                "`step`, and keep what it changes in a column of their state."
            )
        return tuple(notes)

    def replace(self, **changes: Any) -> "Problem":
        """The same problem with some arguments changed."""
        token = _noted.set(self._notes())
        try:
            return dataclasses.replace(self, **changes)
        finally:
            _noted.reset(token)

    # The engine's view of the models. It differs from the fields only for a user's own.

    @cached_property
    def asset_model(self) -> Assets:
        return as_assets(self.assets)

    @cached_property
    def arrival_model(self) -> Arrivals:
        return as_arrivals(self.arrivals)

    @cached_property
    def reward_model(self) -> Reward:
        return as_reward(self.reward, self.asset_model)

    @cached_property
    def otherwise_model(self) -> Any:
        return None if self.otherwise is None else as_function("otherwise", self.otherwise, self.asset_model)

    @cached_property
    def layout(self) -> Layout:
        assets, clock = self.asset_model, partial(self.arrival_model.exact_time, self.horizon)
        return Layout(assets.priced, len(assets.x0) if assets.keeps_state else None, assets.x0, clock)

    @property
    def visits_horizon(self) -> bool:
        """Whether something happens there even if no buyer comes."""
        return self.stop_at_horizon or self.otherwise is not None

    @cached_property
    def deadline(self) -> float:
        """The latest time that matters."""
        return self.horizon if self.visits_horizon else self.arrival_model.last_time(self.horizon)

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
