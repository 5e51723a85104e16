"""Inner paths, as many as each node needs. Most settle a comparison that was never close."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..problem import Problem
from ..simulation.batches import batch_size

Follow = Callable[[Paths], ndarray]  # what inner paths collect from their next opportunity on; shape (rights, paths)
_PACKET = 1_024  # the inner paths of a node are summed in runs of this length, whatever the size of a batch


class Inner(NamedTuple):
    """Sums over the means of antithetic pairs, of shape (rights, nodes)."""

    sums: ndarray
    squares: ndarray
    pairs: ndarray
    work: int

    @property
    def means(self) -> ndarray:
        return self.sums / np.maximum(self.pairs, 1)

    @property
    def spreads(self) -> ndarray:
        """Of one pair's mean."""
        return np.sqrt(np.maximum(self.squares - self.sums * self.means, 0) / np.maximum(self.pairs - 1, 1))

    def plus(self, more: "Inner") -> "Inner":
        return Inner(*(ours + theirs for ours, theirs in zip(self, more, strict=True)))  # type: ignore[operator]


def inner_means(problem: Problem, follow: Follow, nodes: Paths, counts: ndarray, first: int = 0) -> Inner:
    """Follow inner paths number first, ..., first + counts[i] - 1 of each node i. Counts are even, and may be 0."""
    packets = -(-counts // _PACKET)
    node = np.repeat(np.arange(len(nodes)), packets)
    offset = (np.arange(len(node)) - np.repeat(packets.cumsum() - packets, packets)) * _PACKET
    size = np.minimum(counts[node] - offset, _PACKET)
    batch = (size.cumsum() - size) // batch_size(problem, inner=True)
    (sums, squares), work = np.zeros((2, len(nodes), problem.rights)), 0
    for chosen in np.split(np.arange(len(node)), np.flatnonzero(np.diff(batch)) + 1) if len(node) else ():
        inner = nodes.spawn(first + offset[chosen], size[chosen], node[chosen])
        payoffs = checks.finite_rewards(follow(inner))
        pairs = np.add(payoffs[:, ::2], payoffs[:, 1::2], dtype=float) / 2
        begins = (size[chosen].cumsum() - size[chosen]) // 2
        np.add.at(sums, node[chosen], np.add.reduceat(pairs, begins, axis=1).T)
        np.add.at(squares, node[chosen], np.add.reduceat(pairs * pairs, begins, axis=1).T)
        work += inner.work
    return Inner(sums.T, squares.T, counts // 2, work)
