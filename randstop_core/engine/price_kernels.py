"""The loops that move log prices and turn them into rewards."""

import numpy as np
from numpy import float32, int32, ndarray, uint32

from .compiler import inline, interleave_loops, kernel
from .random import DIFFUSION, JUMPS, normal_counter, signed_radius, tail_and_angle, uniform, uniform_counter
from .vector_math import ONE, ZERO, exp, from_bits, larger, multiply_add, point_on_circle, smaller

_BLOCK = 512
_PIECE = float32(8)


@kernel
def diffuse(
    key0: ndarray,
    key1: ndarray,
    path: ndarray,
    step: int,
    elapsed: ndarray,
    log_prices: ndarray,
    growth: ndarray,
    volatility: ndarray,
) -> None:
    """Add growth * dt + volatility * dW to each row, two rows for each Box-Muller pair.

    In one loop the pair's long chain of operations would run out of registers. So a block of paths, which stays in the
    nearest cache, goes through three short ones.
    """
    radius, angle = np.empty(_BLOCK, float32), np.empty(_BLOCK, uint32)
    for start in range(0, len(path), _BLOCK):
        block = slice(start, min(start + _BLOCK, len(path)))
        keys0, keys1, places, dt = key0[block], key1[block], path[block], elapsed[block]
        for j in range(0, len(log_prices), 2):
            counter = normal_counter(step, DIFFUSION + j // 2)
            for i in range(len(dt)):
                radius[i], angle[i] = tail_and_angle(keys0[i], keys1[i], counter)
            for i in range(len(dt)):
                radius[i] = signed_radius(radius[i], places[i], dt[i])
            a, growth_a, volatility_a = log_prices[j, block], growth[j], volatility[j]
            if j + 1 < len(log_prices):
                b, growth_b, volatility_b = log_prices[j + 1, block], growth[j + 1], volatility[j + 1]
                for i in range(len(dt)):
                    cosine, sine = point_on_circle(angle[i])
                    a[i] += multiply_add(volatility_a, radius[i] * cosine, growth_a * dt[i])
                    b[i] += multiply_add(volatility_b, radius[i] * sine, growth_b * dt[i])
            else:
                for i in range(len(dt)):
                    a[i] += multiply_add(volatility_a, radius[i] * point_on_circle(angle[i])[0], growth_a * dt[i])
    interleave_loops()


@kernel
def add_factors(out: ndarray, loadings: ndarray, factors: ndarray, scale: ndarray) -> None:
    """out += scale * (loadings @ factors). BLAS would round a path differently according to its place."""
    for start in range(0, len(scale), _BLOCK):
        block = slice(start, min(start + _BLOCK, len(scale)))
        weight, total = scale[block], np.empty(_BLOCK, float32)
        for asset in range(len(loadings)):
            total[:] = ZERO
            for k in range(len(factors)):
                loading, factor = loadings[asset, k], factors[k, block]
                for i in range(len(weight)):
                    total[i] = multiply_add(loading, factor[i], total[i])
            row = out[asset, block]
            for i in range(len(weight)):
                row[i] += weight[i] * total[i]


@kernel
def add_poisson_jumps(
    key0: ndarray,
    key1: ndarray,
    path: ndarray,
    step: int,
    elapsed: ndarray,
    log_prices: ndarray,
    rate: ndarray,
    log_size: ndarray,
) -> None:
    """Count each asset's jumps by inverting the Poisson law, a block of paths at a time.

    A large mean is taken in pieces, so that P(no jump) does not underflow.
    """
    longest = _longest(elapsed)
    mean, no_jump = np.empty(_BLOCK, float32), np.empty(_BLOCK, float32)
    mass, rest = np.empty(_BLOCK, float32), np.empty(_BLOCK, float32)
    for start in range(0, len(path), _BLOCK):
        block = slice(start, min(start + _BLOCK, len(path)))
        keys0, keys1, places, dt = key0[block], key1[block], path[block], elapsed[block]
        latest = (float32(-1), 0)  # the rate and the piece that `mean` is for. Assets often share them
        for asset in range(len(log_prices)):
            asset_rate = rate[asset]
            for piece in range(1 + int(asset_rate * longest / _PIECE)):
                if (asset_rate, piece) != latest:
                    latest, taken = (asset_rate, piece), float32(piece) * _PIECE
                    for i in range(len(dt)):
                        mean[i] = smaller(_PIECE, larger(ZERO, asset_rate * dt[i] - taken))
                        no_jump[i] = exp(-mean[i])
                counter = uniform_counter(step, JUMPS + piece * len(log_prices) + asset)
                for i in range(len(dt)):
                    mass[i] = no_jump[i]
                    rest[i] = uniform(keys0[i], keys1[i], places[i], counter) - no_jump[i]
                _jump_while_mass_is_left(log_prices[asset, block], log_size[asset], mean, mass, rest)
    interleave_loops()


@inline
def _longest(waits: ndarray) -> float32:
    """Floats of one sign are ordered as their bits are, and only a maximum of integers is vectorised."""
    bits, most = waits.view(int32), int32(0)
    for i in range(len(bits)):
        most = max(most, bits[i])
    return from_bits(most)


@inline
def _jump_while_mass_is_left(row: ndarray, size: float32, mean: ndarray, mass: ndarray, rest: ndarray) -> None:
    jumps, jumping = 0, int32(1)
    while jumping:
        jumps, jumping = jumps + 1, int32(0)
        inverse = ONE / float32(jumps)
        for i in range(len(row)):
            again = (rest[i] > ZERO) & (mass[i] > float32(1e-9))  # rounding can leave a rest for ever
            row[i] += size * float32(again)
            mass[i] *= mean[i] * inverse * float32(again)
            rest[i] -= mass[i]
            jumping = int32(jumping | int32(again))


@kernel
def option_reward(
    time: ndarray, log_price: ndarray, reward: ndarray, log_strike: ndarray, signed_strike: float32, discount: float32
) -> None:
    """A call for a positive signed strike, and a put for a negative one. At the money the reward is exactly 0."""
    start, distance = log_strike
    for i in range(len(time)):
        reward[i] = larger(ZERO, signed_strike * (exp(log_price[i] - start - distance) - ONE))
    for i in range(len(time) if discount else 0):
        reward[i] *= exp(-discount * time[i])
    interleave_loops()
