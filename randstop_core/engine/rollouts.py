"""Follow a policy: from time 0, or from branch points on the inner paths of a nested simulation."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy import int32, ndarray, uint32

from .. import checks
from ..problem import Problem
from .batches import batch_size
from .compiler import kernel
from .paths import Paths
from .stepping import onward, walk


class Decider(Protocol):
    def accepts(self, problem: Problem, paths: Paths) -> ndarray: ...


def payoffs(problem: Problem, policy: Decider, paths: Paths) -> ndarray:
    """The reward that each path collects under the policy, or 0."""
    for _ in walk(problem, paths):
        paths.stop(policy.accepts(problem, paths))
    return paths.payoff


def rounds(inner_paths: int, size: int = 1_024) -> Iterator[range]:
    """The numbers of the inner paths, a few pairs at a time."""
    size = min(size + size % 2, 1_024)
    return (range(first, min(first + size, inner_paths)) for first in range(0, inner_paths, size))


def inner_totals(problem: Problem, policy: Decider, nodes: Paths, children: range, window: int | None = 1) -> ndarray:
    """Sums of rewards over inner paths from each node, of shape (rows, nodes).

    Row k is for letting k later opportunities pass, and following the policy from the next. There are at most
    `window` rows, and fewer if no path gets that far. One inner path serves all rows.
    """
    group = max(1, batch_size(problem) // len(children))
    parts = []
    for first in range(0, len(nodes), group):
        inner = nodes.spawn(children.start, len(children), slice(first, first + group))
        if window == 1:
            for _ in onward(problem, inner):
                inner.stop(policy.accepts(problem, inner))
            parts.append(inner.payoff.reshape(1, -1, len(children)).sum(axis=2, dtype=float))
        else:
            parts.append(_window_totals(problem, policy, inner, len(children), window or 2**31 - 1))
    rows = max(map(len, parts), default=1)
    totals = np.hstack([np.zeros((rows, 0)), *(with_rows(part, rows) for part in parts)])
    checks.finite_rewards(totals)
    return totals


def with_rows(array: ndarray, rows: int) -> ndarray:
    """The array, with zeros below it if it has fewer rows."""
    missing = rows - len(array)
    return np.vstack([array, np.zeros((missing, array.shape[1]))]) if missing > 0 else array


def _window_totals(problem: Problem, policy: Decider, inner: Paths, children: int, window: int) -> ndarray:
    node = np.repeat(np.arange(len(inner) // children, dtype=uint32), children)
    start_index, served = inner.index[::children].copy(), np.zeros(len(inner), uint32)
    changes = np.zeros((2, len(start_index)))
    for _ in onward(problem, inner):
        if len(changes) <= min(inner.step, window):
            changes = with_rows(changes, 2 * len(changes))
        willing = policy.accepts(problem, inner)
        _serve(
            willing, inner.reward, inner.index, inner.path, inner.finished, node, start_index, served, changes, window
        )
    return changes.cumsum(axis=0)[: min(inner.step, window)]


@kernel
def _serve(
    willing: ndarray,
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
        count += np.uint64(willing[i] & (reward[i] > 0))
    for i in stopping[:count]:
        place = uint32(path[i])
        parent = node[place]
        end = uint32(min(index[i] - start_index[parent], int32(window)))
        changes[served[place], parent] += reward[i]
        changes[end, parent] -= reward[i]
        served[place] = end
        finished[i] |= end == window
