"""Fit a Hawkes process.

At a given decay its rate is a sum of known parts, each times one parameter, and the likelihood has one maximum in
those. So the search is over the decay alone. The parts are

    baseline    1 - exp(-decay * age), where the age counts from the opening of the log
    excitation  the sum of exp(-decay * age) over the earlier buyers in the log
    initial     exp(-decay * age)

A log that opens late has missed buyers whose echoes are still heard. Such logs get an initial rate of their own.
"""

import numpy as np
from numpy import ndarray
from scipy import optimize

from ..models.arrivals import Hawkes
from .likelihoods import Best, Buyers, echoes


class _Likelihood:
    def __init__(self, buyers: Buyers, weights: ndarray) -> None:
        self.buyers = buyers
        self.weights = weights
        self.age = buyers.time - buyers.opened[buyers.place]
        self.time_left = buyers.closed[buyers.place] - buyers.time
        self.length = buyers.closed - buyers.opened
        is_late = buyers.opened > 0
        is_watched = self.length > 0
        self.groups = np.array([group for group in (~is_late, is_late) if np.any(group & is_watched)])
        # Buyers who come together did not excite each other, so each hears only what the first of them hears.
        is_new = (np.diff(buyers.time, prepend=-1) != 0) | (np.diff(buyers.place, prepend=-1) != 0)
        self.first_tied = np.maximum.accumulate(np.arange(len(is_new)) * is_new)

    def parts(self, decay: float) -> ndarray:
        """Return the parts of the rate just before each buyer; shape (parameters, rows)."""
        heard = echoes(self.buyers.time, self.buyers.place, decay)[self.first_tied] - 1
        initial = self.groups[:, self.buyers.place] * np.exp(-decay * self.age)
        return np.vstack([-np.expm1(-decay * self.age), np.maximum(heard, 0), initial])

    def integrals(self, decay: float) -> ndarray:
        """Return the integrals of the parts over each log; shape (parameters, periods)."""
        initial = _faded(self.length, decay)
        heard = np.bincount(self.buyers.place, _faded(self.time_left, decay), len(self.length))
        return np.vstack([self.length - initial, heard, self.groups * initial])

    def best_at(self, log_decay: float) -> tuple[float, ndarray]:
        """Return minus the highest log-likelihood at this decay, and the parameters that reach it."""
        decay = np.exp(log_decay)
        count = len(self.age)
        # The unknowns are the shares of the buyers that each part accounts for, which are all of one size.
        scale = count / (self.integrals(decay).sum(axis=1) + 1e-12)
        densities = self.parts(decay) * scale[:, None]

        def loss(shares: ndarray) -> tuple[float, ndarray]:
            rate = shares @ densities + 1e-300
            value = shares.sum() - self.weights @ np.log(rate) / count
            gradient = 1 - densities @ (self.weights / rate) / count
            return value, gradient

        even = np.full(len(scale), 1 / len(scale))
        bounds = [(1e-12, 2 * self.weights.mean())] * len(scale)
        found = optimize.minimize(loss, even, jac=True, bounds=bounds, tol=1e-13)
        return count * found.fun, found.x * scale

    def best_decay(self) -> float:
        """The likelihood may have several maxima in the decay, so a grid comes first."""
        grid = np.linspace(np.log(0.1), np.log(self.buyers.fastest), 16)
        nearest = int(np.argmin([self.best_at(each)[0] for each in grid]))
        bounds = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
        return np.exp(optimize.minimize_scalar(lambda each: self.best_at(each)[0], bounds=bounds).x)

    def errors(self, decay: float, linear: ndarray) -> ndarray:
        """Return the standard errors, with that of the decay second.

        The information is the sum over the buyers of the square of the gradient of the log of the rate.
        """
        parts = self.parts(decay)
        slope = linear @ (self.parts(decay * 1.001) - self.parts(decay / 1.001)) / (0.002 * decay)
        gradients = np.insert(parts, 1, slope, axis=0) / (linear @ parts + 1e-100)
        information = gradients @ gradients.T
        ridge = np.diag(1e-10 * np.diag(information) + 1e-30)  # a huge error for what the records cannot tell
        return np.sqrt(np.diag(np.linalg.inv(information + ridge)))


def clustered(buyers: Buyers, weights: ndarray | None = None) -> Best:
    """Return the Hawkes process of the highest likelihood, in which each buyer may count with a weight."""
    likelihood = _Likelihood(buyers, np.ones(len(buyers.time)) if weights is None else weights)
    decay = likelihood.best_decay()
    loss, linear = likelihood.best_at(np.log(decay))
    criterion = 2 * loss + (len(linear) + 1) * buyers.cost

    names = "baseline", "decay", "excitation", "initial"
    values = np.insert(linear, 1, decay)[:4] / buyers.horizon
    errors = likelihood.errors(decay, linear)[:4] / buyers.horizon
    parameters = dict(zip(names, zip(values, errors, strict=True), strict=True))

    baseline, excitation = linear[:2]
    surplus = linear[2:] @ likelihood.groups - baseline  # of each log's rate over the baseline, when it opens
    time, place = buyers.time, buyers.place
    buyers_so_far = 1 + np.arange(len(time)) - np.searchsorted(place, place)
    heard = (buyers_so_far - echoes(time, place, decay)) / decay
    expected = baseline * likelihood.age + surplus[place] * _faded(likelihood.age, decay) + excitation * heard
    totals = linear @ likelihood.integrals(decay)

    # In all logs together, the rate over the baseline is a sum of fading pulses. A closing cancels those of its log.
    left = np.bincount(place, np.exp(-decay * likelihood.time_left), len(surplus))
    at_closing = surplus * np.exp(-decay * likelihood.length) + excitation * left
    starts = np.concatenate([buyers.opened, time, buyers.closed])
    sizes = np.concatenate([surplus, np.full(len(time), excitation), -at_closing])
    pooled = baseline * buyers.watched(time) + _integral_of_pulses(starts, sizes, decay, time)
    return Best(Hawkes(*values), parameters, criterion, expected, totals, pooled / totals.sum())


def _faded(length: ndarray, decay: float) -> ndarray:
    """Return the integral of exp(-decay * age) up to this length."""
    return -np.expm1(-decay * length) / decay


def _integral_of_pulses(starts: ndarray, sizes: ndarray, decay: float, until: ndarray) -> ndarray:
    """Return the sum of size * `_faded`(until - start), over the pulses that have started by each time."""
    order = np.argsort(starts)
    starts, sizes = starts[order], sizes[order]
    latest = np.searchsorted(starts, until, side="right") - 1
    remaining = np.zeros(len(until))
    for sign in (1, -1):
        logs = np.log(np.maximum(sign * sizes, 1e-300)) + decay * starts
        remaining += sign * np.exp(np.logaddexp.accumulate(logs)[latest] - decay * until)
    return (sizes.cumsum()[latest] - remaining) / decay
