"""Results kept on disk, so that a run resumes where it stopped and two tables share what they have in common.

The unit is one call of one method: a fit, a lower bound, a duality gap. The code that puts these together into a row
runs every time, so an edit to it takes effect at once and repeats only the calls that it changed.
"""

import hashlib
import io
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from randstop_core import fit_lsmc, truncate
from randstop_core.checks import log
from randstop_core.companion.budgets import kind_of_estimator
from randstop_core.companion.places.files import write_atomically
from randstop_core.companion.rows.cores import own_share
from randstop_core.companion.rows.fingerprint import Fingerprint
from randstop_core.engine.workers import is_cluster

Result = TypeVar("Result")
# A result, its seconds, whether a cluster computed any of it, and the kinds of estimator that it ran in turn.
Entry = tuple[Any, float, bool, list[str]]
CHECKSUM_BYTES = hashlib.sha256().digest_size


class CachedRun:
    """``run(method, *args, **options)`` is ``method(*args, **options, seed=seed, workers=workers)``, kept in a folder.

    A call whose arguments cannot be hashed, or whose result cannot be pickled, is computed each time, with a
    logged note.
    """

    def __init__(self, folder: Path, seed: int, workers: Any = None, fresh: bool = False) -> None:
        self.folder, self.seed, self.workers, self.fresh = folder, seed, workers, fresh
        self.results_from_clusters = 0  # whether computed now or found in the folder
        self.estimators: list[str] = []  # likewise, the kind of each estimator of a bound that was run
        self._policy_seed: int | None = None
        self._written: set[Path] = set()
        self._seconds_saved = 0.0

    def __call__(self, method: Callable[..., Result], /, *args: Any, **options: Any) -> Result:
        if kind := kind_of_estimator(method):
            self.estimators.append(kind)
        borrows = self._policy_seed is not None and (method is truncate or method is fit_lsmc)
        options = {"seed": self._policy_seed if borrows else self.seed, **options}
        workers = options.pop("workers", self.workers)  # never changes a result, so it stays out of the key
        workers = own_share() if workers is None else workers
        try:
            fingerprint = Fingerprint(method, args, sorted(options.items())) if options["seed"] is not None else None
        except Exception as error:  # reading a reader's object can raise anything
            _say_not_kept(error)
            fingerprint = None
        if fingerprint is None:
            self.results_from_clusters += is_cluster(workers)
            return method(*args, **options, workers=workers)

        path = self.folder / f"{fingerprint.key}.pickle"
        entry = _load(path, fingerprint.own_code) if path in self._written or not self.fresh else None
        if entry is not None:
            result, seconds, on_cluster, estimators = entry
            self.estimators += estimators
            self.results_from_clusters += on_cluster
            self._seconds_saved += seconds
            return result

        start = self.clock()
        from_clusters = self.results_from_clusters
        estimators_before = len(self.estimators)
        result = method(*args, **options, workers=workers)
        self.results_from_clusters += is_cluster(workers)
        on_cluster = self.results_from_clusters > from_clusters
        entry = (result, self.clock() - start, on_cluster, self.estimators[estimators_before:])
        _store(path, entry, fingerprint.own_code)
        self._written.add(path)
        return result

    @contextmanager
    def stream(self, seed: int, policy_seed: int | None = None) -> Iterator[None]:
        """Use another seed for a while. With `policy_seed`, K' and the LSMC policies are those of that seed."""
        before = self.seed, self._policy_seed
        self.seed, self._policy_seed = seed, policy_seed
        try:
            yield
        finally:
            self.seed, self._policy_seed = before

    def clock(self) -> float:
        """Seconds on a clock that jumps ahead, for each result found in the cache, by what that result cost."""
        return time.perf_counter() + self._seconds_saved

    def __getstate__(self) -> tuple[int, int | None]:
        """All that matters to a result, for the fingerprint of a function that itself calls `run`."""
        return self.seed, self._policy_seed


def _say_not_kept(error: Exception) -> None:
    log.warning(f"This result cannot be cached, so a later run will compute it again: {type(error).__name__}: {error}")


def _store(path: Path, entry: Entry, own_code: list[Any]) -> None:
    # A reader's functions are stored as places among the arguments: by now their names may mean something else.
    places = {id(code): place for place, code in enumerate(own_code)}

    class Pickler(pickle.Pickler):
        def persistent_id(self, value: Any) -> int | None:
            return places.get(id(value))

    data = io.BytesIO()
    try:
        Pickler(data).dump(entry)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        return _say_not_kept(error)
    write_atomically(path, _checksum(path, data.getvalue()) + data.getvalue())


def _load(path: Path, own_code: list[Any]) -> Entry | None:
    """The entry, or None if it is missing or damaged."""

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, place: int) -> Any:
            return own_code[place]

    try:
        content = path.read_bytes()
        checksum, data = content[:CHECKSUM_BYTES], content[CHECKSUM_BYTES:]
        return Unpickler(io.BytesIO(data)).load() if checksum == _checksum(path, data) else None
    except (OSError, pickle.UnpicklingError, AttributeError, ImportError):
        return None


def _checksum(path: Path, data: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + data).digest()
