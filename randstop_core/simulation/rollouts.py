"""Follow a policy: from time 0, or from branch points on the inner paths of a nested simulation."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy import int32, ndarray, uint32

from .. import checks
from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..problem import Problem
from .batches import batch_size
from .stepping import onward, walk

Rollout = Callable[[Paths], ndarray]  # what each of a batch of fresh paths collects


class Decider(Protocol):
    def accepts(self, problem: Problem, paths: Paths) -> ndarray: ...


def payoffs(problem: Problem, policy: Decider, paths: Paths, *, from_next: bool = False) -> ndarray:
    """What each path collects under the policy. `from_next` lets the present opportunity pass."""
    for _ in (onward if from_next else walk)(problem, paths):
        paths.stop(policy.accepts(problem, paths))
    return paths.payoff


def rounds(inner_paths: int, size: int = 1_024) -> Iterator[range]:
    """The numbers of the inner paths, a few pairs at a time."""
    size = min(size + size % 2, 1_024)
    return (range(first, min(first + size, inner_paths)) for first in range(0, inner_paths, size))


def _inner_batches(problem: Problem, nodes: Paths, children: range) -> Iterator[Paths]:
    group = max(1, batch_size(problem, inner=True) // len(children))
    for first in range(0, len(nodes), group):
        yield nodes.spawn(children.start, len(children), slice(first, first + group))


def inner_totals(problem: Problem, policy: Decider, nodes: Paths, children: range) -> ndarray:
    """For each node, the sum of what its inner paths collect from the next opportunity on."""
    parts = [
        payoffs(problem, policy, inner, from_next=True).reshape(-1, len(children)).sum(axis=1, dtype=float)
        for inner in _inner_batches(problem, nodes, children)
    ]
    return checks.finite_rewards(np.concatenate([np.zeros(0), *parts]))


def window_totals(problem: Problem, policy: Decider, nodes: Paths, children: range, window: int | None) -> ndarray:
    """Sums of rewards over the inner paths of each node, of shape (rows, nodes).

    Row k is for letting k later opportunities pass, and following the policy from the next. There are at most
    `window` rows, and fewer if no path gets that far. One inner path serves all rows.
    """
    if window == 1:
        return inner_totals(problem, policy, nodes, children)[None]
    parts = [
        _window_totals(problem, policy, inner, len(children), window or 2**31 - 1)
        for inner in _inner_batches(problem, nodes, children)
    ]
    rows = max(map(len, parts), default=1)
    return checks.finite_rewards(np.hstack([np.zeros((rows, 0)), *(with_rows(part, rows) for part in parts)]))


def with_rows(array: ndarray, rows: int) -> ndarray:
    """The array, with its last row repeated if it has fewer. That row is for letting every opportunity pass."""
    missing = rows - len(array)
    return np.vstack([array, np.tile(array[-1], (missing, 1))]) if missing > 0 else array


def _window_totals(problem: Problem, policy: Decider, inner: Paths, children: int, window: int) -> ndarray:
    node = np.repeat(np.arange(len(inner) // children, dtype=uint32), children)
    start_index, served = inner.index[::children].copy(), np.zeros(len(inner), uint32)
    changes = np.zeros((2, len(start_index)))
    for _ in onward(problem, inner):
        if len(changes) <= min(inner.step, window):
            changes = np.vstack([changes, np.zeros_like(changes)])
        stops = policy.accepts(problem, inner) & inner.offered
        _serve(stops, inner.reward, inner.index, inner.path, inner.finished, node, start_index, served, changes, window)
        if problem.otherwise is not None:  # it pays all the rows that no stop has served
            ending = np.flatnonzero(inner.last)
            np.add.at(changes, (served[inner.path[ending]], node[inner.path[ending]]), inner.collected[ending])
    return changes.cumsum(axis=0)[: min(inner.step, window)]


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
