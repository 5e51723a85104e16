"""What one improvement adds to a policy. Three estimators have that mean, and the best mixture of two is used.

* The paper's: the improved policy's reward less the initial one's, on the same path.
* The dual's delta at the improved policy's stop. Where the two disagree, add U - C if the improved policy stops, and
  C - U if it waits. C is the initial policy's value of waiting. This has little noise if that policy is good.
* The improved policy's reward less a martingale, less the initial policy's value. This one has if it is poor.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy import ndarray

import randstop_core as rs
from randstop_core import checks
from randstop_core.engine.averages import Average
from randstop_core.engine.paths import Paths, even
from randstop_core.engine.random import Stream, resolve_seed
from randstop_core.engine.workers import Workers
from randstop_core.methods.dual import Nodes
from randstop_core.methods.improvement import Improved
from randstop_core.methods.policies import check_pair
from randstop_core.simulation.batches import nested_batch_size, simulate
from randstop_core.simulation.nested import SECOND_SET, value_of_waiting
from randstop_core.simulation.rollouts import payoffs
from randstop_core.simulation.stepping import Hedge

from .pilots import hedge_for, paths_to_match

_WORTH_A_HEDGE = 20_000  # fewer outer paths than this take less time than fitting a hedge
_WAVE = 8_000  # this many offers are decided at once. With fewer, the inner batches are half empty
_NEVER = 2**30


def improvement_gain(
    problem: rs.Problem,
    policy: rs.Policy,
    *,
    paths: int = 100_000,
    inner_paths: int = 500,
    window: int | None = None,
    adaptive: bool = True,
    seed: int | None = None,
    workers: Workers = None,
) -> rs.Estimate:
    check_pair(problem, policy, endless=True)
    paths, seed = checks.path_count("paths", paths), resolve_seed(seed)
    improved = Improved.of(policy, inner_paths, window, adaptive)
    hedge = hedge_for(problem, seed, workers) if paths >= _WORTH_A_HEDGE else None

    def average(stage: str, count: int) -> Average:
        size, stream = nested_batch_size(problem, count, 1, workers), Stream(seed, stage)
        batches = simulate(
            lambda outer: three_ways(problem, improved, hedge, outer), problem, stream, count, workers, size
        )
        return Average(batches, seed)

    pilot = average("improvement pilot", min(paths, even(4 * paths**0.5 + 150)))
    share = min(np.linspace(0, 1, 21) if hedge else [0], key=lambda share: pilot.estimate(0, 1 - share, share).stderr)
    weights = 0, 1 - share, share
    errors = pilot.estimate(1).stderr, pilot.estimate(*weights).stderr
    needed = paths_to_match(paths, *errors, 2 * pilot.pairs, telling=pilot.mean[-1])
    gain = average("improvement on fewer paths", needed).estimate(*weights)
    if not share:
        return gain
    # Its error is then at most a quarter of what the paper's estimator has.
    count = even(16 * paths * (share * pilot.estimate(0, 0, 0, 1).stderr / pilot.estimate(1).stderr) ** 2 + 1_000)
    batches = simulate(lambda batch: payoffs(problem, policy, batch), problem, Stream(seed, "initial"), count, workers)
    return replace(gain - Average(batches, seed).estimate(share), paths=needed)


def three_ways(problem: rs.Problem, improved: Improved, hedge: Hedge | None, outer: Paths) -> ndarray:
    """For each path: the paper's gain, the delta, the improved policy's hedged reward, the initial one's reward, and
    whether the two policies differ."""
    initial, nodes = improved.initial, Nodes(problem, improved.initial, outer.copy()).paths
    stopper = _StopsAt(_first_stops(problem, improved, nodes, len(outer)))

    reached = nodes.take(np.flatnonzero(nodes.index <= stopper.index[nodes.path]))
    sign = stopper.accepts(problem, reached).astype(int) - (initial.decide(problem, reached) if len(reached) else 0)
    counts = np.abs(sign) * even(improved.inner_paths / 3)  # fresh inner paths
    waiting = value_of_waiting(problem, initial, reached, counts, first=SECOND_SET).means[0]
    delta = np.bincount(reached.path, sign * (reached.reward - waiting), len(outer))

    before, after = (payoffs(problem, each, outer.copy()).astype(float) for each in (initial, stopper))
    hedged = payoffs(problem, stopper, outer, hedge=hedge) if hedge else after
    return np.array([after - before, delta, hedged, before, after != before])


def _first_stops(problem: rs.Problem, improved: Improved, nodes: Paths, count: int) -> ndarray:
    """The index at which the improved policy stops on each path."""
    index, order = np.full(count, _NEVER), np.argsort(nodes.path, kind="stable")
    path = nodes.path[order]
    wave = (np.arange(len(path)) - np.searchsorted(path, path)) // max(2, _WAVE // count)
    for number in range(wave.max(initial=-1) + 1):
        if len(asked := nodes.take(order[(wave == number) & (index[path] == _NEVER)])):
            stops = improved.decide(problem, asked)
            np.minimum.at(index, asked.path[stops], asked.index[stops])
    return index


@dataclass(frozen=True)
class _StopsAt(rs.Policy):
    index: ndarray  # for each path of one batch

    def accepts(self, problem: rs.Problem, paths: Paths) -> ndarray:
        return paths.index == self.index[paths.path]
