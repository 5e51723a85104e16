"""Cut a simulation into batches."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from ..engine.paths import Paths, even
from ..engine.random import Stream
from ..engine.workers import Workers, count_workers, run, setting
from ..game import Game
from ..models.calls import PROBE
from ..models.probe import Probe
from .stepping import onward, start

Result = TypeVar("Result")

BATCH_PATHS = 65_536  # smaller batches leave threads queuing for the GIL
_BATCH_PRICES = 1 << 20  # larger ones fall out of the cache
_BATCH_MOVES = 1 << 20  # paths times moves. Each takes some tens of bytes


def _fitting(problem: Game, paths: int, prices: int) -> int:
    """An even count of paths, within these limits."""
    by_prices = prices // max(1, len(problem.asset_model.x0))
    by_moves = _BATCH_MOVES // problem.modes.moves
    return max(2, min(paths, by_prices, by_moves) // 2 * 2)


def batch_size(problem: Game) -> int:
    return _fitting(problem, BATCH_PATHS, _BATCH_PRICES)


def inner_batch_size(problem: Game) -> int:
    """Most inner paths stop early. It takes more of them to keep the later steps of a batch busy."""
    return _fitting(problem, 2 * BATCH_PATHS, 2 * _BATCH_PRICES)


def recording_batch_size(problem: Game) -> int:
    """A batch is smaller when every offer of its paths is kept. Long paths get more room, or Python would dominate."""
    events = 1 + mean_events(problem)
    pairs = np.clip(2_048, 500_000 / events, 1_500_000 / events)
    return min(batch_size(problem), 2 * max(1, int(pairs)))


def plain_batch_size(problem: Game, paths: int, workers: Workers) -> int:
    """Equal batches for all workers. They may be larger than usual, since most paths soon stop."""
    count, largest = count_workers(workers), _fitting(problem, 2 * BATCH_PATHS, _BATCH_PRICES)
    tasks = count * math.ceil(paths / count / largest)
    return min(largest, even(max(BATCH_PATHS / 2, paths / max(1, tasks))))


def nested_batch_size(problem: Game, paths: int, inner_paths: int, workers: Workers) -> int:
    """Outer paths in one task: several tasks for each worker, unless the inner batches would then be half empty."""
    count = count_workers(workers)
    most_tasks = 8 if count > 1 else 1  # a single worker has no load to balance
    tasks_for_each = min(most_tasks, max(1, paths * inner_paths // (8 * BATCH_PATHS * count)))
    numbers_at_a_node = len(problem.asset_model.x0) + 8 + 4 * problem.modes.moves
    fits_in_memory = 4 * _BATCH_PRICES // numbers_at_a_node // (1 + round(mean_events(problem)))
    pairs = math.ceil(paths / (count * tasks_for_each) / 2)
    return 2 * max(1, min(pairs, fits_in_memory // 2, 8_192))


def improving_batch_size(problem: Game, paths: int, workers: Workers) -> int:
    """Each step of these paths starts inner batches of its own, which only large tasks can fill."""
    count, largest = count_workers(workers), min(BATCH_PATHS, 2 * batch_size(problem))
    tasks = count * math.ceil(paths / count / largest)
    return even(paths / tasks)


def mean_events(problem: Game) -> float:
    """About how many events a path has."""
    return problem.derived(_mean_events)


def _mean_events(problem: Game) -> float:
    """If the model cannot say, a small pilot counts them."""
    if problem.starts_as_given and (known := problem.arrival_model.mean_candidates(problem.timescale)) is not None:
        return known
    events, pilot = 0, 16
    for batch in onward(problem, start(problem, Stream(0, "pilot"), 0, pilot)):
        events += len(batch)
        problem.check_arrival_count(events / pilot)
    return events / pilot


def probe(problem: Game, also: Callable[[Game, Paths], object] | None = None) -> None:
    """Try the user's functions on the first events of a few paths, and `otherwise` on their first prices."""
    model = Probe(tuple(problem.timescale * later for later in (0.37, 3.1, 17.3) if problem.endless))
    with setting(PROBE, model):
        for batch in islice(onward(problem, start(problem, Stream(0, "probe"), 0, 200)), 4):
            if batch.step == 1:
                problem.money.otherwise.evaluate(np.full(len(batch), problem.horizon), batch.prices())
            if also:
                with setting(PROBE, Probe(warned=model.warned)):  # a policy may look at the clock
                    also(problem, batch)


def simulate(
    function: Callable[[Paths], Result],
    problem: Game,
    stream: Stream,
    paths: int,
    workers: Workers,
    size: int | None = None,
    done: int = 0,
) -> Iterator[Result]:
    """Yield function(batch) for each batch of fresh paths, in order. The first `done` of the paths are left out."""
    mean_events(problem)  # raises if there are too many
    firsts = range(done, paths, size or plain_batch_size(problem, paths - done, workers))
    return run(lambda first: function(start(problem, stream, first, min(firsts.step, paths - first))), firsts, workers)
