"""The typical sizes in a problem, measured on a small pilot, so that nothing else depends on its units."""

import math
from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray

from ..engine.random import Stream
from ..problem import Problem
from ..simulation.batches import mean_events
from ..simulation.stepping import arrive, start, wait


@dataclass(frozen=True, eq=False)
class Survey:
    events: float  # on a path
    in_the_money: float  # opportunities on a path
    reward: float  # the mean positive one
    leader: float  # the mean log of the price that sets the reward
    volatility: ndarray  # of each asset, jumps included; never quite 0


def survey(problem: Problem, seed: int) -> Survey:
    events, x0 = mean_events(problem), problem.asset_model.x0
    count = 2 * max(32, int(min(2_048, 50_000 / (1 + events), 200_000 / len(x0))))
    paths = start(problem, Stream(seed, "survey"), 0, count)
    visits, in_the_money, rewards, leaders, duration, squares = 0, 0, 0.0, 0.0, 0.0, np.zeros(len(x0))
    while wait(problem, paths):
        before = paths.log_prices[:, : len(paths)].copy()
        arrive(problem, paths)
        visits += len(paths)
        in_the_money += int(np.count_nonzero(paths.reward))
        rewards += paths.reward.sum(dtype=float)
        leaders += paths.ranked(1, highest=problem.reward_model.looks_at_highest).sum(dtype=float)
        duration += paths.elapsed.sum(dtype=float)
        squares += np.square(paths.log_prices[:, : len(paths)] - before).sum(axis=1)
    return Survey(
        events=events,
        in_the_money=in_the_money / count,
        reward=rewards / in_the_money if in_the_money else 0.1 * max(x0),
        leader=leaders / visits if visits else math.log(max(x0)),
        volatility=(np.sqrt(squares / (duration or 1)) + 1e-4 / math.sqrt(problem.horizon)).astype(float32),
    )
