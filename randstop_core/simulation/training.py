"""Record training paths for the methods that work backwards through them.

Only offers are kept: no other event can be a stop.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..problem import Problem
from .batches import recording_batch_size, simulate
from .stepping import Hedge, walk

Describe = Callable[[Problem, Paths], ndarray]  # the regression variables, of shape (variables, paths)


class Rows(NamedTuple):
    """Opportunities that are offers, and not a last chance."""

    path: ndarray
    reward: ndarray
    variables: ndarray


@dataclass(frozen=True)
class Training:
    """A path's last chance to stop leaves nothing to decide, so it is kept apart from its other opportunities."""

    rows: Rows  # by index, and then by path
    starts: ndarray  # where each index begins among them
    final_reward: ndarray  # what a path collects if it waits to its end
    unsold: ndarray  # what it collects if it lets even a last offer pass
    final_luck: ndarray

    def backwards(self) -> Iterator[Rows]:
        """The rows of each index, from the last to the first."""
        for begin, end in reversed(list(pairwise(self.starts))):
            yield Rows(*(each[..., begin:end] for each in self.rows))


def record(
    problem: Problem,
    describe: Describe,
    stream: Stream,
    paths: int,
    workers: Workers,
    copies: int = 1,
    hedge: Hedge | None = None,
) -> Training:
    """`copies` is how many times over the caller will hold the record. A `hedge` adds its luck as a last variable."""
    batches, done, numbers, size = [], 0, 0, recording_batch_size(problem)
    recorded = partial(_record_batch, problem, describe, hedge)
    for path, *rest in simulate(recorded, problem, stream, paths, workers, size):
        batches.append((path + done, *rest))
        done, numbers = min(done + size, paths), numbers + copies * (rest[1].size + len(path)) + 4 * size
        if numbers * paths / done > checks.MAX_RECORDED:
            raise ValueError(
                f"paths={paths:,} would keep {4e-9 * numbers * paths / done:.1f} GB of training data, and the limit is "
                f"{4e-9 * checks.MAX_RECORDED:.1f} GB: use at most {int(0.9 * checks.MAX_RECORDED * done / numbers):,}."
            )
    path, index, table, ends = (np.concatenate(parts, axis=-1) for parts in zip(*batches, strict=True))
    batches.clear()
    # Sorted rows make a fit independent of the order in which the batches happened to hold their paths.
    order = np.argsort(index.astype(np.int64) << 32 | path)
    for row in table:
        row[:] = row[order]
    starts = np.append(0, np.bincount(index, minlength=1).cumsum())
    return Training(Rows(path[order].astype(np.intp), table[0], table[1:]), starts, *ends.astype(float))


def _record_batch(problem: Problem, describe: Describe, hedge: Hedge | None, paths: Paths) -> list[ndarray]:
    luck, final_reward = hedge and hedge(paths), np.zeros(len(paths), float32)

    def rows(chosen: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        path, variables = paths.path[chosen], describe(problem, paths).take(chosen, axis=1)
        table = [checks.finite_rewards(paths.reward)[chosen], variables, *([luck.total[path]] if luck else [])]
        return path, paths.index[chosen], np.vstack(table, dtype=float32)

    steps = [rows(np.arange(0))]
    for _ in walk(problem, paths, luck):
        steps.append(rows(np.flatnonzero(paths.offered & (paths.last == 0))))
        ending = np.flatnonzero(paths.last)
        final_reward[paths.path[ending]] = np.where(paths.offered, paths.reward, paths.collected)[ending]
    ends = np.array([final_reward, paths.payoff, luck.total if luck else 0 * final_reward], float32)
    return [*(np.concatenate(parts, axis=-1) for parts in zip(*steps, strict=True)), ends]
