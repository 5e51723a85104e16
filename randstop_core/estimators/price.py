"""A policy's value, with control variates where they save more time than they cost."""

from functools import partial
from itertools import chain

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.averages import Average
from ..engine.paths import Paths, even
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers, count_workers
from ..estimate import Estimate
from ..game import Game
from ..methods import lower
from ..methods.policies import Policy, checked_policy
from ..simulation.batches import batch_size, simulate
from ..simulation.controls import if_it_pays
from ..simulation.rollouts import payoffs
from ..simulation.stepping import Hedge
from .pilots import hedge_for, paths_to_match

_WORTH_A_HEDGE = 1_000_000  # fewer paths than this take less time than fitting a hedge
_PILOT = 6_000


def lower_bound(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 2_000_000,
    control_variates: bool = False,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    seed = resolve_seed(seed)
    plain = partial(lower.lower_bound, problem, policy, paths=paths, seed=seed, workers=workers)
    if control_variates or checks.path_count("paths", paths) < _WORTH_A_HEDGE:
        return plain(control_variates=control_variates)
    hedge = hedge_for(problem, seed, workers)

    def both(batch: Paths) -> ndarray:
        return np.array([payoffs(problem, policy, batch.copy()), payoffs(problem, policy, batch, hedge=hedge)])

    stream = Stream(seed, "hedged pricing")
    first_paths = np.hstack(list(simulate(both, problem, stream, _PILOT, workers)))
    pilot = Average([first_paths], seed)
    errors: dict[Hedge | None, float] = {None: pilot.estimate(1).stderr, hedge: pilot.estimate(0, 1).stderr}
    if not if_it_pays(hedge, errors.__getitem__):
        return plain()
    needed = paths_to_match(paths, errors[None], errors[hedge], _PILOT)
    size = min(even(max(2, needed - _PILOT) / count_workers(workers)), batch_size(problem))
    others = simulate(partial(payoffs, problem, policy, hedge=hedge), problem, stream, needed, workers, size, _PILOT)
    return Average(chain([first_paths[1]], others), seed).lower_bound()
