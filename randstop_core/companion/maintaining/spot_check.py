"""Does the library still compute what a published table says? A few rows, on other paths, in a few seconds.

Training and inner paths are the paper's, since they set a value's bias. Only the outer paths are fewer.
"""

import math
import tempfile
from collections.abc import Iterable, Mapping

import randstop_core as rs
from randstop_core.companion import printed
from randstop_core.companion.results.comparison import MAX_Z, STATISTICS, Comparison
from randstop_core.companion.study import Study
from randstop_core.printing import printable

Place = tuple[str, str, str]  # table, row and column

# Between them: each method, each kind of arrival and each kind of jump in the paper.
CHECKED = {
    ("table_01", 1): ("true", "lsmc"),
    ("table_03", 1): ("lsmc", "trivial"),
    ("table_06", 0): ("lsmc", "threshold"),
    ("table_07", 1): (*STATISTICS, "opportunity_risk", "timing_risk"),
    ("table_07", 5): ("lsmc",),
    ("table_08", 2): ("lsmc",),
    ("table_09", 2): ("lsmc",),
    ("table_10", 2): ("dual", "trivial_pi"),
}
FEWER_OUTER_PATHS = 5


def recompute() -> dict[Place, rs.Estimate]:
    values: dict[Place, rs.Estimate] = {}
    with tempfile.TemporaryDirectory(prefix="randstop-") as scratch:
        for seed, ((table, number), columns) in enumerate(CHECKED.items()):
            study, row = Study("paper", seed, scratch), printed.rows(table)[number]
            basis = rs.Polynomial(degree=3 if table == "table_01" else 5, ordered_prices=2)
            values |= {(table, row.label, column): _value(study, row.problem, basis, column) for column in columns}
    return values


def disagreements(published: Iterable[Comparison], recomputed: Mapping[Place, rs.Estimate]) -> list[str]:
    """A line for each value that is more than four combined standard errors off."""
    lines = {(line.table, line.row, line.column): line for line in published}
    found = []
    for place, now in recomputed.items():
        then, error = lines[place].ours, math.hypot(lines[place].ours_se or 0, now.stderr)
        if then is None or not abs(now.value - then) <= MAX_Z * error + 0.5 * 10**-printed.DECIMALS:  # as it is rounded
            found.append(f"{', '.join(place)}: the table has {then} ± {lines[place].ours_se}, the code gives {now}")
    return [printable(line) for line in found]


def _value(study: Study, problem: rs.Problem, basis: rs.Polynomial, column: str) -> rs.Estimate:
    run, size = study.run, study.budget
    if column == "true":
        return rs.Estimate(rs.exact.closed_form(problem).value, 0.0, 0)
    if column in STATISTICS:
        return getattr(study.exercise_statistics(problem, basis, last_is_a_stop=True), column)
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)

    def fit(problem: rs.Problem) -> rs.Policy:
        if column.startswith("trivial"):
            return rs.Threshold(0)
        if column == "threshold":
            return run(rs.fit_thresholds, problem, paths=size.training_paths)
        return run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)

    if column.endswith("_risk"):
        risks = rs.risks(problem, fit=fit, paths=size.pricing_paths, seed=study.seed)
        return getattr(risks, column.removesuffix("_risk"))
    policy = fit(problem)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    if column == "dual":
        outer, inner = size.dual_paths // FEWER_OUTER_PATHS, size.dual_inner_paths
        return lower + run(rs.duality_gap, problem, policy, paths=outer, inner_paths=inner)
    if column == "trivial_pi":
        outer, inner = size.improvement_paths // FEWER_OUTER_PATHS, size.improvement_inner_paths
        return lower + run(rs.improvement_gain, problem, policy, paths=outer, inner_paths=inner)
    return lower
