"""The loops behind the control variates."""

import numpy as np
from numpy import float32, ndarray

from .compiler import interleave_loops, kernel
from .polynomials import combine
from .vector_math import HALF, ONE, aligned, exp, larger, log, normal_cdf

_LEVELS = (float32(-0.8), float32(0.4), float32(1.6))  # in standard deviations of the step
_CELLS = float32(2**23)  # see `random.uniform`


@kernel
def waiting_surprises(uniform: ndarray, events_to_come: ndarray) -> tuple[ndarray, ndarray]:
    """Four functions of the uniform behind a wait, whose mean is 0; and that wait, in units of its mean.

    Below `chance`, the next event comes before the horizon. If it does, `within` is uniform again.
    """
    count = len(uniform)
    out = np.empty((4, count), float32)
    chance, wait, mean_wait = np.empty(count, float32), np.empty(count, float32), np.empty(count, float32)
    for i in range(count):  # in whole cells of the uniform, so that it is exact. Far from the horizon it is 1
        chance[i] = np.floor(larger(float32(1e-3), ONE - exp(-events_to_come[i])) * _CELLS) / _CELLS
    for i in range(count):
        mean_wait[i] = ONE + (ONE - chance[i]) * log(larger(ONE / _CELLS, ONE - chance[i])) / chance[i]
    for i in range(count):
        wait[i] = -log(ONE - uniform[i])
    for i in range(count):
        comes, within = float32(uniform[i] < chance[i]), uniform[i] / chance[i]
        out[0, i] = comes - chance[i]
        out[1, i] = comes * (within - HALF)
        out[2, i] = comes * (np.sqrt(within) - float32(2 / 3))
        out[3, i] = comes * (wait[i] - mean_wait[i])
    interleave_loops()
    return out, wait


@kernel
def hermite_surprises(shock: ndarray, volatility: float32, elapsed: ndarray) -> ndarray:
    """The two terms of Ito's formula for one asset: the move of its log price, and the square of that less its mean."""
    out = np.empty((2, len(shock)), float32)
    for i in range(len(shock)):
        variance = volatility * volatility * elapsed[i]
        out[0, i] = np.sqrt(variance) * shock[i]
        out[1, i] = variance * (shock[i] * shock[i] - ONE)
    return out


@kernel
def surprises(
    log_prices: ndarray,
    shocks: ndarray,
    leader: ndarray,
    sign: float32,
    volatility: ndarray,
    elapsed: ndarray,
    time_left: ndarray,
    with_levels: bool,
) -> ndarray:
    """Functions of a step's standard normal shocks whose mean, given everything before them, is 0.

    Rows 0 to 2 are Hermite polynomials of each shock, weighted towards the assets that lead now or may lead later.
    The others are a smooth version of "every asset ends below a level". They need independent assets: the mean is
    then a product.
    """
    count, typical = len(leader), volatility.mean()
    out = np.zeros((3 + len(_LEVELS) if with_levels else 3, count), float32)
    root, soon, later = np.empty(count, float32), np.empty(count, float32), np.empty(count, float32)
    for i in range(count):
        root[i] = np.sqrt(elapsed[i] + float32(1e-4) * time_left[i] + float32(1e-30))  # never 0, for it is divided by
        soon[i] = float32(2) / (typical * root[i])
        later[i] = float32(2) / (typical * np.sqrt(root[i] * root[i] + float32(0.3) * time_left[i]))
    crowd_soon, crowd_later = np.zeros(count, float32), np.zeros(count, float32)
    linear_later, linear_soon, square = out[0], out[1], out[2]
    for j in range(len(shocks)):
        row, shock, sigma = log_prices[j], shocks[j], volatility[j]
        for i in range(count):
            weight = exp(-later[i] * abs(row[i] - leader[i]))
            crowd_later[i] += weight
            linear_later[i] += weight * sigma * shock[i]
        for i in range(count):
            weight = exp(-soon[i] * abs(row[i] - leader[i]))
            crowd_soon[i] += weight
            linear_soon[i] += weight * sigma * shock[i]
            square[i] += weight * sigma * sigma * (shock[i] * shock[i] - ONE)
    for i in range(count):
        linear_later[i] *= np.sqrt(elapsed[i]) / crowd_later[i]
        linear_soon[i] *= np.sqrt(elapsed[i]) / crowd_soon[i]
        square[i] *= elapsed[i] / crowd_soon[i]
    per_root = ONE / root
    for k in range(len(out) - 3):
        level, below, mean = np.empty(count, float32), np.ones(count, float32), np.ones(count, float32)
        for i in range(count):  # the leader's likely end point rises with the number of close rivals
            level[i] = typical * root[i] * _LEVELS[k] + log(crowd_soon[i]) / soon[i]
        for j in range(len(shocks)):
            row, shock, sigma = log_prices[j], shocks[j], volatility[j]
            blur = float32(0.5) * typical
            narrow, wide = ONE / blur, ONE / np.sqrt(blur * blur + sigma * sigma)
            for i in range(count):
                room = (level[i] + abs(row[i] - leader[i])) * per_root[i]
                below[i] *= normal_cdf((room - sign * sigma * shock[i]) * narrow)
                mean[i] *= normal_cdf(room * wide)
        for i in range(count):
            out[3 + k, i] = (below[i] - mean[i]) * root[i] * typical
    interleave_loops()
    return out


@kernel
def add_products(totals: ndarray, path: ndarray, weights: ndarray, terms: ndarray) -> None:
    """Add weights[a] * terms[b] to column b * len(weights) + a of each path's row."""
    weight = np.empty(len(weights), float32)
    for i in range(len(path)):
        for a in range(len(weight)):
            weight[a] = weights[a, i]
        for b in range(len(terms)):
            row, term = totals[path[i], b * len(weight) :], terms[b, i]
            for a in range(len(weight)):
                row[a] += term * weight[a]


_BLOCK = 256


@kernel
def add_luck(
    totals: ndarray,
    path: ndarray,
    coefficients: ndarray,
    variables: ndarray,
    size: ndarray,
    depth: ndarray,
    factor: ndarray,
    terms: ndarray,
) -> None:
    """Add each term, times size times its own polynomial of the variables, to each row of the totals at a path's place.

    The coefficients have shape (rows of totals, terms, monomials). A block's monomials stay in the nearest cache.
    """
    scratch = aligned(2 + len(depth) + 3, _BLOCK + 16, float32)
    scratch[:] = 0
    polynomial, luck, monomials = scratch[0], scratch[1], scratch[2:]
    latest = np.zeros(len(depth), np.int32)
    weights = np.zeros(len(depth) + 3, float32)
    for start in range(0, len(path), _BLOCK):
        block = slice(start, min(start + _BLOCK, len(path)))
        places = path[block]
        monomials[0, : len(places)] = size[block]
        for k in range(1, len(depth)):
            row, parent, variable = monomials[k], monomials[latest[depth[k] - 1]], variables[factor[k], block]
            latest[depth[k]] = k
            for i in range(len(places)):
                row[i] = parent[i] * variable[i]
        for stream in range(len(totals)):
            luck[:] = 0
            for b in range(len(terms)):
                for k in range(len(depth)):
                    weights[k] = coefficients[stream, b, k]
                combine(monomials, weights, len(depth), polynomial, -(-len(places) // 32) * 32)
                term = terms[b, block]
                for i in range(len(places)):
                    luck[i] += polynomial[i] * term[i]
            total = totals[stream]
            for i in range(len(places)):
                total[places[i]] += luck[i]
