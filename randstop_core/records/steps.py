"""Fit a constant rate, or a rate in steps."""

from itertools import pairwise

import numpy as np
from numpy import ndarray
from scipy import special

from ..models.arrivals import Poisson
from ..models.numpy_arrivals import SteppedPoisson
from .likelihoods import Best, Buyers

_MOST_EDGES = 500  # that one search tries, at a cost of their square
_ZOOM = 8


def constant(buyers: Buyers) -> Best:
    """Return the constant rate of the highest likelihood: the buyers, over the time watched."""
    best = _with_edges(buyers, np.array([0.0, 1.0]))
    (rate,) = best.parameters.values()
    return best._replace(model=Poisson(rate[0]), parameters={"rate": rate})


def in_steps(buyers: Buyers) -> Best:
    """Return the rate in steps with the lowest criterion. Each further step has a rate and an edge to pay for.

    Where there are too many edges to try, the search takes a coarse selection, and zooms in on those that it chose.
    """
    edges = _watched_edges(buyers)
    counts = _counts_before(buyers, edges)
    watched = buyers.watched(edges)
    last = len(edges) - 1

    stride = -(-last // _MOST_EDGES)
    tried = np.append(np.arange(0, last, stride), last)
    while True:
        chosen = tried[_best_partition(counts[tried], watched[tried], buyers.cost)]
        if stride == 1:
            return _with_edges(buyers, edges[chosen])
        stride = -(-stride // _ZOOM)
        nearby = stride * np.arange(-2 * _ZOOM, 2 * _ZOOM + 1)
        tried = np.unique(np.add.outer(chosen, nearby).clip(0, last))


def counts_and_time(buyers: Buyers, edges: ndarray) -> tuple[ndarray, ndarray]:
    """Return the buyers in each step, and for how long it was watched."""
    return np.diff(_counts_before(buyers, edges)), np.diff(buyers.watched(edges))


def _counts_before(buyers: Buyers, edges: ndarray) -> ndarray:
    return np.append(np.searchsorted(np.sort(buyers.time), edges[:-1]), len(buyers.time))


def _watched_edges(buyers: Buyers) -> ndarray:
    """A stretch in which no log was open cannot be a step of its own."""
    watched = buyers.watched(buyers.edges)
    least = 1e-13 * watched[-1]
    is_useful = (np.diff(watched, prepend=0) > least) & (watched < watched[-1] - least)
    return np.concatenate([[0], buyers.edges[is_useful], [1]])


def _log_likelihood(counts: ndarray, watched: ndarray) -> ndarray:
    return special.xlogy(counts, counts / watched) - counts


def _best_partition(counts: ndarray, watched: ndarray, cost: float) -> ndarray:
    """Return which edges to keep, by dynamic programming (Jackson et al., 2005). Both arrays are running totals."""
    score = np.zeros(len(counts))
    previous = np.zeros(len(counts), int)
    for end in range(1, len(counts)):
        last_step = _log_likelihood(counts[end] - counts[:end], watched[end] - watched[:end])
        options = score[:end] + last_step - cost
        previous[end] = options.argmax()
        score[end] = options[previous[end]]

    kept = [len(counts) - 1]
    while kept[-1]:
        kept.append(previous[kept[-1]])
    return np.array(kept[::-1])


def _with_edges(buyers: Buyers, edges: ndarray) -> Best:
    counts, watched = counts_and_time(buyers, edges)
    parameter_count = 2 * len(counts) - 1
    criterion = -2 * _log_likelihood(counts, watched).sum() + parameter_count * buyers.cost

    # No count proves a rate of 0, so an empty step gets half a buyer: its mean under Jeffreys' prior.
    credited = np.maximum(counts, 0.5)
    ends = edges * buyers.horizon
    rates = credited / (watched * buyers.horizon)
    errors = np.sqrt(credited) / (watched * buyers.horizon)
    model = SteppedPoisson.of(ends, rates)
    parameters = dict(zip(_names(ends), zip(rates, errors, strict=True), strict=True))

    at_opening = model.mean_count(buyers.opened * buyers.horizon)
    expected = model.mean_count(buyers.time * buyers.horizon) - at_opening[buyers.place]
    totals = model.mean_count(buyers.closed * buyers.horizon) - at_opening
    shares = np.interp(buyers.watched(buyers.time), buyers.watched(edges), np.append(0, credited.cumsum()))
    return Best(model, parameters, criterion, expected, totals, shares / credited.sum())


def _names(ends: ndarray) -> list[str]:
    """Name the steps, with enough digits to tell their edges apart."""
    for digits in range(6, 18):
        written = [f"{end:.{digits}g}" for end in ends]
        if len(set(written)) == len(written):
            break
    return [f"rate from {start} to {end}" for start, end in pairwise(written)]
