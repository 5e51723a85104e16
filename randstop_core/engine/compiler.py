"""The two ways in which a function is handed to Numba. Nothing is compiled until it is first called.

There is no ``fastmath``: it would let a loop's vector body and its scalar remainder round differently, and a path's
numbers would then depend on its place in a batch.
"""

from collections.abc import Callable
from typing import Any

import numba

from .source import SOURCE_AT_IMPORT, source_of

# A kernel freezes every constant and inlines every function that it reads, but Numba's cache watches only the kernel's
# own file. So its name carries a hash of all that its layer may import: these for the engine, or else the whole core.
ENGINE_AND_BELOW = ("engine", "checks.py", "estimate.py", "moved.py")
_ENGINE_AT_IMPORT = source_of(ENGINE_AND_BELOW)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop over a batch. It releases the GIL, and is cached on disk wherever a folder can be written."""
    in_engine = function.__module__.startswith(f"{__package__}.")
    function.__qualname__ += f"_{(_ENGINE_AT_IMPORT if in_engine else SOURCE_AT_IMPORT)[:16]}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # Numba found no writable folder
        return numba.njit(function, nogil=True, error_model="numpy")


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A scalar function that melts into the loop that calls it, so that the loop can be vectorised."""
    return numba.njit(function, error_model="numpy", forceinline=True)
