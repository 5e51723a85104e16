"""An amount on the nodes, as a few *cases* at each: the draws of an offer, or the pieces of a cell that a jump cuts."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import ndarray

from ...modes import Modes
from .amounts import Amounts
from .changes import PARTS, jumps_of
from .draws import Sequence
from .lattice import Lattice


@dataclass(frozen=True, eq=False)
class Cases:
    """Amounts of shape (rows, cases). The cases of a node stand together, and their shares add up to 1."""

    amounts: ndarray
    counts: ndarray | None = None  # (nodes,). None is one case at each node
    shares: ndarray | None = None  # (cases,). None is equal shares

    def for_each(self, values: ndarray) -> ndarray:
        """From values on the nodes to those for the cases, along the last axis."""
        return values if self.counts is None else values.repeat(self.counts, axis=-1)

    def mean(self, values: ndarray) -> ndarray:
        """From values for the cases to their mean at each node."""
        if self.counts is None:
            return values
        if self.shares is None:
            return np.add.reduceat(values, self._firsts, axis=-1) / self.counts
        return np.add.reduceat(values * self.shares, self._firsts, axis=-1)

    @cached_property
    def _firsts(self) -> ndarray:
        assert self.counts is not None
        return np.cumsum(self.counts) - self.counts

    def best(self, modes: Modes, waiting: ndarray) -> ndarray:
        """The mean value of an opportunity with these gains. `waiting` has shape (modes, layers, nodes)."""
        later = self.for_each(waiting)
        layers = later.shape[1]
        gains = self.amounts if layers == 1 else np.tile(self.amounts, layers)
        values, _ = modes.best(later.reshape(len(modes), -1), gains)
        return self.mean(values.reshape(later.shape))


class Cells:
    """A function of time and prices at the nodes. A cell in which it jumps is cut into pieces."""

    def __init__(
        self, function: Callable[[float, ndarray], ndarray], lattice: Lattice, times: ndarray, may_jump: bool
    ) -> None:
        self._function = function
        self._lattice = lattice
        self._cuts_cells = may_jump and lattice.diffuses
        if self._cuts_cells:
            # The nodes may be too far apart to see a narrow band. So scan far more finely at a few of the times.
            scan = np.linspace(lattice.nodes[0], lattice.nodes[-1], PARTS * len(lattice.nodes))
            few = np.unique(times[np.linspace(0, len(times) - 1, 5).astype(int)])
            found = [lattice.prices(time, self._jumps(time, scan, self._values(time, scan))) for time in few]
            self._known_jumps = np.concatenate(found)[:, 0]

    def at(self, time: float) -> Cases:
        nodes = self._lattice.nodes
        values = self._values(time, nodes)
        if not self._cuts_cells:
            return Cases(values)
        jumps = np.append(self._jumps(time, nodes, values), self._lattice.places(time, self._known_jumps))
        jumps = jumps[(jumps > nodes[0]) & (jumps < nodes[-1])]
        if not len(jumps):
            return Cases(values)
        spacing = nodes[1] - nodes[0]
        edges = np.union1d(np.arange(len(nodes) + 1) - 0.5, (jumps - nodes[0]) / spacing)  # cell i is around i
        middles = (edges[:-1] + edges[1:]) / 2
        counts = np.bincount(np.floor(edges[:-1] + 0.5).astype(int))
        return Cases(self._values(time, nodes[0] + spacing * middles), counts, np.diff(edges))

    def _values(self, time: float, places: ndarray) -> ndarray:
        return self._function(time, self._lattice.prices(time, places))

    def _jumps(self, time: float, places: ndarray, values: ndarray) -> ndarray:
        return jumps_of(lambda between: self._values(time, between), places, values)


class Drawn:
    """The gains of random offers. Each node takes the next block of draws, whenever it is asked."""

    def __init__(self, amounts: Amounts, lattice: Lattice, block: int, scrambling: int) -> None:
        self._amounts = amounts
        self._lattice = lattice
        self._sequence = Sequence(amounts.draws + 1, block, scrambling)

    def at(self, time: float) -> Cases:
        nodes = self._lattice.nodes
        counts = np.full(len(nodes), self._sequence.block)
        uniforms = self._sequence.take(len(nodes))
        places = nodes.repeat(counts)
        if len(nodes) > 1:  # the spare number spreads the prices over the cell, in case an offer jumps within it
            places += (uniforms[-1] - 0.5) * (nodes[1] - nodes[0])
        prices = self._lattice.prices(time, places.clip(nodes[0], nodes[-1]))
        return Cases(self._amounts.gains(time, prices, uniforms[:-1]), counts)
