"""Writing files so that a crash, a full disk or a second writer never leaves half of one."""

import errno
import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

# On Windows a file cannot be replaced while it is open: for a moment in a virus scanner, for good in a spreadsheet.
SECONDS_BETWEEN_TRIES = (0.05, 0.1, 0.25, 0.5, 1, 1)
IN_USE = (
    "The file cannot be replaced. If another program, such as a spreadsheet, has it open, close it there. "
    "The computed rows are kept, so a rerun is quick"
)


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
            _replace(partial, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        for partial in partials.values():
            with suppress(OSError):
                partial.unlink()


def _replace(partial: Path, path: Path) -> None:
    for seconds in (0, *SECONDS_BETWEEN_TRIES):
        time.sleep(seconds)
        with suppress(PermissionError):
            partial.replace(path)
            return
    raise PermissionError(errno.EACCES, IN_USE)
