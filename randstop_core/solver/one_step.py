"""A dual whose inner paths stop at their first offer, where the regression stands in for the rest.

Any martingale gives an upper bound. This one is the Doob martingale of the fitted value, and not of the policy's true
value. It costs one step for each inner path, where following the policy costs all the steps that are left. The price is
a wider gap: hindsight can also collect the fit's *errors*, by which the mean of the next fitted value differs from the
present one. Where nothing but the clock moves between buyers, they are tiny.
"""

from functools import partial
from typing import Protocol

import numpy as np
from numpy import ndarray

from ..engine.paths import Paths
from ..game import Game
from ..methods.dual import Waiting
from ..simulation.nested import Inner, inner_means
from ..simulation.stepping import Luck, onward


class Fitted(Protocol):
    """What this file needs of the policy in `pooled.py`."""

    @property
    def problem(self) -> Game: ...
    def fitted_gains(self, batch: Paths) -> ndarray: ...


def one_step_ahead(policy: Fitted, nodes: Paths, counts: ndarray, first: ndarray) -> Inner:
    return inner_means(policy.problem, partial(given_up_by_the_fit, policy), nodes, counts, first)


def with_errors(policy: Fitted, fitted: ndarray, inner: Inner) -> Waiting:
    return Waiting(fitted, policy.problem.modes.values(inner.means - fitted))


def given_up_by_the_fit(policy: Fitted, inner: Paths, luck: Luck | None = None) -> ndarray:
    """What each move gives up on each inner path, if the fit is right from the next offer on; shape (moves, paths)."""
    problem, modes = policy.problem, policy.problem.modes
    given_up = np.zeros((modes.moves, len(inner)))
    for _ in onward(problem, inner, luck):
        if len(offers := inner.take(np.flatnonzero(inner.offered))):
            asking = policy.fitted_gains(offers)
            own_advantage, _ = modes.best(
                np.zeros((len(modes), len(offers))), modes.of_each_move(offers.gains) - asking
            )
            given_up[:, offers.path] = asking + modes.asking_prices(own_advantage)
            inner.leftover[:, offers.path] = 0  # where a path ends, its asking prices hold that already
        inner.finished |= inner.offered
    for amounts, values in ((problem.money.income, inner.income), (problem.money.otherwise, inner.leftover)):
        if len(values):
            given_up += modes.asking_prices(amounts.for_modes(values))
    return given_up
