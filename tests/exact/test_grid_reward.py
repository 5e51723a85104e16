"""The grid with rewards that jump or are negative, with `otherwise`, and with several rights."""

import numpy as np
import pytest
from cases import CALL, black_scholes_call, max_call, option, reference
from scipy import integrate, stats

import randstop_core as rs
from randstop_core.exact import solve_grid


@pytest.mark.parametrize("row", reference("several_rights"), ids=lambda row: row["reward"] + row["rate"])
def test_several_rights(row):
    if row["reward"] == "call":
        problem = max_call(1, rs.Poisson(float(row["rate"])), rights=5)
    else:
        problem = option(rs.Put(40, 0.06), 40, 0.06, arrivals=rs.Bermudan(np.arange(1, 51) / 50), rights=5)
    exact = [float(row[str(rights)]) for rights in range(1, 6)]
    np.testing.assert_allclose(solve_grid(problem, resolution=0.5).values, exact, rtol=2e-4)


def test_with_rights_to_spare_the_boundary_is_the_strike():
    boundary = solve_grid(max_call(1, rs.Poisson(0.1), rights=6), resolution=0.25).boundary
    np.testing.assert_allclose(boundary, 100, atol=0.01)  # a cell is 0.6


def test_a_signed_reward_against_otherwise_is_a_call():
    # The one buyer offers -50. Waiting is worth the price less 150, since the price is a martingale.
    problem = option(lambda t, x: np.full(len(t), -50), drift=0, opportunities=1, otherwise=lambda t, x: x[:, 0] - 150)
    call = integrate.quad(lambda t: 3 * np.exp(-3 * t) * black_scholes_call(100, 100, 0, 0.2, t), 0, 1)[0]
    assert solve_grid(problem, resolution=0.5).value + 50 == pytest.approx(call, rel=2e-4)


def test_without_otherwise_a_loss_is_never_accepted():
    problem = option(lambda t, x: x[:, 0] - 100, arrivals=rs.Bermudan([1]))
    assert solve_grid(problem).value == pytest.approx(black_scholes_call(100, 100, 0.05, 0.2, 1), rel=1e-4)


def band(low, width):
    return lambda time, prices: (prices[:, 0] > low) & (prices[:, 0] < low + width)


def chance_of_band(low, width, time=1):
    return np.diff(stats.lognorm(0.2 * np.sqrt(time), scale=100 * np.exp(0.03 * time)).cdf([low, low + width]))[0]


@pytest.mark.parametrize(("low", "width"), [(100, 1), (110, 0.3), (110.05, 0.03), (110, 0.01)])  # a cell is 0.09
@pytest.mark.parametrize("part", ["reward", "otherwise"])
def test_a_narrow_digital(part, low, width, caplog):
    problem = option(lambda t, x: 0 * t, arrivals=rs.Bermudan([1])).replace(**{part: band(low, width)})
    assert solve_grid(problem).value == pytest.approx(chance_of_band(low, width), rel=1e-3)
    assert not caplog.messages


def test_a_narrow_digital_that_the_nodes_drift_past():
    exact = integrate.quad(lambda t: 3 * np.exp(-3 * t) * chance_of_band(110.02, 0.03, t), 0, 1)[0]
    assert solve_grid(option(band(110.02, 0.03), opportunities=1)).value == pytest.approx(exact, rel=1e-3)


def test_a_reward_that_ends_before_the_horizon():
    cut_off = solve_grid(option(lambda t, x: CALL(t, x) * (t <= 0.3)), resolution=0.5)
    assert cut_off.value == pytest.approx(solve_grid(option(horizon=0.3), resolution=0.5).value, rel=1e-4)


def test_a_reward_on_one_day():
    problem = option(lambda t, x: (t > 0.5) & (t < 0.5 + 1 / 365))
    assert solve_grid(problem, resolution=0.25).value == pytest.approx(1 - np.exp(-3 / 365), rel=1e-4)


def test_the_error_is_the_change_from_half_the_resolution_and_covers_the_true_one():
    problem = option(arrivals=rs.Bermudan([1]))
    fine, coarse = solve_grid(problem), solve_grid(problem, resolution=0.5)
    assert fine.error == abs(fine.value - coarse.value)
    assert abs(fine.value - np.exp(-0.05) * black_scholes_call(100, 100, 0.05, 0.2, 1)) <= fine.error


@pytest.mark.parametrize(
    ("reward", "words"),
    [(lambda t, x: np.maximum(0.1 - np.abs(x[:, 0] - 110), 0), "may be"), (band(110, 1e-6), "found no reward")],
)
def test_what_is_too_narrow_to_resolve_is_logged(reward, words, caplog):
    solve_grid(option(reward, arrivals=rs.Bermudan([1])))
    assert words in caplog.text and "raise resolution" in caplog.text
