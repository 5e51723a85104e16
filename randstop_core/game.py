"""What `Problem` and `Control` have in common, which is all that a method sees of either.

A *game* has prices that move, opportunities that arrive, `modes` with moves between them, and `money`.
"""

import copy
import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy import ndarray

from . import checks
from .engine.paths import Layout, Paths
from .engine.workers import setting
from .models.arrivals import Arrivals
from .models.assets import Assets
from .models.gated import Gated
from .models.growth import grows_too_fast
from .models.own import as_arrivals, as_assets
from .models.rewards import Reward
from .modes import Modes
from .money import FURTHEST, Money

Derived = TypeVar("Derived")

_LONG = 16  # once discount times time reaches this, later money is lost in the rounding

# A changed copy need not repeat what was said of the original.
_noted: ContextVar[tuple[str, ...]] = ContextVar("noted", default=())


@dataclass(frozen=True, eq=False)
class State:
    """One state just after an opportunity."""

    time: float
    prices: ndarray  # (columns,)
    memory: ndarray  # what the arrival process remembers
    index: int  # the opportunities so far


class Game(ABC):
    """The engine's view of a problem. Subclasses are frozen dataclasses, which hold what the user said."""

    assets: Any
    arrivals: Any
    horizon: float
    discount: float
    opportunities: int | None = None
    stop_at_start: bool = False
    stop_at_horizon: bool = False

    is_a_sale: ClassVar[bool] = False  # whether the modes are units left, and each move sells one

    _origin: State | None = None  # None is the state that the models start in
    _cuts_late: bool = False  # whether the discount ends paths only once later money hardly counts

    __setstate__ = checks.fields_only

    def __getstate__(self) -> dict[str, Any]:
        return checks.without_cached(self, vars(self))

    @cached_property
    @abstractmethod
    def modes(self) -> Modes: ...

    @cached_property
    @abstractmethod
    def money(self) -> Money: ...

    @cached_property
    @abstractmethod
    def reward_model(self) -> Reward:
        """What writes the offers of an opportunity."""

    @abstractmethod
    def amounts(self) -> Iterator[tuple[str, Any]]:
        """Each amount of money as the user gave it, with the name of its argument."""

    @cached_property
    def asset_model(self) -> Assets:
        return as_assets(self.assets)

    @cached_property
    def arrival_model(self) -> Arrivals:
        return as_arrivals(self.arrivals)

    @cached_property
    def layout(self) -> Layout:
        assets = self.asset_model
        return Layout(
            assets=assets.priced,
            columns=len(assets.x0) if assets.keeps_state else None,
            x0=assets.x0,
            clock=partial(self.arrival_model.exact_time, self.horizon),
            converted=self.money.converts,
            payments=int(self.modes.payment.max()) + 1,
            incomes=len(self.money.income.functions),
            leftovers=len(self.money.otherwise.functions),
        )

    @cached_property
    def origin(self) -> State:
        """Where every path starts."""
        return self._origin or State(0.0, np.array(self.asset_model.x0), np.array(self.arrival_model.initial_memory), 0)

    @property
    def starts_as_given(self) -> bool:
        return self._origin is None

    @property
    def sells_once(self) -> bool:
        """Whether this is the paper's problem, with a single stop."""
        return self.is_a_sale and self.modes.moves == 1

    @property
    def endless(self) -> bool:
        return self.horizon == math.inf

    @cached_property
    def timescale(self) -> float:
        """How long the game lasts, or lasts on average."""
        return 1 / self.discount if self.endless else self.horizon - self.origin.time

    def intensities(self, batch: Paths) -> ndarray:
        """The arrival process's part of the state, of shape (intensities, paths)."""
        return batch.memory[: len(self.arrival_model.initial_intensities), : len(batch)]

    def derived(self, make: Callable[["Game"], Derived]) -> Derived:
        """``make(self)``, which is worked out only once."""
        if make not in self._derived:
            self._derived[make] = make(self)
        return self._derived[make]

    @cached_property
    def _derived(self) -> dict[Any, Any]:
        return {}

    # Changed copies

    def replace(self, **changes: Any) -> Self:
        """Return the same problem with some arguments changed.

        Parameters
        ----------
        **changes
            New values for any of the arguments that the problem was built with.

        Returns
        -------
        Problem or Control
            A new problem, which is checked as the first was. This one is left as it is.
        """
        fields = [field.name for field in dataclasses.fields(self)]  # type: ignore[arg-type]
        if unknown := [name for name in changes if name not in fields]:
            raise TypeError(
                f"{type(self).__name__} has no argument {unknown[0]}; it has {', '.join(fields)}."
                + self._where_is(unknown[0], changes[unknown[0]])
            )
        if not self.starts_as_given:
            raise ValueError("This problem was restarted from a state by value_at: change the original one instead.")
        with setting(_noted, self._notes()):
            return dataclasses.replace(self, **changes)  # type: ignore[type-var]

    def _where_is(self, name: str, value: Any) -> str:
        for part in ("arrivals", "assets", "reward"):
            model = getattr(self, part, None)
            if name in getattr(model, "__dataclass_fields__", ()):
                others = ", ..." if len(model.__dataclass_fields__) > 1 else ""  # type: ignore[union-attr]
                return f" {name} belongs to the {part}: pass {part}={type(model).__name__}({name}={value!r}{others})."
        return ""

    def variant(self, **changes: Any) -> Self:
        """A changed copy for a method's own use, which is not checked."""
        changed = copy.copy(self)  # it leaves the cached properties behind
        checks.store(changed, **changes)
        return changed

    def started_at(self, state: State) -> Self:
        """What is left of the game once the opportunity in this state has passed. Its discount runs from then on.

        A distant horizon would make its paths needlessly long, so the discount may end them first.
        """
        return self.variant(_origin=state, stop_at_start=False, _cuts_late=not self.endless)

    @abstractmethod
    def in_mode(self, mode: int) -> Self:
        """The same game, for a holder who starts in the mode with this number."""

    def with_poor_offers(self) -> Self:
        """The same game, in which a buyer is an offer however little they would pay, if that is luck of the draw.

        Such a buyer still shows what waiting is worth in that state.
        """
        is_luck = self.reward_model.is_random and not self.money.may_lose
        return self.variant(otherwise=0) if is_luck else self  # with any `otherwise`, every buyer is an offer

    def with_long_histories(self) -> Self:
        """The same game without a horizon, in which the discount cuts no path until later money hardly counts."""
        return self.variant(_cuts_late=True) if self.endless else self

    def _money(self, **terms: Any) -> Money:
        start = self.origin.time
        if self._cuts_late and self.discount > 0:
            cut_from = start + _LONG / self.discount
        else:
            cut_from = start if self.endless else math.inf
        return Money(self.discount, start, self.horizon, cut_from, **terms)

    # Checks

    def _check_horizon_and_discount(self) -> None:
        endless = isinstance(self.horizon, float | np.floating) and self.horizon == math.inf
        horizon = math.inf if endless else checks.number("horizon", self.horizon, above=0, at_most=1e30)
        checks.store(self, horizon=horizon, discount=checks.number("discount", self.discount))

    def _check_as_a_whole(self, has_income: bool, for_the_horizon: str | None) -> None:
        """`for_the_horizon` names an argument that was given, and that means nothing without a horizon."""
        for name, amount in self.amounts():
            if own_discount(amount) and (self.discount or has_income or self.endless):
                kind = type(self).__name__
                raise ValueError(f"{name}={amount!r} has a discount of its own: give the discount to {kind} alone.")
        if not self.endless:
            checks.number("discount times horizon", self.discount * self.horizon, at_least=-FURTHEST / 2)
        elif self.discount <= 0:
            raise ValueError(f"horizon=inf needs a discount above 0, not discount={self.discount}: pass one.")
        elif for_the_horizon:
            raise ValueError(f"{for_the_horizon} is for the horizon, and horizon=inf never comes: leave it out.")
        self.asset_model.check_horizon(self.timescale)
        self.arrival_model.check(self.asset_model, self.horizon)
        _ = self.reward_model, self.money  # each checks its functions against the assets
        self.check_arrival_count(self.arrival_model.mean_candidates(self.timescale) or 0)
        if self.endless:
            self._check_growth()
        for note in self._notes():
            if note not in _noted.get():
                checks.log.warning(note)

    def _check_growth(self) -> None:
        def offers(batch: Paths) -> ndarray:
            self.reward_model.pay(batch)
            return batch.reward

        def incomes(batch: Paths) -> ndarray:
            return np.abs(self.money.income.evaluate(batch.exact_time(), batch.prices())).sum(axis=0)

        # After the last opportunity, the jumps at later arrivals no longer raise an offer.
        for name, amounts, for_ever in (("reward", offers, not self.opportunities), ("income", incomes, True)):
            if grows_too_fast(amounts, self.asset_model, self.arrival_model, self.layout, self.discount, for_ever):
                raise ValueError(
                    f"With assets={self.assets!r} the {name} grows as fast as discount={self.discount} or faster. With "
                    "horizon=inf it is then never right to sell: lower the drift, raise the discount, or pass an end."
                )

    def _notes(self) -> tuple[str, ...]:
        """What is allowed, but is likely to mean something other than was intended."""
        return tuple(filter(None, [self._unpriced_columns(), self._unused_at_arrival(), self._discount_factor()]))

    def _unpriced_columns(self) -> str | None:
        built_in = [amount for _, amount in self.amounts() if isinstance(amount, Reward) and not amount.is_random]
        readers = [f"{each!r} reads the {'highest' if each.looks_at_highest else 'lowest'}" for each in built_in]
        if isinstance(self.arrivals, Gated):
            readers.append("Gated reads the lowest")
        columns = len(self.asset_model.x0)
        if readers and columns > 1 and self.asset_model.keeps_state and getattr(self.assets, "priced", None) is None:
            return (
                f"{readers[0]} of all {columns} columns of {type(self.assets).__name__}. If only the first k are "
                f"prices, give it `priced = k`; `priced = {columns}` says that all are."
            )
        return None

    def _unused_at_arrival(self) -> str | None:
        buyers = self.arrivals.source if isinstance(self.arrivals, Gated) else self.arrivals
        is_called = self.asset_model.keeps_state and hasattr(self.assets, "at_arrival")
        owners = [each for each in (self.assets, buyers) if hasattr(each, "at_arrival")]
        if owners and not is_called:
            return (
                f"{type(owners[0]).__name__}.at_arrival is never called: put it on assets of your own, beside `x0` and "
                "`step`, and keep what it changes in a column of their state."
            )
        return None

    def _discount_factor(self) -> str | None:
        """Rates between 0.8 and 1 are rare, and factors there are common."""
        for discount in (self.discount, *(own_discount(amount) for _, amount in self.amounts())):
            if 0.8 < discount < 1:
                return (
                    f"discount={discount:g} is taken as a rate of {discount * 100:g}% in each unit of time. If it is a "
                    f"discount factor, pass discount={-math.log(discount):.4g}, which is minus its logarithm."
                )
        return None

    def needs_horizon(self, method: str) -> None:
        if self.endless:
            raise ValueError(f"horizon=inf, but {method} needs an end: pass a finite horizon, or use solve.")

    def check_arrival_count(self, mean: float) -> None:
        if mean > checks.MAX_ARRIVALS:
            raise ValueError(
                f"arrivals={self.arrivals!r} brings {mean:.3g} or more events on an average path before "
                f"horizon={self.horizon}, and the limit is {checks.MAX_ARRIVALS:,}: lower the rate or the excitation, "
                "or shorten the horizon. A process of your own must move time forward."
            )


def own_discount(amount: Any) -> float:
    """The discount that is part of a built-in reward."""
    return vars(amount).get("discount", 0.0) if isinstance(amount, Reward) else 0.0
