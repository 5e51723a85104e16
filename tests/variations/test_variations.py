"""`what_if` and `sensitivities`. Values that are not worked out here are those of tests/reference/README.md."""

import math
import re
from pathlib import Path

import numpy as np
import problems
import pytest
from matplotlib.figure import Figure

import randstop_core as rs
from randstop_core import plots
from randstop_core.variations import paired

FEW = {"paths": 6_000, "seed": 1}


def assert_within(value, error, exact, accuracy=0.0):
    assert abs(value - exact) <= 4 * error + accuracy, f"{value} ± {error} against {exact}"


def sure(amount):
    """A problem whose value is this amount, without any noise."""
    return rs.Problem(None, rs.Bermudan([1]), lambda time, prices: np.full(len(time), amount), 1)


@pytest.fixture(scope="module")
def manual():
    page = (Path(__file__).parents[2] / "docs/what-if.md").read_text(encoding="utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    return names


def test_the_manuals_agent_is_worth_what_the_equation_of_the_asking_price_says(manual):
    """The equation is for a market that stands still, which is worth the same: see notebook 12."""
    table = manual["choices"]
    assert list(table.columns) == ["value", "stderr", "difference", "difference_stderr"]
    now, agent = table.itertuples()
    assert_within(now.value, now.stderr, 300_385, accuracy=5)
    assert_within(agent.difference, agent.difference_stderr, 428, accuracy=5)
    assert now.difference == now.difference_stderr == 0
    assert agent.difference_stderr < 0.7 * math.hypot(now.stderr, agent.stderr)


def test_the_manuals_call_has_the_derivatives_of_the_finite_differences(manual):
    table = manual["greeks"]
    assert list(table.columns) == ["derivative", "stderr", "second", "second_stderr", "step"]
    for row, exact in zip(table.itertuples(), (0.3723, 41.92, 1.946), strict=True):
        assert_within(row.derivative, row.stderr, exact, accuracy=0.001 * exact)
        assert row.stderr < 0.03 * exact
    assert_within(*table.loc["x0", ["second", "second_stderr"]], 0.01604)


def test_the_pictures_show_the_tables(manual):
    left, right = Figure().subplots(1, 2)
    choices, greeks = manual["choices"], manual["greeks"]
    assert [bar.get_width() for bar in plots.what_if(left, choices).patches] == choices["difference"].tolist()
    effects = sorted(greeks["derivative"] * greeks["step"], reverse=True)
    assert [bar.get_width() for bar in plots.sensitivities(right, greeks).patches] == effects
    assert right.get_yticklabels()[0].get_text().startswith("x0 + ")
    with pytest.raises(TypeError, match="what sensitivities returns"):
        plots.sensitivities(right, choices)


def test_control_without_a_horizon_and_own_models_give_the_same_for_any_workers(monkeypatch):
    monkeypatch.setattr(paired, "_BATCH", 400)
    running, exact = problems.under_control()["a running plant, for ever"]
    several = {"idle": running.replace(start="idle"), "running": running, "spread": problems.spread()}
    table, again = (rs.what_if(several, workers=workers, paths=3_000, seed=1) for workers in (1, 2))
    assert table.equals(again)
    assert_within(*table.loc["running", ["difference", "difference_stderr"]], exact - 58.20, accuracy=0.06)
    assert_within(*table.loc["spread", ["value", "stderr"]], 0.03874, accuracy=0.0002)


def test_the_errors_include_what_the_fits_add(monkeypatch):
    """Let each fit be a coin toss between a good policy and a poor one, which the noise of the paths cannot show."""
    good = problems.exponential_offers()
    usual = rs.what_if({"good": good}, **FEW)["stderr"].item()
    fit = paired.Variant.fit
    tosses = iter([True, False] * paired.ROUNDS)

    def by_chance(variant, seed, workers):
        return fit(variant, seed, workers) if next(tosses) else rs.Threshold(10)

    monkeypatch.setattr(paired.Variant, "fit", by_chance)
    assert rs.what_if({"good": good}, **FEW)["stderr"].item() > 10 * usual


def test_a_control_without_a_horizon_has_the_derivatives_of_its_formula():
    """One move, to be made at the first opportunity, is worth prize * rate / (rate + discount)."""

    def build(prize, rate):
        return rs.Control(None, rs.Poisson(rate), {("before", "after"): prize}, math.inf, start="before", discount=1)

    prize, rate = rs.sensitivities(build, {"prize": 10, "rate": 1}, **FEW).itertuples()
    assert_within(prize.derivative, prize.stderr, 1 / 2)
    assert_within(prize.second, prize.second_stderr, 0)
    assert_within(rate.derivative, rate.stderr, 10 / 4)
    assert_within(rate.second, rate.second_stderr, -10 / 4)


def bounded(x):
    if x > 1:
        raise ValueError("x is too large.")
    return sure(math.exp(x))


@pytest.mark.parametrize(
    ("build", "at", "first", "second"),
    [
        (lambda x: sure(1 / x), 1, -1, 2),
        (lambda x: sure(math.exp(x - 100)), 100, 1, 1),  # a tenth of it is far too wide
        (lambda x: sure(math.exp(x / 1e4)), 0, 1e-4, 1e-8),  # and here the first step is far too narrow
        (bounded, 1, math.e, math.e),
    ],
)
def test_without_noise_the_error_covers_the_bias_of_the_step(caplog, build, at, first, second):
    (row,) = rs.sensitivities(build, {"x": at}, paths=1_000, seed=1).itertuples()
    assert_within(row.derivative, row.stderr, first)
    assert_within(row.second, row.second_stderr, second)
    assert row.stderr < 0.01 * abs(first) and not caplog.messages


def test_a_kink_is_warned_of_and_a_given_step_is_kept(caplog):
    table = rs.sensitivities(lambda x: sure(1 + abs(x - 1)), {"x": 1}, steps={"x": 0.25}, paths=1_000, seed=1)
    assert table["step"].item() == 0.25 and "not smooth in x" in caplog.text


def test_a_note_on_the_problem_is_given_once(caplog):
    def build(discount):
        return rs.Problem(None, rs.Bermudan([1]), lambda time, prices: time, 1, discount=discount)

    rs.sensitivities(build, {"discount": 0.9}, paths=1_000, seed=1)
    assert len(caplog.messages) == 1


ONE = sure(1)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda: rs.what_if([ONE, ONE]), "give each problem a name"),
        (lambda: rs.what_if({}), "at least one"),
        (lambda: rs.what_if({"hasty": rs.Threshold(0)}), "use compare"),
        (lambda: rs.what_if({"one": ONE}, paths=10), "paths=10"),
        (lambda: rs.sensitivities(ONE, {"horizon": 1}), "pass a function"),
        (lambda: rs.sensitivities(lambda x: x, {"x": 1}), "return a Problem"),
        (lambda: rs.sensitivities(sure, {}), "at least one"),
        (lambda: rs.sensitivities(sure, {"amount": [1, 2]}), "parameters.'amount'"),
        (lambda: rs.sensitivities(sure, {"amount": 1}, steps={"x": 1}), "no parameter"),
        (lambda: rs.sensitivities(sure, {"amount": 1}, steps={"amount": 1e-9}), "too small"),
        (lambda: rs.sensitivities(ONE.replace, {"rights": 3}, **FEW), "whole number.*what_if"),
    ],
)
def test_slips_get_the_fix(slip, words):
    with pytest.raises((TypeError, ValueError), match=words):
        slip()


def test_the_error_covers_a_step_that_reaches_the_exercise_boundary():
    """Five points that are 10 apart miss the call's delta by 0.0013, which is several times the noise."""
    grid = [
        rs.exact.solve_grid(problems.the_call(1).replace(assets=rs.GBM(x0, -0.05, 0.2)), resolution=0.5)
        for x0 in range(80, 121, 10)
    ]
    values = dict(zip(range(80, 121, 10), (each.value for each in grid), strict=True))
    table = rs.sensitivities(lambda x0: sure(values[round(x0)]), {"x0": 100}, steps={"x0": 10}, paths=1_000, seed=1)
    assert_within(*table.loc["x0", ["derivative", "stderr"]], 0.3723)
    assert_within(*table.loc["x0", ["second", "second_stderr"]], 0.01604)
