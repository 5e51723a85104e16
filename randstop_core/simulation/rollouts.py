"""Roll-outs: follow a policy along a batch of paths, and see what it collects."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from numpy import ndarray

from ..engine.paths import Paths
from ..game import Game
from .ledgers import Hindsight, Ledger
from .stepping import Hedge, Luck, onward, walk


class Decider(Protocol):
    """What a roll-out asks of a policy. See `methods/policies.py`."""

    def accepts(self, problem: Game, batch: Paths) -> ndarray: ...

    def choice(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray: ...

    def choices(self, problem: Game, batch: Paths) -> ndarray: ...


def follow(problem: Game, policy: Decider, ledger: Ledger, batch: Paths, time: ndarray) -> ndarray:
    """Let a ledger's holders act at one event. Returns the paths on which nothing more can change their books."""
    if ledger.mode.shape[1] == 1:
        chosen = policy.choice(problem, batch, ledger.mode[batch.path, 0])[None]
    else:
        chosen = policy.choices(problem, batch)
    return ledger.enter(batch, chosen, batch.path, time)


def _roll_out(
    problem: Game, policy: Decider, batch: Paths, events: Iterator[Paths], starts: Sequence[int], luck: Luck | None
) -> ndarray:
    """The gains of holders who start in these modes; shape (holders, paths)."""
    ledger = Ledger(problem, batch, starts, luck)
    for _ in events:
        batch.finished |= follow(problem, policy, ledger, batch, batch.time)
    return ledger.totals()


def _roll_out_one_sale(
    problem: Game, policy: Decider, batch: Paths, events: Iterator[Paths], luck: Luck | None
) -> ndarray:
    """The same for the paper's problem, which needs no ledger: a path leaves with what it has when it stops."""
    for _ in events:
        batch.stop(policy.accepts(problem, batch))
    return batch.gained() - luck.total[0] if luck else batch.gained()


def gains(
    problem: Game, policy: Decider, batch: Paths, hedge: Hedge | None = None, *, from_next: bool = False
) -> ndarray:
    """What a holder in the starting mode gains on each path. `from_next` lets the present opportunity pass."""
    luck = hedge and hedge(batch)
    events = (onward if from_next else walk)(problem, batch, luck)
    if problem.sells_once:
        return _roll_out_one_sale(problem, policy, batch, events, luck)
    return _roll_out(problem, policy, batch, events, [problem.modes.start], luck)[0]


def payoffs(problem: Game, policy: Decider, batch: Paths, *, hedge: Hedge | None = None) -> ndarray:
    """What each path is worth under the policy, at the start."""
    return problem.money.value(gains(problem, policy, batch, hedge), problem.modes.start)


def given_up(problem: Game, policy: Decider, batch: Paths, hedge: Hedge | None = None) -> ndarray:
    """What each move would give up on each path: the later gains from its source, less those from its target.

    The shape is (moves, paths), and the mean is the move's asking price. All modes share the same paths.
    """
    if problem.sells_once:
        return gains(problem, policy, batch, hedge, from_next=True)[None]
    luck = hedge and hedge(batch)
    totals = _roll_out(problem, policy, batch, onward(problem, batch, luck), range(len(problem.modes)), luck)
    return problem.modes.asking_prices(totals)


def payoffs_and_hindsight(
    problem: Game, policy: Decider, batch: Paths, hedge: Hedge | None = None
) -> tuple[ndarray, ndarray]:
    """What each path is worth under the policy, and to a holder who knew it in advance."""
    luck = hedge and hedge(batch)
    ledger = Ledger(problem, batch, [problem.modes.start], luck)
    hindsight = Hindsight(problem, batch, luck)
    for _ in walk(problem, batch, luck):
        follow(problem, policy, ledger, batch, batch.time)
        hindsight.enter(batch, batch.path)
    start = problem.modes.start
    return problem.money.value(ledger.totals()[0], start), problem.money.value(hindsight.totals(), start)
