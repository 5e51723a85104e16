"""Control variates, which we call a *hedge*; what they add up to on a path is its *luck*.

Take a function of one step's own random numbers whose mean is 0, and multiply it by any function of the state before
the step. Summed along a path until the policy stops, that is a martingale, so subtracting any multiple of it leaves
the mean reward alone. A regression on separate paths finds the combination that cancels the most noise.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from ..engine.control_kernels import add_luck, add_products, hermite_surprises, surprises, waiting_surprises
from ..engine.least_squares import solve_normal_equations
from ..engine.paths import Paths, even
from ..engine.polynomials import Terms, monomials
from ..engine.random import DIFFUSION, WAITING, Stream, uniforms
from ..engine.weight_kernels import grow_with_price, nearness, root_of_share, squashed
from ..engine.workers import Workers, single_threaded_blas
from ..game import Game
from ..modes import Shares
from .batches import simulate
from .ending import ending_of
from .rollouts import Decider, gains
from .stepping import Hedge, start, walk
from .survey import Survey


@dataclass(frozen=True, eq=False)
class Controls:
    """A hedge: called with a batch, it gives the `Luck` to add up along it."""

    problem: Game
    typical: Survey
    coefficients: list[ndarray]  # for the waits and for the shocks: by martingale, then by term, then by weight
    shares: Shares
    share_left: float = 1.0  # of the variance, on the paths that it was fitted on; 1 if that is not known

    @property
    def surely_pays(self) -> bool:
        """Whether it leaves so little that no trial is needed, on paths like those of its fit."""
        return self.share_left < 0.02 / HEDGE_COST

    def __call__(self, batch: Paths) -> "_Hedged":
        return _Hedged(self, np.zeros((self.shares.row.max() + 1, len(batch))))


class _Halves(ABC):
    """Before each half of a step, there are weights that are known and terms whose mean is 0."""

    mode: ndarray | None = None

    def __init__(self, problem: Game, typical: Survey, total: ndarray, shares: Shares) -> None:
        self.problem, self.typical = problem, typical
        self.total, self.shares = total, shares

    def before_wait(self, batch: Paths) -> None:
        batch.drop_finished()
        if len(batch):
            terms = _waiting_terms(self.problem, self.typical, batch)
            self.add(0, batch, _weights(self.problem, self.typical, batch), terms)

    def before_move(self, batch: Paths) -> None:
        self.add(1, batch, _weights(self.problem, self.typical, batch), _shock_terms(self.problem, self.typical, batch))

    @abstractmethod
    def add(self, half: int, batch: Paths, weights: "_Weights", terms: ndarray) -> None: ...


class _Hedged(_Halves):
    def __init__(self, controls: Controls, total: ndarray) -> None:
        super().__init__(controls.problem, controls.typical, total, controls.shares)
        self._coefficients = controls.coefficients

    def add(self, half: int, batch: Paths, weights: "_Weights", terms: ndarray) -> None:
        monomials, variables, size = weights
        coefficients = self._coefficients[half].reshape(len(self.total), len(terms), len(monomials))
        terms = np.ascontiguousarray(terms, float32)
        add_luck(self.total, batch.path, coefficients, variables, size, monomials.depth, monomials.factor, terms)


class _Recorded(_Halves):
    """While a hedge is fitted: each path's sum of each weight times each term, of shape (paths, controls) by half."""

    def __init__(self, problem: Game, typical: Survey, products: list[ndarray]) -> None:
        super().__init__(problem, typical, np.zeros((1, len(products[0]))), problem.modes.shares_of_luck)
        self.products = products

    def add(self, half: int, batch: Paths, weights: "_Weights", terms: ndarray) -> None:
        exposure = 1 if self.mode is None else self.shares.multiple[self.mode[batch.path]].astype(float32)
        values = weights.monomials.design(weights.variables)
        values *= weights.size * exposure
        add_products(self.products[half], batch.path, values, terms)


class Recorder:
    """Stands in for a hedge that is still to be fitted."""

    def __init__(self, problem: Game, typical: Survey) -> None:
        self.problem, self.typical = problem, typical
        batch = start(problem, Stream(0, "any"), 0, 2)
        weights = len(_weights(problem, typical, batch).monomials)
        self.waiting_controls = weights * len(_waiting_terms(problem, typical, batch))
        self.controls = self.waiting_controls + weights * len(_shock_terms(problem, typical, batch))

    def __call__(self, batch: Paths) -> _Recorded:
        sizes = self.waiting_controls, self.controls - self.waiting_controls
        return _Recorded(self.problem, self.typical, [np.zeros((len(batch), size), float32) for size in sizes])


