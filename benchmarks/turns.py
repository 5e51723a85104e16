"""Time long commands against each other on a machine whose speed drifts.

One after the other, each would meet another speed. So they take turns of a few seconds, while the others are paused.
"""

import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import psutil


def seconds_in_turns(starters: Sequence[Callable[[], subprocess.Popen]], turns: Sequence[float]) -> list[float]:
    """How long each process ran. Turns in the ratio of the expected times let all of them end together."""
    seconds = [0.0] * len(starters)
    processes: dict[int, subprocess.Popen] = {}
    unfinished = list(range(len(starters)))
    try:
        while unfinished:
            for which in unfinished.copy():
                start = time.perf_counter()
                if which not in processes:
                    processes[which] = starters[which]()
                if _ends_within(processes[which], turns[which]):
                    unfinished.remove(which)
                seconds[which] += time.perf_counter() - start
    finally:
        for which in processes.keys() & unfinished:
            _with_descendants(processes[which].pid, psutil.Process.resume)
            processes[which].terminate()
    return seconds


def _ends_within(process: subprocess.Popen, turn: float) -> bool:
    _with_descendants(process.pid, psutil.Process.resume)
    try:
        status = process.wait(turn)
    except subprocess.TimeoutExpired:
        _with_descendants(process.pid, psutil.Process.suspend)
        return False
    if status:
        raise subprocess.CalledProcessError(status, process.args)
    return True


def _with_descendants(pid: int, act: Callable[[psutil.Process], None]) -> None:
    """A parent comes first, so that once paused it starts no child that would be missed."""
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        act(process)
        for child in process.children():
            _with_descendants(child.pid, act)
