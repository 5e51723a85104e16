"""Policies that a user writes down: a level for the offer, or any function of the state."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, wraps
from typing import Any

import numpy as np
from numpy import int16, ndarray

from .. import checks
from ..engine.indexing import look_up
from ..engine.mode_kernels import STAY
from ..engine.paths import Paths
from ..game import Game
from ..models.calls import call_checked, further_parameters, name_of, require
from ..simulation.arguments import mode_numbers
from ..simulation.ending import ending_of
from .policy import Policy


@dataclass(frozen=True)
class Threshold(Policy):
    """This policy sells at the first offer of at least `level`. ``Threshold(0)`` is the paper's trivial policy.

    Parameters
    ----------
    level
        In the same money as `Solution.asking_price`. A list gives a level for each index, where 0 is the start and 1
        the first arrival, and its last entry serves all later ones.
    take_last_chance
        Whether any reward that beats keeping the unit will do, when no other opportunity can come.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> rs.Threshold([30, 30, 10]).stops(call, time=1, prices=120, index=[1, 2, 3]).tolist()
    [False, True, True]
    """

    level: Any
    take_last_chance: bool = False

    def __post_init__(self) -> None:
        levels = checks.sequence("level", self.level)
        checks.store(self, level=levels if np.ndim(self.level) else levels[0])
        checks.store(self, take_last_chance=checks.flag("take_last_chance", self.take_last_chance))

    @property
    def uses_index(self) -> bool:
        return np.size(self.level) > 1

    def levels_at(self, index: ndarray, precision: Any) -> ndarray:
        """Rounded as the offers are, so that an offer that equals its level reaches it."""
        levels = self._clipped_levels.astype(np.float32 if precision == np.float32 else float)
        return look_up(levels, index) if levels.ndim else levels

    @cached_property
    def _clipped_levels(self) -> ndarray:
        return np.asarray(np.clip(self.level, -3e38, 3e38))

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        (offer,) = batch.offers
        enough = offer >= self.levels_at(batch.index, offer.dtype)
        return enough | ending_of(problem).takes_last_chance(batch) if self.take_last_chance else enough


_FOR_ANY = {"reward", "index", "intensities"}


@dataclass(frozen=True)
class Rule(Policy):
    """This policy decides by a function of your own.

    Parameters
    ----------
    function
        ``(time, prices) -> (paths,)``, of arrays of shapes (paths,) and (paths, assets). For a `Problem` it returns
        whether to sell. For a `Control` it returns the mode to be in: the present one, or one that a move leads to from
        there. Where that move is not on offer, the holder stays.

        It also gets each of these that it names after the first two, without a default:

        - ``reward``, the offer, of shape (paths,). For a `Control` it is ``{move: payments}``, with every move.
        - ``rights_left`` for a `Problem`, or the present ``mode`` for a `Control`, of shape (paths,).
        - ``index``, of shape (paths,), which is 1 at the first arrival.
        - ``intensities``, of shape (paths, intensities).

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> late = rs.Rule(lambda time, prices, reward: reward >= 10 * (3 - time))
    >>> late.stops(call, time=[1, 2], prices=115).tolist()
    [False, True]

    >>> def band(time, prices, mode):
    ...     return np.where(prices[:, 0] > 110, "on", np.where(prices[:, 0] < 90, "off", mode))
    >>> moves = {("off", "on"): -5, ("on", "off"): -2}
    >>> plant = rs.Control(rs.GBM(100, 0, 0.3), rs.Poisson(2), moves, horizon=2, start="off")
    >>> rs.Rule(band).move(plant, time=1, prices=[80, 100], mode="on").tolist()
    ['off', 'on']
    """

    function: Callable[..., ndarray]

    def __post_init__(self) -> None:
        checks.instance("function", self.function, Callable, "lambda time, prices: prices[:, 0] > 120")
        if unknown := self._names - _FOR_ANY - {"rights_left", "mode"}:
            raise TypeError(
                f"function asks for {min(unknown)}: a Rule gets reward, rights_left, mode, index or intensities."
            )

    @cached_property
    def _names(self) -> set[str]:
        return further_parameters(self.function)

    @property
    def uses_index(self) -> bool:
        return "index" in self._names

    def check(self, problem: Game) -> None:
        holder = "rights_left" if problem.is_a_sale else "mode"
        if wrong := self._names - _FOR_ANY - {holder}:
            raise TypeError(f"function asks for {min(wrong)}, but for a {type(problem).__name__} a Rule gets {holder}.")

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        return self._sells(problem, batch, np.ones(len(batch), int))

    def choice(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray:
        if problem.is_a_sale:
            sells = self._sells(problem, batch, np.maximum(mode, 1)) & batch.offered
            return np.where(sells, problem.modes.exits[0, mode], STAY).astype(int16)
        return self._move(problem, batch, mode)

    def choices(self, problem: Game, batch: Paths) -> ndarray:
        if problem.is_a_sale and "rights_left" not in self._names:
            return super().choices(problem, batch)
        return np.array([self.choice(problem, batch, np.full(len(batch), mode)) for mode in range(len(problem.modes))])

    def _call(self, function: Callable[..., Any], problem: Game, batch: Paths, **known: ndarray) -> ndarray:
        known |= {"index": batch.index, "intensities": problem.intensities(batch).T}
        given = {name: known[name].astype(float if name in ("reward", "intensities") else int) for name in self._names}
        return call_checked(function, (len(batch),), batch.exact_time(), batch.prices(), is_time=False, **given)

    def _sells(self, problem: Game, batch: Paths, rights_left: ndarray) -> ndarray:
        stops = self._call(self.function, problem, batch, reward=batch.offers[0], rights_left=rights_left)
        require(self.function, stops, stops >= 0, "return True or False, as in prices[:, 0] > 120")
        return stops.astype(bool)

    def _move(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray:
        modes = problem.modes
        wanted = self._call(self._with_names(problem), problem, batch, reward=batch.offers.T, mode=mode)
        wants_to_move = batch.offered & (wanted != mode)
        move = modes.move_between(mode, wanted)
        if len(impossible := np.flatnonzero(wants_to_move & (move == STAY))):
            pair = modes.names[mode[impossible[0]]], modes.names[wanted[impossible[0]]]
            raise ValueError(
                f"{name_of(self.function)} asks for {pair!r}, which is no move: return the present mode, or one that a "
                "move leads to from there."
            )
        is_on_offer = batch.gains[modes.payment[move], np.arange(len(batch))] > -np.inf
        return np.where(wants_to_move & is_on_offer, move, STAY).astype(int16)

    def _with_names(self, problem: Game) -> Callable[..., ndarray]:
        """The function as the engine needs it: with numbers for the modes, and a column for each payment."""
        modes = problem.modes

        @wraps(self.function)
        def numbered(time: ndarray, prices: ndarray, **given: Any) -> ndarray:
            if "mode" in given:
                given["mode"] = modes.labels[given["mode"]]
            if "reward" in given:
                given["reward"] = dict(
                    zip(modes.pairs, (given["reward"][:, row] for row in modes.payment), strict=True)
                )
            wanted = np.asarray(self.function(time, prices, **given))
            if wanted.dtype == bool:
                raise TypeError("For a Control, a Rule returns modes and not truth values: np.where(..., 'on', mode).")
            return mode_numbers(problem, f"The result of {name_of(self.function)}", wanted)

        return numbered
