"""The duality gap on all its outer paths, with no more inner ones than its precision needs.

Inner noise raises the gap. Control variates leave as little of it on far fewer inner paths. And where a poor policy's
gap varies much from path to path, somewhat more noise is lost in the standard error. The bound is valid either way.
"""

import functools

import numpy as np

from .. import checks
from ..engine.paths import even
from ..engine.random import Stream, resolve_seed
from ..engine.workers import Workers
from ..estimate import Estimate
from ..game import Game
from ..methods import dual
from ..methods.dual import InnerPaths, Waiting
from ..methods.policies import Policy, checked_policy
from ..simulation.controls import if_it_pays
from ..simulation.nested import Inner, asking_prices
from ..simulation.nodes import Nodes
from ..simulation.stepping import Hedge, start
from .pilots import hedge_for

_WORTH_A_PILOT = 4_000  # fewer inner paths than this take less time than fitting a hedge
_PILOT_PATHS, _PILOT_INNER_PATHS = 60, 256
_HARMLESS = 0.25  # inner noise of this share of the gap's own spread adds about a tenth of a standard error


def duality_gap(
    problem: Game,
    policy: Policy,
    *,
    paths: int = 1_500,
    inner_paths: int = 10_000,
    adaptive: bool = True,
    seed: int | None = None,
    workers: Workers = None,
) -> Estimate:
    paths = checks.path_count("paths", paths)
    inner_paths = checks.path_count("inner_paths", inner_paths, at_least=1)
    seed = resolve_seed(seed)
    if not adaptive or inner_paths < _WORTH_A_PILOT:
        counts = {"paths": paths, "inner_paths": inner_paths}
        return dual.duality_gap(problem, policy, **counts, adaptive=adaptive, seed=seed, workers=workers)
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    estimator = _cheapest_estimator(problem, policy, inner_paths, hedge_for(problem, seed, workers), seed)
    return dual.mean_gap(problem, policy, estimator, paths, seed, workers)


def _cheapest_estimator(problem: Game, policy: Policy, inner_paths: int, hedge: Hedge | None, seed: int) -> InnerPaths:
    nodes = Nodes(problem, policy, start(problem, Stream(seed, "dual pilot"), 0, _PILOT_PATHS))

    @functools.cache
    def pilot(hedge: Hedge | None) -> Inner:
        counts = _PILOT_INNER_PATHS // 8 if hedge else _PILOT_INNER_PATHS
        return asking_prices(problem, policy, nodes.batch, counts, hedge=hedge)

    def spread(hedge: Hedge | None) -> float:
        """That of one inner path, at a usual node."""
        return float(np.sqrt(2 * np.square(pilot(hedge).spreads).sum() / max(1, len(nodes))))

    if not spread(None):
        return InnerPaths(inner_paths, pilot=128)
    noise_variance = spread(None) ** 2 / _PILOT_INNER_PATHS
    gap_variance = dual.most_gain(nodes, Waiting(pilot(None).means)).var() - noise_variance
    most: float = inner_paths
    if gap_variance > noise_variance:
        most = min(most, spread(None) ** 2 / (_HARMLESS**2 * gap_variance))
    if if_it_pays(hedge, spread):
        return InnerPaths(max(32, even(most * (spread(hedge) / spread(None)) ** 2)), pilot=16, hedge=hedge)
    return InnerPaths(max(_PILOT_INNER_PATHS, even(most)), pilot=128)
