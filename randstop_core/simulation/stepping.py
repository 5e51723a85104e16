"""The one operation that every method is built on: advance a batch of paths to their next event."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy import float32, int32, ndarray

from ..checks import MAX_ARRIVALS
from ..engine.compiler import kernel
from ..engine.paths import ARRIVAL, Paths
from ..engine.random import ENDING, Stream
from ..engine.vector_math import smaller
from ..engine.workers import stop_if_cancelled
from ..problem import Problem

_UNLIMITED = 2**31 - 1
_MAX_STEPS = 100 * MAX_ARRIVALS  # a single path may have far more events than the mean


def start(problem: Problem, stream: Stream, first: int, count: int) -> Paths:
    """Paths number first, ..., first + count - 1 of a stream, at time 0."""
    problem.asset_model.check_unchanged()
    memory = np.array([problem.arrival_model.initial_memory])
    origin = Paths.at(np.zeros(1), np.array([problem.asset_model.x0]), memory, problem.layout)
    origin.key0[0], origin.key1[0] = stream.key()
    paths = origin.spawn(first, count)
    if problem.stop_at_start:
        pay(problem, paths)
        paths.offered[:] = paths.reward > least_offer(problem)
    return paths


def pay(problem: Problem, paths: Paths) -> None:
    problem.reward_model.pay(paths)
    convert(problem, paths)


def convert(problem: Problem, paths: Paths) -> None:
    """Discount and income come in here and in `settle`, so that no method need know of them."""
    if problem.layout.converted:
        paths.offer[:], paths.reward[:] = paths.reward, problem.as_gain(paths.time, paths.reward)


def least_offer(problem: Problem) -> float32:
    """Without `otherwise` or an income a seller is sure of 0, so a reward of 0 or less is as good as no buyer."""
    return float32(-np.inf if problem.signed else 0)


def wait(problem: Problem, paths: Paths) -> bool:
    """Move each clock to the next event, and drop the paths that are finished or out of time. Are any left?"""
    stop_if_cancelled()
    paths.step += 1
    if paths.step > _MAX_STEPS:
        raise ValueError(f"arrivals={problem.arrivals!r} gave a path over {_MAX_STEPS:,} events: lower their rate.")
    problem.arrival_model.propose(paths, problem.horizon)
    if problem.endless:
        paths.finished |= paths.uniforms(ENDING)[0] > np.exp(problem.discount * (paths.time - paths.next_time))
    horizon = float32(problem.horizon)
    if problem.ties_at_horizon:  # such a buyer is not known to be the last
        paths.next_time[paths.next_time == horizon] = np.nextafter(horizon, float32(0))
    _move_clocks(
        paths.time, paths.next_time, paths.elapsed, paths.event, paths.finished, horizon, problem.visits_horizon
    )
    paths.drop_finished()
    paths.work += len(paths)
    return len(paths) > 0


def arrive(problem: Problem, paths: Paths) -> None:
    """Bring the prices up to the clocks, see who has come, and work out the reward for stopping now."""
    assets = problem.asset_model
    assets.move(paths)
    paths.forget_ranks()
    problem.arrival_model.confirm(paths, assets)
    assets.jump(paths)
    pay(problem, paths)
    limit, deadline = min(problem.opportunities or _UNLIMITED, _UNLIMITED), float32(problem.deadline)
    _count_opportunities(
        paths.time, paths.event, paths.index, paths.reward, paths.offered, paths.last, paths.finished,
        int32(limit), least_offer(problem), deadline, problem.stop_at_horizon, problem.visits_horizon,
    )  # fmt: skip
    settle(problem, paths)


def settle(problem: Problem, paths: Paths) -> None:
    """A path at the horizon is sure of `otherwise`, so an offer there has to beat that."""
    if problem.signed and len(ending := np.flatnonzero(paths.last)):
        at_horizon = paths.take(ending)
        unsold = problem.otherwise_model.values(at_horizon.exact_time(), at_horizon.prices())
        paths.collected[ending] = unsold * problem.discount_factor(problem.horizon)
        paths.offered[ending] &= paths.reward[ending] > paths.collected[ending]


class Luck(Protocol):
    """A martingale that is added up along each path of a batch, before each half of a step. See `controls.py`."""

    total: ndarray
    units: ndarray | None  # how many each path still holds, if there are several

    def before_wait(self, paths: Paths) -> None: ...

    def before_move(self, paths: Paths) -> None: ...


Hedge = Callable[[Paths], Luck]


def onward(problem: Problem, paths: Paths, luck: Luck | None = None) -> Iterator[Paths]:
    """Yield the batch at each of its later events, until no path is left. Stop paths in between to drop them."""
    while True:
        if luck:
            luck.before_wait(paths)
        if not wait(problem, paths):
            return
        if luck:
            luck.before_move(paths)
        arrive(problem, paths)
        yield paths


def walk(problem: Problem, paths: Paths, luck: Luck | None = None) -> Iterator[Paths]:
    """Like `onward`, for paths fresh from `start`: time 0 comes first if it is an opportunity."""
    if problem.stop_at_start:
        yield paths
    yield from onward(problem, paths, luck)


@kernel
def _move_clocks(
    time: ndarray,
    next_time: ndarray,
    elapsed: ndarray,
    event: ndarray,
    finished: ndarray,
    horizon: float32,
    visit_horizon: bool,
) -> None:
    for i in range(len(time)):
        now = smaller(horizon, next_time[i])
        elapsed[i] = now - time[i]
        time[i] = now
    for i in range(len(time)):
        late = next_time[i] > horizon
        event[i] *= int32(not late)  # an inserted horizon is no arrival, and brings no jump
        finished[i] |= late & (not visit_horizon)


@kernel
def _count_opportunities(
    time: ndarray,
    event: ndarray,
    index: ndarray,
    reward: ndarray,
    offered: ndarray,
    last: ndarray,
    finished: ndarray,
    limit: int32,
    least: float32,
    deadline: float32,
    stop_at_horizon: bool,
    visit_horizon: bool,
) -> None:
    for i in range(len(time)):
        allowed = ((int32(event[i] & ARRIVAL) != 0) & (index[i] < limit)) | (stop_at_horizon & (time[i] >= deadline))
        index[i] += int32(allowed)
        offer = reward[i]
        reward[i], offered[i] = offer if allowed else float32(0), allowed & (offer > least)
    for i in range(len(time)):
        final = (time[i] >= deadline) | ((index[i] >= limit) & (not visit_horizon))
        last[i], finished[i] = final, final
