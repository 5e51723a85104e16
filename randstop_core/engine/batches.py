"""Cut a simulation into batches, and average over antithetic pairs."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from numpy import ndarray

from .. import checks
from ..estimate import Estimate
from ..problem import Problem
from .paths import Paths
from .random import Stream
from .stepping import onward, start
from .workers import Workers, count_workers, run

Result = TypeVar("Result")

BATCH_PATHS = 65_536  # smaller batches leave threads queuing for the GIL
_BATCH_PRICES = 1 << 20  # larger ones fall out of the cache
_BLOCK_PAIRS = 8_192


def batch_size(problem: Problem, *, inner: bool = False) -> int:
    """Most inner paths stop early. It takes more of them to keep the later steps of a batch busy."""
    paths, prices = (3 * BATCH_PATHS, 2 * _BATCH_PRICES) if inner else (BATCH_PATHS, _BATCH_PRICES)
    return max(2, min(paths, prices // len(problem.asset_model.x0)) // 2 * 2)


def nested_batch_size(problem: Problem, paths: int, inner_paths: int, workers: Workers) -> int:
    """Outer paths in one task: several tasks for each worker, unless the inner batches would then be half empty."""
    count = count_workers(workers)
    tasks = count * min(8, max(1, paths * inner_paths // (8 * BATCH_PATHS * count)))
    fits_in_memory = _BATCH_PRICES * 4 // (len(problem.asset_model.x0) + 12) // (1 + round(mean_events(problem)))
    return 2 * max(1, min(math.ceil(paths / tasks / 2), fits_in_memory // 2, 4_096))


def mean_events(problem: Problem) -> float:
    """About how many events a path has. A small pilot tells where the model cannot, and catches a runaway."""
    known = problem.arrival_model.mean_candidates(problem.horizon)
    if known is not None:
        return known
    events, pilot = 0, 16
    for paths in onward(problem, start(problem, Stream(0, "pilot"), 0, pilot)):
        events += len(paths)
        problem.check_arrival_count(events / pilot)
    return events / pilot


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
    size = size or batch_size(problem)
    return run(partial(_on_batch, function, problem, stream, paths, size), range(0, paths, size), workers)


def _on_batch(
    function: Callable[[Paths], Result], problem: Problem, stream: Stream, paths: int, size: int, first: int
) -> Result:
    return function(start(problem, stream, first, min(size, paths - first)))


class Average:
    """The mean of one or more quantities for each path, and their covariance over the means of pairs.

    Pairs are folded in blocks of a fixed size, so that not even the rounding depends on how paths were batched.
    """

    def __init__(self, batches: Iterable[ndarray], seed: int | None) -> None:
        self.seed, self.pairs = seed, 0
        self.mean: ndarray = np.zeros(1)
        self._scatter: ndarray = np.zeros((1, 1))
        waiting: list[ndarray] = []
        for batch in map(np.atleast_2d, batches):
            checks.finite_rewards(batch)
            waiting.append(np.add(batch[:, ::2], batch[:, 1::2], dtype=float) / 2)
            if sum(part.shape[1] for part in waiting) >= _BLOCK_PAIRS:
                pairs = np.concatenate(waiting, axis=1)
                ready = pairs.shape[1] // _BLOCK_PAIRS * _BLOCK_PAIRS
                for first in range(0, ready, _BLOCK_PAIRS):
                    self._fold(pairs[:, first : first + _BLOCK_PAIRS])
                waiting = [pairs[:, ready:]]
        self._fold(np.concatenate(waiting, axis=1))

    def _fold(self, block: ndarray) -> None:
        """The update of Chan, Golub and LeVeque, which does not cancel when the variance is small."""
        count = block.shape[1]
        if count:
            mean = block.mean(axis=1)
            centred, shift = block - mean[:, None], mean - self.mean
            between = np.outer(shift, shift) * (self.pairs * count / (self.pairs + count))
            self._scatter = self._scatter + (centred[:, None] * centred).sum(axis=2) + between
            self.pairs += count
            self.mean = self.mean + shift * (count / self.pairs)

    def estimate(self, *weights: float) -> Estimate:
        """The mean of a linear combination of the quantities; by default, of the first."""
        vector = np.zeros(len(self.mean))
        vector[: max(1, len(weights))] = weights or 1
        variance = max(0.0, float(vector @ self._scatter @ vector)) / (self.pairs - 1)
        return Estimate(float(vector @ self.mean), math.sqrt(variance / self.pairs), 2 * self.pairs, self.seed)
