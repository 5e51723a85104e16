"""The duality gap on all its outer paths, with no more inner ones than its precision needs.

Inner noise raises the gap. Control variates leave as little of it on far fewer inner paths. And where a poor policy's
gap varies much from path to path, somewhat more noise is lost in the standard error. The bound is valid either way.
"""

import math
from functools import partial

import numpy as np
from numpy import ndarray

import randstop_core as rs
from randstop_core import checks
from randstop_core.engine.averages import Average
from randstop_core.engine.paths import Paths, even
from randstop_core.engine.random import Stream, resolve_seed
from randstop_core.engine.workers import Workers
from randstop_core.methods.dual import Nodes, piloted
from randstop_core.methods.policies import check_pair
from randstop_core.simulation.batches import nested_batch_size, simulate
from randstop_core.simulation.nested import value_of_waiting
from randstop_core.simulation.stepping import Hedge, start

from .pilots import HEDGE_COST, hedge_for

_WORTH_A_PILOT = 4_000  # fewer inner paths than this take less time than fitting a hedge
_PILOT_PATHS, _PILOT_INNER_PATHS = 60, 256
_HARMLESS = 0.25  # inner noise of this share of the gap's own spread adds about a tenth of a standard error


def duality_gap(
    problem: rs.Problem,
    policy: rs.Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    adaptive: bool = True,
    seed: int | None = None,
    workers: Workers = None,
) -> rs.Estimate:
    seed, paths = resolve_seed(seed), checks.path_count("paths", paths)
    if not adaptive or checks.path_count("inner_paths", inner_paths, at_least=1) < _WORTH_A_PILOT:
        counts = {"paths": paths, "inner_paths": inner_paths}
        return rs.duality_gap(problem, policy, **counts, adaptive=adaptive, seed=seed, workers=workers)
    check_pair(problem, policy, several_rights=True, endless=True)
    hedge, most = _inner_estimator(problem, policy, inner_paths, hedge_for(problem, seed, workers), seed)

    def gaps(outer: Paths) -> ndarray:
        nodes = Nodes(problem, policy, outer)
        waiting = partial(value_of_waiting, problem, policy, nodes.paths, hedge=hedge)
        return nodes.most_gain(waiting(piloted(nodes, waiting, most, 16 if hedge else 128)).means)[0]

    size = nested_batch_size(problem, paths, most // 10, workers)
    return Average(simulate(gaps, problem, Stream(seed, "dual"), paths, workers, size), seed).estimate()


def _inner_estimator(
    problem: rs.Problem, policy: rs.Policy, inner_paths: int, hedge: Hedge | None, seed: int
) -> tuple[Hedge | None, int]:
    """The hedge, if it pays, and the inner paths for a close call."""
    nodes = Nodes(problem, policy, start(problem, Stream(seed, "dual pilot"), 0, _PILOT_PATHS))
    plain = value_of_waiting(problem, policy, nodes.paths, _PILOT_INNER_PATHS)
    if not (variance := np.square(plain.spreads).sum() / max(1, len(nodes.paths))):
        return None, inner_paths
    noise = 2 * variance / _PILOT_INNER_PATHS
    of_the_gap = nodes.most_gain(plain.means)[0].var() - noise
    most = min(inner_paths, 2 * variance / (_HARMLESS**2 * of_the_gap) if of_the_gap > noise else math.inf)
    if hedge:
        hedged = value_of_waiting(problem, policy, nodes.paths, _PILOT_INNER_PATHS // 8, hedge=hedge)
        if HEDGE_COST * (share := np.square(hedged.spreads).sum() / len(nodes.paths) / variance) < 1:
            return hedge, max(32, even(share * most))
    return None, max(_PILOT_INNER_PATHS, even(most))
