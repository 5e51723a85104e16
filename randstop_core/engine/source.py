"""Hashes of the package's own source, which say what made a kernel, a row or a table."""

import functools
import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
NOT_CORE = ("companion", "plotting", "plots.py", "__main__.py")

Name = tuple[str, ...]  # the parts of a path within the package


def source_of(parts: Iterable[str], package: Path = PACKAGE) -> str:
    """A hash of some files of the package, and of the Python files in some of its folders, whatever their line ends."""
    files = sorted(file for part in parts for file in _python_files(package / part, (part,)))
    return _hash(package, tuple(files))


def _python_files(path: Path, name: Name) -> Iterator[tuple[Name, int, int]]:
    """Each file at or below a path, with the time of its last change and its size."""
    if name[-1].startswith(".") or name[-1] == "__pycache__":
        return
    if name[-1].endswith(".py"):
        status = path.stat()
        yield name, status.st_mtime_ns, status.st_size
    elif path.is_dir():
        for entry in path.iterdir():
            yield from _python_files(entry, (*name, entry.name))


@functools.lru_cache(maxsize=8)  # each cached call asks, and reading takes far longer than looking
def _hash(package: Path, files: tuple[tuple[Name, int, int], ...]) -> str:
    digest = hashlib.sha256()
    for name, *_ in files:
        digest.update(repr(name).encode() + package.joinpath(*name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def core_source(package: Path = PACKAGE) -> str:
    """A hash of the source files that compute results."""
    parts = [path.name for path in package.iterdir() if path.is_dir() or path.suffix == ".py"]
    return source_of((part for part in parts if part not in NOT_CORE), package)


# After an edit, a running process may hold the old core or the new. With both hashes in a key, either is safe.
SOURCE_AT_IMPORT = core_source()
