"""Verdicts, on values placed by hand around the printed ones. The rules are those of docs/differences.md."""

import math

import pytest

import randstop_core as rs
from randstop_core.companion import printed
from randstop_core.companion.results import comparison

GATED = printed.rows("table_06")[1]  # LSMC 21.02792 (0.01158), dual 21.99106 (0.04818), improved 21.45137 (0.03356)


def judge(row, column, value, error=None, budget="paper"):
    ours = value if error is None else rs.Estimate(value, error, 1000)
    return next(line for line in comparison.compare(row, {column: ours}, budget) if line.column == column)


def test_the_paper_has_107_rows_and_438_values_about_distinct_problems():
    rows = [row for table in printed.TITLES for row in printed.rows(table)]
    assert (len(rows), sum(len(row.values) for row in rows)) == (107, 438)
    assert all(printed.find(row.table, row.problem) is row for row in rows)


def test_rows_that_the_paper_prints_twice_are_about_one_problem():
    assert printed.rows("table_07")[1].problem == printed.rows("table_10")[1].problem
    assert printed.rows("table_08")[0].problem == printed.rows("table_09")[0].problem
    assert [row.problem for row in printed.rows("table_04")] == [row.problem for row in printed.rows("table_02")]


def test_z_combines_both_errors():
    assert judge(GATED, "lsmc", 21.0, 0.01).z == pytest.approx(-0.02792 / math.hypot(0.01, 0.01158))


def test_a_printed_dual_gets_the_error_of_its_lower_bound_too():
    assert judge(GATED, "dual", 22.0, 0.05).printed_se == pytest.approx(math.hypot(0.01158, 0.04818))


def test_a_printed_risk_gets_its_error_from_the_lsmc_value_of_the_same_problem():
    assert judge(printed.rows("table_04")[4], "timing_risk", 0, 1).printed_se == pytest.approx(2**0.5 * 0.01308)
    assert judge(printed.rows("table_07")[1], "opportunity_risk", 0, 1).printed_se == pytest.approx(2**0.5 * 0.00792)


def test_our_error_stands_for_both_where_none_is_printed():
    assert judge(printed.rows("table_07")[1], "p_no_exercise", 0.67616, 0.001).z == pytest.approx(10 / 2**0.5)


@pytest.mark.parametrize(
    ("column", "value", "at_paper", "at_quick"),
    [
        ("lsmc", 21.02792 - 3.99 * math.hypot(0.01, 0.01158), "agrees", "agrees"),
        ("lsmc", 21.02792 - 4.01 * math.hypot(0.01, 0.01158), "differs", "looser"),
        ("lsmc", 21.5, "tighter", "tighter"),
        ("lsmc", 22.0, "differs", "differs"),
        ("threshold_pi", 21.9, "tighter", "tighter"),
        ("threshold_pi", 21.0, "differs", "looser"),
        ("threshold", 20.5, "differs", "differs"),
        ("threshold", 19.5, "differs", "looser"),
        ("dual", 21.6, "tighter", "tighter"),
        ("dual", 21.3, "differs", "differs"),
        ("dual", 23.0, "differs", "looser"),
    ],
)
def test_verdicts_on_bounds(column, value, at_paper, at_quick):
    verdicts = [judge(GATED, column, value, 0.01, budget).verdict for budget in ("paper", "adaptive", "quick")]
    assert verdicts == [at_paper, at_paper, at_quick]


def test_a_policy_that_is_not_fitted_has_no_excuse_at_the_quick_budget():
    assert judge(printed.rows("table_02")[0], "trivial", 9.0, 0.01, "quick").verdict == "differs"


@pytest.mark.parametrize("column", comparison.STATISTICS)
@pytest.mark.parametrize("table", ["table_04", "table_07"])
def test_exercise_statistics_get_our_error_on_both_sides_and_no_allowance(table, column):
    row = printed.rows(table)[1]

    def verdicts(budget):
        lines = [judge(row, column, row.values[column] + z * 2**0.5 * 0.002, 0.002, budget) for z in (3.9, 4.1, 8.1)]
        return [line.verdict for line in lines]

    assert verdicts("paper") == verdicts("adaptive") == ["agrees", "differs", "differs"]
    assert verdicts("quick") == ["agrees", "looser", "differs"]


def test_an_exact_value_must_round_to_the_printed_one():
    row = printed.rows("table_01")[0]
    assert [judge(row, "true", value).verdict for value in (1.311254, 1.311256)] == ["agrees", "differs"]


def test_whatever_differs_has_a_note():
    assert judge(GATED, "lsmc", 5, 0.01).note == comparison.NO_KNOWN_CAUSE
    assert judge(printed.rows("table_09")[1], "opportunity_risk", -3.32, 0.005).note == comparison.RISKS_OUT_OF_REACH
    assert judge(printed.rows("table_09")[1], "opportunity_risk", -3.41, 0.005).note == ""


def test_a_known_cause_does_not_excuse_any_difference():
    feedback = printed.rows("table_07")[4]
    notes = [judge(feedback, "p_no_exercise", value, 0.0003).note for value in (0.759, 0.743, 0.6)]
    assert notes == [comparison.LAST_STOP_NOTES["Feedback(-1)"]] * 2 + [comparison.NO_KNOWN_CAUSE]
    assert judge(printed.rows("table_09")[1], "opportunity_risk", -1.0, 0.005).note == comparison.NO_KNOWN_CAUSE
    assert judge(printed.rows("table_09")[0], "opportunity_risk", 0.09, 0.005).note == comparison.NO_KNOWN_CAUSE
