"""Modes, the moves between them, and the one recursion that values them.

At an opportunity, a holder in some mode stays or makes one move. With W the value of waiting in each mode,

    V[mode] = max(W[mode], the largest of gain + W[target] over the moves from that mode).

The *asking price* of a move is W[source] - W[target], and its *advantage* is its gain less that. Selling several units
is the case of a chain: mode l has l units left, and its one move leads to mode l - 1.
"""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import float32, int32, ndarray
from numpy.typing import ArrayLike

from .engine import mode_kernels
from .engine.mode_kernels import STAY


@dataclass(frozen=True, eq=False)
class Shares:
    """An amount for each mode, as a multiple of one of a few rows of values. The units of a chain share one row."""

    row: ndarray  # (modes,)
    multiple: ndarray

    def for_modes(self, values: ndarray) -> ndarray:
        """Each mode's amount, of shape (modes, paths). Without any row of values, it is 0."""
        if not len(values):
            return np.zeros((len(self.row), values.shape[1]))
        return values[self.row] * self.multiple[:, None]

    def in_mode(self, values: ndarray, mode: ndarray) -> ndarray | float:
        """The amounts of holders in given modes, of shape (paths, holders)."""
        if not len(values):
            return 0.0
        return values[self.row[mode], np.arange(len(mode))[:, None]] * self.multiple[mode]


