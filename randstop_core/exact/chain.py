"""Stopping problems small enough to check by hand, in exact fractions.

A chain moves from one opportunity to the next, so its step number is the index i of Section 2.2 and the calendar
time is part of its state. Every path ends in ``END``, the first opportunity past the horizon, which pays nothing.
"""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Any

from .. import checks

State = Hashable
Values = dict[State, Fraction]

END = "end"
MAX_PATHS = 1_000_000


@dataclass(frozen=True)
class Chain:
    """A finite Markov chain never returns to a state, and has a reward in each. Its answers are exact fractions.

    Parameters
    ----------
    start
        The state at time zero. A state is any hashable value.
    moves
        ``{state: {next_state: probability}}``, in exact fractions. Every path ends in `END`, which needs no entry.
    reward
        ``{state: amount}``: the paper's U, 0 or more, for each state in `moves`.

    Examples
    --------
    >>> moves = {"now": {"good": "1/2", "bad": "1/2"}, "good": {rs.exact.END: 1}, "bad": {rs.exact.END: 1}}
    >>> rs.exact.Chain("now", moves, {"now": 1, "good": 3, "bad": 0}).snell_envelope()["now"]
    Fraction(3, 2)
    """

    start: State
    moves: Mapping[State, Mapping[State, Fraction]]
    reward: Mapping[State, Fraction]

    def __post_init__(self) -> None:
        moves: dict[State, Values] = {
            state: {after: Fraction(chance) for after, chance in row.items() if chance}
            for state, row in self.moves.items()
        }
        moves[END] = {END: Fraction(1)}
        reward = {state: Fraction(value) for state, value in {**self.reward, END: Fraction(0)}.items()}
        for state in [self.start, *(after for row in moves.values() for after in row)]:
            if state not in moves:
                raise ValueError(f"moves has no entry for the state {state!r}: add one.")
        for state, row in moves.items():
            if sum(row.values()) != 1 or min(row.values()) < 0:
                raise ValueError(f"moves[{state!r}]={self.moves[state]} is no distribution: pass Fractions of sum 1.")
            if reward.get(state, -1) < 0:
                raise ValueError(f"reward[{state!r}]={self.reward.get(state)} will not do: pass a number, 0 or more.")
        steps_left: dict[State, int] = {}
        try:
            for state in TopologicalSorter({**moves, END: {}}).static_order():
                steps_left[state] = 1 + max(steps_left.get(after, 0) for after in moves[state])
        except CycleError as error:
            raise ValueError(f"moves has the loop {error.args[1]}: put the time into the state.") from None
        order = sorted(moves, key=lambda state: -steps_left[state])  # so that every move goes forward
        checks.store(self, moves={s: moves[s] for s in order}, reward={s: reward[s] for s in order})

    def expect(self, values: Mapping[State, Fraction]) -> Values:
        """Return the mean of some values at the next opportunity, as seen from each state.

        Parameters
        ----------
        values
            ``{state: number}`` for every state, `END` included.

        Returns
        -------
        dict
            ``{state: Fraction}``. For the Snell envelope, it is the value of waiting.
        """
        return {state: self._mean(state, values) for state in self.moves}

    def snell_envelope(self) -> Values:
        """Return Y, the optimal value in each state, by Bellman's principle (Proposition 3).

        Returns
        -------
        dict
            ``{state: Fraction}``.
        """
        return self._backwards(lambda state, waiting: max(self.reward[state], waiting))

    def policy_value(self, stops: Container[State]) -> Values:
        """Return the value in each state of stopping on the first visit to `stops`, that state included.

        Parameters
        ----------
        stops
            The states in which to stop, such as a set.

        Returns
        -------
        dict
            ``{state: Fraction}``.
        """
        return self._backwards(lambda state, waiting: self.reward[state] if state in stops else waiting)

    def paths(self) -> dict[tuple[State, ...], Fraction]:
        """Return every path from the start to `END`, if there are at most a million.

        Returns
        -------
        dict
            ``{tuple of states: probability}``.
        """
        counts: dict[State, int] = {END: 1}
        for state in list(self.moves)[-2::-1]:
            counts[state] = sum(counts[after] for after in self.moves[state])
        if counts[self.start] > MAX_PATHS:
            raise ValueError(f"The chain has {counts[self.start]:,} paths, over {MAX_PATHS:,}: use fewer states.")
        return self._paths_from(self.start)

    def _paths_from(self, state: State) -> dict[tuple[State, ...], Fraction]:
        if state == END:
            return {(END,): Fraction(1)}
        return {
            (state, *rest): first * chance
            for after, first in self.moves[state].items()
            for rest, chance in self._paths_from(after).items()
        }

    def _mean(self, state: State, values: Mapping[State, Fraction]) -> Fraction:
        return sum((chance * values[after] for after, chance in self.moves[state].items()), Fraction(0))

    def _backwards(self, decide: Callable[[State, Fraction], Fraction]) -> Values:
        values: Values = {END: Fraction(0)}
        for state in reversed(self.moves):
            values[state] = decide(state, self._mean(state, values))
        return {state: values[state] for state in self.moves}


def offer_chain(offers: Mapping[Any, Sequence[int | None]]) -> Chain:
    """Return the chain of buyers when each period brings one of a few equally likely outcomes.

    Parameters
    ----------
    offers
        ``{period: outcomes}``, in the order of time. An outcome is an offer, or None for no buyer.

    Returns
    -------
    Chain
        Its states are ``"start"``, which pays nothing, the pairs ``(period, offer)``, and `END`.

    Examples
    --------
    >>> rs.exact.offer_chain({"May": [2, 6], "June": [8, None]}).snell_envelope()["start"]
    Fraction(5, 1)
    """
    moves: dict[State, Values] = {}
    reward: Values = {"start": Fraction(0)}
    ahead: Values = {END: Fraction(1)}  # where the next buyer will be found, seen from the end of a period
    for period, outcomes in reversed(list(offers.items())):
        if len(outcomes) == 0:
            raise ValueError(f"offers[{period!r}] is empty: list its outcomes, with None for no buyer.")
        outcomes = list(outcomes)
        chance = {offer: Fraction(outcomes.count(offer), len(outcomes)) for offer in outcomes}
        buyers: Values = {}
        for offer in chance:
            if offer is not None:
                state = (period, offer)
                moves[state], reward[state], buyers[state] = ahead, Fraction(offer), chance[offer]
        ahead = buyers | {state: chance.get(None, 0) * later for state, later in ahead.items()}
    return Chain("start", {"start": ahead} | moves, reward)
