"""The paper's 13 tables as printed, for comparison only. README.md in this folder credits them."""

import csv
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import randstop_core as rs
from randstop_core.companion.printed.problems import problem_of

DECIMALS = 5
LABELS = ("jump", "opportunities", "mu", "rate", "horizon", "x0", "assets", "arrivals")
TITLES = {
    "table_01": "Geometric Brownian motion with jumps, against the closed form",
    "table_02": "Max-call on five assets",
    "table_03": "Max-call on five assets with jumps",
    "table_04": "Exercise statistics and risks of the max-call on five assets",
    "table_05": "Max-call on 10 to 100 assets",
    "table_06": "Max-call with arrivals gated by the lowest price",
    "table_07": "Real option with buyers who arrive at random",
    "table_08": "Real option whose buyers move the price",
    "table_09": "Real option with cross-exciting buyers and price jumps",
    "table_10": "Call on one asset",
    "table_11": "Max-call on two assets",
    "table_12": "Call on one asset with jumps",
    "table_13": "Max-call on two assets with jumps",
}


@dataclass(frozen=True)
class PrintedRow:
    table: str
    label: str  # such as "rate=1 x0=90"
    problem: rs.Problem
    values: dict[str, float]
    errors: dict[str, float]  # only those that are printed; beside a dual value, that of the gap alone


@cache
def rows(table: str) -> tuple[PrintedRow, ...]:
    """The rows of a table, in order; none if the paper has no table of that name."""
    if table not in TITLES:
        return ()
    with Path(__file__).with_name(f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return tuple(_parse(table, line) for line in csv.DictReader(file))


def find(table: str, problem: rs.Problem) -> PrintedRow | None:
    """The row of a table that is about exactly this problem."""
    return next((row for row in rows(table) if row.problem == problem), None)


def in_paper(*problems: rs.Problem) -> bool:
    """Whether each of these problems is in one of the paper's tables, with every parameter as it is there."""
    return all(any(find(table, problem) for table in TITLES) for problem in problems)


def _parse(table: str, line: dict[str, str]) -> PrintedRow:
    numbers = {column: float(text) for column, text in line.items() if column not in LABELS}
    return PrintedRow(
        table=table,
        label=line.get("arrivals") or " ".join(f"{column}={line[column]}" for column in line if column in LABELS),
        problem=problem_of(table, line),
        values={column: value for column, value in numbers.items() if not column.endswith("_se")},
        errors={column.removesuffix("_se"): value for column, value in numbers.items() if column.endswith("_se")},
    )
