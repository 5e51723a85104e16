"""The paper's problems, and how a benchmark reports a target."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import randstop_core as rs

NINE_DATES = rs.Bermudan(np.arange(1, 10) / 3)


def max_call(assets: int, arrivals: object, x0: float = 100, jumps: object = None) -> rs.Problem:
    return rs.Problem(rs.GBM([x0] * assets, -0.05, 0.2, jumps=jumps), arrivals, rs.MaxCall(100, 0.05), horizon=3)


def gated(assets: int, rate: float, x0: float) -> rs.Problem:
    return max_call(assets, rs.Gated(rs.Poisson(rate), floor=60), x0)


def report(met: bool | None, text: str) -> None:
    """None is for a figure that has no target."""
    print(f"{'      ' if met is None else 'met   ' if met else 'MISSED'} {text}", flush=True)


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()  # NumPy and Numba both allocate where it can see
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6