_MOST_PATHS = 30_000  # paths with an offer. That is a hundred pairs for each coefficient, and more would not help
_MOST_STEPS = 2_000_000  # of all paths together, as long as that leaves the fewest
_FEWEST_PATHS = 8_000
_PAIRS_PER_CONTROL = 10  # with fewer that collect a reward, the fit would follow their noise
_QUICK_PATHS_PER_CONTROL = 3 * _PAIRS_PER_CONTROL
_RIDGE = 1e-3  # with less, large coefficients cancel in usual states and add noise in rare ones
_USUALLY_LEFT = 0.1  # the share of the variance that a hedge leaves, for which that ridge is meant
_LEAST_RIDGE = 1e-5  # the products are summed in single precision
_LEAST_NORM = 0.1  # of the largest. A martingale that hardly moved would get a huge coefficient, and do harm elsewhere
_DIFFERENCES = 0.3  # the weight of the difference within a pair, beside its sum
_BATCH = 8_192  # paths, each of which keeps a total for every control


def fit_controls(
    problem: Game, policy: Decider, typical: Survey, paths: int, seed: int, workers: Workers, *, quick: bool = False
) -> Controls | None:
    """Fit on at most this many paths, and on inner paths from them. Returns None if too few collect a reward.

    A `quick` fit takes not many more paths than it must.
    """
    recorder = Recorder(problem, typical)
    affordable = np.clip(_MOST_STEPS / (1 + typical.events), _FEWEST_PATHS, _MOST_PATHS)
    wanted = min(affordable, _QUICK_PATHS_PER_CONTROL * recorder.controls) if quick else affordable
    paths = even(min(paths, wanted / max(typical.paying, 1e-3) ** 0.5))
    size = min(_BATCH, paths if typical.small_steps else even(paths / 2))  # a batch of a crowd costs much in Python
    with single_threaded_blas():
        sums = partial(_normal_equations, recorder, policy)
        parts = list(simulate(sums, problem, Stream(seed, "controls"), paths, workers, size))
        products, paying_pairs = (np.sum(field, axis=0) for field in zip(*parts, strict=True))
        gram, moments = products[1:, 1:], products[1:, :1]
        fit = partial(solve_for_coefficients, gram, moments, paying_pairs, recorder.waiting_controls)
        if (by_half := fit()) is None:
            return None
        # A ridge holds back what noise would fit. So it shrinks with the noise that the first fit leaves.
        share_left = _share_left(products, by_half)
        by_half = fit(np.clip(_RIDGE * share_left / _USUALLY_LEFT, _LEAST_RIDGE, _RIDGE)) or by_half
    coefficients = [half[:, 0].astype(float32) for half in by_half]
    return Controls(problem, typical, coefficients, problem.modes.shares_of_luck, share_left)


def _share_left(products: ndarray, by_half: list[ndarray]) -> float:
    """The variance of the hedged gain, as a share of the plain one's."""
    hedged = np.append(1, -np.vstack(by_half))
    return float(hedged @ products @ hedged / products[0, 0]) if products[0, 0] else 1.0


def solve_for_coefficients(
    gram: ndarray, moments: ndarray, pairs: int, waiting_controls: int, ridge: float = _RIDGE
) -> list[ndarray] | None:
    """For each half of a step, a column for each column of moments; or None if there are too few pairs of paths."""
    if pairs < _PAIRS_PER_CONTROL * len(gram):
        return None
    norms_by_half = np.split(np.sqrt(np.diag(gram)), [waiting_controls])
    least = np.concatenate([np.full(len(norms), _LEAST_NORM * norms.max(initial=0)) for norms in norms_by_half])
    return np.split(solve_normal_equations(gram, moments, ridge, least), [waiting_controls])


