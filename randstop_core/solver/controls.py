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
from ..engine.random import DIFFUSION, WAITING, Stream, uniforms
from ..engine.workers import Workers, single_threaded_blas
from ..methods.policies import Policy
from ..problem import Problem
from ..simulation.batches import batch_size, simulate
from ..simulation.stepping import arrive, wait, walk
from . import tuning
from .rights import Sellers
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Controls:
    """They are of use only on paths like those that they were fitted on: from the start, or inner ones."""

    typical: Survey
    coefficients: list[ndarray]  # for the waits and for the shocks; then for those of an inner path's first step
    inner: bool

    def payoffs(self, problem: Problem, policy: Policy, paths: Paths) -> ndarray:
        """What each path collects, less the fitted martingale; shape (1, paths)."""
        martingale, run = np.zeros(len(paths)), Run(problem, policy, self.typical, paths, self.inner)
        for kind, weights, terms in run:
            add_combination(martingale, paths.path, weights, terms, self.coefficients[kind])
        return (run.payoff - martingale)[None]


def fit_controls(
    problem: Problem, policy: Policy, typical: Survey, paths: int, seed: int, workers: Workers, *, inner: bool = False
) -> Controls | None:
    """None if so few paths collect a reward that the fit would follow their noise, and add to it."""
    size = min(batch_size(problem), tuning.CONTROL_BATCH)
    totals = partial(_inner_totals if inner else _pair_totals, problem, policy, typical)
    if inner:  # these come four to a node, so it takes fewer outer paths, or fewer of their nodes
        paths = 2 * math.ceil(paths / 8 / min(max(typical.in_the_money, 1 / tuning.MOST_RARITY), tuning.NODES_PER_PATH))
        size = 2 * math.ceil(size / 8 / min(max(typical.in_the_money, 1 / 8), tuning.NODES_PER_PATH))
    batches = simulate(totals, problem, Stream(seed, f"controls {inner}"), paths, workers, size)
    rewards, *by_kind = (np.concatenate(parts) for parts in zip(*batches, strict=True))
    if inner:  # the first step's coefficients are a correction, so that later steps learn from its states too
        by_kind[:2] = by_kind[0] + by_kind[2], by_kind[1] + by_kind[3]
    martingales, ends = np.hstack(by_kind, dtype=float), np.cumsum([kind.shape[1] for kind in by_kind[:-1]])
    if np.count_nonzero(rewards) < tuning.PAIRS_PER_CONTROL * martingales.shape[1] / (1 + inner):
        return None
    martingales -= martingales.mean(axis=0)
    with single_threaded_blas():
        gram = martingales.T @ martingales
        # A martingale that hardly moved on these paths would get a huge coefficient, and do harm on one where it does.
        kinds = np.split(np.sqrt(np.diag(gram)), ends)
        least = np.concatenate([np.full(len(norms), tuning.LEAST_CONTROL * norms.max(initial=0)) for norms in kinds])
        coefficients = solve_normal_equations(gram, martingales.T @ rewards[:, None], tuning.CONTROL_RIDGE, least)
    waits, shocks, *first = np.split(coefficients[:, 0].astype(float32), ends)
    return Controls(typical, [waits, shocks, *([waits + first[0], shocks + first[1]] if inner else [])], inner)


def _pair_totals(problem: Problem, policy: Policy, typical: Survey, paths: Paths, inner: bool = False) -> list[ndarray]:
    """The reward and each martingale, summed over antithetic pairs, since it is their error that counts."""
    run = Run(problem, policy, typical, paths, inner)
    kinds = _waits(problem, typical, paths), _shocks(problem, typical, paths)
    totals = [np.zeros((len(paths), len(weights) * len(terms)), float32) for weights, terms in kinds * (1 + inner)]
    for kind, weights, terms in run:
        add_products(totals[kind], paths.path, weights, terms)
    return [values[::2] + values[1::2] for values in (run.payoff.astype(float), *totals)]


def _inner_totals(problem: Problem, policy: Policy, typical: Survey, outer: Paths) -> list[ndarray]:
    """The difference between two pairs from one node, in which the node's own value cancels."""
    nodes = sample_nodes(problem, typical, outer)
    return [pairs[::2] - pairs[1::2] for pairs in _pair_totals(problem, policy, typical, nodes.spawn(0, 4), True)]


def sample_nodes(problem: Problem, typical: Survey, outer: Paths) -> Paths:
    """A few of the offers on each outer path that leave something to decide, path by path."""
    every = max(1, round(typical.in_the_money / tuning.NODES_PER_PATH))
    visits = [outer.take(np.arange(0))]
    for _ in walk(problem, outer):
        visits.append(outer.branch_points(outer.offered & (outer.last == 0) & ((outer.key0 + outer.step) % every == 0)))
    nodes = Paths.join(visits)
    return nodes.take(np.argsort(nodes.path, kind="stable"))


