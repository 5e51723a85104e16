"""The committed tables against the README's headline, and against what the code computes now."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest

from randstop_core.companion import printed
from randstop_core.companion.maintaining import spot_check
from randstop_core.companion.results import comparison

ROOT = Path(__file__).parents[2]
COMMITTED = comparison.read_csv(ROOT / "tables" / "comparison.csv")


def test_the_headline_is_what_the_comparison_says():
    others = [line for line in COMMITTED if line.verdict != "agrees" or abs(line.z or 0) > comparison.MAX_Z]
    headline = (
        f"At the paper's own budget, {len(COMMITTED) - len(others)} of its {len(COMMITTED)} printed values "
        "[agree with ours](tables/README.md) within four standard errors."
    )
    if others:
        *first, last = (str(int(table[-2:])) for table in sorted({line.table for line in others}))
        tables = f"Tables {', '.join(first)} and {last}" if first else f"Table {last}"
        headline += f" The other {len(others)} are in {tables}."
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    assert headline in readme, f"README.md should say: {headline}"


@pytest.mark.parametrize("table", printed.TITLES)
def test_the_comparison_holds_the_committed_values(table):
    with (ROOT / "tables" / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        rows = zip(printed.rows(table), csv.DictReader(file), strict=True)
        values = [float(line[column]) for row, line in rows for column in row.values]
    assert values == pytest.approx([line.ours for line in COMMITTED if line.table == table], abs=1e-5)


@pytest.fixture(scope="module")
def recomputed():
    return spot_check.recompute()


def test_the_code_still_computes_the_committed_tables(recomputed):
    assert not spot_check.disagreements(COMMITTED, recomputed), "If the change is meant, run `make paper`."


def test_that_check_would_notice_each_value_moving(recomputed):
    """By 3% for a bound, and by 0.1 for a statistic or a risk."""
    small = (*comparison.STATISTICS, *comparison.RISKS)
    moved = [replace(line, ours=line.ours + (0.1 if line.column in small else 0.03 * line.ours)) for line in COMMITTED]
    assert len(spot_check.disagreements(moved, recomputed)) == len(recomputed)
