"""A batch of paths, each at its latest event.

An *event* is any moment that the simulation visits: an arrival, a candidate arrival that is then rejected, a price
jump, the horizon. Methods need not tell these apart: they may stop only where ``offered`` is true.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import float32, int32, ndarray, uint32
from numpy.typing import ArrayLike

from . import random
from .compiler import kernel
from .indexing import places_of
from .ranking import extreme, three_extremes

ARRIVAL, JUMP = 1, 2  # bits of Paths.event: a buyer has come; jumps at arrivals are due

# Rows of the table. Those before _KEPT are written anew at each step, so dropping paths need not move them.
_REWARD, _COLLECTED, _LAST, _NEXT_TIME, _TIME, _ELAPSED, _EVENT, _INDEX, _PATH, _KEY0, _KEY1, _MEMORY = range(12)
_KEPT = _TIME


def _rounded_time(batch: "Paths") -> ndarray:
    return batch.time.astype(float)


@dataclass(frozen=True)
class Layout:
    """What the rows of a batch hold, and how to undo their rounding for a user's function."""

    assets: int  # rows of log prices
    columns: int | None = None  # of a state that is also kept as it was given, in double precision
    x0: tuple[float, ...] = ()
    clock: Callable[["Paths"], ndarray] = _rounded_time
    converted: bool = False  # whether a reward differs from the offer that it comes from
    payments: int = 1  # how many different offers an opportunity has
    incomes: int = 0  # how many functions give an income
    leftovers: int = 0  # and how many give a worth at the horizon

    @cached_property
    def start_range(self) -> tuple[float, float]:
        return min(self.x0), max(self.x0)

    @property
    def exact_rows(self) -> int:
        """Two for each column of that state, and two for the time at which it held."""
        return 0 if self.columns is None else 2 * (1 + self.columns)


