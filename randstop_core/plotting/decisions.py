"""What a policy does, as arrays for the pictures.

These are the decisions that the policy makes in a simulation, and so the ones that earn its lower bound. They come
straight from its regression, without the second look that `Policy.move` takes at a few states.
"""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.mode_kernels import STAY
from ..engine.random import Stream
from ..game import Game
from ..methods.lsmc import LSMCPolicy
from ..methods.policies import Policy, checked_policy
from ..simulation.questions import Question, ask
from ..simulation.states import SamplePaths
from ..simulation.stepping import start, walk
from ..solver.pooled import PooledPolicy


def guesses(problem: Game, policy: Policy, question: Question) -> ndarray:
    """Return where a fitted policy decides about a state that its training hardly saw. A written rule never does."""
    batch = question.batch
    if not isinstance(policy, PooledPolicy | LSMCPolicy):
        return np.zeros(len(batch), bool)
    seen = problem.money.restated(batch, policy.problem.money)
    if isinstance(policy, PooledPolicy):
        unusual = policy.coverage.misses(seen)
    else:
        unusual = ~policy._has_data(seen, where_varying=True)
    too_late = question.states.time > policy.problem.horizon
    decided_by_fit = batch.offered & (batch.last == 0)
    return decided_by_fit & (unusual | too_late | question.between_dates)


def sales(problem: Game, policy: Policy, sample: SamplePaths, rows: ndarray) -> ndarray:
    """Return where the policy sells on these rows of a sample, in the shape of ``sample.time``."""
    is_opportunity = np.zeros(sample.time.shape, bool)
    is_opportunity[rows] = np.isfinite(sample.time[rows])
    is_opportunity[:, 0] &= problem.stop_at_start
    sold = np.zeros(sample.time.shape, bool)
    path, index = np.nonzero(is_opportunity)  # path by path, in the order of time
    if not len(path):
        return sold

    question = ask(
        problem,
        time=sample.time[path, index],
        prices=sample.prices[path, index],
        intensities=sample.intensities[path, index],
        index=index,
        reward=sample.reward[path, index] if problem.reward_model.is_random else None,
    )
    would_sell = policy.choices(problem, question.batch) != STAY  # (units left, opportunities)
    left = np.full(len(sample.time), problem.modes.start)
    for opportunity, place in enumerate(zip(path, index, strict=True)):
        sold[place] = would_sell[left[place[0]], opportunity]
        left[place[0]] -= sold[place]
    return sold


class Event(NamedTuple):
    """A moment of one history. Money is discounted to time 0."""

    time: float
    price: float  # the highest; without a price the best offer; NaN where the history does not tell
    is_opportunity: bool
    mode: int  # after the event
    income: float  # since the event before
    payment: float  # of the move, or at the horizon what the mode is worth


def history(problem: Game, policy: Policy, row: int, seed: int) -> list[Event]:
    """Return the events of that row of `outcomes`, from the start to the end. Their money adds up to its ``earned``."""
    policy = checked_policy(problem, policy, any_modes=True, endless=True)
    row = checks.whole("row", row, at_least=0, at_most=checks.MAX_PATHS - 1)
    problem = problem.with_long_histories()
    money, modes = problem.money, problem.modes
    pair = start(problem, Stream(seed, "pricing"), row - row % 2, 2)  # paths come in antithetic pairs
    path = row % 2
    sampled_income, leftover = pair.income, pair.leftover  # these outlast the paths

    events = [Event(0.0, _highest(problem, problem.origin.prices), False, modes.start, 0.0, 0.0)]
    counted = np.zeros(len(modes))  # each mode's sampled income up to the last event

    def income_until(time: float) -> float:
        last = events[-1]
        sampled = money.income.for_modes(sampled_income)[last.mode, path] - counted[last.mode]
        counted[:] = money.income.for_modes(sampled_income)[:, path]
        steady = money.steady_income[last.mode] * money.factor(last.time) * money.annuity(time - last.time)
        return float(sampled + steady)

    index = -1 if problem.stop_at_start else 0
    for batch in walk(problem, pair):
        if path not in batch.path:
            break
        here = list(batch.path).index(path)
        time = float(batch.exact_time()[here])
        mode = events[-1].mode
        offers = batch.offers[:, here]
        is_opportunity = bool(batch.index[here] > index)
        index = batch.index[here]

        move = policy.choice(problem, batch, np.full(len(batch), mode))[here]
        payment = 0.0
        if move != STAY:
            mode = int(modes.target[move])
            payment = float(offers[modes.payment[move]] * money.factor(time))
        price = _highest(problem, batch.prices()[here])
        if not problem.asset_model.priced and is_opportunity and np.isfinite(offers).any():
            price = float(offers.max())
        events.append(Event(time, price, is_opportunity, mode, income_until(time), payment))

    mode = events[-1].mode
    worth = float(money.otherwise.for_modes(leftover)[mode, path])
    end = max(money.cut_from, events[-1].time) if problem.endless else problem.horizon
    return [*events, Event(end, np.nan, False, mode, income_until(end), worth)]


def _highest(problem: Game, state: ndarray) -> float:
    prices = state[: problem.asset_model.priced]
    return float(prices.max()) if len(prices) else np.nan
