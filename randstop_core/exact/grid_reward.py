"""A reward on the grid, and where it jumps.

A node would count its whole cell as in or out of a digital, and a time step as before or after a deadline. That error
is of first order, and two resolutions can agree on it by chance. So we find the jumps, and cut cells and steps there.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy import ndarray

from .grid_model import GridModel

_PARTS = 32  # into which an interval is divided, to look inside it
_MOST_JUMPS = 1_000
_SCANNED_TIMES = 8_192


def sell_or(reward: ndarray, waiting: ndarray) -> ndarray:
    """The better of waiting and of selling one unit, for values of shape (..., rights, nodes)."""
    best = np.maximum(waiting, reward)
    best[..., 1:, :] = np.maximum(waiting[..., 1:, :], reward + waiting[..., :-1, :])
    return best


class Cells:
    """A function on the nodes. A cell in which it jumps gets the mean of its pieces.

    `known` are jumps that the nodes may be too far apart to see, or None if the function has no jumps at all.
    """

    def __init__(self, function: Callable[[ndarray], ndarray], nodes: ndarray, known: ndarray | None) -> None:
        self._values, self._cells = function(nodes), np.empty(0, int)
        if known is None:
            return
        jumps = np.append(_jumps(function, nodes, self._values), known[(known > nodes[0]) & (known < nodes[-1])])
        if len(jumps):
            spacing = nodes[1] - nodes[0]
            places = (jumps - nodes[0]) / spacing  # cell i reaches from i - 1/2 to i + 1/2
            self._cells = np.unique(np.rint(places).astype(int))
            edges = np.unique(np.concatenate([self._cells - 0.5, places, self._cells + 0.5]))
            middles = (edges[:-1] + edges[1:]) / 2
            inside = np.isin(owners := np.rint(middles).astype(int), self._cells)
            self._owners, self._shares = owners[inside], np.diff(edges)[inside]
            self._pieces = function(nodes[0] + spacing * middles[inside])

    def means(self) -> ndarray:
        values = self._values.copy()
        if len(self._cells):
            values[self._cells] = self._mean(self._pieces)
        return values

    def sell_or(self, waiting: ndarray) -> ndarray:
        best = sell_or(self._values, waiting)
        if len(self._cells):
            best[..., self._cells] = self._mean(sell_or(self._pieces, waiting[..., self._owners]))
        return best

    def _mean(self, pieces: ndarray) -> ndarray:
        return np.add.reduceat(pieces * self._shares, np.searchsorted(self._owners, self._cells), axis=-1)


def price_jumps(
    model: GridModel, function: Callable[[float, ndarray], ndarray], times: Sequence[float], nodes: ndarray
) -> ndarray:
    """The values of log(price / x0) at which it jumps, from a scan far finer than the nodes at a few of the times."""
    scan = np.linspace(nodes[0], nodes[-1], _PARTS * len(nodes))
    chosen = {times[i] for i in np.linspace(0, len(times) - 1, 5).astype(int)}
    return np.concatenate([_jumps(partial(function, time), scan) + model.drift * time for time in sorted(chosen)])


def time_jumps(model: GridModel, log_prices: ndarray) -> list[float]:
    """The times at which the reward jumps at any of these values of log(price / x0)."""

    def rewards(times: ndarray) -> ndarray:
        time = times.repeat(len(log_prices))
        return model.reward(time, np.tile(log_prices, len(times)) - model.drift * time)

    return _jumps(rewards, np.linspace(0, model.problem.horizon, _SCANNED_TIMES)).tolist()


def _jumps(function: Callable[[ndarray], ndarray], points: ndarray, values: ndarray | None = None) -> ndarray:
    """Where a function, which may have several values at each point, jumps between these evenly spaced points."""

    def changes(values: ndarray, shape: tuple[int, ...]) -> ndarray:
        return np.abs(np.diff(values.reshape(*shape, -1), axis=-2)).sum(axis=-1)

    steps = changes(function(points) if values is None else values, points.shape)
    beside = np.concatenate([[np.inf], steps, [np.inf]])
    excess = steps - 2 * np.minimum(beside[:-2], beside[2:])
    rough = np.flatnonzero(excess > 1e-12 * steps.max())
    rough = rough[np.argsort(-excess[rough])[:_MOST_JUMPS]]
    low, high = points[rough], points[rough + 1]
    for _ in range(4):
        if len(low):
            inner = np.linspace(low, high, _PARTS + 1, axis=1)
            steps = changes(function(inner.ravel()), inner.shape)
            rows = np.flatnonzero(steps.max(axis=1) > 0.4 * steps.sum(axis=1))  # a kink spreads over many parts
            part = steps.argmax(axis=1)[rows]
            low, high = inner[rows, part], inner[rows, part + 1]
    return (low + high) / 2
