"""Three kinds of arrivals by maximum likelihood.

With the rate lambda, the log-likelihood of buyers at t_i is the sum of log lambda(t_i), less the integral of lambda
over all periods. It is worked out with a period as the unit of time, so that the user's unit cannot matter.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray
from scipy import optimize, special

from ..models.arrivals import Hawkes, Poisson
from ..models.numpy_arrivals import SteppedPoisson


class Buyers(NamedTuple):
    time: ndarray  # from 0 to 1, in order within each period
    place: ndarray
    periods: int
    horizon: float
    edges: ndarray  # the times at which a rate may change
    fastest: float  # the fastest decay that the times can show


class Best(NamedTuple):
    model: Any
    parameters: dict[str, tuple[float, float]]
    criterion: float  # Schwarz's: the lower, the better
    expected: ndarray  # the buyers expected in each row's period, up to that row
    totals: ndarray  # the buyers expected in each whole period
    shares: ndarray  # the share of all buyers that is expected up to each time


def constant(buyers: Buyers) -> Best:
    best = in_steps(buyers._replace(edges=np.array([0.0, 1.0])))
    (rate,) = best.parameters.values()
    return best._replace(model=Poisson(rate[0]), parameters={"rate": rate})


def in_steps(buyers: Buyers) -> Best:
    """Dynamic programming finds the best edges (Jackson et al., 2005). A step has a rate and an edge to pay for."""
    edges, penalty = buyers.edges, np.log(len(buyers.time))
    before = np.append(0, np.histogram(buyers.time, edges)[0].cumsum())
    score, cuts = np.zeros(len(edges)), [[0]]
    for end in range(1, len(edges)):
        counts, watched = before[end] - before[:end], (edges[end] - edges[:end]) * buyers.periods
        options = score[:end] + special.xlogy(counts, counts / watched) - counts - penalty
        score[end] = options.max()
        cuts.append([*cuts[options.argmax()], end])
    ends, counts = edges[cuts[-1]] * buyers.horizon, np.diff(before[cuts[-1]])
    rates, errors = np.array([counts, np.sqrt(np.maximum(counts, 1))]) / (np.diff(ends) * buyers.periods)
    model, names = SteppedPoisson.of(ends, rates), (f"rate from {a:g} to {b:g}" for a, b in pairwise(ends))
    parameters = dict(zip(names, zip(rates, errors, strict=True), strict=True))
    totals = np.full(buyers.periods, len(buyers.time) / buyers.periods)
    expected = model.mean_count(buyers.time * buyers.horizon)
    return Best(model, parameters, -2 * score[-1] - penalty, expected, totals, expected / totals[0])


def echoes(time: ndarray, place: ndarray, decay: float) -> ndarray:
    """For each row, the sum of exp(-decay * age) over itself and the earlier rows of its period."""
    clock = decay * time + place * (decay * time.max(initial=0) + 50)  # no echo reaches the next period
    return np.exp(np.logaddexp.accumulate(clock) - clock)


def clustered(buyers: Buyers) -> Best:
    """At a given decay the rate is linear in the other three parameters, and the likelihood has one maximum."""
    time, place, count = buyers.time, buyers.place, len(buyers.time)
    row, is_new = np.arange(count), (np.diff(time, prepend=-1) != 0) | (np.diff(place, prepend=-1) != 0)
    first_tied = np.maximum.accumulate(row * is_new)  # buyers who come together did not excite each other

    def parts(decay: float) -> ndarray:
        """What the baseline, the excitation and the initial rate are multiplied by."""
        return np.array([-np.expm1(-decay * time), echoes(time, place, decay)[first_tied] - 1, np.exp(-decay * time)])

    def best_at(log_decay: float) -> tuple[float, ndarray]:
        decay = np.exp(log_decay)
        start, echo = -np.expm1(-decay) / decay, -np.expm1(-decay * (1 - time)).sum() / decay
        integrals = np.array([buyers.periods * (1 - start), echo + 1e-12, buyers.periods * start])
        densities = np.maximum(parts(decay), 0) * count / integrals[:, None]

        def loss(shares: ndarray) -> tuple[float, ndarray]:
            rate = shares @ densities + 1e-300
            return shares.sum() - np.log(rate).mean(), 1 - densities @ (1 / rate) / count

        found = optimize.minimize(loss, np.ones(3) / 3, jac=True, bounds=[(1e-12, 2)] * 3, tol=1e-13)
        return count * found.fun, found.x * count / integrals

    grid = np.linspace(np.log(0.1), np.log(buyers.fastest), 16)
    nearest = int(np.argmin([best_at(each)[0] for each in grid]))
    bounds = grid[max(nearest - 1, 0)], grid[min(nearest + 1, len(grid) - 1)]
    log_decay = optimize.minimize_scalar(lambda each: best_at(each)[0], bounds=bounds).x
    (loss, weights), decay = best_at(log_decay), np.exp(log_decay)

    # The information is the sum over the buyers of the square of the gradient of log lambda.
    slope = weights @ (parts(decay * 1.001) - parts(decay / 1.001)) / (0.002 * decay)
    gradients = np.insert(parts(decay), 1, slope, axis=0) / (weights @ parts(decay))
    information = gradients @ gradients.T  # the ridge gives a parameter that the records cannot tell a huge error
    errors = np.sqrt(np.diag(np.linalg.inv(information + np.diag(1e-10 * np.diag(information) + 1e-30))))
    values, (baseline, excitation, initial) = np.insert(weights, 1, decay) / buyers.horizon, weights
    names = "baseline", "decay", "excitation", "initial"

    def integral(until: Any, faded: ndarray) -> ndarray:
        return baseline * until + ((baseline - initial) * np.expm1(-decay * until) + excitation * faded) / decay

    expected = integral(time, row + 1 - np.searchsorted(place, place) - echoes(time, place, decay))
    totals = integral(1, np.bincount(place, -np.expm1(-decay * (1 - time)), buyers.periods))
    parameters = dict(zip(names, zip(values, errors / buyers.horizon, strict=True), strict=True))
    pooled = integral(np.sort(time), (row + 1 - echoes(np.sort(time), 0 * place, decay)) / buyers.periods)
    return Best(Hawkes(*values), parameters, 2 * loss + 4 * np.log(count), expected, totals, pooled / totals.mean())
