"""A client for a Dask scheduler, or a quick and clear error."""

from typing import Any

TIMEOUT_SECONDS = 5


def connect(address: str) -> Any:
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
