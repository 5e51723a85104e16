"""From unlimited opportunities to a finite K' (Section 4.1).

Keeping only the first K arrivals loses at most the expected best reward among the later ones (Lemma 12). For a useful
K hardly any path gets that far, and a plain mean would rest on a handful. So we split: at an index that few paths
reach, each of those goes on several times, and the copies share its weight. Every entry remains unbiased.
"""

import math
from functools import partial
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.compiler import kernel
from ..engine.indexing import look_up, ordered_by
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..problem import Problem
from ..simulation.batches import mean_events, simulate
from ..simulation.stepping import onward
from .policies import check_problem

_TOLERANCE = 1e-4
_FEW, _REFILL = 1 / 32, 1 / 4  # split when the first share of a batch is left, into about the second


def truncate(
    problem: Problem,
    *,
    tolerance: float = 1e-4,
    absolute_tolerance: float | None = None,
    paths: int = 100_000,
    seed: int | None = None,
    workers: Workers = None,
) -> Problem:
    """Return the problem with the fewest `opportunities` that lose no more than a tolerance (Section 4.1).

    The bound on the loss has to be within the tolerance by two standard errors, or luck could decide the count.

    Parameters
    ----------
    problem
        A `Problem` with a horizon, and with one unit to sell.
    tolerance
        The loss that is allowed, relative to the expected best reward. So it means the same in any unit of price.
    absolute_tolerance
        The paper's epsilon, in units of money, which replaces `tolerance`.
    paths
        How many paths estimate the loss.
    seed, workers
        As in `solve`.

    Returns
    -------
    Problem
        A copy with the paper's K' as its `opportunities`.

    Examples
    --------
    >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
    >>> rs.truncate(call, tolerance=0.02, paths=20_000, seed=1).opportunities
    7
    """
    tolerance = checks.number("tolerance", tolerance, above=0)
    if absolute_tolerance is not None:
        absolute_tolerance = checks.number("absolute_tolerance", absolute_tolerance, above=0)
    # 1. Estimate the bound on the loss for each K.
    errors = _errors(problem, min(tolerance, _TOLERANCE), absolute_tolerance or math.inf, paths, seed, workers)
    # 2. Take the first K for which it is small enough.
    allowed = absolute_tolerance or tolerance * errors[0].value
    enough = next(count for count, error in enumerate(errors) if error.value + 2 * error.stderr <= allowed)
    return problem.replace(opportunities=max(1, enough))


def truncation_errors(
    problem: Problem, *, paths: int = 100_000, seed: int | None = None, workers: Workers = None
) -> list[Estimate]:
    """Return a bound on what is lost by keeping only the first K arrivals, for each K (Lemma 12).

    Parameters
    ----------
    problem, paths, seed, workers
        As in `truncate`.

    Returns
    -------
    list of Estimate
        Entry K is the mean of the best reward after the K-th arrival, in the money of time 0. With `otherwise`, a
        reward counts only for what it adds to that. The list ends where no path has one left, and entries below a
        millionth of the first are rough.
    """
    return _errors(problem, _TOLERANCE, math.inf, paths, seed, workers)


class _Gains(NamedTuple):
    """A row for each arrival, by index: its path, and what a sale to it gains over never selling."""

    path: ndarray
    gain: ndarray
    counts: ndarray  # how many rows each index has

    def paths_with(self, arrivals: int) -> ndarray:
        """Those that have at least so many arrivals."""
        return self.path[self.counts[: arrivals - 1].sum() : self.counts[:arrivals].sum()]


