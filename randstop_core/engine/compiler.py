"""The ways in which a function is handed to Numba. Nothing is compiled until it is first called.

Paths get no ``fastmath``: it would let a loop's vector body and its scalar remainder round differently, and a path's
numbers would then depend on its place in a batch.

Some kernels store something else between reading a number and writing it back. Without that, LLVM makes a masked store
of an update that may change nothing, and AMD's processors take three times as long.
"""

import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.extending import intrinsic

from .source import SOURCE_AT_IMPORT, source_of

# A kernel freezes every constant and inlines every function that it reads, but Numba's cache watches only the kernel's
# own file. So its name carries a hash of all that its layer may import: these for the engine, or else the whole core.
ENGINE_AND_BELOW = ("engine", "checks.py", "estimate.py", "moved.py", "printing.py", "stored.py")
_ENGINE_AT_IMPORT = source_of(ENGINE_AND_BELOW)


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """A loop over a batch. It releases the GIL, and is cached on disk wherever a folder can be written."""
    in_engine = function.__module__.startswith(f"{__package__}.")
    function.__qualname__ += f"_{(_ENGINE_AT_IMPORT if in_engine else SOURCE_AT_IMPORT)[:16]}"
    compiled: Any = numba.njit(function, nogil=True, error_model="numpy", **options)
    compiled._cache = _LazyCache(function)
    return compiled


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel that may reorder its sums, as BLAS does. It is for rows that always come in the same order."""
    return kernel(function, fastmath={"reassoc", "contract"})


class _OneTry:
    """Makes a locator of Numba's test its folder with a single file.

    Numba's own test uses `tempfile`. On Windows, that takes a refusal for a name in use and tries billions of others.
    """

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"{uuid.uuid4().hex}.probe"
        probe.touch(exist_ok=False)
        with suppress(OSError):  # a virus scanner may be reading it
            probe.unlink()


class _Storage(CompileResultCacheImpl):
    """Numba's choice of folders, in its order."""

    _locator_classes: list[Any] = [
        type(each.__name__, (_OneTry, each), {}) for each in CompileResultCacheImpl._locator_classes
    ]


class _DiskCache(FunctionCache):
    _impl_class = _Storage


class _LazyCache:
    """A cache that looks for its folder at the kernel's first call, so that an import touches none.

    A file that is cut short or cannot be written costs a compilation, and no more.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _disk(self) -> Any:
        try:
            return _DiskCache(self._function)
        except (RuntimeError, OSError):  # Numba found no writable folder
            return NullCache()

    @property
    def cache_path(self) -> str | None:
        return self._disk.cache_path

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # a damaged pickle can raise anything
            return self._disk.load_overload(*arguments)
        self.flush()

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._disk.save_overload(*arguments)

    def flush(self) -> None:
        with suppress(OSError):
            self._disk.flush()


def _interleave_loops(_context: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, _arguments: Any) -> None:
        module, blocks = builder.module, builder.function.blocks
        hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.interleave.count"), ir.IntType(32)(4)])
        for place, block in enumerate(blocks):
            jump = block.terminator
            if isinstance(jump, ir.Branch) and jump.operands[0] in blocks[: place + 1]:  # the end of a loop's body
                loop = ir.MDValue(module, [], name=str(len(module.metadata)))
                loop.operands = loop, hint  # LLVM knows a loop by a node that names itself
                jump.set_metadata("llvm.loop", loop)

    return types.void(), generate


# As the last statement of a kernel, this asks LLVM to take four vectors through each of its loops at once. A long chain
# of operations then keeps the processor busy, which LLVM arranges only for short ones. No result changes.
interleave_loops: Any = intrinsic(_interleave_loops)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """A scalar function that melts into the loop that calls it, so that the loop can be vectorised."""
    return numba.njit(function, error_model="numpy", forceinline=True)