def _normal_equations(recorder: Recorder, policy: Decider, outer: Paths) -> tuple[ndarray, int]:
    """The products of the gain and the martingales with each other, and the number of pairs that gain anything.

    The rows of this regression are the sums of antithetic pairs, whose error is what counts in a mean. But training
    sees single paths, on which a term that cancels in every pair could be huge. So the differences count a little too.
    """
    problem = recorder.problem
    # Inner paths also begin where the policy sells. Between two pairs from one node, its own value cancels.
    nodes = sample_nodes(problem, recorder.typical, outer.take(np.arange(len(outer) // 8 * 2)))
    batch = Paths.join([outer, nodes.spawn(0, 4)])
    batch.path[:] = np.arange(len(batch))
    luck = recorder(batch)
    collected = gains(problem, policy, batch, lambda _: luck, from_next=True)

    paths = np.column_stack([collected, *luck.products])
    whole, inner = np.split(paths[::2] + paths[1::2], [len(outer) // 2])
    differences = paths[::2] - paths[1::2]
    rows = np.vstack(
        [whole - whole.mean(axis=0), (inner[::2] - inner[1::2]) / math.sqrt(2), _DIFFERENCES * differences]
    )
    return rows.T @ rows, int(np.count_nonzero(whole[:, 0]) + np.count_nonzero(inner[::2, 0]))


HEDGE_COST = 6  # with control variates, a step of one holder costs about this many plain ones


def cost_of_a_step(hedge: Hedge | None, moves: int = 1) -> int:
    """In plain steps of one holder. `moves` is how many asking prices each step has to work out."""
    return HEDGE_COST + moves // 2 if hedge else 1 + moves // 3


def if_it_pays(hedge: Hedge | None, error: Callable[[Hedge | None], float], moves: int = 1) -> Hedge | None:
    """The hedge, if it saves more time than it costs. ``error(hedge)`` is a pilot's error, with it or with None."""
    if hedge and cost_of_a_step(hedge, moves) * error(hedge) ** 2 < cost_of_a_step(None, moves) * error(None) ** 2:
        return hedge
    return None


def sample_nodes(problem: Game, typical: Survey, outer: Paths, count: int = 1) -> Paths:
    """Pick about so many offers from each outer path, among those that leave something to decide."""
    every = max(1, round(typical.offers_on_a_path / count))
    visits = [outer.take(np.arange(0))]
    for _ in walk(problem, outer):
        has_its_turn = (outer.key0 + outer.step) % every == 0
        visits.append(outer.branch_points(outer.offered & (outer.last == 0) & has_its_turn))
    nodes = Paths.join(visits)
    return nodes.take(np.argsort(nodes.path, kind="stable"))


_DEGREE = 4  # weights of this degree can follow the slope of an option's value


class _Weights(NamedTuple):
    """Each weight is the size times a monomial of the variables."""

    monomials: Terms
    variables: ndarray
    size: ndarray


def _weights(problem: Game, typical: Survey, batch: Paths) -> _Weights:
    """Monomials of the leading price and the time left, then of its lead, the floor and the rest of the state."""
    major = [root_of_share(_time_left(problem, batch), float32(problem.timescale))]
    minor = []
    others = list(typical.state.squash(batch.prices().T)) if typical.state else []
    size = np.full(len(batch), typical.size_at(batch.time) * problem.money.factor(batch.time), float32)
    if typical.has_prices:
        reach = float32(typical.mean_volatility * math.sqrt(problem.timescale))
        leader, *rivals = batch.ranked(min(2, len(batch.log_prices)), highest=problem.reward_model.looks_at_highest)
        others = others[len(batch.log_prices) :]
        major.append(squashed(leader, float32(typical.leader), reach))
        minor += [nearness(leader, rival, reach / 4) for rival in rivals]
        if floor := problem.arrival_model.price_floor:
            minor.append(squashed(batch.ranked(1, highest=False)[0], float32(math.log(floor)), reach / 2))
        if typical.grows:  # the effect of a shock then grows with the price
            grow_with_price(size, leader, float32(typical.leader))
    elif others:
        major.append(others.pop(0))
    usual_rate = float32((typical.events + 1) / problem.timescale)
    minor += [rate / (rate + usual_rate) for rate in problem.intensities(batch)[:1]]
    minor += others[:2]
    degree = _DEGREE if minor else _DEGREE + 2  # few variables leave terms to spare
    terms = monomials((1,) * len(major) + (2,) * len(minor), degree)
    return _Weights(terms, np.array(major + minor, float32), size)


def _time_left(problem: Game, batch: Paths) -> ndarray:
    """Or, without a horizon, how long the game lasts on average."""
    if problem.endless:
        return np.full(len(batch), problem.timescale, float32)
    return float32(problem.horizon) - batch.time


def _waiting_terms(problem: Game, typical: Survey, batch: Paths) -> ndarray:
    """Functions of the uniform that sets the next wait.

    Their mean is 0 whether or not `rate` is right, so any arrival process will do.
    """
    uniform = uniforms(batch.key0, batch.key1, batch.path, batch.step + 1, WAITING, 1)[0]
    intensities = problem.intensities(batch)
    rate = sum(intensities) if len(intensities) else float32(typical.events / problem.timescale)
    terms, wait = waiting_surprises(uniform, rate * _time_left(problem, batch))
    if typical.small_steps:  # whether the event comes, and how late
        terms = terms[::3]
    if (ending := ending_of(problem)).is_cut:
        return np.vstack([terms, ending.surprise(batch, wait / np.maximum(rate, 1e-30))], dtype=float32)
    return terms


def _shock_terms(problem: Game, typical: Survey, batch: Paths) -> ndarray:
    assets, highest = problem.asset_model, problem.reward_model.looks_at_highest
    if not typical.has_prices:  # all that is known is that the first few normals may move the state
        shocks = batch.normals(DIFFUSION, min(len(assets.x0), 2))
        return np.vstack([shocks, shocks * shocks - 1]) * np.sqrt(batch.elapsed / float32(problem.timescale))

    def by_standing(shocks: ndarray, with_levels: bool) -> ndarray:
        leader, sign = batch.ranked(1, highest=highest)[0], float32(1 if highest else -1)
        times = batch.elapsed, _time_left(problem, batch)
        return surprises(batch.log_prices, shocks, leader, sign, typical.volatility, *times, with_levels)

    shocks = assets.shocks(batch)
    if typical.small_steps and len(shocks) == 1:
        terms = hermite_surprises(shocks[0], typical.volatility[0], batch.elapsed)
    else:
        terms = by_standing(shocks, with_levels=assets.independent and not typical.small_steps)
    if (luck := assets.jump_luck(batch)) is not None:  # only the linear terms keep their mean of 0
        as_shocks = luck / (typical.volatility[:, None] * np.sqrt(batch.elapsed + float32(1e-30)))
        return np.vstack([terms, by_standing(as_shocks, with_levels=False)[:2]])
    return terms