@kernel
def _best_later(path: ndarray, gain: ndarray, counts: ndarray, pair: ndarray) -> ndarray:
    """Lemma 12 on one batch: for each K, the sum and the sum of squares, over pairs, of the best gain after K."""
    best, mean_of_pair = np.zeros(len(pair)), np.zeros(pair.max() + 1)
    sums = np.zeros((len(counts) + 1, 2))
    total = squares = 0.0
    end = len(path)
    for index in range(len(counts) - 1, -1, -1):
        for row in range(end - counts[index], end):
            rise = max(gain[row] - best[path[row]], 0.0)
            before = mean_of_pair[pair[path[row]]]
            best[path[row]] += rise
            mean_of_pair[pair[path[row]]] = before + rise / 2
            total += rise / 2
            squares += rise * (before + rise / 4)
        sums[index] = total, squares
        end -= counts[index]
    return sums


def _gains(problem: Problem, batch: Paths) -> _Gains:
    latest = batch.index.copy()  # by path
    rows = [(batch.path[:0], batch.index[:0], batch.reward[:0])]
    for _ in onward(problem, batch):
        sale = batch.with_income(checks.finite_rewards(batch.reward))
        arrived = np.flatnonzero(batch.index > look_up(latest, batch.path))
        path, index = batch.path.take(arrived), batch.index.take(arrived)
        latest[path.astype(np.intp)] = index
        rows.append((path, index, sale.take(arrived)))
    path, index, sale = map(np.concatenate, zip(*rows, strict=True))
    gain = sale - look_up(batch.gained(), path)
    order = ordered_by(index, np.arange(len(index)))
    return _Gains(path.take(order), gain.take(order), np.trim_zeros(np.bincount(index), "f"))


# The rest is batching and splitting.


def _errors(
    problem: Problem, relative: float, absolute: float, paths: int, seed: int | None, workers: Workers
) -> list[Estimate]:
    check_problem(problem)
    paths = checks.path_count("paths", paths)
    stream = Stream(resolve_seed(seed), "truncation")
    problem = problem.variant(stop_at_start=False, stop_at_horizon=False)  # these two are never cut off
    size = 2 * max(1, min(25_000, int(500_000 / (1 + mean_events(problem)))))  # fixed, since the splits depend on it
    sums: list[ndarray] = []
    for batch in simulate(partial(_sums, problem, relative, absolute), problem, stream, paths, workers, size):
        sums = [np.add(*both) for both in zip_longest(sums, batch, fillvalue=np.zeros(2))]
    pairs = paths // 2
    return [
        Estimate(mean, math.sqrt(max(0, square - mean**2) / (pairs - 1)), paths, stream.seed)
        for mean, square in (np.array(sums) / pairs).tolist()
    ]


def _sums(problem: Problem, relative: float, absolute: float, batch: Paths) -> list[ndarray]:
    """For each K, the sum and the sum of squares over a batch's pairs. A copy counts for the pair that it came from."""
    size = len(batch)
    pair, weight = np.arange(size) // 2, 1.0
    sums: list[ndarray] = []
    while True:
        first = len(sums)  # the index at which all these paths stand
        gains = _gains(problem, batch.copy())
        sums.extend(_best_later(*gains, pair) * [weight, weight**2])

        # Split where few are left, unless the share that got this far is too small to matter already.
        share = weight * len(batch) / size
        best = 2 * sums[0][0] / size  # the mean of the best reward of all
        steps = next((count for count, left in enumerate(gains.counts, start=1) if left <= _FEW * size), None)
        if steps is None or share * best <= min(relative * best, absolute):
            return sums
        del sums[first + steps :]  # the copies will estimate these afresh
        survivors = _on_reaching(problem, batch, first + steps, gains.paths_with(steps))
        copies = 2 * round(_REFILL * size / max(1, len(survivors)) / 2)
        batch = survivors.spawn(0, copies)
        pair = pair[survivors.path].repeat(copies)
        weight /= copies


def _on_reaching(problem: Problem, batch: Paths, index: int, places: ndarray) -> Paths:
    """Walk the paths at these places again, and return them as they are when they reach `index`."""
    batch.leave_out(np.isin(batch.path, places, invert=True))
    reached = []
    for _ in onward(problem, batch):
        reached.append(batch.branch_points(batch.index == index))
        batch.finished |= batch.index == index
    return Paths.join(reached)
