"""A policy's value, with control variates where they save more time than they cost."""

from functools import partial

import numpy as np
from numpy import ndarray

import randstop_core as rs
from randstop_core.engine.averages import Average
from randstop_core.engine.paths import Paths, even
from randstop_core.engine.random import Stream, resolve_seed
from randstop_core.engine.workers import Workers
from randstop_core.methods.policies import check_pair
from randstop_core.simulation.batches import simulate
from randstop_core.simulation.rollouts import payoffs

from .pilots import HEDGE_COST, hedge_for, paths_to_match

_WORTH_A_HEDGE = 1_000_000  # fewer paths than this take less time than fitting a hedge
_PILOT = 6_000


def lower_bound(
    problem: rs.Problem,
    policy: rs.Policy,
    *,
    paths: int = 2_000_000,
    control_variates: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> rs.Estimate:
    seed = resolve_seed(seed)
    plain = partial(rs.lower_bound, problem, policy, paths=paths, seed=seed, workers=workers)
    check_pair(problem, policy, several_rights=True, endless=True)
    if control_variates or paths < _WORTH_A_HEDGE or not (hedge := hedge_for(problem, seed, workers)):
        return plain(control_variates=control_variates)

    def both(batch: Paths) -> ndarray:
        return np.array([payoffs(problem, policy, batch.copy()), payoffs(problem, policy, batch, hedge=hedge)])

    pilot = Average(simulate(both, problem, Stream(seed, "pricing pilot"), _PILOT, workers), seed)
    needed = paths_to_match(paths, pilot.estimate(1).stderr, pilot.estimate(0, 1).stderr, _PILOT)
    if HEDGE_COST * needed > paths:
        return plain()
    hedged, stream = partial(payoffs, problem, policy, hedge=hedge), Stream(seed, "hedged pricing")
    size = min(even(needed / 2), 16_384)
    return Average(simulate(hedged, problem, stream, needed, workers, size), seed).lower_bound()
