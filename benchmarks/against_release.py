"""The same work here and in another checkout, which take turns. Name sections to run only those.

git worktree add ../released 5f3676c
python benchmarks/against_release.py ../released [engine] [rows] [rights] [adaptive]
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from functools import partial
from operator import itemgetter
from pathlib import Path

import numpy as np
import pandas as pd
import problems
from cases import gated, max_call, report
from turns import seconds_in_turns

import randstop_core as rs

HERE = Path(__file__).resolve().parents[1]
WORKERS = {"a threshold on 5 assets, one worker": 1, "the same on two": 2}
WITH_RIGHTS = {
    "a call with 15 buyers and 5 rights": problems.the_call(5, 5),
    "a put with 50 dates and 5 rights": problems.swing(5),
    "5 assets and 3 rights": max_call(5, rs.Poisson(5)).replace(rights=3),
    "exponential offers and 3 rights": problems.exponential_offers(3),
}
ROWS = {
    "Table 2, rate 2": max_call(5, rs.Poisson(2)),
    "Table 5, 20 assets": max_call(20, rs.Poisson(1)),
    "Table 6, 5 assets, rate 5": gated(5, 5, 100),
}


def one_row(name: str, share: float) -> dict[str, tuple[float, float]]:
    problem = rs.truncate(ROWS[name], absolute_tolerance=0.001, seed=1)
    lsmc, thresholds = (fit(problem, paths=int(share * 200_000), seed=1) for fit in (rs.fit_lsmc, rs.fit_thresholds))
    lower, simple = (rs.lower_bound(problem, each, paths=int(share * 2e6), seed=1) for each in (lsmc, thresholds))
    columns = {
        "dual": lower + rs.duality_gap(problem, lsmc, paths=int(share * 1_500), seed=1),
        "improved": simple + rs.improvement_gain(problem, thresholds, paths=int(share * 1e5), seed=1),
    }
    return {column: (each.value, each.stderr) for column, each in columns.items()}


def with_rights(name: str, share: float) -> dict[str, tuple[float, float]]:
    lower = rs.solve(WITH_RIGHTS[name], tolerance=0.005 / share**0.5, seed=1).lower
    return {"lower": (lower.value, lower.stderr)}


def plain_steps(name: str, share: float) -> dict[str, tuple[float, float]]:
    problem = max_call(5, rs.Poisson(3))
    lower = rs.lower_bound(problem, rs.Threshold(30), paths=int(share * 4e7), seed=1, workers=WORKERS[name])
    return {"lower": (lower.value, lower.stderr)}


WORK = dict.fromkeys(ROWS, one_row) | dict.fromkeys(WITH_RIGHTS, with_rights) | dict.fromkeys(WORKERS, plain_steps)


def importing_from(checkout: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(checkout)}


def timed_in(checkout: Path, name: str) -> tuple[float, dict[str, tuple[float, float]]]:
    """The seconds and the values of some work, in a process of its own."""
    return json.loads(subprocess.check_output([sys.executable, __file__, "--work", name], env=importing_from(checkout)))


def side_by_side(release: Path, names: Iterable[str], target: float, rounds: int = 1) -> None:
    """Each time is the least of so many rounds."""
    totals = np.zeros(2)
    for name in names:
        runs = [[timed_in(each, name) for each in (release, HERE)] for _ in range(rounds)]
        (released, theirs), (now, ours) = (min(each, key=itemgetter(0)) for each in zip(*runs, strict=True))
        totals += released, now
        z = max(abs(ours[key][0] - theirs[key][0]) / math.hypot(ours[key][1], theirs[key][1]) for key in ours)
        report(z <= 4, f"{name}: released {released:.1f} s, now {now:.1f} s, and the values are {z:.1f} errors apart")
    ratio = totals[1] / totals[0]
    report(ratio <= target, f"together they take {ratio:.2f} of the release's time (target {target:.2f})")


def reproduce(checkout: Path, out: Path, budget: str, *only: str) -> subprocess.Popen:
    command = [sys.executable, "-P", "-m", "randstop_core", "reproduce", "--out", out, "--budget", budget, "--only"]
    # A group with a paused process is hung up when the shell that started it ends. A session of its own is not.
    options = {"env": importing_from(checkout), "stdout": subprocess.DEVNULL, "start_new_session": True}
    return subprocess.Popen([*command, *only], **options)


def adaptive(release: Path) -> None:
    """Figure 1 and the 13 tables, with no cached row, after runs that compile the kernels."""
    with tempfile.TemporaryDirectory() as folder:
        outs = {release: Path(folder, "released"), HERE: Path(folder, "now")}
        for checkout, out in outs.items():
            scratch = out.with_suffix(".scratch")
            quick = partial(reproduce, checkout, scratch, "quick", "table_01", "table_06", "table_09", "table_12")
            hedged = partial(reproduce, checkout, scratch, "adaptive", "table_10")  # the quick budget fits no hedge
            for starter in (quick, hedged):
                seconds_in_turns([starter], turns=[60])
        starters = [partial(reproduce, checkout, out, "adaptive", "paper") for checkout, out in outs.items()]
        seconds = seconds_in_turns(starters, turns=(3, 2))
        theirs, ours = (pd.read_csv(out / "tables" / "comparison.csv") for out in outs.values())
    ratio = seconds[1] / seconds[0]
    report(ratio <= 0.65, f"released {seconds[0]:.0f} s, now {seconds[1]:.0f} s: {ratio:.2f} of it (target 0.65)")
    report(ours.verdict.equals(theirs.verdict), f"the same verdicts: {ours.verdict.value_counts().to_dict()}")
    errors = (ours.ours_se / theirs.ours_se).dropna()
    report(
        errors.mean() <= 1.01, f"errors {errors.mean():.3f} times as large on average, and at most {errors.max():.2f}"
    )


SECTIONS = {
    "engine": partial(side_by_side, names=WORKERS, target=1 / 1.3, rounds=5),
    "rows": partial(side_by_side, names=ROWS, target=1.03),
    "rights": partial(side_by_side, names=WITH_RIGHTS, target=1.15),
    "adaptive": adaptive,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("release", nargs="?", type=Path)
    parser.add_argument("sections", nargs="*", choices=[*SECTIONS, []], metavar="|".join(SECTIONS))
    parser.add_argument("--work", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if name := arguments.work:
        WORK[name](name, 0.01)  # compiles
        start, columns = time.perf_counter(), WORK[name](name, 1)
        print(json.dumps([time.perf_counter() - start, columns]))
    elif arguments.release and (arguments.release / "randstop_core").is_dir():
        for section in arguments.sections or SECTIONS:
            print(f"\n{section}")
            SECTIONS[section](arguments.release.resolve())
    else:
        parser.error(f"{arguments.release} is no checkout of randstop")
