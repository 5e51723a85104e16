"""A client for a Dask scheduler whose workers run this very code, or a quick and clear error."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from randstop_core.engine.workers import NO_WORKERS, source_check

TIMEOUT_SECONDS = 5
SECONDS_BETWEEN_LOOKS = 2


def connect(address: str) -> Any:
    client = _client(address)
    try:
        _compare_workers(client)
    except BaseException:
        client.close()
        raise
    return client


@contextmanager
def watching(address: str) -> Iterator[None]:
    """Check the workers, and say so in the terminal whenever there are none. A notebook's warning would go unseen.

    We do not wait for a worker here: a cluster that scales on demand starts none until it has tasks.
    """
    finished = threading.Event()

    def look(had_workers: bool) -> bool:
        has_workers = bool(client.nthreads())
        if had_workers and not has_workers:
            print(NO_WORKERS.replace("ADDRESS", address), file=sys.stderr)
        return has_workers

    def watch(has_workers: bool) -> None:
        with suppress(Exception):  # if the scheduler is lost, the notebook reports it
            while not finished.wait(SECONDS_BETWEEN_LOOKS):
                has_workers = look(has_workers)

    client = connect(address)
    try:
        threading.Thread(target=watch, args=[look(had_workers=True)], daemon=True).start()
        yield
    finally:
        finished.set()
        client.close()


def _compare_workers(client: Any) -> None:
    check = source_check()

    def versions() -> str:
        from importlib.metadata import version

        return ", ".join(f"{package} {version(package)}" for package in ("numpy", "scipy", "numba"))

    def describe() -> str:
        check()
        return versions()

    for worker, answer in client.run(describe, on_error="return").items():
        if isinstance(answer, Exception):
            raise ValueError(f"The worker {worker} cannot be used. {answer}")
        if answer != versions():
            raise ValueError(f"The worker {worker} has {answer}. Install {versions()} there, as here, and restart it.")


def _client(address: str) -> Any:
    if not isinstance(address, str) or not address.strip():
        raise ValueError(f"scheduler={address!r} is not an address: pass one like 'tcp://127.0.0.1:8786'.")
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(f"scheduler={address!r} needs Dask: install it with `pip install distributed`.") from None
    try:
        return Client(address, timeout=TIMEOUT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise ValueError(
            f"scheduler={address!r} is not an address ({error}): pass one like 'tcp://127.0.0.1:8786'."
        ) from None
    except OSError:
        raise ConnectionError(
            f"scheduler={address!r} did not answer within {TIMEOUT_SECONDS} s: start one with `dask scheduler`, "
            "check the address, or leave it out to run on this machine."
        ) from None
