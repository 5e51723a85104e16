"""pandas values are matched by their labels, or refused."""

import numpy as np
import pandas as pd
import pytest
from cases import CALL

import randstop_core as rs

NAMES, SHUFFLED = ["a", "b", "c"], ["c", "a", "b"]
X0, DRIFT, VOLATILITY = (pd.Series(row, NAMES) for row in ([90, 100, 110], [0, 0.01, 0.02], [0.1, 0.2, 0.3]))
CORRELATION = pd.DataFrame([[1, 0.5, 0.1], [0.5, 1, -0.3], [0.1, -0.3, 1]], NAMES, NAMES)


@pytest.mark.parametrize(
    "correlation",
    [
        CORRELATION.loc[SHUFFLED, SHUFFLED],
        CORRELATION.loc[SHUFFLED, NAMES[::-1]],
        CORRELATION.loc[SHUFFLED, SHUFFLED].reset_index(drop=True),
        pd.DataFrame(CORRELATION.loc[SHUFFLED, SHUFFLED].to_numpy(), index=SHUFFLED),
        pd.DataFrame(CORRELATION.to_numpy()),
    ],
)
def test_everything_is_put_in_the_order_of_x0(correlation):
    labelled = rs.GBM(X0, DRIFT[SHUFFLED], VOLATILITY[::-1], correlation, rs.PoissonJumps(1, DRIFT[SHUFFLED]))
    plain = (each.to_numpy() for each in (X0, DRIFT, VOLATILITY, CORRELATION))
    assert labelled == rs.GBM(*plain, rs.PoissonJumps(1, DRIFT.tolist()))


def test_numbers_are_labels_too_once_a_frame_is_sorted():
    x0, volatility = pd.Series([110, 90, 100]), pd.Series([0.3, 0.1, 0.2])
    assert rs.GBM(x0.sort_values(), 0, volatility).volatility == (0.1, 0.2, 0.3)
    assert rs.GBM(x0, 0, volatility.sort_values()).volatility == (0.3, 0.1, 0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((X0, 0, VOLATILITY.set_axis(["a", "b", "d"])), "volatility has the labels"),
        ((X0, DRIFT.set_axis(["a", "a", "b"]), 0.2), "drift has the labels"),
        ((X0, 0, 0.2, CORRELATION.rename(columns=str.upper)), "correlation has the labels"),
        ((X0.tolist(), DRIFT, VOLATILITY[SHUFFLED]), "between drift and volatility"),
    ],
)
def test_labels_that_cannot_be_matched_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        rs.GBM(*arguments)


def test_a_question_is_matched_by_labels():
    problem = rs.Problem(rs.GBM(X0, DRIFT, VOLATILITY), rs.Poisson(1), CALL, 1)
    rule = rs.Rule(lambda time, prices: prices[:, 0] < 95)
    frame = pd.DataFrame([X0, X0 + 10], ["monday", "tuesday"])[SHUFFLED]
    assert rule.stops(problem, 0.5, X0[SHUFFLED])
    assert rule.stops(problem, pd.Series([0.1, 0.2], frame.index), frame).tolist() == [True, False]
    with pytest.raises(ValueError, match="different labels"):
        rule.stops(problem, pd.Series([0.2, 0.1], frame.index[::-1]), frame)
    assert rule.stops(problem, 0.5, np.array([90, 100, 110]))
