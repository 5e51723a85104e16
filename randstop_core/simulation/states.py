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
    """Paths at their opportunities. Column 0 is the start, and column i the i-th opportunity.

    Past a path's last opportunity the time is inf, prices and intensities are NaN, and the reward is 0.
    Paths 2k and 2k + 1 are an antithetic pair.
    """

    time: ndarray  # (paths, columns)
    prices: ndarray  # (paths, columns, assets)
    intensities: ndarray  # (paths, columns, intensities), just after the arrival
    reward: ndarray  # (paths, columns), in the money of its day; 0 at the start unless that is an opportunity
    count: ndarray  # (paths,), the opportunities after the start
    seed: int
    priced: int | None = None  # how many of the first columns are prices; None is all
    otherwise: ndarray | None = None  # (paths,), what a unit that is never sold pays; None if the problem has none


def sample_paths(
    problem: Game, *, paths: int = 10, training: bool = False, seed: int | None = None, workers: Workers = None
) -> SamplePaths:
    """The very paths that `lower_bound` prices with this seed or, with `training`, those that `fit_lsmc` sees."""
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
