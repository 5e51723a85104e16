"""Threshold optimisation (Section 4.1.2): going backwards, give each opportunity the level that earns the most."""

from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..game import Game
from ..simulation.training import record
from .policies import Threshold, check_problem


@dataclass(frozen=True, kw_only=True)
class FittedThreshold(Threshold):
    """Its level at a last chance is fitted too, so it needs no guess of what keeping the unit is worth."""

    paths: int
    seed: int
    quoted_discount: float | None = field(default=None, repr=False)  # of the offers that it was fitted on

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        rate = problem.money.exchange_rate(batch.time, self.quoted_discount)
        offer = batch.offer if np.isscalar(rate) else (batch.offer * rate).astype(np.float32)
        return batch.reaches(offer, self.levels_at(batch.index, np.float32))


def fit_thresholds(
    problem: Game, *, paths: int = 200_000, seed: int | None = None, workers: Workers = None
) -> FittedThreshold:
    """Fit the `Threshold` that does best on training paths, with a level for each opportunity (Section 4.1.2).

    Parameters
    ----------
    problem
        A `Problem` with a horizon, and with one unit to sell.
    paths
        How many training paths to simulate.
    seed, workers
        As in `solve`.

    Returns
    -------
    Threshold
        Its ``level[i]`` is for the i-th arrival. It also records `paths` and `seed`.

    Examples
    --------
    >>> offers = rs.Offers(lambda time, prices, random: 10 * random.uniform())
    >>> two_buyers = rs.Problem(None, rs.Bermudan([1, 2]), offers, horizon=2)
    >>> round(rs.fit_thresholds(two_buyers, seed=1).level[1])
    5
    """
    check_problem(problem)
    paths = checks.path_count("paths", paths)
    seed = resolve_seed(seed)
    # 1. Simulate the training paths. Each begins with what it collects where it ends.
    training = record(problem, lambda _, batch: batch.offer[None], Stream(seed, "training"), paths, workers)
    collected = training.final_reward.copy()
    unsold = float(problem.money.of_the_day(problem.horizon, training.unsold))
    levels = [unsold]  # past the last index that training reached
    for rows in training.backwards():
        # 2. Find the level that gains the most over waiting. Offers are in the money of the day, and gains are not.
        offer = rows.variables[0].astype(float)
        waiting = collected[rows.path]
        level = best_level(offer, offer - (rows.reward - waiting), unsold)
        # 3. Stop where the offer reaches it.
        collected[rows.path] = np.where(offer >= level, rows.reward, waiting) + rows.income
        levels.insert(0, level)
    quoted = problem.money.quoted_discount
    return FittedThreshold(levels, take_last_chance=True, paths=paths, seed=seed, quoted_discount=quoted)


def best_level(reward: ndarray, later_reward: ndarray, unsold: float = 0.0) -> float:
    """A level stops the n largest rewards, for some n. A sort and a cumulative sum try every n at once.

    If all or none are stopped, the data leave the level open. `unsold`, the mean reward of never selling, then helps.
    """
    if not len(reward):
        return unsold
    order = np.argsort(-reward)
    ranked = reward[order]
    gain = np.cumsum((reward - later_reward)[order])
    gain[:-1][ranked[:-1] == ranked[1:]] = -np.inf  # no level separates equal rewards
    best = int(gain.argmax())
    if gain[best] < 0:
        return max(float(ranked[0] + np.abs(ranked).max()) or 1.0, unsold)  # stop none of them
    return min(unsold, float(ranked[best])) if best == len(ranked) - 1 else float(ranked[best])
