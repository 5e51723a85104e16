"""Record training paths for the methods that work backwards through them.

Only offers are kept: at no other event can there be a move.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.indexing import merged, ordered_by
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers
from ..game import Game
from .batches import recording_batch_size, simulate
from .ending import ending_of
from .stepping import Hedge, walk

Describe = Callable[[Game, Paths], ndarray]  # the regression variables, of shape (variables, paths)


class Rows(NamedTuple):
    """Offers after which a path goes on. Each field has the rows along its last axis."""

    path: ndarray
    gains: ndarray  # (payments, rows)
    variables: ndarray
    incomes: ndarray  # what each income brought since the path's row before
    luck: ndarray  # and likewise its luck; no row without a hedge

    @property
    def reward(self) -> ndarray:
        """The gain of a sale."""
        return self.gains[0]

    @property
    def income(self) -> ndarray | float:
        """What a unit earned since the path's row before."""
        return sum(self.incomes, 0.0)

    def take(self, rows: ndarray | slice) -> "Rows":
        return Rows(*(field[..., rows] for field in self))


@dataclass(frozen=True)
class Training:
    """Where a path ends, the best move needs no regression. So that event is kept apart from its other offers."""

    rows: Rows  # by index, and then by path
    starts: ndarray  # where each index begins among them
    final: ndarray  # (modes, paths): what a holder gains who waits from the path's last row on, and then does the best
    final_luck: ndarray  # (martingales, paths), the luck since that row; no row without a hedge
    unsold: float  # the mean gain of a unit that is left at the end

    @property
    def final_reward(self) -> ndarray:
        """The same for a single unit."""
        return self.final[1]

    def backwards(self) -> Iterator[Rows]:
        """The rows of each index, from the last to the first. No path occurs twice among them."""
        return map(self.rows.take, _backwards(self.starts))

    def runs_backwards(self, size: int) -> Iterator[tuple[slice, ndarray]]:
        """The same in runs of about so many rows: the place of each run, and where each index begins within it."""
        run_of_index = self.starts[:-1] // size
        first_indices = np.flatnonzero(np.diff(run_of_index, prepend=-1))
        for indices in _backwards(np.append(first_indices, len(run_of_index))):
            starts = self.starts[indices.start : indices.stop + 1]
            yield slice(starts[0], starts[-1]), starts - starts[0]


def _backwards(edges: ndarray) -> list[slice]:
    return [slice(begin, end) for begin, end in pairwise(edges.tolist())][::-1]


class _Recorded(NamedTuple):
    """The rows of one batch, by index and then by path, and its ends."""

    path: ndarray
    counts: ndarray  # how many rows each index has
    table: ndarray  # the other fields of `Rows`, one above the other
    final: ndarray
    final_luck: ndarray
    unsold: ndarray


def record(
    problem: Game,
    describe: Describe,
    stream: Stream,
    paths: int,
    workers: Workers,
    copies: int = 1,
    hedge: Hedge | None = None,
) -> Training:
    """Simulate so many paths. `copies` is how many times over the caller will hold the record."""
    parts: list[_Recorded] = []
    done = numbers = 0
    record_batch = partial(_record_batch, problem, describe, hedge)
    for part in simulate(record_batch, problem, stream, paths, workers, recording_batch_size(problem)):
        parts.append(part._replace(path=part.path + done))
        done += len(part.unsold)
        numbers += copies * (part.table.size + len(part.path)) + 2 * part.final.size
        _check_memory(paths, numbers / done)
    path, counts, table, final, final_luck, unsold = zip(*parts, strict=True)

    starts, paths_of_rows = merged([each[None] for each in path], counts)
    gains, rest = np.split(merged(table, counts)[1], [problem.layout.payments])
    variables, flows = np.split(rest, [len(rest) - problem.layout.incomes - len(final_luck[0])])
    rows = Rows(paths_of_rows[0], gains, variables, *np.split(flows, [problem.layout.incomes]))
    return Training(rows, starts, np.hstack(final), np.hstack(final_luck), float(np.hstack(unsold).mean(dtype=float)))


def _check_memory(paths: int, numbers_on_a_path: float) -> None:
    if (numbers := paths * numbers_on_a_path) > checks.MAX_RECORDED:
        raise ValueError(
            f"paths={paths:,} would keep {4e-9 * numbers:.1f} GB of training data, and the limit is "
            f"{4e-9 * checks.MAX_RECORDED:.1f} GB: use at most {int(0.9 * checks.MAX_RECORDED / numbers_on_a_path):,}."
        )


def _record_batch(problem: Game, describe: Describe, hedge: Hedge | None, batch: Paths) -> _Recorded:
    modes, money = problem.modes, problem.money
    luck = hedge and hedge(batch)
    luck_so_far = luck.total if luck else np.zeros((0, len(batch)))
    last_move = np.zeros((len(modes), len(batch)))  # what the best move adds where a path ends

    def rows(chosen: ndarray) -> tuple[ndarray, ndarray, ndarray]:
        path = batch.path[chosen]
        checks.finite_rewards(batch.reward[chosen])
        fields = [batch.gains.take(chosen, axis=1), describe(problem, batch).take(chosen, axis=1)]
        # Each flow starts afresh at a row. Late amounts may be discounted to far below the rounding of a running sum.
        for flow in filter(len, (batch.income, luck_so_far)):
            fields.append(flow[:, path])
            flow[:, path] = 0
        return path, batch.index[chosen], np.vstack(fields, dtype=float32)

    steps = [rows(np.arange(0))]
    for _ in walk(problem, batch, luck):
        ends = batch.last != 0
        steps.append(rows(np.flatnonzero(batch.offered & ~ends)))
        if len(ending := batch.take(np.flatnonzero(batch.offered & ends))):
            checks.finite_rewards(ending.reward)
            waiting = ending_of(problem).final_values(ending)
            last_move[:, ending.path] = modes.best(waiting, ending.gains)[0] - waiting
    final = last_move + money.otherwise.for_modes(batch.leftover) + money.income.for_modes(batch.income)
    path, index, table = (np.concatenate(field, axis=-1) for field in zip(*steps, strict=True))
    # Sorted rows make a fit independent of the order in which the batch happened to hold its paths.
    order = ordered_by(index, ordered_by(path, np.arange(len(path))))
    counts = np.bincount(index, minlength=1)
    return _Recorded(
        path.take(order).astype(np.intp), counts, table.take(order, axis=1), final, luck_so_far, batch.payoff
    )
