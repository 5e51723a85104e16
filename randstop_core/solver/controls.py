"""Control variates for a lower bound.

Take a function of one step's own random numbers whose mean is 0, and multiply it by any function of the state before
the step. Summed along a path until the policy stops, that is a martingale, so subtracting any multiple of it leaves
the mean reward alone. A regression on separate paths finds the combination that cancels the most noise.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import float32, ndarray

from ..engine.control_kernels import add_combination, add_products, surprises
from ..engine.least_squares import solve_normal_equations
from ..engine.paths import Paths
from ..engine.polynomials import monomials
from ..engine.random import WAITING, Stream, uniforms
from ..engine.workers import Workers, single_threaded_blas
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation.batches import batch_size, simulate
from ..simulation.rollouts import Rollout, payoffs
from ..simulation.stepping import arrive, wait
from . import tuning
from .survey import Survey, survey


@dataclass(frozen=True, eq=False)
class Controls:
    typical: Survey
    coefficients: list[ndarray]  # for the waits, and for the shocks

    def payoffs(self, problem: Problem, policy: Policy, paths: Paths, *, from_next: bool = False) -> ndarray:
        """Each path's reward, less the fitted martingale."""
        martingale = np.zeros(len(paths))
        for kind, weights, terms in _increments(problem, policy, self.typical, paths, from_next):
            add_combination(martingale, paths.path, weights, terms, self.coefficients[kind])
        return paths.payoff - martingale


def rollout(problem: Problem, policy: Policy, controls: Controls | None) -> Rollout:
    return partial(controls.payoffs if controls else payoffs, problem, policy)


def fit_controls(problem: Problem, policy: Policy, paths: int, seed: int, workers: Workers) -> Controls | None:
    """None if so few paths collect a reward that the fit would follow their noise, and add to it."""
    typical, size = survey(problem, seed), min(batch_size(problem), 8_192)
    pairs = partial(_pair_totals, problem, policy, typical)
    batches = simulate(pairs, problem, Stream(seed, "controls"), paths, workers, size)
    rewards, waits, shocks = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    martingales = np.hstack([waits, shocks], dtype=float)
    if np.count_nonzero(rewards) < tuning.PAIRS_PER_CONTROL * martingales.shape[1]:
        return None
    martingales -= martingales.mean(axis=0)
    with single_threaded_blas():
        coefficients = solve_normal_equations(
            martingales.T @ martingales, martingales.T @ rewards, tuning.CONTROL_RIDGE
        )
    return Controls(typical, np.split(coefficients.astype(float32), [waits.shape[1]]))


def _pair_totals(problem: Problem, policy: Policy, typical: Survey, paths: Paths) -> list[ndarray]:
    """The reward and each martingale, summed over antithetic pairs, since it is their error that counts."""
    width = len(_weights(problem, typical, paths))
    kinds = _waiting_terms(problem, typical, paths), _shock_terms(problem, typical, paths)
    totals = [np.zeros((len(paths), width * len(terms)), float32) for terms in kinds]
    for kind, weights, terms in _increments(problem, policy, typical, paths, from_next=False):
        add_products(totals[kind], paths.path, weights, terms)
    return [values[::2] + values[1::2] for values in (paths.payoff, *totals)]


def _increments(
    problem: Problem, policy: Policy, typical: Survey, paths: Paths, from_next: bool
) -> Iterator[tuple[int, ndarray, ndarray]]:
    """Follow the policy. Before each half of a step, yield weights that are known and terms whose mean is 0."""
    while True:
        if paths.step or not from_next:
            paths.stop(policy.accepts(problem, paths))
        paths.drop_finished()
        if not len(paths):
            return
        yield 0, _weights(problem, typical, paths), _waiting_terms(problem, typical, paths)
        if not wait(problem, paths):
            return
        yield 1, _weights(problem, typical, paths), _shock_terms(problem, typical, paths)
        arrive(problem, paths)


def _weights(problem: Problem, typical: Survey, paths: Paths) -> ndarray:
    """Monomials of the leading price and the time left, then of its lead, the floor and the intensities."""
    reach = typical.volatility.mean() * math.sqrt(problem.horizon)
    leader, *others = paths.ranked(min(2, len(paths.log_prices)), highest=problem.reward_model.looks_at_highest)
    major = [
        np.tanh((leader - float32(typical.leader)) / (2 * reach)),
        2 * np.sqrt(_time_left(problem, paths) / float32(problem.horizon)) - 1,
    ]
    minor = [np.exp(-4 / reach * np.abs(leader - other)) for other in others]
    if floor := problem.arrival_model.price_floor:
        minor.append(np.tanh((paths.ranked(1, highest=False)[0] - float32(math.log(floor))) * 2 / reach))
    minor += [row / (row + float32((typical.events + 1) / problem.horizon)) for row in problem.intensities(paths)[:1]]
    terms = monomials((1,) * len(major) + (2,) * len(minor), tuning.CONTROL_DEGREE)
    return terms.design(np.array(major + minor, float32))


def _time_left(problem: Problem, paths: Paths) -> ndarray:
    return float32(problem.horizon) - paths.time


def _waiting_terms(problem: Problem, typical: Survey, paths: Paths) -> ndarray:
    """Functions of the uniform that sets the next wait. Below `chance`, the next event comes before the horizon.

    Their mean is 0 whether or not `chance` is right, so any arrival process will do.
    """
    uniform = uniforms(paths.key0, paths.key1, paths.path, paths.step + 1, WAITING, 1)[0]
    intensities = problem.intensities(paths)
    rate = sum(intensities) if len(intensities) else float32(typical.events / problem.horizon)
    chance = np.clip(1 - np.exp(-rate * _time_left(problem, paths)), 1e-3, 1 - 1e-6)
    comes, within = (uniform < chance).astype(float32), uniform / chance  # if it comes, `within` is uniform again
    mean_wait = 1 + (1 - chance) * np.log(1 - chance) / chance
    given_it_comes = [within - 1 / 2, np.sqrt(within) - 2 / 3, -np.log(1 - uniform) - mean_wait]
    return np.array([comes - chance, *(comes * term for term in given_it_comes)], float32)


def _shock_terms(problem: Problem, typical: Survey, paths: Paths) -> ndarray:
    assets, highest = problem.asset_model, problem.reward_model.looks_at_highest
    leader, sign = paths.ranked(1, highest=highest)[0], float32(1 if highest else -1)
    return surprises(
        paths.log_prices, assets.shocks(paths), leader, sign, typical.volatility, paths.elapsed,
        _time_left(problem, paths), assets.independent,
    )  # fmt: skip
