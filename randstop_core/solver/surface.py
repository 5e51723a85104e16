"""The value of waiting where a policy decides nothing: out of the money, and between dates.

Take states from a few thousand paths, follow the policy from each, and regress what it collects. Built-in prices are
also scattered, so that the fit reaches as far at an early time as paths do by the horizon.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import single_threaded_blas
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation.stepping import onward, start
from . import tuning
from .features import MAJOR, Features, Variables
from .inner import inner_means
from .regression import Fitter, Pieces, Regression
from .rights import marginal_payoffs
from .survey import survey


@dataclass(frozen=True, eq=False)
class Surface:
    features: Features
    fit: Regression

    def __call__(self, paths: Paths) -> ndarray:
        """What the first, second, ... right adds to the value of waiting; shape (rights, paths)."""
        features, variables = self.features, _variables(self.features, paths)[1]
        multiples = self.fit(paths.time, variables, np.ones(len(paths), bool))
        values = multiples * features.unit(paths.reward) + features.base
        faded = (features.problem.otherwise is None) & (np.abs(multiples[0]) < tuning.NEGLIGIBLE)
        if (unknown := ~self.fit.covers(paths.time, variables) & ~faded).any():
            checks.log.warning(
                f"continuation_value is NaN at {unknown.sum():,} of these states: no path goes near them."
            )
        return np.where(unknown, np.nan, values)


def fit_surface(problem: Problem, policy: Policy, variables: Variables | None, seed: int) -> Surface:
    typical = survey(problem, seed)[0]
    cost = (1 + typical.events) * (1 + len(problem.asset_model.x0) / tuning.ASSETS_PER_STEP)
    inner_paths = max(tuning.FEWEST_PATHS, min(tuning.SURFACE_PATHS, tuning.SURFACE_EFFORT / cost))
    nodes = _states(problem, typical.events, typical.volatility, int(inner_paths / tuning.SURFACE_INNER_PATHS), seed)
    counts = np.full(len(nodes), tuning.SURFACE_INNER_PATHS)
    means = inner_means(problem, lambda inner: marginal_payoffs(problem, policy, inner), nodes, counts).means

    features = Features.of(problem, typical, nodes, variables)
    weights, table = _variables(features, nodes)
    stretches = max(1, min(len(nodes) // tuning.SURFACE_NODES_PER_STRETCH, tuning.RICH_STRETCHES))
    pieces = Pieces.of(problem, nodes.time, table[0], stretches, 1)
    pieces = Pieces(pieces.times, np.zeros((len(pieces), 1), float32)) if problem.otherwise is None else pieces
    with single_threaded_blas():
        fit = Fitter(pieces, nodes.time, table, weights, 1).fit((means - features.base) / features.unit(nodes.reward))
    return Surface(features, fit)


def _variables(features: Features, paths: Paths) -> tuple[tuple[int, ...], ndarray]:
    each = list(features.each(paths))
    if features.problem.reward_model.sees_only_extreme:  # but a reward of 0 does not tell the price
        each.append((MAJOR, features.leader(paths)))
    return tuple(weight for weight, _ in each), np.array([values for _, values in each], float32)


def _states(problem: Problem, events: float, volatility: ndarray, count: int, seed: int) -> Paths:
    """The states of paths at their events, each put at a random time since the event before."""
    generator, arrivals = np.random.default_rng(Stream(seed, "scatter").key()), problem.arrival_model
    to_the_end = problem.replace(stop_at_horizon=True)
    paths = start(to_the_end, Stream(seed, "surface"), 0, 2 * math.ceil(count / (2 + 2 * events)))
    visits = [paths.branch_points(np.ones(len(paths), bool)) for _ in onward(to_the_end, paths)]
    seen = Paths.join(visits)
    time = np.maximum(seen.exact_time() - seen.elapsed * generator.uniform(size=len(seen)), 0)
    prices, index = seen.prices(), seen.index - ((seen.event & 1) | (seen.last != 0))
    if not problem.asset_model.keeps_state:
        shocks = generator.normal(size=(len(seen), 1))
        prices *= np.exp(tuning.SURFACE_SCATTER * volatility * np.sqrt(problem.horizon - time[:, None]) * shocks)
    nodes = Paths.at(time, prices, arrivals.memory_at(time, problem.intensities(seen).T), problem.layout)
    nodes.key0[:], nodes.key1[:], nodes.index[:] = seen.key0, seen.key1, np.maximum(index, 0)
    nodes.step = 1
    problem.reward_model.pay(nodes)
    return nodes
