"""Asking a policy about a state: it works out what it can, and does not answer what it cannot know."""

import datetime

import numpy as np
import pandas as pd
import pytest
from cases import CALL, black_scholes_call, max_call, option

import randstop_core as rs
from randstop_core.exact import closed_form

PUT = option(rs.Put(40, 0.06), 36, 0.06, arrivals=rs.Bermudan(np.arange(1, 11) / 10))


@pytest.fixture(scope="module")
def policy():
    return rs.fit_lsmc(PUT, paths=40_000, seed=1)


@pytest.mark.parametrize("time", [0.9, np.float32(0.9), sum([0.1] * 9)], ids=repr)
def test_the_index_follows_from_the_date(policy, caplog, time):
    # One date is left, so waiting is a European put: by parity, 3.62.
    exact = np.exp(-0.06) * (black_scholes_call(36, 40, 0.06, 0.2, 0.1) + 40 - 36 * np.exp(0.006))
    waiting = policy.continuation_value(PUT, time, 36)
    assert waiting == policy.continuation_value(PUT, 0.9, 36, index=9) and not caplog.messages
    assert abs(waiting - exact) < 4 * 2.1 * np.sqrt(
        7 / 25_000
    )  # the payoff's deviation, 7 terms, the rows in the money


def test_between_dates_there_is_no_regression(policy, caplog):
    assert np.isnan(policy.continuation_value(PUT, 0.85, 36))
    policy.stops(PUT, 0.85, 36)
    assert "NaN" in caplog.messages[0] and "none of the dates" in caplog.messages[1]


@pytest.mark.parametrize("arrivals", [rs.Poisson(3), rs.Gated(PUT.arrivals, 30)], ids=type)
def test_an_index_that_cannot_be_known_is_said_to_be_assumed(policy, caplog, arrivals):
    problem = PUT.replace(arrivals=arrivals)
    policy.stops(problem, 0.9, 36, index=3)
    rs.Threshold(1).stops(problem, 0.9, 36)
    assert not caplog.messages
    policy.stops(problem, 0.9, 36)
    assert "taken to be the first opportunity" in caplog.text


@pytest.mark.parametrize("reward", [CALL, rs.Offers(lambda t, x, random: 2 * random.uniform() * CALL(t, x))], ids=type)
def test_lsmc_has_no_value_out_of_the_money_or_where_no_path_went(caplog, reward):
    problem = max_call(1, rs.Poisson(3)).replace(reward=reward)
    policy = rs.fit_lsmc(problem, paths=20_000, seed=1)
    waiting = policy.continuation_value(problem, 0.3, [50, 80, 110, 1_000], index=1)
    assert np.isnan(waiting).tolist() == [True, True, False, True]
    assert "NaN at 3 of these states: LSMC is fitted only in the money" in caplog.text
    assert np.isnan(policy.continuation_value(problem, 0.3, 110, index=500))


def test_at_the_horizon_waiting_is_worth_otherwise():
    problem = PUT.replace(otherwise=lambda time, prices: 38 - prices[:, 0] / 2 - 15 * time)
    policy = rs.fit_lsmc(problem, paths=100, seed=1)
    assert policy.continuation_value(problem, 1, [20, 50]).tolist() == [13, -2]
    assert policy.stops(problem, 1, [20, 36, 50]).tolist() == [True, False, True]


CALENDAR = [
    np.datetime64("2025-01-01"),
    np.timedelta64(1, "D"),
    np.timedelta64(1, "ns"),
    datetime.date(2025, 1, 1),
    datetime.timedelta(1),
    pd.Timedelta(days=1),
    pd.Series(pd.to_datetime(["2025-01-01"], utc=True)),
    [0.5, np.timedelta64(1, "D")],
]


@pytest.mark.parametrize("value", CALENDAR, ids=type)
def test_calendar_times_are_refused_by_name(policy, value):
    for name, use in [
        ("time", lambda: policy.stops(PUT, value, 36)),
        ("time", lambda: policy.continuation_value(PUT, value, 36)),
        ("horizon", lambda: PUT.replace(horizon=value)),
        ("dates", lambda: rs.Bermudan(value)),
        ("time_left", lambda: closed_form(option(rs.Power(1))).continuation_ratio(value)),
    ]:
        with pytest.raises(TypeError, match=f"^{name} is a calendar date or duration"):
            use()
