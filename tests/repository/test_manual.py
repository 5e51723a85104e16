"""The examples in the README and the manual run as they are printed. The cookbook is in models/test_cookbook.py."""

import math
import re
from pathlib import Path

from cases import assert_between, assert_holds


def run(page):
    text, names = (Path(__file__).parents[2] / page).read_text(encoding="utf-8"), {"__name__": "example"}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def test_the_readme_solves_the_flat():
    assert_holds(run("README.md")["solution"], 300_385, accuracy=5)  # tests/reference/README.md


def test_the_manuals_study_writes_its_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RANDSTOP_QUIET", "1")
    assert len(run("docs/studies.md")["table"]) == 2 and (tmp_path / "build/interactive/tables/values.tex").is_file()


def test_the_manuals_two_ways_agree():
    names = run("docs/api.md")
    assert_between(names["lower"], names["upper"], *names["solution"].interval)


def test_the_page_on_records_gives_an_interval_around_its_asking_price():
    names = run("docs/records.md")
    exact = 100 * (1 - math.exp(-25 * 5 / 365))  # every offer is worth taking by then
    assert abs(names["best"] - exact) < 4 * 46 / math.sqrt(4_000)  # a path's payoff has a standard deviation of 46
    assert min(names["drawn"]) < 0.7 * exact and max(names["drawn"]) > 1.3 * exact  # five buyers fix a rate to 45%
