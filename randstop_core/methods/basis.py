"""The functions of the state on which `fit_lsmc` regresses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy import float32, ndarray

from .. import checks
from ..engine.least_squares import LeastSquares
from ..engine.paths import Paths
from ..engine.polynomials import Polynomials
from ..engine.workers import Workers
from ..game import Game
from ..models.calls import call_for_columns


@dataclass(frozen=True)
class Polynomial:
    """The basis of `fit_lsmc` has all monomials of some variables up to a total degree, and the reward.

    The variables are the time, the highest prices (the lowest, for a put), any intensities, and the columns of your own
    assets that are not prices.

    Parameters
    ----------
    degree
        The total degree, from 0 to 20.
    ordered_prices
        How many of the highest or lowest prices are variables.
    variables
        ``(time, prices) -> (paths, columns)``: columns of your own, which replace all variables but the intensities.
        With ``degree=1`` those columns are the basis.

    Examples
    --------
    >>> in_logs = rs.Polynomial(degree=3, variables=lambda time, prices: np.column_stack([time, np.log(prices)]))
    """

    degree: int = 5
    ordered_prices: int = 2
    variables: Callable[[ndarray, ndarray], ndarray] | None = None

    def __post_init__(self) -> None:
        checks.store(
            self,
            degree=checks.whole("degree", self.degree, at_least=0, at_most=20),
            ordered_prices=checks.whole("ordered_prices", self.ordered_prices, at_least=0),
        )
        if self.variables is not None:
            checks.instance("variables", self.variables, Callable, "lambda time, prices: np.log(prices)")

    def describe(self, problem: Game, batch: Paths) -> ndarray:
        """For the engine: the variables and then the reward, of shape (variables + 1, paths)."""
        assets, reward = problem.asset_model, problem.reward_model
        if self.variables is None:
            count = min(self.ordered_prices, assets.priced)
            prices = assets.extreme_prices(batch, count, highest=reward.looks_at_highest)
            state = [batch.time, *prices, *(batch.prices().T[assets.priced :] if assets.keeps_state else ())]
        else:
            state = list(call_for_columns(self.variables, batch))
        informative = batch.reward if reward.tells_the_state else np.zeros(len(batch))
        return np.array([*state, *problem.intensities(batch), informative], float32)

    def regress(self, variables: ndarray, target: ndarray, workers: Workers) -> Polynomials:
        """For the engine: the least-squares fit. The reward counts as a variable of full degree, so it enters alone."""
        weights = (1,) * (len(variables) - 1) + (max(1, self.degree),)
        return LeastSquares(variables, weights, self.degree, workers).fit(target)

    def stack(self, fits: Sequence[Polynomials]) -> Polynomials:
        """For the engine: the fits of all indices as one."""
        return Polynomials.stack(fits)
