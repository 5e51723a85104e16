"""What every policy can do. The engine asks it about batches of paths, and a user about opportunities."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy import int16, ndarray
from numpy.typing import ArrayLike

from .. import checks
from ..engine.mode_kernels import STAY
from ..engine.paths import Paths
from ..game import Game
from ..simulation.questions import Question, ask, needs_an_offer


class Policy(ABC):
    """A policy says what to do at an opportunity. `solve` fits one, and `Threshold` and `Rule` let you write one.

    It can be used on another problem with as many assets and intensities. Given the same state and the same offer in
    the money of the day, it decides the same on each. The policy of `solve` refuses more `rights` than it was fitted
    for, and for a `Control` it needs the same moves in the same order. A function that takes a `policy` also takes a
    `Solution`, and uses its policy.
    """

    # For the engine. A policy that does not count the units left need only write `accepts`.

    @abstractmethod
    def accepts(self, problem: Game, batch: Paths) -> ndarray:
        """Which paths of a batch would sell their only unit now, if they have an offer."""

    def decide(self, problem: Game, batch: Paths) -> ndarray:
        return self.accepts(problem, batch) & batch.offered

    def choice(self, problem: Game, batch: Paths, mode: ndarray) -> ndarray:
        """The move, or `STAY`, of a holder in the given mode on each path."""
        return np.where(self.decide(problem, batch), problem.modes.exits[0, mode], STAY).astype(int16)

    def choices(self, problem: Game, batch: Paths) -> ndarray:
        """The same for every mode, of shape (modes, paths)."""
        return np.where(self.decide(problem, batch), problem.modes.exits[0, :, None].astype(int16), int16(STAY))

    def check(self, problem: Game) -> None:
        """Raise if the policy was made for another kind of problem."""
        if not problem.is_a_sale:
            raise ValueError(f"policy is a {type(self).__name__}, which only sells: for a Control, use Rule or solve.")

    @property
    def uses_index(self) -> bool:
        """Whether it matters to the policy how many opportunities came before."""
        return False

    # For users

    def stops(
        self,
        problem: Game,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        reward: ArrayLike | None = None,
        rights_left: ArrayLike | None = None,
    ) -> ndarray:
        """Say whether the policy would sell at these opportunities.

        A fitted policy logs a warning where its answer cannot be trusted. That of `solve` checks close calls and
        unusual states by simulation, if it is asked about at most 64 states at once.

        Parameters
        ----------
        problem
            The `Problem`.
        time, index
            When the opportunity comes, and which one it is; 0 is the start. For `Bermudan` arrivals the index follows
            from the date. Elsewhere it is taken to be 1, with a logged note if that matters.
        prices
            With the assets along the last axis. For one asset that axis may be left out, and without assets so is
            the argument.
        intensities
            Just after the arrival, laid out like `prices`. Needed for self-exciting arrivals only.
        reward
            The offer in hand, in the money of that day. Needed for `Offers` only.
        rights_left
            The units still to sell; by default all.

        Returns
        -------
        numpy.ndarray of bool
            The arguments broadcast against each other, and the answer has their common shape.

        Examples
        --------
        >>> call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), horizon=3, discount=0.05)
        >>> rs.Threshold(20).stops(call, time=1, prices=[110, 130]).tolist()
        [False, True]
        """
        check_is_problem(problem)
        if not problem.is_a_sale:
            raise TypeError("problem is a Control, which has moves and no stop: use policy.move(..., mode=...).")
        given = {"index": index, "intensities": intensities, "rights_left": rights_left}
        question = self._ask_with_offer(problem, time=time, prices=prices, reward=reward, **given)
        return question.shaped(self._answer(problem, question) != STAY)

    def move(
        self,
        problem: Game,
        time: ArrayLike,
        prices: ArrayLike | None = None,
        index: ArrayLike | None = None,
        intensities: ArrayLike | None = None,
        *,
        mode: Any = None,
        reward: Any = None,
    ) -> Any:
        """Say which mode the policy would be in after these opportunities.

        A fitted policy checks close calls and warns of doubtful ones as in `stops`.

        Parameters
        ----------
        problem
            The `Control`. The modes of a `Problem` are the numbers of units left.
        time, prices, index, intensities
            The opportunity, as in `stops`.
        mode
            The present mode, or one for each opportunity; by default the one at the start.
        reward
            Needed only if a move from that mode has `Offers`: ``{move: offer}`` for the offers in hand, as their
            functions would return them, so a cost is negative. Moves with other `Offers` are then not on offer, and
            ``{}`` says that none is. If all moves that have `Offers` share one, the offer alone will do.

        Returns
        -------
        mode, or numpy.ndarray of modes
            In the common shape of the arguments. It is the present mode where the policy stays.

        Examples
        --------
        >>> plant = rs.Control(rs.GBM(100, 0, 0.3), rs.Poisson(2), {("off", "on"): -5}, horizon=2, start="off")
        >>> rule = rs.Rule(lambda time, prices, mode: np.where(prices[:, 0] > 110, "on", mode))
        >>> rule.move(plant, time=1, prices=[100, 120], mode="off").tolist()
        ['off', 'on']
        """
        given = {"index": index, "intensities": intensities, "mode": mode}
        question = self._ask_with_offer(problem, time=time, prices=prices, reward=reward, **given)
        modes = problem.modes.labels[problem.modes.after(question.mode, self._answer(problem, question))]
        return modes.reshape(question.shape) if question.shape else modes.item()

    def _answer(self, problem: Game, question: Question) -> ndarray:
        """The choice at each opportunity of a question."""
        return self.choice(problem, question.batch, question.mode)

    def _ask_with_offer(self, problem: Game, **given: Any) -> Question:
        question = self._ask(problem, **given)
        if given["reward"] is None and needs_an_offer(problem, question.mode):
            none_in_hand = "" if problem.is_a_sale else " If there is none, pass reward={}."
            raise ValueError(
                f"reward=None, but each buyer has an offer of their own: pass the one in hand as reward.{none_in_hand}"
            )
        return question

    def _ask(self, problem: Game, **given: Any) -> Question:
        check_is_problem(problem)
        self.check(problem)
        question = ask(problem, **given)
        if question.index_is_assumed and (self.uses_index or problem.opportunities):
            checks.log.warning("index is not given, so this is taken to be the first opportunity: pass index to say.")
        return question


def check_is_problem(problem: Any) -> None:
    checks.instance("problem", problem, Game, "Problem(assets=..., arrivals=..., reward=..., horizon=...)")
