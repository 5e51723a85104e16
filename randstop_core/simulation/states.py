"""Whole paths as arrays, to look at."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..game import Game
from .batches import mean_events, probe, simulate
from .stepping import onward


@dataclass(frozen=True, eq=False)
class SamplePaths:
    """`sample_paths` returns paths at their opportunities. Column 0 is the start, and column i the i-th opportunity.

    Past a path's last opportunity the time is inf, prices and intensities are NaN, and the reward is 0.
    Paths 2k and 2k + 1 are an antithetic pair.

    Attributes
    ----------
    time : shape (paths, columns)
        When each opportunity comes.
    prices : shape (paths, columns, assets)
        The prices then.
    intensities : shape (paths, columns, intensities)
        The intensities just after the arrival.
    reward : shape (paths, columns)
        The offer, in the same money as `Solution.asking_price`; for a `Control`, the highest payment of any move. It is
        0 at the start, unless that is an opportunity.
    count : shape (paths,)
        The number of opportunities after the start.
    seed : int
        The seed that gives these paths again.
    priced : int or None
        How many of the first assets are prices. None is all.
    otherwise : shape (paths,), or None
        What a unit that is never sold is worth at the horizon, if the problem is a `Problem` with an `otherwise`.
    """

    time: ndarray
    prices: ndarray
    intensities: ndarray
    reward: ndarray
    count: ndarray
    seed: int
    priced: int | None = None
    otherwise: ndarray | None = None


def sample_paths(
    problem: Game, *, paths: int = 10, training: bool = False, seed: int | None = None, workers: Workers = None
) -> SamplePaths:
    """Return the first of the very paths that `lower_bound` prices with this seed, as arrays.

    Parameters
    ----------
    problem
        A `Problem` or a `Control` with a horizon.
    paths
        How many to return.
    training
        Whether to return those that `fit_lsmc` sees instead.
    seed, workers
        As in `solve`.

    Returns
    -------
    SamplePaths
        `plots.paths` and `plots.sales` draw them.

    Examples
    --------
    >>> put = rs.Problem(rs.GBM([100, 90], 0, 0.2), rs.Bermudan([1, 2, 3]), rs.Put(100), horizon=3)
    >>> sample = rs.sample_paths(put, paths=10, seed=1)
    >>> sample.time[0].tolist(), sample.prices.shape
    ([0.0, 1.0, 2.0, 3.0], (10, 4, 2))
    """
    checks.instance("problem", problem, Game, "Problem(...)")
    problem.needs_horizon("sample_paths")
    probe(problem)
    wanted, seed = checks.whole("paths", paths, at_least=1), resolve_seed(seed)
    assets = len(problem.asset_model.x0)
    width = 2 + assets + len(problem.arrival_model.initial_intensities)

    def check_size(columns: float) -> None:
        if 4 * wanted * columns * width > checks.MAX_RECORDED:
            most = int(checks.MAX_RECORDED / (5 * columns * width))
            raise ValueError(f"paths={wanted:,} is too many to keep whole in memory: use at most {most:,}.")

    check_size(1 + min(mean_events(problem), problem.opportunities or np.inf))
    stream, rows, unsold, done = Stream(seed, "training" if training else "pricing"), [], [], 0
    for payoffs, visits in simulate(partial(_visits, problem), problem, stream, wanted + wanted % 2, workers):
        rows += [(done + path, index, values) for path, index, values in visits]
        unsold.append(payoffs)
        done += len(payoffs)
    columns = 1 + max(int(index.max(initial=0)) for _, index, _ in rows)
    check_size(columns)
    table = np.full((done, columns, width), np.nan)
    table[..., :2] = np.inf, 0
    for path, index, values in rows:
        table[path, index] = values
    time, reward, prices, intensities = np.split(table[:wanted], [1, 2, 2 + assets], axis=2)
    counts = np.isfinite(time[..., 0]).sum(axis=1) - 1
    otherwise = (
        None if not (problem.is_a_sale and problem.layout.leftovers) else np.concatenate(unsold, dtype=float)[:wanted]
    )
    priced = problem.asset_model.priced
    return SamplePaths(time[..., 0], prices, intensities, reward[..., 0], counts, seed, priced, otherwise)


def _visits(problem: Game, batch: Paths) -> tuple[ndarray, list[tuple[ndarray, ndarray, ndarray]]]:
    latest = np.full(len(batch), -1)

    def new_opportunities() -> tuple[ndarray, ndarray, ndarray]:
        new = batch.index > latest[batch.path]
        latest[batch.path] = batch.index
        reward = np.where((batch.index > 0) | problem.stop_at_start, batch.offers.max(axis=0), 0)
        values = np.column_stack([batch.exact_time(), reward, batch.prices(), problem.intensities(batch).T])
        return batch.path[new], batch.index[new], values[new]

    visits = [new_opportunities(), *(new_opportunities() for _ in onward(problem, batch))]
    return batch.payoff / problem.money.factor(problem.horizon), visits
