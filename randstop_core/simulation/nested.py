"""The value of waiting at a *node*, which is a path at one opportunity: branch off inner paths, and follow a policy."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..game import Game
from .batches import inner_batch_size
from .ending import ending_of
from .rollouts import Decider, given_up
from .stepping import Hedge

SECOND_SET = 2**30  # inner paths from this number on are independent of the first ones
_PACKET = 1_024  # the inner paths of a node are summed in runs of this length, whatever the size of a batch


class Inner(NamedTuple):
    """Sums over the means of antithetic pairs of inner paths, of shape (moves, nodes)."""

    sums: ndarray
    squares: ndarray
    pairs: ndarray  # (nodes,)
    work: int  # the steps that it took

    @property
    def means(self) -> ndarray:
        return self.sums / np.maximum(self.pairs, 1)

    @property
    def spreads(self) -> ndarray:
        """The standard deviation of the mean of one pair."""
        scatter = np.maximum(self.squares - self.sums * self.means, 0)
        return np.sqrt(scatter / np.maximum(self.pairs - 1, 1))

    @property
    def errors(self) -> ndarray:
        return self.spreads / np.sqrt(np.maximum(self.pairs, 1))

    def of_nodes(self, nodes: slice) -> "Inner":
        return Inner(self.sums[:, nodes], self.squares[:, nodes], self.pairs[nodes], 0)

    def plus(self, more: "Inner") -> "Inner":
        return Inner(self.sums + more.sums, self.squares + more.squares, self.pairs + more.pairs, self.work + more.work)


def asking_prices(
    problem: Game,
    policy: Decider,
    nodes: Paths,
    counts: ndarray | int,
    *,
    first: ndarray | int = 0,
    hedge: Hedge | None = None,
) -> Inner:
    """Each move's asking price under the policy, as a gain. With one unit to sell, that is the value of waiting.

    Node i gets its inner paths number first, ..., first + counts[i] - 1. Counts are even, and may be 0.
    """
    return inner_means(problem, lambda inner: given_up(problem, policy, inner, hedge), nodes, counts, first)


def inner_means(
    problem: Game, measure: Callable[[Paths], ndarray], nodes: Paths, counts: ndarray | int, first: ndarray | int = 0
) -> Inner:
    """The same for any estimate of the asking prices that `measure` makes from a batch of inner paths."""
    counts = np.broadcast_to(counts, len(nodes))
    pairs = counts // 2
    known = known_asking_prices(problem, nodes)
    sums = known * pairs
    squares = known * sums
    work = 0
    for inner, node, size in inner_batches(problem, nodes, counts, first):
        _add_pairs(measure(inner), node, size, sums, squares)
        work += inner.work
    return Inner(checks.finite_rewards(sums), squares, pairs, work)


def in_two_halves(inner: Callable[..., Inner], nodes: Paths, counts: ndarray) -> tuple[Inner, Inner]:
    """``inner(nodes, counts, first=...)`` on all inner paths, and on half of them. Both halves share their batches."""
    second = counts // 4 * 2
    firsts = np.repeat([0, SECOND_SET], len(nodes))
    twice = inner(Paths.join([nodes, nodes]), np.append(counts - second, second), first=firsts)
    one, other = (twice.of_nodes(half) for half in (slice(len(nodes)), slice(len(nodes), None)))
    return one.plus(other)._replace(work=twice.work), one


def known_asking_prices(problem: Game, nodes: Paths) -> ndarray:
    """The asking prices where a path ends, which need no inner path, and 0 elsewhere; shape (moves, nodes)."""
    known = np.zeros((problem.modes.moves, len(nodes)))
    if nodes.layout.leftovers and len(ending := np.flatnonzero(nodes.last)):
        known[:, ending] = problem.modes.asking_prices(ending_of(problem).final_values(nodes.take(ending)))
    return known


def inner_batches(
    problem: Game, nodes: Paths, counts: ndarray, first: ndarray | int
) -> Iterator[tuple[Paths, ndarray, ndarray]]:
    """Yield the inner paths batch by batch, in packets: with each packet's node and size. A path that ends has none."""
    counts = np.where(nodes.last, 0, counts)
    firsts = np.broadcast_to(first, len(nodes))
    for node, offset in _packets(counts, inner_batch_size(problem)):
        size = np.minimum(counts[node] - offset, _PACKET)
        yield nodes.spawn(firsts[node] + offset, size, node), node, size


def _packets(counts: ndarray, batch_size: int) -> Iterator[tuple[ndarray, ndarray]]:
    """Lay all inner paths in a row, and yield the packets that begin in each stretch: their nodes, and their places."""
    ends = counts.cumsum(dtype=np.int64)
    begins = ends - counts
    for begin in range(0, int(counts.sum(dtype=np.int64)), batch_size):
        end = begin + batch_size
        near = np.arange(np.searchsorted(ends, begin, side="right"), np.searchsorted(begins, end))
        done, due = (-(-np.clip(edge - begins[near], 0, counts[near]) // _PACKET) for edge in (begin, end))
        packets = due - done
        place_in_stretch = np.arange(packets.sum()) - np.repeat(packets.cumsum() - packets, packets)
        if len(place_in_stretch):
            yield near.repeat(packets), (done.repeat(packets) + place_in_stretch) * _PACKET


@kernel
def _add_pairs(payoffs: ndarray, node: ndarray, size: ndarray, sums: ndarray, squares: ndarray) -> None:
    for row in range(len(payoffs)):
        done = 0
        for packet in range(len(node)):
            values = payoffs[row, done:]
            total = square = 0.0
            for i in range(size[packet] // 2):
                mean = (np.float64(values[2 * i]) + values[2 * i + 1]) / 2
                total += mean
                square += mean * mean
            sums[row, node[packet]] += total
            squares[row, node[packet]] += square
            done += size[packet]
