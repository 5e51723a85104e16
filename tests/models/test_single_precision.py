"""Inputs that are off by single-precision rounding mean what they were meant to. Larger errors are still refused."""

import numpy as np
import pytest
from cases import CALL, assert_near, black_scholes_call, option

import randstop_core as rs
from randstop_core.exact import solve_grid


@pytest.mark.parametrize(("assets", "days"), [(3, 250), (40, 10)])  # the second is singular
def test_a_correlation_matrix(assets, days):
    returns = np.random.default_rng(1).normal(size=(assets, days))
    exact, rounded = np.corrcoef(returns), np.corrcoef(returns.astype(np.float32), dtype=np.float32)
    values = [
        rs.lower_bound(
            rs.Problem(rs.GBM([100] * assets, 0, 0.2, each), rs.Poisson(1), CALL, 1),
            rs.Threshold(0),
            paths=4_000,
            seed=seed,
        )
        for seed, each in enumerate((exact, rounded))
    ]
    assert_near(values[0] - values[1], 0)
    rounded[0, 1] += 1e-4
    with pytest.raises(ValueError, match="make it symmetric"):
        rs.GBM([100] * assets, 0, 0.2, rounded)


def test_one_correlation_at_its_limit():
    assert rs.GBM([100] * 4, 0, 0.2, np.float32(-1 / 3)).correlation == -1 / 3


@pytest.mark.parametrize(
    ("dates", "horizon"),
    [
        (np.float32([0.1, 0.2, 0.3]), 0.3),  # rounds up
        (np.float32([0.1, 0.7]), 0.7),  # rounds down
        ([0.1, 0.7], np.float32(0.7)),
        (np.arange(1, 4, dtype=np.float32) * np.float32(0.1), 0.3),
    ],
)
def test_the_last_date_is_the_horizon(dates, horizon):
    problem = option(arrivals=rs.Bermudan(dates), horizon=horizon, stop_at_horizon=True)
    sample = rs.sample_paths(problem, paths=2, seed=1)
    assert (sample.count == len(dates)).all() and (sample.time[:, -1] == problem.horizon).all()
    european = np.exp(-0.05 * horizon) * black_scholes_call(100, 100, 0.05, 0.2, horizon)
    assert solve_grid(problem.replace(stop_at_horizon=False)).value == pytest.approx(european, rel=1e-4)


def test_a_date_that_is_really_late_is_refused():
    with pytest.raises(ValueError, match="past horizon=0.3"):
        option(arrivals=rs.Bermudan([0.30001]), horizon=0.3)
