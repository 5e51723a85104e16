"""Random numbers as a pure function of seed, stage, path, step and purpose.

Each path has a 64-bit key, and each draw a 64-bit counter. Both come from the Threefry-2x32-13 cipher (Salmon, Moraes,
Dror and Shaw, 2011), once for a path and once for a whole row of draws. Since both are random already, a light integer
hash is enough to combine them in the inner loop. Nothing depends on threads or batches.

The two paths of an antithetic pair share a key and have opposite signs: one sees z and u, the other -z and 1 - u.
"""

import numbers
import secrets
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32, int32, ndarray, uint32

from .. import checks
from .compiler import inline, interleave_loops, kernel
from .vector_math import HALF, ONE, log, multiply_add, point_on_circle

# A counter is (step, channel + number of the draw). Each purpose has a channel, so that no two share a number.
WAITING, THINNING, DIFFUSION, FACTORS, JUMPS, BRANCHING, OFFERS, AT_ARRIVAL = (n << 28 for n in range(8))
ENDING = THINNING + 2
INCOME = THINNING + 3
LOT = THINNING + 4
Counter = tuple[uint32, uint32]


@dataclass(frozen=True)
class Stream:
    """The random numbers of one stage of a method, such as training or pricing. Stages are independent."""

    seed: int
    stage: str

    def key(self) -> ndarray:
        return np.random.SeedSequence(self.seed, spawn_key=[zlib.crc32(self.stage.encode())]).generate_state(2)


def resolve_seed(seed: Any) -> int:
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool) and int(seed) >= 0:
        return int(seed)
    return checks.whole("seed", seed, at_least=0)


@inline
def _round(a: uint32, b: uint32, rotation: int) -> tuple[uint32, uint32]:
    a = uint32(a + b)
    return a, uint32(uint32(uint32(b << uint32(rotation)) | uint32(b >> uint32(32 - rotation))) ^ a)


@inline
def _four_rounds(a: uint32, b: uint32, rotations: tuple[int, int, int, int]) -> tuple[uint32, uint32]:
    a, b = _round(a, b, rotations[0])
    a, b = _round(a, b, rotations[1])
    a, b = _round(a, b, rotations[2])
    return _round(a, b, rotations[3])


@inline
def threefry(key0: uint32, key1: uint32, step: int, draw: int) -> tuple[uint32, uint32]:
    key2 = uint32(key0 ^ key1 ^ uint32(0x1BD11BDA))
    a, b = _four_rounds(uint32(uint32(step) + key0), uint32(uint32(draw) + key1), (13, 15, 26, 6))
    a, b = _four_rounds(uint32(a + key1), uint32(b + key2 + uint32(1)), (17, 29, 16, 24))
    a, b = _four_rounds(uint32(a + key2), uint32(b + key0 + uint32(2)), (13, 15, 26, 6))
    return _round(uint32(a + key0), uint32(b + key1 + uint32(3)), 17)


@inline
def uniform_counter(step: int, draw: int) -> Counter:
    return threefry(uint32(0), uint32(0), step, draw)


@inline
def normal_counter(step: int, draw: int) -> Counter:
    return threefry(uint32(1), uint32(0), step, draw)


@inline
def _hash(x: uint32, y: uint32) -> uint32:
    """Xorshift and multiply, twice, with the constants of Wellons's hash prospector. y joins half way."""
    x = uint32(uint32(x ^ uint32(x >> 16)) * uint32(0x21F0AAAD))
    x = uint32(uint32(uint32(x ^ uint32(x >> 15)) + y) * uint32(0x735A2D97))
    return uint32(x ^ uint32(x >> 15))


@inline
def _sign(path: int32) -> float32:
    return float32(-1) if int32(path & 1) else float32(1)


@inline
def uniform(key0: uint32, key1: uint32, path: int32, counter: Counter) -> float32:
    """The midpoint of one of 2**23 cells of (0, 1), so that 1 - u is exact and neither is ever 0."""
    bits = _hash(uint32(key0 + counter[0]), uint32(key1 + counter[1]))
    return multiply_add(float32(int32((int32(bits) >> 8) | 1)), _sign(path) * float32(2**-24), HALF)


@inline
def tail_and_angle(key0: uint32, key1: uint32, counter: Counter) -> tuple[float32, uint32]:
    """The two uniforms of Box and Muller. The first has 31 bits, so that a normal reaches 6.66 deviations."""
    x, y = uint32(key0 + counter[0]), uint32(key1 + counter[1])
    return multiply_add(float32(int32(_hash(x, y) >> 1)), float32(2**-31), float32(2**-32)), _hash(y, x)


@inline
def signed_radius(tail: float32, path: int32, variance: float32) -> float32:
    return _sign(path) * np.sqrt(float32(-2) * variance * log(tail))


@kernel
def uniforms(key0: ndarray, key1: ndarray, path: ndarray, step: int, draw: int, rows: int) -> ndarray:
    out = np.empty((rows, len(path)), float32)
    for j in range(rows):
        row, counter = out[j], uniform_counter(step, draw + j)
        for i in range(len(path)):
            row[i] = uniform(key0[i], key1[i], path[i], counter)
    return out


@kernel
def normals(key0: ndarray, key1: ndarray, path: ndarray, step: int, draw: int, rows: int) -> ndarray:
    out = np.empty((rows + rows % 2, len(path)), float32)
    for j in range(0, rows, 2):
        even, odd, counter = out[j], out[j + 1], normal_counter(step, draw + j // 2)
        for i in range(len(path)):
            tail, angle = tail_and_angle(key0[i], key1[i], counter)
            radius, (cosine, sine) = signed_radius(tail, path[i], ONE), point_on_circle(angle)
            even[i], odd[i] = radius * cosine, radius * sine
    interleave_loops()
    return out[:rows]


@kernel
def branch_keys(key0: ndarray, key1: ndarray, path: ndarray, step: int) -> None:
    """Give each path a new key, from which inner paths can start that are independent of its own future."""
    for i in range(len(path)):
        key0[i], key1[i] = threefry(key0[i], key1[i], step, BRANCHING + (path[i] & 1))


@kernel
def child_keys(key0: ndarray, key1: ndarray, first: ndarray, count: ndarray, out0: ndarray, out1: ndarray) -> None:
    """For each parent in turn, the keys of its children numbered first, ..., first + count - 1."""
    done = 0
    for parent in range(len(key0)):
        children0, children1 = out0[done:], out1[done:]
        parent0, parent1, number = key0[parent], key1[parent], first[parent]
        for i in range(count[parent]):
            children0[i], children1[i] = threefry(parent0, parent1, uint32(number + i) >> 1, 0)
        done += count[parent]
