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
    """A `Control` asks when to switch, store or trade, if you can only act when an opportunity turns up.

    The holder is always in one *mode*, such as "idle" or a level of stock. At each opportunity she sees the prices and
    all payments, and then makes one *move* to another mode, or stays for nothing. The start and the horizon are no
    opportunities. Modes do not change the law of the prices or of the arrivals. The value is the most that she can
    expect from payments, `income` and `otherwise` together, discounted to time 0.

    An *amount* is a number, or a function ``(time, prices) -> (paths,)`` of arrays of shapes (paths,) and
    (paths, assets). It is in the money of its own day, and a cost is negative.

    Parameters
    ----------
    assets, arrivals
        The prices and the opportunities, as in `Problem`. `assets` is None if nothing moves in between.
    moves
        ``{(from_mode, to_mode): payment}``, with up to 2,000 moves between up to 501 modes. A mode is a string or an
        integer, and no move leads from a mode to itself. A payment is an amount, or `Offers` if each opportunity
        brings a draw of its own. Minus infinity means that the move is not on offer. All `Offers` of one opportunity
        get the same draws, so that they describe one buyer. Moves that pay alike should share one function.
    horizon
        The time at which all ends. ``math.inf`` needs a `discount`, and a model that does not depend on the time.
    start
        The mode at time 0.
    income
        ``{mode: amount}``: what the mode earns in each unit of time. A mode that is not named earns 0.
    otherwise
        ``{mode: amount}``: what the mode is worth at the horizon. A mode that is not named is worth 0.
    discount
        A rate: money at time t counts exp(-discount * t) times.

    See Also
    --------
    solve : Bounds on the value, and a policy.
    Policy.move : What to do at an opportunity.
    Solution.asking_price : The least that a move must pay.
    Rule : A policy of your own, which `compare` sets beside the fitted one.
    randstop_core.exact.solve_grid : The answer without simulation, for one price or none.

    Examples
    --------
    A plant earns the price less 100 while it runs. It can be opened or closed only when a crew is free.

    >>> plant = rs.Control(
    ...     assets=rs.GBM(x0=100, drift=0, volatility=0.3),
    ...     arrivals=rs.Poisson(rate=2),
    ...     moves={("idle", "running"): -5, ("running", "idle"): -2},
    ...     horizon=2,
    ...     start="idle",
    ...     income={"running": lambda time, prices: prices[:, 0] - 100},
    ...     discount=0.05,
    ... )
    >>> solution = rs.solve(plant, tolerance=0.1, seed=1)
    >>> low, high = solution.interval  # the value is 11.18
    >>> solution.policy.move(plant, time=0.5, prices=[90, 130], mode="idle").tolist()
    ['idle', 'running']

    A store holds up to two units. Each trader quotes one price from 0 to 10, at which she buys or sells a unit.

    >>> buy = rs.Offers(lambda time, prices, random: -10 * random.uniform())
    >>> sell = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> moves = {(0, 1): buy, (1, 2): buy, (1, 0): sell, (2, 1): sell}
    >>> store = rs.Control(None, rs.Poisson(2), moves, horizon=3, start=0, income={1: -0.1, 2: -0.2})
    >>> solution = rs.solve(store, tolerance=0.1, seed=1)
    >>> solution.policy.move(store, time=1, mode=1, reward={(1, 2): -9, (1, 0): 9})
    0
    >>> round(solution.asking_price(time=1, move=(1, 0)).value)  # the least for which to sell the only unit
    5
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
