"""Control variates, which we call a *hedge*; what they add up to on a path is its *luck*.

Take a function of one step's own random numbers whose mean is 0, and multiply it by any function of the state before
the step. Summed along a path until the policy stops, that is a martingale, so subtracting any multiple of it leaves
the mean reward alone. A regression on separate paths finds the combination that cancels the most noise.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from operator import iadd
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from ..engine.control_kernels import add_products, surprises
from ..engine.least_squares import solve_normal_equations
from ..engine.paths import Paths, even
from ..engine.polynomials import monomials
from ..engine.price_kernels import add_factors
from ..engine.random import DIFFUSION, WAITING, Stream, uniforms
from ..engine.workers import Workers, single_threaded_blas
from ..game import Game
from .batches import simulate
from .ending import ending_of
from .rollouts import Decider, gains
from .stepping import Hedge, walk
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Controls:
    """A hedge: called with a batch, it gives the `Luck` to add up along it."""

    problem: Game
    typical: Survey
    coefficients: list[ndarray]  # for the waits, and for the shocks

    def __call__(self, batch: Paths) -> "_Luck":
        return _Luck(self, np.zeros(len(batch)))


@dataclass(eq=False)
class _Luck:
    """Before each half of a step, there are weights that are known and terms whose mean is 0."""

    controls: Controls
    total: ndarray
    products: list[ndarray] | None = None  # while fitting: each path's sum of each weight times each term
    mode: ndarray | None = None

    def before_wait(self, batch: Paths) -> None:
        batch.drop_finished()
        self._add(0, batch, _waiting_terms(self.controls.problem, self.controls.typical, batch))

    def before_move(self, batch: Paths) -> None:
        self._add(1, batch, _shock_terms(self.controls.problem, self.controls.typical, batch))

    def _add(self, half: int, batch: Paths, terms: ndarray) -> None:
        weights = _weights(self.controls.problem, self.controls.typical, batch)
        if self.products is None:
            factors, coefficients = np.zeros_like(terms), self.controls.coefficients[half]
            add_factors(factors, coefficients.reshape(len(terms), len(weights)), weights, np.ones(len(batch), float32))
            self.total[batch.path] += reduce(iadd, np.multiply(factors, terms, out=factors), 0)
        else:
            if self.mode is not None:
                weights *= self.controls.problem.modes.exposure[self.mode[batch.path]].astype(float32)
            add_products(self.products[half], batch.path, weights, terms)


_MOST_PATHS = 30_000  # paths with an offer. That is a hundred pairs for each coefficient, and more would not help
_PAIRS_PER_CONTROL = 10  # with fewer that collect a reward, the fit would follow their noise
_RIDGE = 1e-3  # with less, large coefficients cancel in usual states and add noise in rare ones
_LEAST_NORM = 0.1  # of the largest. A martingale that hardly moved would get a huge coefficient, and do harm elsewhere
_BATCH = 8_192  # paths, each of which keeps a total for every control


def fit_controls(
    problem: Game, policy: Decider, typical: Survey, paths: int, seed: int, workers: Workers
) -> Controls | None:
    """Fit on at most this many paths, and on inner paths from them. Returns None if too few collect a reward."""
    paths = even(min(paths, _MOST_PATHS / max(typical.paying, 1e-3) ** 0.5))
    size = min(_BATCH, even(paths / 2))
    sums = partial(_normal_equations, Controls(problem, typical, []), policy)
    with single_threaded_blas():
        parts = list(simulate(sums, problem, Stream(seed, "controls"), paths, workers, size))
        products = np.sum([part.products for part in parts], axis=0)
        gram, moments = products[1:, 1:], products[1:, :1]
        if sum(part.paying_pairs for part in parts) < _PAIRS_PER_CONTROL * len(gram):
            return None
        split = [parts[0].waiting_controls]
        norms_by_half = np.split(np.sqrt(np.diag(gram)), split)
        least = np.concatenate([np.full(len(norms), _LEAST_NORM * norms.max(initial=0)) for norms in norms_by_half])
        coefficients = solve_normal_equations(gram, moments, _RIDGE, least)[:, 0]
    return Controls(problem, typical, np.split(coefficients.astype(float32), split))


HEDGE_COST = 6  # a step with control variates costs about this many plain ones


def cost_of_a_step(hedge: Hedge | None) -> float:
    return HEDGE_COST if hedge else 1


def if_it_pays(hedge: Hedge | None, error: Callable[[Hedge | None], float]) -> Hedge | None:
    """The hedge, if it saves more time than it costs. ``error(hedge)`` is a pilot's error, with it or with None."""
    if hedge and HEDGE_COST * error(hedge) ** 2 < error(None) ** 2:
        return hedge
    return None


class _Sums(NamedTuple):
    products: ndarray  # of the gain and each martingale with each other
    paying_pairs: int
    waiting_controls: int  # how many of the martingales come before the wait


