"""Single-precision elementary functions without branches or library calls, so that loops over them vectorise.

Numba widens whatever it can to 64 bits, which halves the vector speed: hence the casts.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numpy import float32, int32, uint32

from .compiler import inline

ZERO, HALF, ONE = float32(0), float32(0.5), float32(1)

# Taylor coefficients, highest power first. Each series is cut below float32's rounding on its reduced range.
_EXP = tuple(float32(1 / math.factorial(k)) for k in range(7, -1, -1))
_ATANH = tuple(float32(2 / k) for k in (9, 7, 5, 3, 1))
_SINE = tuple(float32((-1) ** k / math.factorial(2 * k + 1)) for k in range(4, -1, -1))
_COSINE = tuple(float32((-1) ** k / math.factorial(2 * k)) for k in range(4, -1, -1))
# Abramowitz and Stegun 26.2.19: the tail is (1 + this polynomial) ** -16 / 2, to 1.5e-7.
_NORMAL_TAIL = tuple(map(float32, (5.383e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 0.0211410061, 0.049867347, 0)))
_ROOT_HALF_BITS = 0x3F3504F3


def _multiply_add(_context: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        single = arguments[0].type
        function_type = type(builder.function.ftype)(single, [single] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [single], function_type), arguments)

    return types.float32(types.float32, types.float32, types.float32), generate


multiply_add: Any = intrinsic(_multiply_add)  # a * b + c, fused on processors that can


@inline
def aligned(rows: int, columns: int, precision: Any) -> np.ndarray:
    """An empty table that starts on a cache line. A vector that straddles two lines takes twice as long to load."""
    memory = np.empty(rows * columns + 16, precision)
    start = -np.int64(memory.ctypes.data) % 64 // memory.itemsize
    return memory[start : start + rows * columns].reshape(rows, columns)


@inline
def bits_of(x: float32) -> uint32:
    return float32(x).view(uint32)


@inline
def from_bits(bits: int) -> float32:
    return uint32(bits).view(float32)


@inline
def larger(a: float32, b: float32) -> float32:
    return a if a > b else b  # one instruction, where max() also looks for NaN. A NaN in b passes through


@inline
def smaller(a: float32, b: float32) -> float32:
    return a if a < b else b


@inline
def horner(coefficients: tuple[float32, ...], x: float32) -> float32:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = multiply_add(total, x, coefficients[k])
    return total


@inline
def exp(x: float32) -> float32:
    """exp(x) = 2**k exp(r) with |r| <= log(2) / 2. Overflow gives inf, and underflow 0."""
    x = smaller(float32(88.5), larger(float32(-88), x))
    k = np.floor(multiply_add(x, float32(1 / math.log(2)), HALF))
    r = multiply_add(k, float32(-0.693359375), x)  # log(2) in two parts, the first exact
    r = multiply_add(k, float32(2.12194440e-4), r)
    return horner(_EXP, r) * from_bits((int32(k) + 127) << 23)


@inline
def log(x: float32) -> float32:
    """For x > 0: log(x) = k log(2) + 2 atanh((m - 1) / (m + 1)), where m = x / 2**k is near 1."""
    shifted = int32(bits_of(x) - _ROOT_HALF_BITS)
    m = from_bits((shifted & 0x7FFFFF) + _ROOT_HALF_BITS)
    s = (m - ONE) / (m + ONE)
    return multiply_add(float32(int32(shifted >> 23)), float32(math.log(2)), s * horner(_ATANH, s * s))


@inline
def point_on_circle(bits: uint32) -> tuple[float32, float32]:
    """A uniform point on the unit circle: an angle within pi / 4 of zero, and two bits to pick the quarter."""
    angle = float32(int32(bits << 2)) * float32(math.pi / 4 / 2**31)
    square = angle * angle
    cosine, sine = horner(_COSINE, square), angle * horner(_SINE, square)
    cosine = from_bits(bits_of(cosine) ^ (bits & 0x80000000))
    swap = uint32(bits & 0x40000000) != uint32(0)
    return (sine if swap else cosine), (cosine if swap else sine)


@inline
def normal_cdf(x: float32) -> float32:
    excess = horner(_NORMAL_TAIL, smaller(float32(6), abs(x)))
    for _ in range(4):
        excess = multiply_add(excess, excess, excess + excess)  # squares 1 + excess, and keeps the small digits
    tail = HALF / (ONE + excess)
    return ONE - tail if x > ZERO else tail
