"""One regression for all opportunities, refitted as the policy improves.

An asking price depends on the state, not on how many buyers came before. So instead of one regression for each index,
pool them all: there is far more data, and no thin tail to overfit. The pooled fit cannot be built in one backward pass,
because it needs the policy that it defines. Alternate instead, which is policy iteration (Section 3): work out what
each move gives up on the training paths under the present policy, regress that, and repeat.
"""

import math

import numpy as np
from numpy import float32, ndarray

from ..engine.paths import even
from ..engine.random import Stream
from ..engine.workers import Workers, single_threaded_blas, stop_if_cancelled
from ..money import FURTHEST
from ..simulation.controls import Controls
from ..simulation.training import Rows, record
from .features import Features
from .regression import Fitter, Regression

_MOST_REFITS = 12  # policy iteration usually settles in four or five
_FREE_REFITS = 3  # this many refits are never averaged
_SETTLED = 0.002  # it has settled once no more than this share of the decisions change


def fit_regression(features: Features, paths: int, hedge: Controls | None, seed: int, workers: Workers) -> Regression:
    """The asking prices of a policy that is best against its own asking prices."""
    # 1. Simulate the training paths.
    training = _TrainingSet(features, paths, hedge, seed, workers)
    with single_threaded_blas():
        fitter = training.fitter(workers)
        # 2. Begin with hindsight, which is patient. A hasty start would gain little in each round.
        given_up, _ = training.backward_pass(None)
        fit = fitter.fit(given_up)
        given_up, decisions = training.backward_pass(fit)
        averaged, changed_before = 1, math.inf
        for refit in range(_MOST_REFITS):
            # 3. Regress what each move gives up under the present policy. That defines the next policy.
            fit = fit.towards(fitter.fit(given_up), 1 / averaged)
            # 4. Follow that policy, and stop once it decides as the one before.
            decisions_before = decisions
            given_up, decisions = training.backward_pass(fit)
            changed = int(np.count_nonzero(decisions != decisions_before))
            if changed <= _SETTLED * given_up.size:
                break
            # Close decisions can swing back and forth for ever. Then the mean of the fits is better than any of them.
            is_swinging = refit >= _FREE_REFITS and changed > changed_before / 2
            if is_swinging or averaged > 1:
                averaged += 1
            changed_before = changed
    return fit


_PATHS = 160_000  # with one offer on each, noise costs the policy far less than the usual tolerance
_USUAL_ROWS = 1_200_000
_MOST_ROWS = 6_000_000  # under a gigabyte
_ROWS_ON_A_PATH = 32  # a regression learns little from more of one path's offers than this
_MOST_TARGETS = 8_000_000  # rows times moves, in a regression
_RUN_VALUES = 65_536  # rows times modes, which a backward pass takes at once


def paths_for(features: Features, multiple: float) -> int:
    """A multiple of the usual training paths. The offers on one path are much alike, so only their root counts."""
    offers = features.typical.offers_on_a_path or 1
    most_rows = _MOST_ROWS / (1 + features.problem.modes.moves / 8)
    usual = min(_PATHS / math.sqrt(offers), most_rows / max(1, offers))
    rows_allowed = min(most_rows, max(1, multiple) * _USUAL_ROWS)
    return even(min(multiple * usual, rows_allowed / max(1, offers)))


class _TrainingSet:
    """Recorded offers, of which the regression gets every one, or every few if they are many."""

    def __init__(self, features: Features, paths: int, hedge: Controls | None, seed: int, workers: Workers) -> None:
        self._features = features
        self._hedge = hedge
        problem = self._problem = features.problem
        stream = Stream(seed, "training")
        self._training = record(problem.with_poor_offers(), features.with_time, stream, paths, workers, 3, hedge)

        rows = self._training.rows
        count = len(rows.path)
        every = math.ceil(max(1, count / paths / _ROWS_ON_A_PATH, count * problem.modes.moves / _MOST_TARGETS))
        index = np.repeat(np.arange(len(self._training.starts) - 1), np.diff(self._training.starts))
        self._is_regressed = (rows.path + index) % every == 0
        self._is_regressed &= problem.money.factor(rows.variables[0]) > math.exp(4 - FURTHEST)
        self._regressed_before = np.append(0, self._is_regressed.cumsum())

    def fitter(self, workers: Workers) -> Fitter:
        problem = self._problem
        time, *_ = table = self._training.rows.variables.compress(self._is_regressed, axis=1)
        dates = problem.arrival_model.dates_until(problem.horizon)
        return Fitter(time, table[1:], self._features.weights, dates, not problem.endless, workers)

    def backward_pass(self, fit: Regression | None) -> tuple[ndarray, ndarray]:
        """What each move gives up at the regression's rows, and the choices there, under a fit or with hindsight.

        The first is in the regression's units, of shape (moves, rows). The second has shape (modes, rows). Under a fit,
        a path's luck while it waits is taken off what it then collects. That removes most of the noise.
        """
        modes, training = self._problem.modes, self._training
        given_up = np.empty((modes.moves, self._regressed_before[-1]), float32)
        decisions = np.empty((len(modes), self._regressed_before[-1]), np.int16)
        values = training.final - self._luck(training.final_luck, fit)  # by path, from its earliest row so far
        for run, starts in training.runs_backwards(max(1, _RUN_VALUES // len(modes))):
            stop_if_cancelled()
            rows = training.rows.take(run)
            base, unit = self._yardstick(rows)
            policys_choices = self._choices(fit, rows, base, unit) if fit else None
            flows = self._income(rows) - self._luck(rows.luck, fit)
            waiting, chosen = modes.go_back(values, rows.path, starts, rows.gains, flows, policys_choices)

            kept = np.flatnonzero(self._is_regressed[run])
            columns = slice(self._regressed_before[run.start], self._regressed_before[run.stop])
            asking = modes.asking_prices(waiting.take(kept, axis=1))
            given_up[:, columns] = (asking - base.take(kept, axis=1)) / unit[kept]
            decisions[:, columns] = chosen.take(kept, axis=1)
        return given_up, decisions

    def _choices(self, fit: Regression, rows: Rows, base: ndarray, unit: ndarray) -> ndarray:
        modes = self._problem.modes
        is_offer = rows.gains.max(axis=0) > self._problem.money.least_gain
        multiples = fit(rows.variables[0], rows.variables[1:], is_offer)
        return modes.choose(multiples, (modes.of_each_move(rows.gains) - base) / unit, is_offer)

    def _yardstick(self, rows: Rows) -> tuple[ndarray, ndarray]:
        """The regression's base, with a row for each move or one for all, and its unit. Both are gains."""
        money, time = self._problem.money, rows.variables[0]
        base, unit = self._features.yardstick(time, money.of_the_day(time, rows.gains)[0])
        base = np.broadcast_to(money.as_gain(time, base), rows.gains.shape)
        return self._problem.modes.of_each_move(base), unit * money.factor(time)

    def _income(self, rows: Rows) -> ndarray | float:
        return self._problem.money.income.for_modes(rows.incomes) if len(rows.incomes) else 0.0

    def _luck(self, luck: ndarray, fit: Regression | None) -> ndarray | float:
        return self._hedge.shares.for_modes(luck) if fit and self._hedge else 0.0
