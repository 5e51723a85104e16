"""Progress in the terminal, read from the file to which a running notebook appends a line for each row."""

import json
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

_BAR = "  {desc} {percentage:3.0f}% |{bar:16}| {remaining} left"
_SECONDS_BETWEEN_LOG_LINES = 30


@contextmanager
def following(path: Path, notebook: str) -> Iterator[None]:
    """While the block runs, show the current table's bar: in place on a terminal, now and then in a log."""
    path.write_bytes(b"")
    finished = threading.Event()
    follower = threading.Thread(target=_follow, args=(path, notebook, finished), daemon=True)
    follower.start()
    try:
        yield
    finally:
        finished.set()
        follower.join()


def _follow(path: Path, notebook: str, finished: threading.Event) -> None:
    first_seen: dict[str, tuple[float, float]] = {}  # for each table: when, and how far the cache had brought it
    start = logged = time.monotonic()
    width = shutil.get_terminal_size().columns - 1
    while not finished.wait(0.25):
        now = time.monotonic()
        status = f"  {notebook}  {tqdm.format_interval(now - start)}"
        if lines := path.read_text(encoding="utf-8").split("\n")[:-1]:  # the last piece is empty or half written
            report = json.loads(lines[-1])
            table, total, done = report["output"], report["total"], min(report["done"], report["total"])
            since, cached = first_seen.setdefault(table, (now, done))
            status += tqdm.format_meter(
                done, total, now - since, prefix=table, ascii=" #", bar_format=_BAR, initial=cached
            )
        if sys.stderr.isatty():
            print("\r" + status.ljust(width)[:width], end="", file=sys.stderr, flush=True)
        elif now - logged >= _SECONDS_BETWEEN_LOG_LINES:
            print(status, file=sys.stderr, flush=True)
            logged = now
    if sys.stderr.isatty():
        print("\r" + " " * width + "\r", end="", file=sys.stderr, flush=True)
