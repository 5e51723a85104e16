"""The pictures of modes show what the policy does, and its money adds up."""

import logging
import math
from dataclasses import replace

import matplotlib as mpl
import numpy as np
import problems
import pytest
from matplotlib.figure import Figure

import randstop_core as rs
from randstop_core import plots

OPEN, CLOSE = ("idle", "running"), ("running", "idle")
PLANT = problems.plant().replace(horizon=2)
BAND = rs.Rule(
    lambda time, prices, mode: np.where(prices[:, 0] > 105, "running", np.where(prices[:, 0] < 95, "idle", mode))
)
GUESS = "few training paths: a guess"


@pytest.fixture
def axes():
    with mpl.rc_context():
        plots.use_style()
        figure = Figure()
        yield figure.subplots(3)
        figure.draw_without_rendering()


@pytest.fixture(scope="module")
def solution():
    return rs.solve(PLANT, tolerance=0.3, seed=1, workers=1)


def covers(ax, name, *point):
    """Contours may have holes, which count as a second crossing."""
    outlines = [line for area in ax.collections if area.get_gid() == name for line in area.get_paths()[0].to_polygons()]
    return sum(mpl.path.Path(line).contains_point(point) for line in outlines) % 2 == 1


def legend(ax):
    return [text.get_text() for text in ax.get_legend().texts]


def test_the_regions_of_a_rule_end_at_its_levels(axes):
    ax = plots.regions(axes[0], PLANT, BAND, np.linspace(60, 160, 401))
    assert legend(ax) == ["idle → running", "running → idle"]
    assert [covers(ax, "idle → running", 1, price) for price in (104.7, 105.3)] == [False, True]
    assert [covers(ax, "running → idle", 1, price) for price in (94.7, 95.3)] == [True, False]


def test_states_that_training_hardly_saw_are_hatched(axes, solution, caplog):
    ax = plots.regions(axes[0], PLANT, solution.policy, np.linspace(40, 250, 100))
    assert covers(ax, GUESS, 0.05, 200) and covers(ax, GUESS, 0.05, 50) and not covers(ax, GUESS, 1, 100)
    assert covers(ax, "idle → running", 0.5, 140) and not covers(ax, "idle → running", 0.5, 100)
    assert GUESS in legend(ax) and not caplog.records


def test_so_are_those_of_lsmc(axes):
    call = problems.the_call(rate=2)
    policy = rs.fit_lsmc(call, paths=2_000, seed=1, workers=1)
    ax = plots.regions(axes[0], call, policy, np.linspace(80, 500, 100), index=1)
    assert covers(ax, GUESS, 0.5, 480) and not covers(ax, GUESS, 0.5, 110)


def test_regions_over_offers_or_a_second_price(axes):
    seats = problems.parties(4)
    rule = rs.Rule(lambda time, prices, mode, reward: np.where((mode == 4) & (reward[4, 2] > 200), 2, mode))
    ax = plots.regions(axes[0], seats, rule, reward={(4, 2): np.linspace(100, 300, 50)})
    assert covers(ax, "4 → 2", 0.5, 210) and not covers(ax, "4 → 2", 0.5, 190)
    assert ax.get_ylabel() == "offer" and "4 → 3: nowhere" in legend(ax)

    two = problems.the_call(rate=2).replace(assets=rs.GBM([100, 100], 0, 0.2))
    prices = np.column_stack([np.full(50, 101), np.linspace(100, 150, 50)])
    ax = plots.regions(axes[1], two, rs.Rule(lambda time, prices: prices[:, 1] > 120), prices)
    assert covers(ax, "sell", 1, 125) and not covers(ax, "sell", 1, 115)


def test_pictures_say_what_they_lack(axes):
    with pytest.raises(ValueError, match="pass a range"):
        plots.regions(axes[0], PLANT, BAND)
    with pytest.raises(ValueError, match="mode has 'off'"):
        plots.regions(axes[0], PLANT, BAND, [90, 110], mode="off")
    with pytest.raises(ValueError, match="times="):
        plots.regions(axes[0], PLANT, BAND, [90, 110], times=[1])
    with pytest.raises(ValueError, match="axes must be three"):
        plots.history(axes[0], PLANT, BAND)
    with pytest.raises(TypeError, match="plots.history"):
        plots.sales(axes[0], PLANT, BAND, rs.sample_paths(PLANT, seed=1))


