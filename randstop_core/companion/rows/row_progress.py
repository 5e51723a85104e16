"""Progress through the rows of a table: a bar in a notebook, or lines in a file for the command to draw from."""

import json
import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import randstop_core as rs

BAR_FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"
_ORDINARY_COST = 1_000.0  # of one asset and six arrivals, for a row whose arrivals cannot be counted


def row_cost(problem: rs.Problem) -> float:
    """Roughly in proportion to a row's time: nested simulation is quadratic in the number of opportunities."""
    if not isinstance(problem, rs.Problem) or math.isinf(problem.horizon):
        return _ORDINARY_COST
    arrivals = problem.arrival_model.mean_candidates(problem.horizon)
    if arrivals is None:
        arrivals = rs.expected_arrivals(problem, paths=200, seed=0, workers=1).value
    return (20 + len(problem.asset_model.x0)) * (1 + arrivals) ** 2


@contextmanager
def progress(output: str, total: float) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the cost of all rows that are done."""
    if file := os.environ.get("RANDSTOP_PROGRESS_FILE"):

        def append(done: float) -> None:
            with Path(file).open("a", encoding="utf-8") as lines:
                lines.write(json.dumps({"output": output, "done": done, "total": total}) + "\n")

        append(0.0)
        yield append
    elif os.environ.get("RANDSTOP_QUIET") == "1":
        yield lambda done: None
    else:
        from tqdm.auto import tqdm

        with tqdm(desc=output, total=total, leave=False, bar_format=BAR_FORMAT) as bar:
            yield lambda done: bar.update(done - bar.n)
