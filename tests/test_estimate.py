"""Estimates behave like numbers with errors. The expected errors are worked by hand, or are the spread of a sample."""

import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import randstop_core as rs

A, B = rs.Estimate(10.0, 0.3, 1_000, seed=1), rs.Estimate(4.0, 0.04, 500, seed=1)
CURVE = rs.Estimate(np.array([1.0, 2.0]), np.array([0.4, 0.0]), 100)


def numbers(estimate):
    return np.array([estimate.value, estimate.stderr])


@pytest.mark.parametrize(
    "formula",
    [
        lambda a, b: 2 * a + 1,
        lambda a, b: 1 - a / 4,
        lambda a, b: a + a - b,
        lambda a, b: a * b,
        lambda a, b: 3 / b,
        lambda a, b: (a - b) / b,
        lambda a, b: a * a - 20 * b,
        lambda a, b: abs(b - a) + b**0.5 + a,
        lambda a, b: sum([a, b, -a, +b]),
    ],
)
def test_the_error_of_a_formula_is_the_spread_of_its_values(formula):
    draws = np.random.default_rng(1).normal([[A.value], [B.value]], [[A.stderr], [B.stderr]], (2, 100_000))
    result = formula(A, B)
    assert result.value == formula(A.value, B.value)
    assert result.stderr == pytest.approx(formula(*draws).std(), rel=4 / np.sqrt(2 * 100_000))
    assert result.seed == 1 and result.doubt is None


def test_an_estimate_is_not_independent_of_itself():
    unseeded = rs.Estimate(1.0, 0.3, 10)
    assert (unseeded - unseeded).stderr == 0
    assert (A - pickle.loads(pickle.dumps(A))).stderr == 0
    assert (A + B - A).stderr == B.stderr
    assert (unseeded - rs.Estimate(1.0, 0.3, 10)).stderr == pytest.approx(0.3 * np.sqrt(2))
    assert (2 * replace(A + B, stderr=1.0)).stderr == 2


def test_a_number_leaves_the_paths_and_the_seed():
    assert rs.Estimate(11, 0.3, 1_000, 1) == A + 1
    assert ((A * B).paths, (A * replace(B, seed=2)).seed) == (500, None)


@pytest.mark.parametrize("two", [np.float64(2), np.float32(2), np.int64(2), np.array(2.0)])
def test_a_numpy_number_on_either_side(two):
    assert two * A == A * two == rs.Estimate(20, 0.6, 1_000, 1)
    assert two - A == rs.Estimate(-8, 0.3, 1_000, 1)


def test_curves_go_point_by_point():
    assert numbers(np.array([1, -2]) * CURVE).tolist() == [[1, -4], [0.4, 0]]
    assert numbers(np.array([1, 2]) - A).tolist() == [[-9, -8], [0.3, 0.3]]
    assert numbers(CURVE + A) == pytest.approx(np.array([[11, 12], [0.5, 0.3]]))
    with pytest.raises(TypeError, match=r"use its \.value"):
        float(CURVE)


def test_collections_keep_their_estimates():
    series = pd.Series({"a": A, "b": B})
    assert series["a"] is A and pd.DataFrame({"column": [A, 1.0]})["column"][0] is A
    assert (series - B).to_dict() == {"a": A - B, "b": B - B}
    assert (pd.Series([1.0, 2.0]) * A).tolist() == (A * pd.Series([1, 2])).tolist() == [A, 2 * A]
    assert (np.array([A, B]) / B).tolist() == [A / B, B / B]
    assert np.mean([A, B]) == (A + B) / 2 and series.sum() == A + B
    with pytest.raises(TypeError):
        series * CURVE


def test_what_has_no_answer_is_refused():
    with pytest.raises(TypeError, match="unsupported operand"):
        A + "1"
    with pytest.raises(ZeroDivisionError):
        A / np.array([1, 0])
    with pytest.raises(ValueError, match="negative"):
        (-A) ** 0.5


def test_a_doubt_is_carried_along_and_shown():
    doubted = replace(A, doubt="No path came here.")
    assert doubted == A
    assert (2 * doubted + B - doubted).doubt == "No path came here."
    assert repr(-doubted) == "-10.00 ± 0.30 (1,000 paths). Not to be trusted: No path came here."
    assert f"{doubted:.1f}" == "10.0 ± 0.3 (not to be trusted)"
    nearly_nothing = rs.Estimate(0.1, 0.1, 10)
    assert "divisor" in (A / nearly_nothing).doubt
    assert (nearly_nothing**2).doubt and (nearly_nothing * nearly_nothing).doubt
    assert (nearly_nothing * A).doubt is None


def test_only_the_fields_are_stored():
    total = A + B
    assert list(vars(total)) == ["value", "stderr", "paths", "seed", "doubt"]
    assert pickle.loads(pickle.dumps(total)) == copy.deepcopy(total) == total
    del vars(total)["doubt"]  # as earlier releases stored it
    assert (pickle.loads(pickle.dumps(total)) + 1).doubt is None


def test_printing():
    assert float(A) == 10
    assert f"{A:.2f}|{A:+.1f}|{CURVE:.0%}" == "10.00 ± 0.30|+10.0 ± 0.3|[100% ± 40%, 200% ± 0%]"
    assert f"{A}|{A:>27}" == "10.00 ± 0.30 (1,000 paths)| 10.00 ± 0.30 (1,000 paths)"
    assert repr(rs.Estimate(50.0000001, 9.9e-10, 100)) == "50.0 ± rounding error (100 paths)"
    assert repr(rs.Estimate(5e-8, 9.9e-10, 100)) == "0.00000005000 ± 0.00000000099 (100 paths)"


def test_a_table_in_one_call():
    table = rs.Estimate.frame([A, 3])
    assert table.to_dict("list") == {"value": [10, 3], "stderr": [0.3, 0], "paths": [1_000, 0]}
    table = rs.Estimate.frame({"one": replace(A, doubt="Why."), "curve": CURVE})
    assert table.loc["curve", "value"].tolist() == [1, 2] and table.loc["one", "doubt"] == "Why."
    assert rs.Estimate.frame([]).empty
    with pytest.raises(TypeError, match=r"estimates\[1\] is a str"):
        rs.Estimate.frame([A, "B"])
