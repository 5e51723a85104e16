"""Answers about one state, which have to be right at any state.

A regression is good to a percent or so where its training paths went, and a guess elsewhere. A simulation from the
state is far better, because an error in the policy that it follows costs only its square. So answers are simulated.
Where the paths from a state leave what training saw, a new policy is first fitted from that state.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import Workers, run
from ..game import Game, State
from ..simulation.controls import cost_of_a_step, if_it_pays
from ..simulation.nested import SECOND_SET, Inner, asking_prices
from ..simulation.questions import Question, States
from ..simulation.rollouts import Decider
from ..simulation.stepping import Hedge
from .coverage import Coverage
from .features import Features

FEW_STATES = 64  # a question about more states than this gets the regression's answers


class Adviser(Decider, Protocol):
    """What this file needs of the policy in `pooled.py`."""

    @property
    def problem(self) -> Game: ...
    @property
    def seed(self) -> int: ...
    @property
    def features(self) -> Features: ...
    @property
    def inner_hedge(self) -> Hedge | None: ...
    @property
    def checks_answers(self) -> bool: ...
    @property
    def coverage(self) -> Coverage: ...
    @property
    def is_well_trained(self) -> bool: ...
    def refitted_from(self, state: State | None, workers: Workers) -> Self: ...
    def fitted_prices(self, problem: Game, batch: Paths, moves: ndarray | None = None) -> ndarray: ...
    def _exchange_rate(self, problem: Game, time: ndarray) -> ndarray | float: ...


class Prices(NamedTuple):
    """Each move's asking price in the money of the day, and its standard error; shapes (moves, states)."""

    values: ndarray
    errors: ndarray


Simulation = Callable[[Adviser, Paths], Inner]


def simulated_prices(
    policy: Adviser, states: States, simulation: Simulation, stream: Stream, workers: Workers
) -> Prices:
    """Simulate each distinct state once, under a policy that can be trusted from there."""
    distinct, which = states.without_clock(policy.problem).distinct()
    values, errors = np.zeros((2, policy.problem.modes.moves, len(distinct.time)))
    for local, rows in _trusted_policies(policy, distinct, workers):
        problem, time = local.problem, distinct.time[rows]
        inner = simulation(local, distinct.take(rows).nodes(problem, stream))
        values[:, rows] = problem.money.asking_of_the_day(time, inner.means, problem.modes)
        errors[:, rows] = inner.errors / problem.money.factor(time)
    return Prices(values[:, which], errors[:, which])


def _trusted_policies(policy: Adviser, states: States, workers: Workers) -> Iterator[tuple[Adviser, ndarray]]:
    """Policies, each with the states that it serves. The states are in the order of time."""

    def served_by(candidate: Adviser, rows: ndarray) -> ndarray:
        nodes = states.take(rows).nodes(candidate.problem, Stream(policy.seed, "scouts"))
        served = nodes.last != 0
        if len(going_on := np.flatnonzero(~served)):
            served[going_on] = candidate.coverage.holds_from(nodes.take(going_on))
        return served

    left = np.arange(len(states.time))
    usual = policy if policy.is_well_trained else policy.refitted_from(None, workers)
    served = served_by(usual, left)
    yield usual, left[served]
    while len(left := left[~served]):
        local = policy.refitted_from(states.origin(policy.problem, left[0]), workers)
        served = np.append(True, served_by(local, left[1:]))
        yield local, left[served]


def on_paths(paths: int, workers: Workers) -> Simulation:
    """A simulation of so many plain paths from each state."""
    task_size = 16_384

    def simulation(policy: Adviser, nodes: Paths) -> Inner:
        def task(first: int) -> Inner:
            return asking_prices(policy.problem, policy, nodes, min(task_size, paths - first), first=first)

        return reduce(Inner.plus, run(task, range(0, paths, task_size), workers))

    return simulation


_ACCURACY = 0.001  # the standard error that is sought, as a share of the asking price
_SMALL = 0.05  # an asking price counts as at least this share of the regression's unit
_MOST_PATHS = 512_000
_MOST_STEPS = 3e7  # for each state: about a second


def _until_accurate(policy: Adviser, nodes: Paths) -> Inner:
    """A simulation for answers that come without an error."""
    problem = policy.problem

    def inner_paths(counts: ndarray | int, first: int, hedge: Hedge | None) -> Inner:
        return asking_prices(problem, policy, nodes, counts, first=first, hedge=hedge)

    def pilot_error(hedge: Hedge | None) -> float:
        return float(np.linalg.norm(inner_paths(200, SECOND_SET, hedge).errors))

    hedge = if_it_pays(policy.inner_hedge, pilot_error, problem.modes.moves)
    done = 2_000
    inner = inner_paths(done, 0, hedge)
    steps_of_a_path = inner.work / done / max(1, len(nodes)) * cost_of_a_step(hedge, problem.modes.moves)
    least_size = _SMALL * usual_size(policy, nodes.time)
    while done < _MOST_PATHS and 2 * done * steps_of_a_path < _MOST_STEPS:
        size = np.abs(problem.money.asking_of_the_day(nodes.time, inner.means, problem.modes)) + least_size
        is_rough = (inner.errors / problem.money.factor(nodes.time) > _ACCURACY * size).any(axis=0)
        inner = inner.plus(inner_paths(is_rough * done, done, hedge))
        done *= 2
    return inner


