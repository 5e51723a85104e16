"""Control at random times: switch between modes, whenever an opportunity comes."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy import int32

from . import checks
from .game import Game
from .models.arrivals import Arrivals
from .models.assets import Assets
from .models.own import ONE, ArrivalProcess, AssetProcess, as_amount
from .models.payments import Payments
from .modes import Modes
from .money import ByMode, Money

Mode = str | int
Move = tuple[Mode, Mode]


@dataclass(frozen=True)
class Control(Game):
    """When to switch, store or trade, if you can only act when an opportunity turns up.

    At each opportunity the holder makes one move, or stays for nothing. Modes do not change the law of the prices or
    of the arrivals.

    Parameters
    ----------
    assets, arrivals
        The prices and the opportunities, as in `Problem`. `assets` is None if nothing moves in between.
    moves
        ``{(from_mode, to_mode): payment}``. A mode is a string or an integer. A payment is a number, a function
        ``(time, prices)`` of shapes (paths,) and (paths, assets) that returns (paths,), or `Offers`. A cost is
        negative, and minus infinity means that the move is not on offer. All `Offers` of one opportunity get the same
        draws, so that they describe one buyer.
    horizon
        The time at which all ends. ``math.inf`` needs a `discount`, and a model without a clock.
    start
        The mode at time 0.
    income
        ``{mode: amount}``: what the mode earns in each unit of time, as a number or a function of time and prices.
    otherwise
        ``{mode: amount}``: what the mode is worth at the horizon. Both are 0 for a mode that is not named.
    discount
        The rate at which later money is discounted. Every amount is in the money of its own day.

    Examples
    --------
    >>> plant = rs.Control(
    ...     assets=rs.GBM(x0=100, drift=0, volatility=0.3),
    ...     arrivals=rs.Poisson(rate=4),
    ...     moves={("idle", "running"): -20, ("running", "idle"): -5},
    ...     horizon=5,
    ...     start="idle",
    ...     income={"running": lambda time, prices: prices[:, 0] - 100},
    ...     discount=0.05,
    ... )
    >>> plant.replace(start="running").start
    'running'
    """

    assets: Assets | AssetProcess | None
    arrivals: Arrivals | ArrivalProcess
    moves: Mapping[Move, Any]
    horizon: float
    _: KW_ONLY
    start: Mode
    income: Mapping[Mode, Any] = field(default_factory=dict)
    otherwise: Mapping[Mode, Any] = field(default_factory=dict)
    discount: float = 0.0

    def __post_init__(self) -> None:
        self._check_horizon_and_discount()
        checks.store(self, moves=_checked_moves(self.moves))
        checks.store(self, start=self._known_mode("start", self.start))
        checks.store(self, income=self._for_modes("income"), otherwise=self._for_modes("otherwise"))
        self._check_as_a_whole(bool(self.income), "otherwise" if self.otherwise else None)

    def __hash__(self) -> int:
        return hash((self.assets, self.arrivals, frozenset(self.moves), self.horizon, self.start, self.discount))

    @cached_property
    def _names(self) -> tuple[Mode, ...]:
        return tuple(dict.fromkeys(mode for move in self.moves for mode in move))

    def _known_mode(self, name: str, mode: Any) -> Mode:
        mode = _checked_mode(name, mode)
        if mode not in self._names:
            raise ValueError(
                f"{name} has {mode!r}, a mode that no move names: use one of {checks.listed(self._names)}."
            )
        return mode

    def _for_modes(self, name: str) -> dict[Mode, Any]:
        amounts = {} if getattr(self, name) is None else getattr(self, name)
        checks.instance(name, amounts, Mapping, f"{{{self._names[-1]!r}: 1.5}}, with an amount for each mode")
        return {
            self._known_mode(name, mode): amount if callable(amount) else checks.amount(f"{name}[{mode!r}]", amount)
            for mode, amount in amounts.items()
        }

    def in_mode(self, mode: int) -> Self:
        return self.variant(start=self._names[mode])

    def amounts(self) -> Iterator[tuple[str, Any]]:
        for name in ("moves", "income", "otherwise"):
            yield from ((f"{name}[{key!r}]", amount) for key, amount in getattr(self, name).items())

    def _steady_income(self, mode: Mode) -> float:
        income = self.income.get(mode, 0.0)
        return 0.0 if callable(income) else income

    def _forgone(self, move: Move) -> float:
        return self._steady_income(move[0]) - self._steady_income(move[1])

    @cached_property
    def _representative(self) -> dict[Move, Move]:
        """Each move in the order of its source, and the first move that gains the same. That one is worked out."""
        first: dict[tuple[Any, float], Move] = {}
        alike = {}
        for move in sorted(self.moves, key=lambda move: self._names.index(move[0])):
            payment = self.moves[move]
            identity = (id(payment),) if callable(payment) else payment
            alike[move] = first.setdefault((identity, self._forgone(move)), move)
        return alike

    @cached_property
    def _distinct(self) -> list[Move]:
        return list(dict.fromkeys(self._representative.values()))

    @cached_property
    def modes(self) -> Modes:
        number = {name: place for place, name in enumerate(self._names)}
        row = {move: place for place, move in enumerate(self._distinct)}
        table = [(number[move[0]], number[move[1]], row[alike]) for move, alike in self._representative.items()]
        source, target, payment = np.array(table, int32).T.copy()
        return Modes(self._names, number[self.start], source, target, payment, np.ones(len(number)))

    @cached_property
    def reward_model(self) -> Payments:
        return Payments({f"moves[{move!r}]": self.moves[move] for move in self._distinct}, self.asset_model)

    @cached_property
    def money(self) -> Money:
        functions: dict[int, Any] = {}  # modes that share a function share its calls

        def term(name: str, mode: Mode) -> tuple[float, Any]:
            amount = getattr(self, name).get(mode, 0.0)
            if callable(amount):
                return 1.0, functions.setdefault(id(amount), as_amount(f"{name}[{mode!r}]", amount, self.asset_model))
            if name == "income" or not amount:  # a steady income needs no function: it is part of each gain
                return 0.0, None
            return amount, ONE

        forgone = np.array([[self._forgone(move)] for move in self._distinct])
        return self._money(
            steady_income=np.array([self._steady_income(mode) for mode in self._names]),
            forgone=forgone if len(forgone) > 1 else forgone.item(),
            income=ByMode.of([term("income", mode) for mode in self._names]),
            otherwise=ByMode.of([term("otherwise", mode) for mode in self._names]),
            least_gain=-math.inf,
            quoted_discount=None,
        )


def _checked_mode(name: str, mode: Any) -> Mode:
    if isinstance(mode, bool | np.bool_) or not isinstance(mode, str | numbers.Integral):
        raise TypeError(f"{name} has {mode!r} for a mode: name each mode by a string or an integer.")
    return str(mode) if isinstance(mode, str) else int(mode)


def _checked_moves(moves: Any) -> dict[Move, Any]:
    checks.instance("moves", moves, Mapping, '{("idle", "running"): -20, ("running", "idle"): -5}')
    if not 0 < len(moves) <= checks.MAX_MOVES:
        raise ValueError(f"moves has {len(moves):,} moves: pass at least one, and at most {checks.MAX_MOVES:,}.")
    checked = {}
    for move, payment in moves.items():
        if not isinstance(move, tuple) or len(move) != 2:
            raise TypeError(f"moves has the key {move!r}: name each move by a pair (from_mode, to_mode).")
        source, target = _checked_mode("moves", move[0]), _checked_mode("moves", move[1])
        if source == target:
            raise ValueError(
                f"moves has {move!r}, from a mode to itself. Staying is always free, so leave it out. For a payment "
                "that can be collected again and again, alternate between two modes."
            )
        checked[source, target] = Payments.checked(f"moves[{move!r}]", payment)
    count = len({mode for move in checked for mode in move})
    if count > checks.MAX_MODES:
        raise ValueError(f"moves names {count:,} modes, and the limit is {checks.MAX_MODES:,}: use a larger unit.")
    return checked
