"""A batch of paths, each at its latest event.

An *event* is any moment that the simulation visits: an arrival, a candidate arrival that is then rejected, a price
jump, the horizon. An event that is no opportunity simply has reward 0, and no method ever stops on a reward of 0.
"""

from collections.abc import Sequence

import numpy as np
from numpy import float32, int32, ndarray, uint32

from . import random
from .compiler import kernel
from .ranking import extreme, three_extremes

ARRIVAL, JUMP = 1, 2  # bits of Paths.event: a buyer has come; jumps at arrivals are due

# Rows of the table. Those before _KEPT are written anew at each step, so dropping paths need not move them.
_REWARD, _COLLECTED, _LAST, _NEXT_TIME, _TIME, _ELAPSED, _EVENT, _INDEX, _PATH, _KEY0, _KEY1, _MEMORY = range(12)
_KEPT = _TIME


class Paths:
    """A structure of arrays: one row of a single-precision table for each quantity, one column for each path.

    Attributes
    ----------
    time, elapsed, reward
        The time of the event, the time since the one before, and the discounted reward for stopping now.
    index, last
        The number of opportunities so far, and whether another one is impossible.
    path
        The place that the path had when the batch started. Dropping finished paths reorders the rest.
    memory, log_prices
        What the arrival process remembers, and one row for each asset. Only the first ``len(paths)`` columns are live.
    payoff
        By ``path``, the reward that each dropped path was stopped with.
    """

    def __init__(self, table: ndarray, assets: int, count: int | None = None) -> None:
        count = table.shape[1] if count is None else count
        self._table = table
        self._finished = table[_LAST, :count].view(int32) != 0
        self._ranks_wanted = {True: 1, False: 1}
        self.memory = table[_MEMORY:-assets]
        self.log_prices = table[-assets:]
        self.payoff = np.zeros(count, float32)
        self.step = 0
        self._keep_first(count)

    @classmethod
    def at(cls, time: ndarray, prices: ndarray, memory: ndarray) -> "Paths":
        """Paths in given states, of shapes (paths,), (paths, assets) and (paths, rows of memory)."""
        table = np.zeros((_MEMORY + memory.shape[1] + prices.shape[1], len(time)), float32)
        paths = cls(table, prices.shape[1])
        paths.time[:], paths.log_prices[:], paths.memory[:] = time, np.log(prices.T), memory.T
        return paths

    @classmethod
    def join(cls, parts: Sequence["Paths"]) -> "Paths":
        table = np.concatenate([part._table[:, : len(part)] for part in parts], axis=1)
        return cls(np.ascontiguousarray(table), len(parts[0].log_prices))

    def _keep_first(self, count: int) -> None:
        floats = self._table[:_MEMORY, :count]
        integers, keys = floats.view(int32), floats.view(uint32)
        self.time, self.next_time, self.elapsed = floats[_TIME], floats[_NEXT_TIME], floats[_ELAPSED]
        self.reward, self.collected = floats[_REWARD], floats[_COLLECTED]
        self.event, self.index, self.last = integers[_EVENT], integers[_INDEX], integers[_LAST]
        self.path, self.key0, self.key1 = integers[_PATH], keys[_KEY0], keys[_KEY1]
        self.finished = self._finished[:count]
        self.forget_ranks()

    def __len__(self) -> int:
        return len(self.time)

    def prices(self) -> ndarray:
        """Shape (paths, assets), in double precision: what a user's function sees."""
        return np.exp(self.log_prices[:, : len(self)].T, dtype=float)

    def ranked(self, count: int, *, highest: bool) -> ndarray:
        """The highest (or lowest) few log prices, in order; shape (count, paths)."""
        if len(self.log_prices) == 1:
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
        self._ranks: dict[bool, ndarray] = {}

    def uniforms(self, channel: int, rows: int = 1) -> ndarray:
        """This step's uniforms for one purpose, of shape (rows, paths). Asking again gives the same ones."""
        return random.uniforms(self.key0, self.key1, self.path, self.step, channel, rows)

    def normals(self, channel: int, rows: int = 1) -> ndarray:
        return random.normals(self.key0, self.key1, self.path, self.step, channel, rows)

    def stop(self, willing: ndarray) -> None:
        """Finish the willing paths that have a reward to collect."""
        _stop(willing, self.reward, self.collected, self.finished)

    def drop_finished(self) -> None:
        count = _drop(self._table, self.finished, self.path, self.collected, self.payoff)
        if count < len(self):
            self._keep_first(count)

    def copy(self) -> "Paths":
        return self.take(np.arange(len(self)))

    def take(self, columns: ndarray) -> "Paths":
        return Paths(self._table.take(columns, axis=1), len(self.log_prices))

    def branch_points(self, chosen: ndarray) -> "Paths":
        """A copy of the chosen paths, from which to spawn inner paths that are independent of their own futures."""
        nodes = self.take(np.flatnonzero(chosen))
        random.branch_keys(nodes.key0, nodes.key1, nodes.path, self.step)
        return nodes

    def spawn(self, first: int, count: int, parents: slice = slice(None)) -> "Paths":
        """Children number first, ..., first + count - 1 of each path, side by side. Both numbers are even."""
        sources = np.ascontiguousarray(self._table[:, : len(self)][:, parents])
        table = _aligned_table(len(sources), sources.shape[1] * count)
        _repeat(sources, count, table)
        children = Paths(table, len(self.log_prices), sources.shape[1] * count)
        random.child_keys(self.key0[parents], self.key1[parents], first, count, children.key0, children.key1)
        children.path[:] = np.arange(len(children), dtype=int32)
        return children


def _aligned_table(rows: int, columns: int) -> ndarray:
    """Rows that start on a cache line, an odd number of lines apart so that they do not evict each other."""
    line = 16
    width = line * (-(-columns // line) | 1)
    memory = np.empty(rows * width + line, float32)
    start = -memory.ctypes.data // 4 % line
    return memory[start : start + rows * width].reshape(rows, width)


@kernel
def _repeat(sources: ndarray, count: int, table: ndarray) -> None:
    for row in range(len(sources)):
        for parent in range(sources.shape[1]):
            copies, value = table[row, parent * count :], sources[row, parent]
            for i in range(count):
                copies[i] = value


@kernel
def _stop(willing: ndarray, reward: ndarray, collected: ndarray, finished: ndarray) -> None:
    for i in range(len(reward)):
        stops = willing[i] & (reward[i] > 0)
        collected[i] = reward[i] * float32(stops)
        finished[i] |= stops


@kernel
def _drop(table: ndarray, finished: ndarray, path: ndarray, collected: ndarray, payoff: ndarray) -> int:
    """Fill the holes that finished paths leave with paths from the end. The cost is in those that leave."""
    holes, movers = np.empty(len(path) + 1, uint32), np.empty(len(path) + 1, uint32)
    leaving = moving = np.uint64(0)
    for i in range(len(path)):
        holes[leaving] = i  # write always and count sometimes: a branch here would be unpredictable
        leaving += np.uint64(finished[i])
    for hole in holes[:leaving]:
        payoff[uint32(path[hole])] = collected[hole]
    count = len(path) - np.int64(leaving)
    for i in range(count, len(path)):
        movers[moving] = i
        moving += np.uint64(not finished[np.uint64(i)])
    for r in range(_KEPT, len(table)):
        row = table[r]
        for k in range(moving):
            row[holes[k]] = row[movers[k]]
    finished[:], collected[:] = False, 0
    return int(count)
