"""Notebooks that `randstop reproduce` runs together share the cores.

Threads take turns at the Python between kernels, and processes do not. So two notebooks with half of the cores each are
faster than two with all of them. The last one to run gets them all back.
"""

import math
import os
from pathlib import Path

from randstop_core.engine.workers import count_workers


def own_share() -> int | None:
    """The threads that this notebook should use now; None stands for all cores."""
    if not (progress_file := os.environ.get("RANDSTOP_PROGRESS_FILE")):
        return None
    running = list(Path(progress_file).parent.glob("*.jsonl"))  # each notebook has such a file while it runs
    return math.ceil(count_workers(None) / max(1, len(running)))