def seat_everyone(time, prices, mode, reward):
    size = sum(size * np.isfinite(reward[6, 6 - size]) for size in (1, 2, 4))
    return np.where(size <= mode, mode - size, mode)


HISTORIES = {
    "a function as income": (PLANT, BAND),
    "steady income and otherwise": (
        PLANT.replace(income={"running": problems.margin, "idle": -2}, otherwise={"running": problems.level}),
        BAND,
    ),
    "one income in all modes": (PLANT.replace(income={"running": 3, "idle": 3}, discount=0), BAND),
    "no horizon": (PLANT.replace(horizon=math.inf, discount=0.7, income={"running": problems.margin, "idle": 1}), BAND),
    "dates": (PLANT.replace(arrivals=rs.Bermudan([0.5, 1]), otherwise={"idle": 4}), BAND),
    "a gate": (PLANT.replace(arrivals=rs.Gated(rs.Poisson(4), 90)), BAND),
    "no opportunity": (PLANT.replace(arrivals=rs.Poisson(0), start="running"), BAND),
    "offers": (problems.parties(6).replace(arrivals=rs.Poisson(5)), rs.Rule(seat_everyone)),
    "sales": (problems.let_flat().replace(rights=2, stop_at_start=True), rs.Threshold(100)),
    "a reward's own discount": (problems.the_call(3, rights=2).replace(stop_at_horizon=True), rs.Threshold(9)),
}


@pytest.mark.parametrize("name", HISTORIES)
def test_a_history_is_its_row_of_outcomes(axes, name):
    problem, policy = HISTORIES[name]
    table = rs.outcomes(problem, policy, paths=6, seed=3, workers=1)
    assert table["earned"].abs().max() > 1
    for row in range(6):
        plots.history(axes, problem, policy, row=row, seed=3)
        profit, stars = axes[2].lines[-2], axes[0].lines[-1]
        assert profit.get_ydata()[[0, -1]] == pytest.approx([0, table["earned"][row]], abs=1e-3)
        assert len(stars.get_xdata()) == table["sold" if problem.is_a_sale else "moves"][row]


def test_the_running_profit_is_what_was_earned_so_far(axes):
    problem = PLANT.replace(arrivals=rs.Bermudan([1]), income={"running": 10, "idle": -1}, discount=0)
    plots.history(axes, problem, rs.Rule(lambda time, prices: np.full(len(time), "running")), seed=1)
    assert {tuple(point) for point in axes[2].lines[0].get_xydata()} == {(0, 0), (1, -1), (1, -21), (2, -11)}
    assert axes[1].lines[0].get_xydata().tolist() == [[0, 0], [1, 1], [2, 1]]


def test_sales_are_those_of_outcomes_and_draw_no_warning(axes, caplog):
    problem = problems.the_call(3, rights=2)
    policy = rs.fit_pooled(problem, paths=2_000, seed=1, workers=1)
    with caplog.at_level(logging.WARNING):
        plots.sales(axes[0], problem, policy, rs.sample_paths(problem, paths=200, seed=2))
    assert not caplog.records
    stars = [line.get_xdata() for line in axes[0].lines if line.get_marker() == "*"][:-1]
    table = rs.outcomes(problem, policy, paths=200, seed=2, workers=1)
    assert [len(times) for times in stars] == table["sold"].tolist()
    np.testing.assert_allclose([times[-1] if len(times) else np.nan for times in stars], table["time"], rtol=1e-6)


def test_asking_prices_of_moves_and_of_a_doubted_solution(axes, solution):
    options = {"times": [2], "paths": 100}  # at the horizon nothing is left to doubt or to simulate
    assert legend(plots.asking_prices(axes[0], solution, **options)) == ["idle → running"]
    assert legend(plots.asking_prices(axes[1], solution, move=[CLOSE, OPEN], **options))[0] == "running → idle"

    doubted = replace(solution, doubt="A few paths carry the mean.")
    (line,) = plots.asking_prices(axes[2], doubted, move=CLOSE, times=[1.9, 2], paths=100).lines
    assert line.get_ydata().tolist() == doubted.asking_price([1.9, 2], 100, move=CLOSE, paths=100).value.tolist()
    assert legend(axes[2]) == ["running → idle, not to be trusted"] and line.get_marker() == "x"