def _normal_equations(blank: Controls, policy: Decider, outer: Paths) -> _Sums:
    """The regression of the gain on the martingales. Its rows are antithetic pairs, whose error is what counts."""
    problem, typical = blank.problem, blank.typical
    weights = len(_weights(problem, typical, outer))
    sizes = [weights * len(terms(problem, typical, outer)) for terms in (_waiting_terms, _shock_terms)]

    def pairs(batch: Paths, from_next: bool) -> ndarray:
        products = [np.zeros((len(batch), size), float32) for size in sizes]
        luck = _Luck(blank, np.zeros(len(batch)), products)
        collected = gains(problem, policy, batch, lambda _: luck, from_next=from_next)
        return np.column_stack([each[::2] + each[1::2] for each in (collected, *products)])

    # Inner paths also begin where the policy sells. Between two pairs from one node, its own value cancels.
    nodes = sample_nodes(problem, typical, outer.take(np.arange(len(outer) // 8 * 2)))
    inner = pairs(nodes.spawn(0, 4), from_next=True)
    whole = pairs(outer, from_next=False)
    rows = np.vstack([whole - whole.mean(axis=0), (inner[::2] - inner[1::2]) / math.sqrt(2)])
    paying_pairs = np.count_nonzero(whole[:, 0]) + np.count_nonzero(inner[::2, 0])
    return _Sums(rows.T @ rows, int(paying_pairs), sizes[0])


def sample_nodes(problem: Game, typical: Survey, outer: Paths) -> Paths:
    """Pick about one offer from each outer path, among those that leave something to decide."""
    every = max(1, round(typical.in_the_money))
    visits = [outer.take(np.arange(0))]
    for _ in walk(problem, outer):
        has_its_turn = (outer.key0 + outer.step) % every == 0
        visits.append(outer.branch_points(outer.offered & (outer.last == 0) & has_its_turn))
    nodes = Paths.join(visits)
    return nodes.take(np.argsort(nodes.path, kind="stable"))


_DEGREE = 4  # weights of this degree can follow the slope of an option's value


def _weights(problem: Game, typical: Survey, batch: Paths) -> ndarray:
    """Monomials of the leading price and the time left, then of its lead, the floor and the rest of the state."""
    major = [2 * np.sqrt(_time_left(problem, batch) / float32(problem.timescale)) - 1]
    minor = []
    others = list(typical.state.squash(batch.prices().T)) if typical.state else []
    size = typical.size_at(batch.time) * problem.money.factor(batch.time)
    if typical.has_prices:
        reach = typical.volatility.mean() * math.sqrt(problem.timescale)
        leader, *rivals = batch.ranked(min(2, len(batch.log_prices)), highest=problem.reward_model.looks_at_highest)
        height = leader - float32(typical.leader)
        others = others[len(batch.log_prices) :]
        major.append(np.tanh(height / reach))
        minor += [np.exp(-4 / reach * np.abs(leader - rival)) for rival in rivals]
        if floor := problem.arrival_model.price_floor:
            above_floor = batch.ranked(1, highest=False)[0] - float32(math.log(floor))
            minor.append(np.tanh(above_floor * 2 / reach))
        if typical.grows:  # the effect of a shock then grows with the price
            size = size * (np.exp(np.minimum(height, 30)) + float32(0.1))
    elif others:
        major.append(others.pop(0))
    usual_rate = float32((typical.events + 1) / problem.timescale)
    minor += [rate / (rate + usual_rate) for rate in problem.intensities(batch)[:1]]
    minor += others[:2]
    degree = _DEGREE if minor else _DEGREE + 2  # few variables leave terms to spare
    weights = monomials((1,) * len(major) + (2,) * len(minor), degree).design(np.array(major + minor, float32))
    return np.multiply(weights, size, out=weights)


def _time_left(problem: Game, batch: Paths) -> ndarray:
    return np.minimum(float32(problem.horizon) - batch.time, float32(problem.timescale))


def _waiting_terms(problem: Game, typical: Survey, batch: Paths) -> ndarray:
    """Functions of the uniform that sets the next wait. Below `chance`, the next event comes before the horizon.

    Their mean is 0 whether or not `chance` is right, so any arrival process will do.
    """
    uniform = uniforms(batch.key0, batch.key1, batch.path, batch.step + 1, WAITING, 1)[0]
    intensities = problem.intensities(batch)
    rate = sum(intensities) if len(intensities) else float32(typical.events / problem.timescale)
    chance = np.clip(1 - np.exp(-rate * _time_left(problem, batch)), 1e-3, 1 - 1e-6)
    comes, within = (uniform < chance).astype(float32), uniform / chance  # if it comes, `within` is uniform again
    mean_wait = 1 + (1 - chance) * np.log(1 - chance) / chance
    wait = -np.log(1 - uniform)  # in units of its mean
    given_it_comes = [within - 1 / 2, np.sqrt(within) - 2 / 3, wait - mean_wait]
    spared = ending_of(problem).surprises(batch, wait / np.maximum(rate, 1e-30))
    return np.array([comes - chance, *(comes * term for term in given_it_comes), *spared], float32)


def _shock_terms(problem: Game, typical: Survey, batch: Paths) -> ndarray:
    assets, highest = problem.asset_model, problem.reward_model.looks_at_highest
    if not typical.has_prices:  # all that is known is that the first few normals may move the state
        shocks = batch.normals(DIFFUSION, min(len(assets.x0), 2))
        return np.vstack([shocks, shocks * shocks - 1]) * np.sqrt(batch.elapsed / float32(problem.timescale))
    leader, sign = batch.ranked(1, highest=highest)[0], float32(1 if highest else -1)
    state = leader, sign, typical.volatility, batch.elapsed, _time_left(problem, batch)
    terms = surprises(batch.log_prices, assets.shocks(batch), *state, assets.independent)
    if (luck := assets.jump_luck(batch)) is not None:  # only the linear terms keep their mean of 0
        as_shocks = luck / (typical.volatility[:, None] * np.sqrt(batch.elapsed + float32(1e-30)))
        return np.vstack([terms, surprises(batch.log_prices, as_shocks, *state, False)[:2]])
    return terms
