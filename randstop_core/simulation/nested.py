"""The value of waiting at a *node*, which is a path at one opportunity: branch off inner paths, and follow a policy."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import int32, ndarray, uint32

from .. import checks
from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..problem import Problem
from .batches import batch_size
from .rollouts import Decider, marginal_payoffs
from .stepping import Hedge, onward

SECOND_SET = 2**30  # inner paths from this number on are independent of the first ones
_PACKET = 1_024  # the inner paths of a node are summed in runs of this length, whatever the size of a batch


class Inner(NamedTuple):
    """Sums over the means of antithetic pairs, of shape (rows, nodes)."""

    sums: ndarray
    squares: ndarray
    pairs: ndarray
    work: int  # the steps that it took

    @property
    def means(self) -> ndarray:
        return self.sums / np.maximum(self.pairs, 1)

    @property
    def spreads(self) -> ndarray:
        """The standard deviation of the mean of one pair."""
        return np.sqrt(np.maximum(self.squares - self.sums * self.means, 0) / np.maximum(self.pairs - 1, 1))

    def plus(self, more: "Inner") -> "Inner":
        sums, squares = _padded_sum(self.sums, more.sums), _padded_sum(self.squares, more.squares)
        return Inner(sums, squares, self.pairs + more.pairs, self.work + more.work)


def value_of_waiting(
    problem: Problem,
    policy: Decider,
    nodes: Paths,
    counts: ndarray | int,
    *,
    first: int = 0,
    hedge: Hedge | None = None,
    window: int | None = 1,
) -> Inner:
    """Follow inner paths number first, ..., first + counts[i] - 1 of each node i. Counts are even, and may be 0.

    Row l is what right number l + 1 adds. With a longer `window`, which is for one right, row k is for letting k more
    opportunities pass first. One inner path then serves all rows, and their squares are not kept.
    """
    counts = np.broadcast_to(counts, len(nodes))
    known = np.tile(np.where(nodes.last, nodes.collected, 0).astype(float), (problem.rights, 1))  # at a last chance
    (sums, squares), work = (known * (counts // 2), known**2 * (counts // 2)), 0
    for node, offset, size in _packets(np.where(nodes.last, 0, counts), batch_size(problem, inner=True)):
        inner = nodes.spawn(first + offset, size, node)
        if window == 1:
            _add_pairs(marginal_payoffs(problem, policy, inner, hedge), node, size, sums, squares)
        else:
            plans = _plans(problem, policy, inner, node.astype(uint32).repeat(size), nodes, window)
            sums = _padded_sum(sums, plans / 2)
        work += inner.work
    return Inner(checks.finite_rewards(sums), squares, counts // 2, work)


def _packets(counts: ndarray, batch: int) -> Iterator[tuple[ndarray, ndarray, ndarray]]:
    """For each batch, the packets that begin in it: their nodes, their first inner paths and their sizes."""
    starts = counts.cumsum() - counts
    for begin in range(0, counts.sum(), batch):
        before, until = (-(-np.clip(edge - starts, 0, counts) // _PACKET) for edge in (begin, begin + batch))
        if len(node := np.repeat(np.arange(len(counts)), until - before)):
            offset = (np.arange(len(node)) + (until - (until - before).cumsum())[node]) * _PACKET
            yield node, offset, np.minimum(counts[node] - offset, _PACKET)


def _padded_sum(first: ndarray, second: ndarray) -> ndarray:
    """Where no path got further, the last row is for letting every opportunity pass, and so are all later ones."""
    rows = np.arange(max(len(first), len(second)))
    return first.take(rows, axis=0, mode="clip") + second.take(rows, axis=0, mode="clip")


def _plans(problem: Problem, policy: Decider, inner: Paths, node: ndarray, nodes: Paths, window: int | None) -> ndarray:
    window, served, changes = window or 2**31 - 1, np.zeros(len(inner), uint32), np.zeros((2, len(nodes)))
    for _ in onward(problem, inner):
        if len(changes) <= min(inner.step, window):
            changes = np.vstack([changes, np.zeros_like(changes)])
        stops = policy.accepts(problem, inner) & inner.offered
        _serve(stops, inner.reward, inner.index, inner.path, inner.finished, node, nodes.index, served, changes, window)
        if problem.signed:  # the end of a path pays all the rows that no stop has paid
            ending = np.flatnonzero(inner.last)
            np.add.at(changes, (served[inner.path[ending]], node[inner.path[ending]]), inner.collected[ending])
    return changes[: min(inner.step, window)].cumsum(axis=0)


@kernel
def _add_pairs(payoffs: ndarray, node: ndarray, size: ndarray, sums: ndarray, squares: ndarray) -> None:
    for row in range(len(payoffs)):
        done = 0
        for packet in range(len(node)):
            values, total, square = payoffs[row, done:], 0.0, 0.0
            for i in range(size[packet] // 2):
                mean = (np.float64(values[2 * i]) + values[2 * i + 1]) / 2
                total, square = total + mean, square + mean * mean
            sums[row, node[packet]] += total
            squares[row, node[packet]] += square
            done += size[packet]


@kernel
def _serve(
    stops: ndarray,
    reward: ndarray,
    index: ndarray,
    path: ndarray,
    finished: ndarray,
    node: ndarray,
    start_index: ndarray,
    served: ndarray,
    changes: ndarray,
    window: int,
) -> None:
    """A stop pays every row since the path's previous stop. Record where that run of rows begins and ends."""
    stopping, count = np.empty(len(path) + 1, uint32), np.uint64(0)
    for i in range(len(path)):
        stopping[count] = i
        count += np.uint64(stops[i])
    for i in stopping[:count]:
        place = uint32(path[i])
        parent = node[place]
        end = uint32(min(index[i] - start_index[parent], int32(window)))
        changes[served[place], parent] += reward[i]
        changes[end, parent] -= reward[i]
        served[place] = end
        finished[i] |= end == window
