"""Writing files so that a crash, a full disk or a second writer never leaves half of one."""

import os
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Replace `path` with `data` in one step, making its folder if need be. Text is UTF-8 with LF line ends."""
    write_together({Path(path): data})


def write_together(files: Mapping[Path, str | bytes]) -> None:
    """The same for several files: none is replaced until all are safely on the disk."""
    partials = {path: path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}.partial") for path in files}
    try:
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with partials[path].open("xb") as file:
                file.write(data.encode("utf-8") if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())  # some file systems report a full disk only here
        for path, partial in partials.items():
            partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()