def usual_size(policy: Adviser, time: ndarray) -> ndarray:
    """The size of a usual offer, in the money of the day."""
    return policy.features.yardstick(time, np.zeros(len(time)))[1]


def _accurate_prices(policy: Adviser, problem: Game, states: States) -> Prices:
    """The policy's own asking prices, as `problem` quotes its offers."""
    prices = simulated_prices(policy, states, _until_accurate, Stream(policy.seed, "waiting"), workers=1)
    rate = policy._exchange_rate(problem, states.time)
    return Prices(*(each[: problem.modes.moves] / rate for each in prices))


def _can_simulate(policy: Adviser, question: Question) -> bool:
    in_time = question.states.time[question.batch.last == 0] <= policy.problem.horizon
    return policy.checks_answers and in_time.all() and len(question.states.distinct()[0].time) <= FEW_STATES


def _guesses(policy: Adviser, problem: Game, question: Question) -> ndarray:
    """Where the regression's answer would be a guess."""
    return policy.coverage.misses(problem.money.restated(question.batch, policy.problem.money))


_CLOSE = 0.05  # a decision is close if the offer is within this share of the regression's unit of the asking price


def checked_choices(policy: Adviser, problem: Game, question: Question) -> ndarray:
    """The policy's choices. A simulation decides where the regression guesses, and overrules it in a close call."""
    batch, modes = question.batch, problem.modes
    chosen = policy.choice(problem, batch, question.mode)
    guesses = _guesses(policy, problem, question)
    if not _can_simulate(policy, question):
        _warn_of_guesses("The decision", guesses)
        return chosen

    fitted = policy.fitted_prices(problem, batch).astype(float)
    offers = np.broadcast_to(modes.of_each_move(batch.offers), fitted.shape)
    reach = _CLOSE * (np.abs(fitted) + usual_size(policy, batch.time))
    is_close = ((np.abs(offers - fitted) < reach) & (modes.source[:, None] == question.mode)).any(axis=0)
    is_unsure = guesses | is_close | (not policy.is_well_trained)
    if len(rows := np.flatnonzero(is_unsure & batch.offered & (batch.last == 0))):
        simulated = _accurate_prices(policy, problem, question.states.take(rows))
        # The regression keeps its say as far as the simulation cannot tell it wrong.
        slack = np.where(guesses[rows], 0, simulated.errors)
        prices = np.clip(fitted[:, rows], simulated.values - slack, simulated.values + slack)
        choices = modes.choose(prices, offers[:, rows], batch.offered[rows])
        chosen[rows] = choices[question.mode[rows], np.arange(len(rows))]
    return chosen


_PATHS_WITHOUT_A_FIT = 20_000  # where there is no regression, these give an error of about 0.5% of a usual reward


def checked_prices(policy: Adviser, problem: Game, question: Question, wanted: ndarray) -> ndarray:
    """Asking prices without errors: simulated for a few states, and read from the regression for many."""
    batch = question.batch
    batch.offered |= problem.reward_model.is_random  # an asking price does not depend on the offer
    prices = policy.fitted_prices(problem, batch).astype(float)
    if _can_simulate(policy, question):
        rows = np.flatnonzero(wanted)
        simulated = _accurate_prices(policy, problem, question.states.take(rows))
        prices[:, rows] = simulated.values
        _warn_of_noise(simulated, question.mode[rows])
        return prices

    if policy.checks_answers:
        checks.log.warning(
            f"continuation_value at over {FEW_STATES} states is read from a regression, which can be a percent or two "
            "off: ask about fewer at once, or use asking_price."
        )
    _warn_of_guesses("continuation_value", wanted & _guesses(policy, problem, question))
    # No decision needs a fit out of the money or between dates, so there is none.
    if len(rows := np.flatnonzero(wanted & (question.between_dates | ~batch.offered))):
        own = policy.problem
        states = question.states.take(rows).without_clock(own)
        inner = asking_prices(own, policy, states.nodes(own, Stream(policy.seed, "waiting")), _PATHS_WITHOUT_A_FIT)
        own_prices = own.money.asking_of_the_day(states.time, inner.means, own.modes)[: problem.modes.moves]
        prices[:, rows] = own_prices / policy._exchange_rate(problem, question.states.time[rows])
    is_format_1 = not policy.features.typical.spread  # see `stored.py`. It answers as it did
    return prices if is_format_1 else np.maximum(prices, problem.money.least_gain)


def _warn_of_guesses(what: str, guesses: ndarray) -> None:
    if count := np.count_nonzero(guesses):
        checks.log.warning(
            f"{what} cannot be trusted at {count:,} of these {len(guesses):,} states, where few training paths went. "
            f"Use asking_price there, or ask a newly fitted policy about at most {FEW_STATES} states at once."
        )


def _warn_of_noise(prices: Prices, units_left: ndarray) -> None:
    """The value of waiting is the sum of the asking prices of the units left."""
    is_left = np.arange(len(prices.values))[:, None] < units_left
    value, error = (np.sum(each, axis=0, where=is_left) for each in prices)
    if (is_rough := error >= 3 * _ACCURACY * np.abs(value)).any():
        checks.log.warning(
            f"continuation_value is not known to {3 * _ACCURACY:.1%} of itself at {is_rough.sum()} of these states, as "
            "few paths collect anything from there or their amounts cancel. asking_price states its Monte Carlo error."
        )
