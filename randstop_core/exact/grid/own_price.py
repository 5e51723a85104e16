"""A lattice for a user's own asset, whose `step` has one column and draws one random number.

The mean after a step is a quadrature over that number, with cubic curves between the nodes.
"""

import math

import numpy as np
from numpy import ndarray
from scipy import sparse, special

from ...game import Game
from ...models.calls import call_finite
from .buyers import Buyers
from .draws import Given
from .lattice import SHOWN_PRICES, Average, SteadyLattice, TimedLattice, matrix_of, nodes_between, normal_rule

_SCORES_APART = 0.6  # at most
_NODES_APART = 8  # about the most that the prices for two neighbouring scores may lie apart
_SHOWN_REACH = 3.5  # standard deviations
_SHORT_STEPS = 32  # that are compared with one long one


class OwnPrices(TimedLattice, SteadyLattice):
    """The distance from the start is scale * sinh(place), so that the nodes are densest where the price is likely.

    That distance is price - x0, or log(price / x0) if the prices are spread more evenly in their logarithm.
    """

    def __init__(self, problem: Game, buyers: Buyers, resolution: float) -> None:
        self._assets = problem.assets
        self._x0 = problem.asset_model.x0[0]
        self._short_time = 0.01 / (resolution * (buyers.mean_rate + 1 / problem.timescale))
        reach = 6.5 + math.log2(min(resolution, 4)) / 2  # so that the error also tells of what lies beyond the ends
        lifetime = 2 * reach * problem.timescale if problem.endless else problem.horizon
        reached = self._fan(lifetime, reach)
        likely = np.append(self._fan(min(lifetime, 2 * problem.timescale), _SHOWN_REACH), self._x0)
        self.diffuses = bool(np.ptp(reached, axis=1).any())
        self._in_logs = self._x0 > 0 and _is_skewed(reached)
        self._scale = np.abs(self._distances(likely)).max() / 2 or 1.0
        shown = self.places(0.0, likely)
        self.shown = self.prices(0.0, np.linspace(shown.min(), shown.max(), SHOWN_PRICES))[:, 0]

        places = np.append(self.places(0.0, reached), 0)
        low, high = (places.min(), places.max()) if places.any() else (-1, 1)
        self._spacing = (high - low) / ((1_200 if problem.endless else 600) * resolution)
        nodes = nodes_between(low, high, self._spacing)
        self.nodes = nodes[(nodes >= low) & (nodes <= high)]  # the step need not be defined beyond what it reaches

    def prices(self, time: float, places: ndarray) -> ndarray:
        distances = self._scale * np.sinh(places)[:, None]
        return self._x0 * np.exp(distances) if self._in_logs else self._x0 + distances

    def places(self, time: float, prices: ndarray) -> ndarray:
        return np.arcsinh(self._distances(prices) / self._scale)

    def _distances(self, prices: ndarray) -> ndarray:
        if self._in_logs:
            return np.log(np.maximum(prices / self._x0, np.finfo(float).tiny))
        return prices - self._x0

    def diffusion(self, start: float, length: float) -> Average:
        transition = self._transition(start, length)
        return lambda values: (transition @ values.reshape(-1, len(self.nodes)).T).T.reshape(values.shape)

    def generator(self) -> sparse.csr_array:
        """The derivative of the transition in time, by a difference of second order."""
        once = self._transition(0.0, self._short_time)
        twice = self._transition(0.0, 2 * self._short_time)
        return sparse.csr_array((4 * once - twice - 3 * sparse.identity(len(self.nodes))) / (2 * self._short_time))

    def check_steps_add_up(self, length: float) -> None:
        """The grid takes short steps and a simulation long ones. Both must give the same mean and spread."""
        scores, weights = normal_rule(0.005, reach=7)
        at_once = self.places(0.0, self._stepped(0.0, np.array([self._x0]), length, scores)[0])
        mean = weights @ at_once
        spread = math.sqrt(weights @ (at_once - mean) ** 2)

        moments = np.array([self.nodes - mean, (self.nodes - mean) ** 2])
        for step in reversed(range(_SHORT_STEPS)):
            moments = self.diffusion(step * length / _SHORT_STEPS, length / _SHORT_STEPS)(moments)
        bias, square = moments[:, np.abs(self.nodes).argmin()]
        allowed = 1e-3 * (spread if self.diffuses else np.ptp(self.nodes))
        if abs(bias) > allowed or (self.diffuses and abs(math.sqrt(abs(square)) - spread) > allowed):
            raise ValueError(
                f"assets={self._assets!r} cannot go on a grid: many short steps do not add up to one long one. The "
                "`step` must be exact for any `elapsed`, and smooth in its random number. If it has jumps, use solve."
            )

    def _fan(self, lifetime: float, reach: float) -> ndarray:
        """The prices that single steps from the start reach with scores up to `reach`; shape (times, scores)."""
        times = lifetime * np.linspace(0, 1, 65)[1:] ** 2
        return self._stepped(0.0, np.full(len(times), self._x0), times, np.linspace(-reach, reach, 15))

    def _stepped(self, time: float, prices: ndarray, elapsed: float | ndarray, scores: ndarray) -> ndarray:
        """The price after a step from each of these prices, for each normal score; shape (prices, scores)."""
        refusal = f"assets={self._assets!r} draws over one random number in a step, too many for a grid: use solve."
        random = Given(np.tile(special.ndtr(scores), (1, len(prices))), refusal)
        before = prices.repeat(len(scores))[:, None]
        lengths = np.full(len(prices), elapsed).repeat(len(scores))
        after = call_finite(self._assets.step, before.shape, np.full(len(before), time), before, lengths, random)
        return after.reshape(len(prices), len(scores))

    def _rule(self, start: float, length: float) -> tuple[ndarray, ndarray]:
        """Scores and their chances. A step that spreads over many nodes needs more, to resolve the kinks in a value."""
        after = self._stepped(start, np.array([self._x0]), length, np.array([-0.5, 0.5]))
        nodes_per_score = min(np.ptp(self.places(start, after)) / self._spacing, len(self.nodes))
        return normal_rule(_NODES_APART / max(nodes_per_score, _NODES_APART / _SCORES_APART), reach=6)

    def _transition(self, start: float, length: float) -> sparse.csr_array:
        scores, chances = self._rule(start, length)
        after = self._stepped(start, self.prices(start, self.nodes)[:, 0], length, scores)
        last = len(self.nodes) - 1
        landing = np.clip((self.places(start, after) - self.nodes[0]) / self._spacing, 0, last)  # flat past the ends
        first = np.clip(landing.astype(int) - 1, 0, last - 3)  # of the four nodes around it
        columns = np.hstack([first + offset for offset in range(4)])
        return matrix_of(columns, np.hstack([chances * weight for weight in _cubic_weights(landing - first)]))


def _cubic_weights(x: ndarray) -> list[ndarray]:
    """Lagrange's weights for the value at x, from those at 0, 1, 2 and 3."""
    lower = x * (x - 1)
    upper = (x - 2) * (x - 3)
    return [-(x - 1) * upper / 6, x * upper / 2, -lower * (x - 3) / 2, lower * (x - 2) / 6]


def _is_skewed(prices: ndarray) -> bool:
    """Whether their median is nearer the middle of their range in logarithms than as they are."""
    low, median, high = np.quantile(prices, [0, 0.5, 1])
    return bool(low > 0 and abs(median - math.sqrt(low * high)) < abs(median - (low + high) / 2))
