"""The one operation that every method is built on: advance a batch of paths to their next event."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy import ndarray

from ..checks import MAX_ARRIVALS
from ..engine.paths import Paths
from ..engine.random import Stream
from ..engine.workers import stop_if_cancelled
from ..game import Game
from ..modes import Shares
from .ending import ending_of
from .income import earn

_MAX_STEPS = 100 * MAX_ARRIVALS  # a single path may have far more events than the mean


def start(problem: Game, stream: Stream, first: int, count: int) -> Paths:
    """Paths number first, ..., first + count - 1 of a stream, in the state that the problem starts in."""
    problem.asset_model.check_unchanged()
    state = problem.origin
    origin = Paths.at(np.array([state.time]), state.prices[None], state.memory[None], problem.layout)
    origin.index[0] = state.index
    origin.key0[0], origin.key1[0] = stream.key()
    batch = origin.spawn(first, count)
    if problem.stop_at_start:
        problem.reward_model.pay_exactly(batch)
        problem.money.convert(batch)
        ending_of(problem).mark_start(batch)
    return batch


def wait(problem: Game, batch: Paths) -> bool:
    """Move each clock to the next event, and drop the paths that have ended. Are any left?"""
    stop_if_cancelled()
    batch.step += 1
    if batch.step > _MAX_STEPS:
        raise ValueError(f"arrivals={problem.arrivals!r} gave a path over {_MAX_STEPS:,} events: lower their rate.")
    problem.arrival_model.propose(batch, problem.horizon)
    earn(problem, batch)
    ending_of(problem).move_clocks(batch)
    batch.drop_finished()
    batch.work += len(batch)
    return len(batch) > 0


def arrive(problem: Game, batch: Paths) -> None:
    """Bring the prices up to the clocks, see who has come, and work out what a move would gain now."""
    assets = problem.asset_model
    assets.move(batch)
    batch.forget_ranks()
    problem.arrival_model.confirm(batch, assets)
    assets.jump(batch)
    problem.reward_model.pay(batch)
    problem.money.convert(batch)
    ending_of(problem).mark(batch)


class Luck(Protocol):
    """Martingales that are added up along each path of a batch, before each half of a step. See `controls.py`."""

    total: ndarray  # (martingales, paths)
    shares: Shares  # what each mode gets of them
    mode: ndarray | None  # by path, the mode of the holder whose luck it is, if there is more than one that can be held

    def before_wait(self, batch: Paths) -> None: ...

    def before_move(self, batch: Paths) -> None: ...


Hedge = Callable[[Paths], Luck]


def onward(problem: Game, batch: Paths, luck: Luck | None = None) -> Iterator[Paths]:
    """Yield the batch at each of its later events, until no path is left. Stop paths in between to drop them."""
    while True:
        if luck:
            luck.before_wait(batch)
        if not wait(problem, batch):
            return
        if luck:
            luck.before_move(batch)
        arrive(problem, batch)
        yield batch


def walk(problem: Game, batch: Paths, luck: Luck | None = None) -> Iterator[Paths]:
    """Like `onward`, for paths fresh from `start`: the start comes first if it is an opportunity."""
    if problem.stop_at_start:
        yield batch
    yield from onward(problem, batch, luck)
