"""What the policies that rest on a regression have in common."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from ..game import Game
from ..simulation.nested import known_asking_prices
from ..simulation.questions import Question
from .policy import Policy


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPolicy(Policy):
    """This `Policy` holds each offer against a fitted asking price, or against the known one where a path ends.

    `solve`, `fit_pooled` and `fit_lsmc` return one.

    Attributes
    ----------
    problem : Problem or Control
        The problem that it was fitted on.
    paths : int
        The number of training paths.
    seed : int
        The seed of the fit.
    """

    problem: Game
    paths: int
    seed: int

    def continuation_value(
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
        """Return the value of waiting with `rights_left` units, in the same money as `Solution.asking_price`.

        It has no standard error; `Solution.asking_price` has. A logged warning says where it cannot be trusted. LSMC
        reads it from its regression, and gives NaN out of the money and beyond the range of its training paths. The
        policy of `solve` simulates it for up to 64 states at once, and reads more than that from its regression.

        Parameters
        ----------
        problem
            The `Problem`. For a `Control`, use `Solution.value_at`.
        time, prices, index, intensities, reward, rights_left
            The opportunity, as in `stops`. The offer in hand does not matter here.

        Returns
        -------
        numpy.ndarray
            In the common shape of the arguments.
        """
        given = {"index": index, "intensities": intensities, "reward": reward, "rights_left": rights_left}
        question = self._ask(problem, time=time, prices=prices, **given)
        if not problem.is_a_sale:
            raise TypeError(
                "problem is a Control: use solution.asking_price for a move, or solution.value_at for a mode."
            )
        ends = question.batch.last != 0
        time = np.minimum(question.states.time, problem.horizon)
        known = problem.money.asking_of_the_day(time, known_asking_prices(problem, question.batch), problem.modes)
        fitted = self._asking_prices(problem, question, wanted=~ends & (question.mode > 0))
        by_units_left = problem.modes.values(np.where(ends, known, fitted))
        return question.shaped(by_units_left[question.mode, np.arange(len(time))])

    @abstractmethod
    def _asking_prices(self, problem: Game, question: Question, wanted: ndarray) -> ndarray:
        """Each move's at the wanted opportunities, as `problem` quotes its offers; shape (moves, opportunities)."""

    def _exchange_rate(self, problem: Game, time: ndarray) -> ndarray | float:
        """From the offers of `problem` to those that the policy was fitted on."""
        return problem.money.exchange_rate(time, self.problem.money.quoted_discount)

    def check(self, problem: Game) -> None:
        if self.problem.is_a_sale != problem.is_a_sale:
            fitted, given = type(self.problem).__name__, type(problem).__name__
            raise ValueError(f"policy was fitted on a {fitted}, but this problem is a {given}: fit a new one.")
        check_same_state(self.problem, problem)


def check_same_state(fitted_on: Game, problem: Game) -> None:
    fitted, given = _state_of(fitted_on), _state_of(problem)
    if fitted != given:
        raise ValueError(f"policy was fitted on a state of {fitted}, but this problem has {given}: fit a new one.")
    if fitted_on.layout.assets != problem.layout.assets:
        raise ValueError(f"policy was fitted with priced={fitted_on.layout.assets}: fit a new one.")


def _state_of(problem: Game) -> str:
    return f"{len(problem.asset_model.x0)} asset(s) and {len(problem.arrival_model.initial_intensities)} intensity(ies)"
