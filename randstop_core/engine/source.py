"""Hashes of the package's own source, which say what made a kernel, a row or a table."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
NOT_CORE = ("companion", "plotting", "plots.py", "__main__.py")


def source_of(parts: Iterable[str], package: Path = PACKAGE) -> str:
    """A hash of some files of the package, and of the Python files in some of its folders, whatever their line ends."""
    paths = [package / part for part in parts]
    files = [file for path in paths for file in (path.rglob("*.py") if path.is_dir() else [path])]
    digest = hashlib.sha256()
    for name in sorted(file.relative_to(package).parts for file in files):
        if not any(part.startswith(".") for part in name):
            digest.update(repr(name).encode() + package.joinpath(*name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def core_source(package: Path = PACKAGE) -> str:
    """A hash of the source files that compute results."""
    parts = [path.name for path in package.iterdir() if path.is_dir() or path.suffix == ".py"]
    return source_of((part for part in parts if part not in NOT_CORE), package)


# After an edit, a running process may hold the old core or the new. With both hashes in a key, either is safe.
SOURCE_AT_IMPORT = core_source()
