"""Record training paths for the methods that work backwards through them.

Only offers are kept: no other event can be a stop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import float32, int32, ndarray, uint32

from .. import checks
from ..engine.compiler import kernel
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..problem import Problem
from .batches import batch_size, mean_events, simulate
from .stepping import walk

Describe = Callable[[Problem, Paths], ndarray]  # the regression variables, of shape (variables, paths)


class Rows(NamedTuple):
    """Opportunities, with at most one for each path."""

    path: ndarray
    reward: ndarray
    variables: ndarray


class _Batch(NamedTuple):
    starts: ndarray  # where each index begins among the columns
    path: ndarray
    table: ndarray  # the reward, then the variables
    final_index: ndarray
    ends: ndarray  # final_reward and unsold


@dataclass(frozen=True)
class Training:
    """A path's last chance to stop leaves nothing to decide, so it is kept apart from its other opportunities."""

    _batches: list[_Batch]
    final_index: ndarray
    final_reward: ndarray  # what a path collects if it waits to its end
    unsold: ndarray  # and if it lets even a last offer pass

    @property
    def indices(self) -> range:
        return range(max(len(batch.starts) - 1 for batch in self._batches))

    def at(self, index: int) -> Rows:
        """The index-th opportunities that are offers and not a last chance, in the order of their paths."""
        paths, tables = [], []
        for batch in self._batches:
            columns = slice(*batch.starts[index : index + 2]) if index + 1 < len(batch.starts) else slice(0)
            paths.append(batch.path[columns])
            tables.append(batch.table[:, columns])
        table = np.concatenate(tables, axis=1)
        return Rows(np.concatenate(paths, dtype=np.intp), table[0], table[1:])


def no_variables(problem: Problem, paths: Paths) -> ndarray:
    return np.empty((0, len(paths)), float32)


def record(
    problem: Problem, describe: Describe, stream: Stream, paths: int, workers: Workers, copies: int = 1
) -> Training:
    """`copies` is how many times over the caller will hold the record in memory."""
    size = min(batch_size(problem), 2 * max(1, int(500_000 / (1 + mean_events(problem)))))
    batches: list[_Batch] = []
    done = numbers = 0
    for batch in simulate(partial(_record_batch, problem, describe), problem, stream, paths, workers, size):
        batches.append(batch._replace(path=batch.path + int32(done)))
        done += len(batch.final_index)
        numbers += copies * (batch.table.size + len(batch.path)) + 4 * len(batch.final_index)
        if numbers * paths / done > checks.MAX_RECORDED:
            raise ValueError(
                f"paths={paths:,} would keep {4e-9 * numbers * paths / done:.1f} GB of training data, and the limit is "
                f"{4e-9 * checks.MAX_RECORDED:.1f} GB: use at most {int(0.9 * checks.MAX_RECORDED * done / numbers):,}."
            )
    final_index = np.concatenate([batch.final_index for batch in batches])
    return Training(batches, final_index, *np.concatenate([batch.ends for batch in batches], axis=1, dtype=float))


def _record_batch(problem: Problem, describe: Describe, paths: Paths) -> _Batch:
    final_index, ends = np.zeros(len(paths), int32), np.zeros((2, len(paths)), float32)
    steps = [(np.empty(0, int32), np.empty(0, int32), np.empty((1 + len(describe(problem, paths)), 0), float32))]
    for _ in walk(problem, paths):
        checks.finite_rewards(paths.reward)
        variables = describe(problem, paths)
        steps.append(
            _keep(
                paths.path,
                paths.index,
                paths.last,
                paths.offered,
                paths.reward,
                paths.collected,
                variables,
                final_index,
                ends,
            )
        )
    path, index, table = (np.concatenate(parts, axis=-1) for parts in zip(*steps, strict=True))
    # Sorted rows make a fit independent of the order in which the batch happened to hold its paths.
    by_path, _ = _sorted_by(path, np.arange(len(path), dtype=uint32))
    order, starts = _sorted_by(index, by_path)
    return _Batch(starts, _gather(path[None], order)[0], _gather(table, order), final_index, ends)


@kernel
def _gather(table: ndarray, columns: ndarray) -> ndarray:
    out = np.empty((len(table), len(columns)), table.dtype)
    for r in range(len(table)):
        source, target = table[r], out[r]
        for k in range(len(columns)):
            target[k] = source[columns[k]]
    return out


@kernel
def _keep(
    path: ndarray,
    index: ndarray,
    last: ndarray,
    offered: ndarray,
    reward: ndarray,
    collected: ndarray,
    variables: ndarray,
    final_index: ndarray,
    ends: ndarray,
) -> tuple[ndarray, ndarray, ndarray]:
    chosen, count = np.empty(len(path) + 1, uint32), np.uint64(0)
    for i in range(len(path)):
        chosen[count] = i
        count += np.uint64(offered[i] & (last[i] == 0))
        if last[i]:
            final_index[path[i]] = index[i]
            ends[0, path[i]], ends[1, path[i]] = reward[i] if offered[i] else collected[i], collected[i]
    paths, indices, table = (
        np.empty(count, int32),
        np.empty(count, int32),
        np.empty((1 + len(variables), np.int64(count)), float32),
    )
    for k in range(len(paths)):
        i = chosen[k]
        paths[k], indices[k], table[0, k] = path[i], index[i], reward[i]
        for v in range(len(variables)):
            table[1 + v, k] = variables[v, i]
    return paths, indices, table


@kernel
def _sorted_by(key: ndarray, order: ndarray) -> tuple[ndarray, ndarray]:
    """A stable counting sort of `order` by key[order], and where each value of the key begins."""
    starts = np.zeros(key.max() + 2 if len(key) else 1, uint32)
    for value in key:
        starts[uint32(value + 1)] += 1
    starts = starts.cumsum().astype(uint32)
    place, out = starts.copy(), np.empty_like(order)
    for row in order:
        value = uint32(key[row])
        out[place[value]] = row
        place[value] += 1
    return out, starts
