"""The examples in the README and the manual run as they are printed. The cookbook is in models/test_cookbook.py."""

import math
import re
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest
from cases import assert_between, assert_holds, assert_near

import randstop_core as rs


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


def test_the_page_on_control_solves_the_plant():
    with plt.rc_context({"backend": "agg"}):
        page = SimpleNamespace(**run("docs/control.md"))
        plt.close("all")
    assert_holds(page.solution, 53.90, accuracy=0.03)  # tests/reference/README.md, as are 59.50 and the edge of 118.8
    assert page.moved.tolist() == ["idle", "running"]
    assert_near(page.asked, 53.90 - 59.50, accuracy=0.03)

    late = rs.exact.solve_grid(page.plant.replace(horizon=1), resolution=0.25).mode_values
    assert_holds(page.running, late["running"], accuracy=0.01)
    assert_between(page.low, page.high, late["idle"] - late["running"], accuracy=0.01)

    earned = page.histories["earned"]
    assert page.compared["value"]["fitted"] == pytest.approx(earned.mean())
    assert page.axes[2].lines[0].get_ydata()[-1] == pytest.approx(earned[7], abs=1e-3)

    assert page.rough.std() == pytest.approx(4 / math.sqrt(12), rel=0.08)  # uniform from 0 to 4, on 500 pairs
    # A wait of length L adds L^4 / 12 to the variance. There are about 40, and the mean of L^4 is 24 / 20^4.
    assert page.fine.std() == pytest.approx(math.sqrt(40 * 24 / 20**4 / 12), rel=0.2)
    assert page.fine.mean() == pytest.approx(2, abs=4 * page.fine.std() / math.sqrt(500))