class Paths:
    """A structure of arrays: one row of a single-precision table for each quantity, one column for each path.

    Attributes
    ----------
    time, elapsed, reward
        The time of the event, the time since the one before, and the gain of stopping; 0 if it is no opportunity. This
        `reward` is the paper's U, discounted to the start. What a user calls `reward` is the `offer`.
    offer
        The reward in the money of its own day. Of several payments, `reward` and `offer` have the largest.
    attached
        `gains` and `offers`, where the rows of the table cannot hold them. They belong to this event alone.
    offered
        Whether this is an opportunity at which stopping can be right: not if never stopping surely pays as much.
    collected
        What a path leaves with if it ends now.
    index, last
        The number of opportunities so far, and whether the path ends here.
    path
        The place that the path had when the batch started. Dropping finished paths reorders the rest.
    memory, log_prices
        What the arrival process remembers, and one row for each asset. Only the first ``len(batch)`` columns are live.
    payoff, income, leftover
        By ``path``: what each dropped path has collected, what each income has brought so far, and what each function
        of `otherwise` gave at the end.
    step, work
        The number of events so far: of the longest path, and of all together.
    """

    def __init__(self, table: ndarray, layout: Layout, count: int | None = None) -> None:
        count = table.shape[1] if count is None else count
        prices_begin = len(table) - layout.assets
        self.layout, self._table = layout, table
        self._integers, self._keys = table.view(int32), table.view(uint32)
        self._finished = self._integers[_LAST, :count] != 0
        self._offered = np.zeros(count, bool)
        self._ranks_wanted = {True: 1, False: 1}
        self._prices: ndarray | None = None
        self.memory = table[_MEMORY : prices_begin - layout.exact_rows]
        self._exact = table[prices_begin - layout.exact_rows : prices_begin]
        self.log_prices = table[prices_begin:]
        self.payoff = np.zeros(count, float32)
        self.step = self.work = 0
        self.attached: dict[str, ndarray] = {}
        self._keep_first(count)

    @classmethod
    def at(cls, time: ndarray, prices: ndarray, memory: ndarray, layout: Layout | None = None) -> "Paths":
        """Paths in given states, of shapes (paths,), (paths, columns) and (paths, rows of memory)."""
        layout = layout or Layout(prices.shape[1])
        table = np.zeros((_MEMORY + memory.shape[1] + layout.exact_rows + layout.assets, len(time)), float32)
        batch = cls(table, layout)
        batch.time[:], batch.memory[:], batch.path[:] = time, memory.T, np.arange(len(time))
        batch.set_state(time, prices)
        return batch

    @classmethod
    def join(cls, parts: Sequence["Paths"]) -> "Paths":
        table = np.concatenate([part._table[:, : len(part)] for part in parts], axis=1)
        joined = cls(np.ascontiguousarray(table), parts[0].layout)
        joined.offered[:] = np.concatenate([part.offered for part in parts])
        for name in {name for part in parts for name in part.attached}:
            joined.attached[name] = np.concatenate([getattr(part, name) for part in parts], axis=1)
        return joined

    def _keep_first(self, count: int) -> None:
        floats, integers, keys = self._table, self._integers, self._keys
        self.time, self.elapsed = floats[_TIME, :count], floats[_ELAPSED, :count]
        self.next_time = floats[_NEXT_TIME, :count]
        self.reward, self.collected = floats[_REWARD, :count], floats[_COLLECTED, :count]
        self.offer = self.next_time if self.layout.converted else self.reward  # it is idle once the clock has moved
        self.event, self.index, self.last = integers[_EVENT, :count], integers[_INDEX, :count], integers[_LAST, :count]
        self.path, self.key0, self.key1 = integers[_PATH, :count], keys[_KEY0, :count], keys[_KEY1, :count]
        self.finished, self.offered = self._finished[:count], self._offered[:count]
        self.forget_ranks()

    def __len__(self) -> int:
        return len(self.time)

    @cached_property
    def income(self) -> ndarray:
        return np.zeros((self.layout.incomes, len(self.payoff)))

    @cached_property
    def leftover(self) -> ndarray:
        return np.zeros((self.layout.leftovers, len(self.payoff)))

    def gained(self) -> ndarray:
        """By ``path``, all that a single unit has brought, once the paths have ended."""
        return sum(self.income, self.payoff)

    def with_income(self, amounts: ndarray) -> ndarray:
        """The amounts, plus what a single unit has earned on each path so far."""
        return sum((income[self.path] for income in self.income), amounts)

    @property
    def gains(self) -> ndarray:
        """What each payment gains, of shape (payments, paths)."""
        if self.layout.payments == 1:
            return self.reward[None]
        if "gains" not in self.attached:  # no opportunity has come yet
            return np.zeros((self.layout.payments, len(self)), float32)
        return self.attached["gains"]

    @property
    def offers(self) -> ndarray:
        """Each payment in the money of the day. That of a user's function is exactly as it was returned."""
        if "offers" not in self.attached:
            return self.offer[None] if self.layout.payments == 1 else self.gains
        return self.attached["offers"]

    def set_offers(self, offers: ndarray) -> None:
        self.attached["offers"] = offers
        self.reward[:] = offers[0] if len(offers) == 1 else offers.max(axis=0)

    def exact_time(self) -> ndarray:
        """What a user's function sees: the start, each date and the horizon are as they were typed."""
        return self.layout.clock(self)

    def prices(self) -> ndarray:
        """The whole state as a user's function sees it, of shape (paths, columns)."""
        if self.layout.columns is not None:
            return doubles(self._exact[2:, : len(self)]).T
        if self._prices is None:
            log_prices, x0 = self.log_prices[:, : len(self)].T, self.layout.x0 or 1
            growth = np.exp(np.subtract(log_prices, np.log(x0).astype(float32), dtype=float))
            self._prices = x0 * growth  # at the start, this undoes the rounding of the logarithm
        return self._prices.copy(order="K")

    def state_time(self) -> ndarray:
        """When `set_state` was last called."""
        return doubles(self._exact[:2, : len(self)])[0]

    def set_state(self, time: ndarray, prices: ndarray) -> None:
        """A price of 0 or less gets a very low logarithm, on which no reward, gate or regression relies."""
        self.log_prices[:, : len(self)] = np.log(np.maximum(prices.T[: self.layout.assets], 1e-300))
        if self.layout.columns is not None:
            self._exact[:2, : len(self)], self._exact[2:, : len(self)] = halves(time[None]), halves(prices.T)
        self.forget_ranks()

    def ranked(self, count: int, *, highest: bool) -> ndarray:
        """The highest (or lowest) few log prices, in order; shape (count, paths)."""
        if len(self.log_prices) <= 1:
            return self.log_prices[:, : len(self)]
        if count > 3:
            ordered = np.sort(self.log_prices[:, : len(self)], axis=0)
            return (ordered[::-1] if highest else ordered)[:count]
        if len(self._ranks.get(highest, ())) < count:
            # Whoever asked for the runners-up at an earlier step will ask again, so find them in the same pass.
            wanted = self._ranks_wanted[highest] = max(count, self._ranks_wanted[highest])
            find = three_extremes if wanted > 1 else extreme
            self._ranks[highest] = find(self.log_prices, len(self), float32(1 if highest else -1))
        return self._ranks[highest][:count]

    def forget_ranks(self) -> None:
        """The prices have changed, and so has all that was worked out from them."""
        self._ranks: dict[bool, ndarray] = {}
        self._prices = None

    def uniforms(self, channel: int, rows: int = 1) -> ndarray:
        """This step's uniforms for one purpose, of shape (rows, paths). Asking again gives the same ones."""
        return random.uniforms(self.key0, self.key1, self.path, self.step, channel, rows)

    def normals(self, channel: int, rows: int = 1) -> ndarray:
        return random.normals(self.key0, self.key1, self.path, self.step, channel, rows)

    def reaches(self, amounts: ndarray, least: ndarray) -> ndarray:
        """Where the amounts are at least `least`. Where a path ends, its reward has to reach `collected` instead."""
        return _reaches(amounts, least, self.last, self.reward, self.collected)

    def stop(self, willing: ndarray) -> None:
        """Finish the willing paths that have an offer."""
        _stop(willing, self.offered, self.reward, self.collected, self.finished)

    def leave_out(self, unwanted: ndarray) -> None:
        """Finish some paths before they begin."""
        self.finished |= unwanted
        self.offered &= ~unwanted

    def drop_finished(self) -> None:
        count = _drop(self._table, self.finished, self.path, self.collected, self.payoff)
        self.attached = {}
        if count < len(self):
            self._keep_first(count)

    def copy(self) -> "Paths":
        copied = Paths(self._table[:, : len(self)].copy(), self.layout)
        copied.offered[:] = self.offered
        copied.attached = {name: values.copy() for name, values in self.attached.items()}
        return copied

    def with_amounts(self, offer: ndarray, reward: ndarray) -> "Paths":
        """A copy with other offers and gains."""
        changed = Paths(self._table[:, : len(self)].copy(), replace(self.layout, converted=True))
        changed.offered[:] = self.offered
        changed.offer[:] = offer
        changed.reward[:] = reward
        return changed

    def take(self, columns: ndarray) -> "Paths":
        taken = Paths(self._table.take(columns, axis=1), self.layout)
        self.offered.take(columns, out=taken.offered)
        taken.attached = {name: values.take(columns, axis=1) for name, values in self.attached.items()}
        return taken

    def branch_points(self, chosen: ndarray) -> "Paths":
        """A copy of the chosen paths, from which to spawn inner paths that are independent of their own futures."""
        nodes = self.take(np.flatnonzero(chosen))
        random.branch_keys(nodes.key0, nodes.key1, nodes.path, self.step)
        return nodes

    def spawn(self, first: ArrayLike, count: ArrayLike, parents: ndarray | slice = slice(None)) -> "Paths":
        """Children number first, ..., first + count - 1 of each parent, side by side. Both numbers are even."""
        sources = np.ascontiguousarray(self._table[:, : len(self)][:, parents])
        first, count = (np.full(sources.shape[1], numbers, np.int64) for numbers in (first, count))
        total = int(count.sum())
        table = _aligned_table(len(sources), total)
        _repeat(sources, count, table)
        children = Paths(table, self.layout, total)
        random.child_keys(self.key0[parents], self.key1[parents], first, count, children.key0, children.key1)
        children.path[:] = np.arange(total, dtype=int32)
        return children


