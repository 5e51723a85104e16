"""What one improvement adds to a policy. Three estimators have that mean, and the best mixture of two is used.

* The paper's: the improved policy's reward less the initial one's, on the same path.
* The dual's delta at the improved policy's stop. Where the two disagree, add U - C if the improved policy stops, and
  C - U if it waits. C is the initial policy's value of waiting. This has little noise if that policy is good.
* The improved policy's reward less a martingale, less the initial policy's value. This one has if it is poor.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths, even
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..methods.improvement import Improved, ImprovedInRounds
from ..methods.policies import Policy, checked_policy
from ..simulation.batches import nested_batch_size, simulate
from ..simulation.nested import SECOND_SET, asking_prices
from ..simulation.nodes import Nodes
from ..simulation.rollouts import payoffs
from ..simulation.stepping import Hedge
from .pilots import hedge_for, paths_to_match

_WORTH_A_HEDGE = 20_000  # fewer outer paths than this take less time than fitting a hedge
_WAVE = 6_000  # this many offers are decided at once. With fewer, the inner batches are half empty
_NEVER = 2**30


def improvement_gain(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = True,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    policy = checked_policy(problem, policy, endless=True)
    paths = checks.path_count("paths", paths)
    seed = resolve_seed(seed)
    improved = ImprovedInRounds.of(policy, inner_paths, window, adaptive)
    hedge = hedge_for(problem, seed, workers) if paths >= _WORTH_A_HEDGE else None

    stream = Stream(seed, "improvement on fewer paths")
    measure = partial(three_ways, problem, improved, hedge)
    average = Average([], seed)

    def grow_to(count: int) -> None:
        done = 2 * average.pairs
        size = nested_batch_size(problem, count - done, 1, workers)
        average.add(simulate(measure, problem, stream, count, workers, size, done))

    # 1. A pilot finds the best share of the third estimator in a mixture with the second, and the paths that it needs.
    grow_to(min(paths, even(4 * paths**0.5 + 150)))
    shares = np.linspace(0, 1, 21) if hedge else [0]
    share = min(shares, key=lambda share: average.estimate(0, 1 - share, share).stderr)
    mixture = 0, 1 - share, share
    papers_error = average.estimate(1).stderr
    initial_error = share * average.estimate(0, 0, 0, 1).stderr
    needed = paths_to_match(paths, papers_error, average.estimate(*mixture).stderr, 2 * average.pairs, average.mean[-1])
    # 2. Add the paths that are missing.
    grow_to(needed)
    gain = average.estimate(*mixture)
    if not share:
        return gain
    # 3. Take off that share of the initial policy's value, with at most a quarter of the error of the paper's
    # estimator.
    count = even(16 * paths * (initial_error / papers_error) ** 2 + 1_000)
    batches = simulate(partial(payoffs, problem, policy), problem, Stream(seed, "initial"), count, workers)
    return replace(gain - Average(batches, seed).estimate(share), paths=needed)


def three_ways(problem: Game, improved: Improved, hedge: Hedge | None, outer: Paths) -> ndarray:
    """Five rows for each path: the paper's gain, the delta, the improved policy's hedged reward, the initial one's
    reward, and whether the two policies differ."""
    initial = improved.initial
    nodes = Nodes(problem, initial, outer.copy()).batch
    stopper = _StopsAt(_first_stops(problem, improved, nodes, len(outer)))

    reached = nodes.take(np.flatnonzero(nodes.index <= stopper.index[nodes.path]))
    initial_stops = initial.decide(problem, reached) if len(reached) else 0
    disagreement = stopper.accepts(problem, reached).astype(int) - initial_stops
    counts = np.abs(disagreement) * even(improved.inner_paths / 3)  # fresh inner paths
    waiting = asking_prices(problem, initial, reached, counts, first=SECOND_SET).means[0]
    delta = np.bincount(reached.path, disagreement * (reached.reward - waiting), len(outer))

    before = payoffs(problem, initial, outer.copy()).astype(float)
    after = payoffs(problem, stopper, outer.copy()).astype(float)
    hedged = payoffs(problem, stopper, outer, hedge=hedge) if hedge else after
    return np.array([after - before, delta, hedged, before, after != before])


def _first_stops(problem: Game, improved: Improved, nodes: Paths, count: int) -> ndarray:
    """The index at which the improved policy stops on each path. It is asked about a few offers of each at a time."""
    index = np.full(count, _NEVER)
    order = np.argsort(nodes.path, kind="stable")
    path = nodes.path[order]
    turn = np.arange(len(path)) - np.searchsorted(path, path)  # how many earlier offers of its path are still to ask
    while len(order):
        at_once = max(1, _WAVE // int(np.count_nonzero(turn == 0)))
        asked = nodes.take(order[turn < at_once])
        stops = improved.decide(problem, asked)
        np.minimum.at(index, asked.path[stops], asked.index[stops])
        left = (turn >= at_once) & (index[nodes.path[order]] == _NEVER)
        order, turn = order[left], turn[left] - at_once
    return index


@dataclass(frozen=True)
class _StopsAt(Policy):
    index: ndarray  # for each path of one batch

    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        return batch.index == self.index[batch.path]
