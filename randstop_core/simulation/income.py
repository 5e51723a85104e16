"""An income that is a function of time and prices, sampled once in each wait.

The income over a wait is the wait's annuity times the income at a random time in it, on average. The prices at that
time come from a copy of the path that takes a shorter step. It uses the path's own shocks, so that a path on which the
price rises also earns more.
"""

from dataclasses import replace

import numpy as np

from ..engine.paths import Paths
from ..engine.random import INCOME
from ..game import Game


def earn(problem: Game, batch: Paths) -> None:
    """Add to ``batch.income`` what is earned between now and ``batch.next_time``, or the horizon if that is sooner."""
    money = problem.money
    if not money.income.functions or not len(waiting := np.flatnonzero(~batch.finished)):
        return
    side = batch.take(waiting)
    side.step = batch.step
    began = side.time.astype(float)
    length = np.maximum(np.minimum(side.next_time.astype(float), problem.horizon) - began, 0)
    elapsed = money.time_of_share(length, side.uniforms(INCOME)[0].astype(float))
    time = began + elapsed
    side.time[:] = time
    side.elapsed[:] = elapsed
    side.layout = replace(side.layout, clock=lambda _: time)
    problem.asset_model.move(side)
    rates = money.income.evaluate(time, side.prices())
    batch.income[:, side.path] += rates * money.annuity(length) * money.factor(began)