class Run:
    """Follow the policy. Before each half of a step, yield weights that are known and terms whose mean is 0."""

    def __init__(self, problem: Problem, policy: Policy, typical: Survey, paths: Paths, from_next: bool) -> None:
        self._arguments = problem, policy, typical, paths, from_next
        several = problem.rights > 1
        self._sellers = Sellers(problem, policy, paths, range(problem.rights, problem.rights + 1)) if several else None
        self.payoff = self._sellers.totals[:, 0] if self._sellers else paths.payoff

    def __iter__(self) -> Iterator[tuple[int, ndarray, ndarray]]:
        problem, policy, typical, paths, from_next = self._arguments
        while True:
            if paths.step or (problem.stop_at_start and not from_next):
                self._sellers.act() if self._sellers else paths.stop(policy.accepts(problem, paths))
            paths.drop_finished()
            if not len(paths):
                return
            # Only a first step can begin where the policy sells, and there a shock does quite another thing.
            kind = 2 if from_next and not paths.step else 0
            if typical.events < tuning.CROWDED or _few_to_come(problem, typical, paths).any():
                yield kind, *self._for_all_units(*_waits(problem, typical, paths))
            if not wait(problem, paths):
                return
            yield kind + 1, *self._for_all_units(*_shocks(problem, typical, paths))
            arrive(problem, paths)

    def _for_all_units(self, weights: ndarray, terms: ndarray) -> tuple[ndarray, ndarray]:
        path = self._arguments[3].path
        return weights * self._sellers.left[path, 0].astype(float32) if self._sellers else weights, terms


def _waits(problem: Problem, typical: Survey, paths: Paths) -> tuple[ndarray, ndarray]:
    """In a crowd the only wait that matters is one past the horizon, and that loses the reward in hand."""
    terms = _waiting_terms(problem, typical, paths)
    if typical.events < tuning.CROWDED:
        return _weights(problem, typical, paths), terms
    weights = np.array([(paths.reward - typical.reward) / typical.spread, np.ones(len(paths))], float32)
    return weights * _few_to_come(problem, typical, paths), terms[:1]


def _shocks(problem: Problem, typical: Survey, paths: Paths) -> tuple[ndarray, ndarray]:
    return _weights(problem, typical, paths), _shock_terms(problem, typical, paths)


def _few_to_come(problem: Problem, typical: Survey, paths: Paths) -> ndarray:
    return _time_left(problem, paths) < tuning.LAST_FEW * problem.horizon / typical.events


def _weights(problem: Problem, typical: Survey, paths: Paths) -> ndarray:
    """Monomials of the leading price and the time left, then of its lead, the floor and the rest of the state."""
    major, minor, size = [2 * np.sqrt(_time_left(problem, paths) / float32(problem.horizon)) - 1], [], None
    others = list(typical.state.squash(paths.prices().T)) if typical.state else []
    if typical.has_prices:
        reach = typical.volatility.mean() * math.sqrt(problem.horizon)
        leader, *rivals = paths.ranked(min(2, len(paths.log_prices)), highest=problem.reward_model.looks_at_highest)
        height, others = leader - float32(typical.leader), others[len(paths.log_prices) :]
        major.append(np.tanh(height / (reach if typical.events >= tuning.CROWDED else 2 * reach)))
        minor += [np.exp(-4 / reach * np.abs(leader - rival)) for rival in rivals]
        if floor := problem.arrival_model.price_floor:
            minor.append(np.tanh((paths.ranked(1, highest=False)[0] - float32(math.log(floor))) * 2 / reach))
        if typical.grows:  # then so does what a shock can do
            size = np.exp(np.minimum(height, 30))
    elif others:
        major.append(others.pop(0))
    minor += [row / (row + float32((typical.events + 1) / problem.horizon)) for row in problem.intensities(paths)[:1]]
    minor += others[:2]
    degree = tuning.CROWDED_DEGREE if typical.events >= tuning.CROWDED and not minor else tuning.CONTROL_DEGREE
    weights = monomials((1,) * len(major) + (2,) * len(minor), degree).design(np.array(major + minor, float32))
    return weights if size is None else np.multiply(weights, size + float32(tuning.LEAST_SIZE), out=weights)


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
    if not typical.has_prices:  # all that is known is that the first few normals may move the state
        shocks = paths.normals(DIFFUSION, min(len(assets.x0), 2))
        return np.vstack([shocks, shocks * shocks - 1]) * np.sqrt(paths.elapsed / float32(problem.horizon))
    leader, sign = paths.ranked(1, highest=highest)[0], float32(1 if highest else -1)
    return surprises(
        paths.log_prices, assets.shocks(paths), leader, sign, typical.volatility, paths.elapsed,
        _time_left(problem, paths), assets.independent,
    )  # fmt: skip
