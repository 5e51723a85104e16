"""The two ways in which a function is handed to Numba. Nothing is compiled until it is first called.

There is no ``fastmath``: it would let a loop's vector body and its scalar remainder round differently, and a path's
numbers would then depend on its place in a batch.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# Numba's cache misses edits to a function that is inlined from another file. Those files go into the cache key.
_INLINED_FILES = ("compiler.py", "vector_math.py", "random.py")
_FINGERPRINT = zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in _INLINED_FILES))


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A loop over a batch. It releases the GIL, and is cached on disk wherever a folder can be written."""
    function.__qualname__ += f"_{_FINGERPRINT:08x}"
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # Numba found no writable folder
        return numba.njit(function, nogil=True, error_model="numpy")


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A scalar function that melts into the loop that calls it, so that the loop can be vectorised."""
    return numba.njit(function, error_model="numpy", forceinline=True)
