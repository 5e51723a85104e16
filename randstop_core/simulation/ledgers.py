"""The books of a batch of paths: what holders collect who follow a policy, and what hindsight could.

A holder collects the gain of each move, the income of each mode while in it, and at the end what that mode is worth.
With a hedge, the luck that came while in a mode is taken off. Luck has mean 0, so that changes only the noise.
"""

from collections.abc import Sequence

import numpy as np
from numpy import int32, ndarray

from ..engine.mode_kernels import STAY, make_moves
from ..engine.paths import Paths
from ..game import Game
from .stepping import Luck


class _Accounts:
    """What has flowed to each mode on each path since the batch began."""

    def __init__(self, problem: Game, batch: Paths, luck: Luck | None) -> None:
        self._modes, self._money = problem.modes, problem.money
        self._income, self._leftover = batch.income, batch.leftover
        self._luck = luck.total if luck else np.zeros((0, len(batch.payoff)))
        self._luck_shares = luck.shares if luck else problem.modes.shares_of_luck


class Ledger(_Accounts):
    """One or more holders on each path, who start in the given modes.

    Attributes
    ----------
    mode : (paths, holders)
    moves, latest : (paths,)
        How often the first holder has moved, and when last; NaN if never.
    """

    def __init__(self, problem: Game, batch: Paths, starts: Sequence[int], luck: Luck | None = None) -> None:
        super().__init__(problem, batch, luck)
        count = len(batch.payoff)
        self.mode = np.tile(np.array(starts, int32), (count, 1))
        self.moves = np.zeros(count, int32)
        self.latest = np.full(count, np.nan)
        self._total = np.zeros(self.mode.shape)
        # Several holders are there to be compared, and once they share a mode they collect the same.
        self._at_rest = np.full(len(self._modes), True) if len(starts) > 1 else _dead_ends(problem)
        if luck:
            luck.mode = self.mode[:, -1]

    def enter(self, batch: Paths, chosen: ndarray, path: ndarray, time: ndarray) -> ndarray:
        """Make the chosen moves, of shape (modes, paths), or (1, paths) for one holder. Returns the paths now done."""
        modes = self._modes
        income = self._income, self._money.income.row, self._money.income.multiple
        luck = self._luck, self._luck_shares.row, self._luck_shares.multiple
        book = self.mode, self._total, self.moves, self.latest
        chosen, gains = np.ascontiguousarray(chosen), np.ascontiguousarray(batch.gains)
        return make_moves(chosen, path, time, gains, modes.payment, modes.target, income, luck, book, self._at_rest)

    def totals(self) -> ndarray:
        """Each holder's gains once the paths have ended; shape (holders, paths)."""
        totals = self._total + self._money.otherwise.in_mode(self._leftover, self.mode)
        totals += self._money.income.in_mode(self._income, self.mode) - self._luck_shares.in_mode(self._luck, self.mode)
        return totals.T


def _dead_ends(problem: Game) -> ndarray:
    """The modes in which nothing more can happen."""
    modes, money = problem.modes, problem.money
    has_no_move = modes.exits[0] == STAY
    return has_no_move & (money.income.multiple == 0) & (money.otherwise.multiple == 0)


class Hindsight(_Accounts):
    """The best sequence of moves on each path, found forwards: keep the most with which each mode can be reached."""

    def __init__(self, problem: Game, batch: Paths, luck: Luck | None = None, *, counts_moves: bool = False) -> None:
        super().__init__(problem, batch, luck)
        self._turned = self._modes.reversed()
        shape = len(self._modes), len(batch.payoff)
        self._most = np.full(shape, -np.inf)  # less all that has flowed to the mode
        self._most[self._modes.start] = 0
        self._moves = np.zeros(shape) if counts_moves else None
        self._latest = np.full(shape, np.nan) if counts_moves else None

    def enter(self, batch: Paths, path: ndarray, time: ndarray | None = None) -> None:
        """Take in one event, at which no path occurs twice. `time` is needed if moves are counted."""
        offers = np.flatnonzero(batch.offered)
        path = path[offers]
        flows = self._flows(path)
        most, chosen = self._turned.best(self._most.take(path, axis=1) + flows, batch.gains.take(offers, axis=1))
        self._most[:, path] = most - flows
        if self._moves is not None and self._latest is not None and time is not None:
            self._moves[:, path] = self._turned.follow(self._moves[:, path], np.ones((1, len(path))), chosen)
            self._latest[:, path] = np.where(chosen == STAY, self._latest[:, path], time[offers])

    def _flows(self, path: ndarray | slice) -> ndarray | float:
        income = self._money.income.for_modes(self._income[:, path]) if len(self._income) else 0.0
        return income - self._luck_shares.for_modes(self._luck[:, path]) if len(self._luck) else income

    def _by_final_mode(self) -> ndarray:
        return self._most + self._flows(slice(None)) + self._money.otherwise.for_modes(self._leftover)

    def totals(self) -> ndarray:
        """The gains on each path, once the paths have ended."""
        return self._by_final_mode().max(axis=0)

    def summary(self) -> tuple[ndarray, ndarray, ndarray]:
        """The final mode, the number of moves and the time of the last. A tie goes to the fewest moves."""
        assert self._moves is not None and self._latest is not None
        totals = self._by_final_mode()
        mode = np.where(totals == totals.max(axis=0), self._moves, np.inf).argmin(axis=0)
        path = np.arange(len(mode))
        return mode, self._moves[mode, path], self._latest[mode, path]
