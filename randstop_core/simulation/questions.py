"""From a reader's arrays to a batch of paths, so that a policy can be asked about states that it did not simulate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from .. import checks
from ..engine.paths import Paths
from ..engine.random import Stream
from ..game import Game, State
from ..models.arrivals import SAME_TIME, Bermudan
from ..models.own import Offers
from ..money import FURTHEST
from .arguments import broadcast, move_number
from .ending import ending_of


class States(NamedTuple):
    """States just after an opportunity, one in each row."""

    time: ndarray
    prices: ndarray
    intensities: ndarray
    index: ndarray  # type: ignore[assignment]

    def take(self, rows: ndarray) -> "States":
        return States(*(field[rows] for field in self))

    def distinct(self) -> tuple["States", ndarray]:
        """Each state once, in the order of time; and for each row, which of those it is."""
        _, first, which = np.unique(np.column_stack(self), axis=0, return_index=True, return_inverse=True)
        return self.take(first), which.ravel()

    def without_clock(self, problem: Game) -> "States":
        """Without a horizon all times are alike, and the clock is most exact at the start."""
        return self._replace(time=np.full(len(self.time), problem.origin.time)) if problem.endless else self

    def origin(self, problem: Game, row: int) -> State:
        memory = problem.arrival_model.memory_at(self.time, self.intensities)
        return State(float(self.time[row]), self.prices[row].copy(), memory[row].copy(), int(self.index[row]))

    def batch(self, problem: Game, *, exact: bool) -> Paths:
        """A path in each state. An `exact` one keeps its time and prices in double precision, and cannot move."""
        layout = problem.layout
        if exact:
            layout = replace(layout, columns=self.prices.shape[1], clock=lambda batch: self.time[batch.path])
        memory = problem.arrival_model.memory_at(self.time, self.intensities)
        batch = Paths.at(self.time, self.prices, memory, layout)
        batch.index[:] = self.index
        return batch

    def nodes(self, problem: Game, stream: Stream) -> Paths:
        """The paths to simulate from. They share their random numbers, so a curve through their values is smooth."""
        nodes = self.batch(problem, exact=False)
        ending_of(problem).mark_given(nodes, self.time)
        nodes.key0[:], nodes.key1[:] = stream.key()
        return nodes


@dataclass(frozen=True, eq=False)
class Question:
    """The opportunities that a user asks about."""

    states: States
    batch: Paths  # a path at each, with its offers
    mode: ndarray  # of the holder
    between_dates: ndarray  # where the arrivals have fixed dates, and this time is none of them
    index_is_assumed: bool
    shape: tuple[int, ...]  # the shape of the answer

    def shaped(self, answers: ndarray) -> Any:
        return answers.reshape(self.shape)[()]


def ask(problem: Game, *, reward: Any = None, **given: Any) -> Question:
    """Check and broadcast the arguments of `Policy.stops` or `Policy.move`."""
    drawn = _drawn_offers(problem, reward)
    arrays, shape = broadcast(problem, given | dict(drawn.values()))
    time = arrays["time"]
    if not problem.endless:
        elapsed = time.max(initial=0) - problem.origin.time
        checks.number("discount times time", problem.discount * elapsed, at_most=FURTHEST - 16)

    dates_passed = problem.arrival_model.memory_at(time, arrays["intensities"])
    at_start = (time == 0) & problem.stop_at_start
    dates_give_index = isinstance(problem.arrival_model, Bermudan)  # a gate may have closed on some of the dates
    usual_index = np.where(at_start, 0, dates_passed[:, 0] if dates_give_index else 1)
    index = np.minimum(arrays.get("index", usual_index), 2**30)
    states = States(time, arrays["prices"], arrays["intensities"], index)

    batch = states.batch(problem, exact=True)
    problem.reward_model.pay_given(batch, {row: arrays[name] for row, (name, _) in drawn.items()})
    problem.money.convert(batch)
    ending_of(problem).mark_given(batch, time)
    if "index" not in arrays:  # before the first date none is spent, and a policy decides as on that date
        batch.index[(batch.index == 0) & ~at_start] = 1
    between_dates = _between_dates(problem, time, dates_passed) & (batch.last == 0)
    index_is_assumed = "index" not in arrays and not dates_give_index and not at_start.all()
    return Question(states, batch, arrays["mode"].astype(np.int32), between_dates, index_is_assumed, shape)


def _between_dates(problem: Game, time: ndarray, dates_passed: ndarray) -> ndarray:
    dates = problem.arrival_model.dates_until(problem.horizon)
    if not dates:
        return np.zeros(len(time), bool)
    latest = np.take([0, *dates], dates_passed[:, 0])
    before_the_first = (latest == 0) & (not problem.stop_at_start)
    return before_the_first | (time > latest * (1 + SAME_TIME))


def needs_an_offer(problem: Game, mode: ndarray) -> bool:
    """Whether a move from any of these modes pays what a buyer happens to offer."""
    modes = problem.modes
    payments = modes.payment[np.isin(modes.source, mode)]
    return bool(np.isin(payments, _drawn_payments(problem)).any())


def _drawn_payments(problem: Game) -> list[int]:
    payments = getattr(problem.reward_model, "each", [problem.reward_model])
    return [row for row, payment in enumerate(payments) if isinstance(payment, Offers)]


def _drawn_offers(problem: Game, reward: Any) -> dict[int, tuple[str, Any]]:
    """For each payment whose offer the user gave: the name of that argument, and the offer."""
    if reward is None:
        return {}
    drawn = _drawn_payments(problem)
    if not drawn:
        raise ValueError("reward is given, but this problem's follows from time and prices: pass it only with Offers.")
    if not isinstance(reward, Mapping):
        if len(drawn) > 1:
            raise ValueError(
                "reward is one offer, but several moves have Offers: pass {move: offer} for those in hand."
            )
        return {drawn[0]: ("reward", reward)}
    rows = {move: int(problem.modes.payment[move_number(problem, "reward", move)]) for move in reward}
    if fixed := [move for move, row in rows.items() if row not in drawn]:
        raise ValueError(f"reward has {fixed[0]!r}, whose payment follows from time and prices: name only Offers.")
    return {row: (f"reward[{move!r}]", reward[move]) for move, row in rows.items()}