@dataclass(frozen=True, eq=False)
class Modes:
    """Numbered modes and moves. The moves from one mode stand together.

    Values have shape (modes, paths), and gains (payments, paths). A choice is the number of a move, or `STAY`.
    """

    names: tuple[Hashable, ...]
    start: int
    source: ndarray  # (moves,)
    target: ndarray
    payment: ndarray  # the row of the gains that each move gets. All the sales of a chain share one
    exposure: ndarray  # (modes,), roughly how much a mode gains from good luck: in a chain, its units

    @classmethod
    def chain(cls, rights: int) -> "Modes":
        left = np.arange(rights + 1, dtype=int32)
        source, target, payment = left[1:].copy(), left[:-1].copy(), np.zeros(rights, int32)
        return cls(tuple(range(rights + 1)), rights, source, target, payment, left.astype(float))

    def __len__(self) -> int:
        return len(self.names)

    @property
    def moves(self) -> int:
        return len(self.source)

    @cached_property
    def pairs(self) -> list[tuple[Hashable, Hashable]]:
        """Each move, by the names of its two modes."""
        return [
            (self.names[source], self.names[target]) for source, target in zip(self.source, self.target, strict=True)
        ]

    @cached_property
    def shares_of_luck(self) -> Shares:
        """For a hedge with a single martingale."""
        return Shares(np.zeros(len(self), int32), self.exposure)

    @cached_property
    def labels(self) -> ndarray:
        """The names as an array: of strings or of integers if they are all of one kind, and else of objects."""
        return np.array(self.names, None if len({type(name) for name in self.names}) == 1 else object)

    def numbers(self, names: ndarray) -> ndarray:
        """The number of each named mode, and -1 for a name that is none."""
        number = {name: place for place, name in enumerate(self.names)}
        if names.dtype == object:
            return np.array([number.get(name, -1) for name in names.flat], int32).reshape(names.shape)
        if len(self) <= 8:  # sorting would cost more
            found = [np.asarray(names == name) * (place + 1) for name, place in number.items()]
            return np.asarray(sum(found) - 1, int32)
        distinct, which = np.unique(names, return_inverse=True)
        return np.array([number.get(name, -1) for name in distinct.tolist()], int32)[which].reshape(names.shape)

    def move_between(self, source: ndarray, target: ndarray) -> ndarray:
        """The number of the move from each source to each target, and `STAY` where there is none."""
        return self._move_table[source, target]

    @cached_property
    def _move_table(self) -> ndarray:
        table = np.full((len(self), len(self)), STAY, np.int16)
        table[self.source, self.target] = np.arange(self.moves)
        return table

    def after(self, mode: ndarray, chosen: ndarray) -> ndarray:
        """The mode that each choice leads to."""
        return np.where(chosen == STAY, mode, self.target[chosen])

    @cached_property
    def exits(self) -> ndarray:
        """The moves from each mode, filled up with `STAY`; shape (most moves from one mode, modes)."""
        rank = np.arange(self.moves) - np.searchsorted(self.source, self.source)
        table = np.full((rank.max() + 1, len(self)), STAY, int32)
        table[rank, self.source] = np.arange(self.moves)
        return table

    def choose(self, asking: ndarray, offers: ndarray, offered: ndarray) -> ndarray:
        """The choice in each mode: the move with the largest advantage, unless that is below 0."""
        asking, offers = np.ascontiguousarray(asking, float32), np.ascontiguousarray(offers, float32)
        return mode_kernels.choose(asking, offers, self._rows(offers), offered, self.source, len(self))

    def best(self, later: ndarray, gains: ndarray) -> tuple[ndarray, ndarray]:
        """The recursion: V from W, and the choices that attain it. `gains` may also have a row for each move."""
        later, gains = np.ascontiguousarray(later, float), np.ascontiguousarray(gains, float)
        return mode_kernels.best(later, gains, self._rows(gains), self.source, self.target)

    def follow(self, later: ndarray, gains: ndarray, chosen: ndarray) -> ndarray:
        """The same for given choices, which need not be the best."""
        later, gains = np.ascontiguousarray(later, float), np.ascontiguousarray(gains, float)
        return mode_kernels.follow(later, gains, np.ascontiguousarray(chosen), self._rows(gains), self.target)

    def go_back(
        self, values: ndarray, path: ndarray, starts: ndarray, gains: ndarray, flows: ArrayLike, chosen: ndarray | None
    ) -> tuple[ndarray, ndarray]:
        """The recursion through many offers, from the last to the first. Returns W and the choices, by mode and offer.

        The offers come in blocks that begin at `starts`, with no path twice in one. `values` has a column for each
        path, and is carried back in place. `flows` is what each mode collects just before an offer. Where `chosen` is
        None, the choices are the best.
        """
        shape = len(self), len(path)
        decides = chosen is None
        chosen = np.empty(shape, np.int16) if chosen is None else chosen
        gains, flows = np.ascontiguousarray(gains, float), np.broadcast_to(flows, shape).astype(float)
        moves = self._rows(gains), self.source, self.target
        return mode_kernels.go_back(values, path, starts, gains, flows, chosen, decides, *moves), chosen

    def _rows(self, gains: ndarray) -> ndarray:
        """The row that each move gets: the gains have one for all, one for each move, or one for each payment."""
        if len(gains) == 1:
            return np.zeros(self.moves, int32)
        return np.arange(self.moves, dtype=int32) if len(gains) == self.moves else self.payment

    def reversed(self) -> "Modes":
        """With every move turned round, the recursion runs forwards: it gives the most with which a mode is reached."""
        return replace(self, source=self.target, target=self.source)

    def of_each_move(self, gains: ndarray) -> ndarray:
        """Gains in a shape that broadcasts against (moves, paths)."""
        return gains if len(gains) in (1, self.moves) else gains[self.payment]

    def asking_prices(self, values: ndarray) -> ndarray:
        """What each move gives up; shape (moves, paths)."""
        return values[self.source] - values[self.target]

    def values(self, asking_prices: ndarray) -> ndarray:
        """The inverse of `asking_prices`, but for a constant: the first mode gets the value 0."""
        values = np.zeros((len(self), asking_prices.shape[1]))
        for move, from_target in self._spanning_moves:
            source, target = self.source[move], self.target[move]
            if from_target:
                values[source] = values[target] + asking_prices[move]
            else:
                values[target] = values[source] - asking_prices[move]
        return values

    @cached_property
    def _spanning_moves(self) -> list[tuple[int, bool]]:
        """Moves that reach every mode from an earlier one, and whether the earlier one is the move's target."""
        spanning, reached = [], np.zeros(len(self), bool)
        while not reached.all():
            leading_out = np.flatnonzero(reached[self.source] != reached[self.target])
            if len(leading_out):
                move = int(leading_out[0])
                spanning.append((move, bool(reached[self.target[move]])))
                reached[[self.source[move], self.target[move]]] = True
            else:
                reached[reached.argmin()] = True
        return spanning
