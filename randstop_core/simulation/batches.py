"""Cut a simulation into batches."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from ..engine.paths import Paths, even
from ..engine.random import Stream
from ..engine.workers import Workers, count_workers, run, setting
from ..models.calls import PROBE
from ..models.probe import Probe
from ..problem import Problem
from .stepping import onward, start

Result = TypeVar("Result")

BATCH_PATHS = 65_536  # smaller batches leave threads queuing for the GIL
_BATCH_PRICES = 1 << 20  # larger ones fall out of the cache


def batch_size(problem: Problem, *, inner: bool = False) -> int:
    """Most inner paths stop early. It takes more of them to keep the later steps of a batch busy."""
    paths, prices = (6 * BATCH_PATHS, 2 * _BATCH_PRICES) if inner else (BATCH_PATHS, _BATCH_PRICES)
    return max(2, min(paths, prices // max(1, len(problem.asset_model.x0))) // 2 * 2)


def recording_batch_size(problem: Problem) -> int:
    """A batch is smaller when every offer of its paths is kept."""
    return min(batch_size(problem), 2 * max(1, int(500_000 / (1 + mean_events(problem)))))


def nested_batch_size(problem: Problem, paths: int, inner_paths: int, workers: Workers) -> int:
    """Outer paths in one task: several tasks for each worker, unless the inner batches would then be half empty."""
    count = count_workers(workers)
    tasks = count * min(8, max(1, paths * inner_paths // (8 * BATCH_PATHS * count)))
    fits_in_memory = _BATCH_PRICES * 4 // (len(problem.asset_model.x0) + 12) // (1 + round(mean_events(problem)))
    return 2 * max(1, min(math.ceil(paths / tasks / 2), fits_in_memory // 2, 4_096))


def improving_batch_size(problem: Problem, paths: int, workers: Workers) -> int:
    """Each step of these paths starts inner batches of its own, which only large tasks can fill."""
    count, largest = count_workers(workers), min(BATCH_PATHS, 2 * batch_size(problem))
    tasks = count * math.ceil(paths / count / largest)
    return even(paths / tasks)


def mean_events(problem: Problem) -> float:
    """About how many events a path has. If the model cannot say, a small pilot counts them."""
    if (known := problem.arrival_model.mean_candidates(problem.timescale)) is not None:
        return known
    events, pilot = 0, 16
    for paths in onward(problem, start(problem, Stream(0, "pilot"), 0, pilot)):
        events += len(paths)
        problem.check_arrival_count(events / pilot)
    return events / pilot


def probe(problem: Problem, also: Callable[[Problem, Paths], object] | None = None) -> None:
    """Try the user's functions on the first events of a few paths, and `otherwise` on their first prices."""
    model = Probe(tuple(problem.timescale * later for later in (0.37, 3.1, 17.3) if problem.endless))
    with setting(PROBE, model):
        for paths in islice(onward(problem, start(problem, Stream(0, "probe"), 0, 200)), 4):
            if paths.step == 1 and problem.otherwise is not None:
                problem.otherwise_model.values(np.full(len(paths), problem.horizon), paths.prices())
            if also:
                with setting(PROBE, Probe(warned=model.warned)):  # a policy may look at the clock
                    also(problem, paths)


def simulate(
    function: Callable[[Paths], Result],
    problem: Problem,
    stream: Stream,
    paths: int,
    workers: Workers,
    size: int | None = None,
) -> Iterator[Result]:
    """Yield function(batch) for each batch of fresh paths at time 0, in order."""
    mean_events(problem)
    firsts = range(0, paths, size or batch_size(problem))
    return run(lambda first: function(start(problem, stream, first, min(firsts.step, paths - first))), firsts, workers)
