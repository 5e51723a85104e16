"""The loops behind the arrival processes: when is the next event, and is it an arrival?"""

import numpy as np
from numpy import float32, int32, ndarray, uint32

from .compiler import inline, interleave_loops, kernel
from .paths import ARRIVAL, JUMP
from .random import THINNING, WAITING, Counter, uniform, uniform_counter
from .vector_math import HALF, ONE, ZERO, exp, log, normal_cdf


@inline
def _exponential(key0: uint32, key1: uint32, path: int32, counter: Counter) -> float32:
    return -log(ONE - uniform(key0, key1, path, counter))


@kernel
def next_poisson(
    key0: ndarray, key1: ndarray, path: ndarray, step: int, time: ndarray, next_time: ndarray, rate: float32
) -> None:
    counter, mean_wait = uniform_counter(step, WAITING), ONE / rate
    for i in range(len(time)):
        next_time[i] = ONE - uniform(key0[i], key1[i], path[i], counter)
    for i in range(len(time)):
        next_time[i] = time[i] + mean_wait * -log(next_time[i])
    interleave_loops()


@kernel
def next_hawkes(
    key0: ndarray,
    key1: ndarray,
    path: ndarray,
    step: int,
    time: ndarray,
    next_time: ndarray,
    event: ndarray,
    intensities: ndarray,
    parameters: ndarray,
) -> None:
    """One round of thinning, for one intensity or two. Between events an intensity only moves towards its baseline,
    so the larger of the two bounds it. A second process makes the price jump; without one, the arrivals do."""
    baseline, decay, excitation, cross_excitation, horizon = parameters
    coupled = len(intensities) == 2
    first = intensities[0]
    second = intensities[1] if coupled else np.zeros(len(time), float32)
    second_baseline = baseline if coupled else float32(0)
    arrival = int32(ARRIVAL if coupled else ARRIVAL | JUMP)
    waiting, thinning = uniform_counter(step, WAITING), uniform_counter(step, THINNING + 1)
    bounds, waits = np.empty(len(time), float32), np.empty(len(time), float32)
    for i in range(len(time)):
        bounds[i] = max(first[i], baseline) + max(second[i], second_baseline)
        waits[i] = _exponential(key0[i], key1[i], path[i], waiting) / bounds[i]
        next_time[i] = time[i] + waits[i]
    for i in range(len(time)):
        fading = exp(-decay * min(waits[i], horizon - time[i]))  # in a burst, a wait is too short to move the clock
        first[i] = baseline + (first[i] - baseline) * fading
        second[i] = second_baseline + (second[i] - second_baseline) * fading
    for i in range(len(time)):
        mark, in_time = bounds[i] * uniform(key0[i], key1[i], path[i], thinning), next_time[i] <= horizon
        one = in_time & (mark < first[i])
        two = in_time & (mark >= first[i]) & (mark < first[i] + second[i])
        event[i] = arrival * int32(one) + int32(JUMP) * int32(two)
    for i in range(len(time)):
        one, two = float32(event[i] == arrival), float32(event[i] == JUMP)
        first[i] += excitation * one + cross_excitation * two
        second[i] += excitation * two + cross_excitation * one if coupled else float32(0)
    interleave_loops()


@kernel
def without_rejected(event: ndarray, rejected: ndarray) -> ndarray:
    out = np.empty_like(event)
    for i in range(len(event)):
        is_arrival = int32(event[i] & ARRIVAL) != 0
        out[i] = event[i] * int32(not (rejected[i] & is_arrival))
    return out


@kernel
def normal_ranks(surprise: ndarray, spread: ndarray) -> ndarray:
    """The chance that a normal with mean 0 and this spread is below the surprise; a half if there is no spread."""
    out = np.empty(len(surprise), float32)
    for i in range(len(surprise)):
        rank = normal_cdf(surprise[i] / spread[i])
        out[i] = rank if spread[i] > ZERO else HALF
    return out