def even(count: float) -> int:
    """Rounded up to whole antithetic pairs."""
    return 2 * math.ceil(count / 2)


def halves(values: ndarray) -> ndarray:
    """Each row of doubles as two rows of the table, bit for bit."""
    rows, count = values.shape
    pairs = np.ascontiguousarray(values, float).view(float32).reshape(rows, count, 2)
    return pairs.transpose(0, 2, 1).reshape(2 * rows, count)


def doubles(rows: ndarray) -> ndarray:
    """The inverse of `halves`."""
    pairs = np.empty((len(rows) // 2, rows.shape[1], 2), float32)
    pairs[..., 0], pairs[..., 1] = rows[::2], rows[1::2]
    return pairs.view(float)[..., 0]


def _aligned_table(rows: int, columns: int) -> ndarray:
    """Rows that start on a cache line, an odd number of lines apart so that they do not evict each other."""
    line = 16
    width = line * (-(-columns // line) | 1)
    memory = np.empty(rows * width + line, float32)
    start = -memory.ctypes.data // 4 % line
    return memory[start : start + rows * width].reshape(rows, width)


@kernel
def _repeat(sources: ndarray, count: ndarray, table: ndarray) -> None:
    for row in range(len(sources)):
        done = 0
        for parent in range(sources.shape[1]):
            copies, value = table[row, done:], sources[row, parent]
            for i in range(count[parent]):
                copies[i] = value
            done += count[parent]


@kernel
def _reaches(amounts: ndarray, least: ndarray, last: ndarray, reward: ndarray, collected: ndarray) -> ndarray:
    out = np.empty(len(last), np.bool_)
    for i in range(len(last)):
        ends = last[i] != 0
        out[i] = (ends & (reward[i] >= collected[i])) | ((not ends) & (amounts[i] >= least[i]))
    return out


@kernel
def _stop(willing: ndarray, offered: ndarray, reward: ndarray, collected: ndarray, finished: ndarray) -> None:
    for i in range(len(reward)):
        stops = willing[i] & offered[i]
        taken, left = reward[i], collected[i]
        finished[i] |= stops
        collected[i] = taken if stops else left


@kernel
def _drop(table: ndarray, finished: ndarray, path: ndarray, collected: ndarray, payoff: ndarray) -> int:
    """Fill the holes that finished paths leave with paths from the end. The cost is in those that leave."""
    holes = places_of(finished)
    for hole in holes:
        payoff[uint32(path[hole])] = collected[hole]
    count = len(path) - len(holes)
    movers = places_of(~finished[count:]) + uint32(count)
    last = len(table) - 1
    for r in range(_KEPT, len(table), 4):  # four rows share the reading of the places. Rows past the last repeat it
        a, b, c, d = table[r], table[min(r + 1, last)], table[min(r + 2, last)], table[min(r + 3, last)]
        for k in range(len(movers)):
            hole, mover = holes[k], movers[k]
            a[hole], b[hole], c[hole], d[hole] = a[mover], b[mover], c[mover], d[mover]
    finished[:], collected[:] = False, 0
    return count
