"""How tight and how quick `solve` is. It takes about twenty minutes; name sections to run only those."""

import argparse
import csv
import logging
import math
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import problems as beyond
from cases import NINE_DATES, gated, max_call, peak_megabytes, report

import randstop_core as rs
from randstop_core.companion import printed
from randstop_core.simulation.batches import probe

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def reference(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((REFERENCE / f"{name}.csv").read_text(encoding="utf-8").splitlines()))


def problems(table: int) -> list[tuple[str, rs.Problem, dict[str, float]]]:
    return [(f"Table {table}, {row.label}", row.problem, row.values) for row in printed.rows(f"table_{table:02}")]


def timed(problem: rs.Problem, **options: float) -> tuple[rs.Solution, float]:
    start = time.perf_counter()
    return rs.solve(problem, seed=1, **options), time.perf_counter() - start


def report_gap(name: str, problem: rs.Problem, tolerance: float, target: float) -> rs.Solution:
    solution, seconds = timed(problem, tolerance=tolerance)
    gap, error = (100 * number / solution.lower.value for number in (solution.gap.value, solution.gap.stderr))
    met = gap <= target and solution.converged
    report(met, f"{name}: gap {gap:.3f}% ± {error:.3f} (target {target}), lower {solution.lower}, {seconds:.0f} s")
    return solution


def table_6() -> None:
    for name, problem, row in problems(6):
        lower = report_gap(name, problem, tolerance=0.003, target=0.2).lower
        best = max(row["lsmc"], row["threshold_pi"])
        report(lower.value > best, f"    {lower.value - best:+.3f} on the paper's best lower bound")


def other_tables() -> None:
    for table in (2, 3, 5, *range(7, 14)):
        for name, problem, _ in problems(table):
            report_gap(name, problem, tolerance=0.002, target=0.1)


def bermudan() -> None:
    for row in reference("bermudan_max_call"):
        assets, low, high = int(row["assets"]), float(row["low"]), float(row["high"])
        solution, seconds = timed(max_call(assets, NINE_DATES, float(row["x0"])), tolerance=0.003)
        ours, slack = solution.interval, 0.003 if low == high else 0  # the accuracy of the trees
        met = ours[0] <= high + slack and low - slack <= ours[1] and (assets < 20 or ours[1] - ours[0] < high - low)
        report(
            met,
            f"{assets} assets at {row['x0']}: [{ours[0]:.3f}, {ours[1]:.3f}] against [{low}, {high}], {seconds:.0f} s",
        )


def controls() -> None:
    for name, problem, _ in (*problems(2), *problems(10)):
        policy, errors, seconds = rs.fit_lsmc(problem, seed=1), [], []
        for controlled in (False, True):
            start = time.perf_counter()
            errors.append(rs.lower_bound(problem, policy, paths=1e6, control_variates=controlled, seed=1).stderr)
            seconds.append(time.perf_counter() - start)
        cut = (errors[0] / errors[1]) ** 2
        report(
            cut >= 10,
            f"{name}: {cut:.0f} times less variance (target 10), in {seconds[1] / seconds[0]:.0f} times the time",
        )


def other_models() -> None:
    usual = max_call(5, rs.Poisson(3))
    unequal = rs.GBM([100] * 5, [-0.1, -0.05, 0, -0.02, -0.08], [0.1, 0.2, 0.15, 0.3, 0.4], correlation=0.3)
    blocks = [[1 if i == j else 0.7 if (i < 3) == (j < 3) else -0.2 for j in range(5)] for i in range(5)]
    in_days = rs.GBM([1e-4] * 5, -0.05 / 365, 0.2 / 365**0.5)
    for name, problem in {
        "unequal volatilities and dividends": usual.replace(assets=unequal),
        "two blocks of correlation": usual.replace(assets=rs.GBM([100] * 5, -0.05, 0.2, blocks)),
        "put on the lowest": usual.replace(assets=rs.GBM([100] * 5, 0.05, 0.2, 0.5), reward=rs.Put(100, 0.05)),
        "four opportunities and the horizon": usual.replace(opportunities=4, stop_at_horizon=True),
        "millionths and days": rs.Problem(in_days, rs.Poisson(3 / 365), rs.MaxCall(1e-4, 0.05 / 365), 3 * 365),
    }.items():
        report_gap(name, problem, tolerance=0.002, target=0.1)


def default_call() -> None:
    rs.solve(gated(5, 1, 100), tolerance=0.01, seed=1)  # compiles
    for problem, limit in (
        (max_call(5, rs.Poisson(3)), 10),
        (max_call(5, rs.Poisson(5), 90), 10),
        (gated(10, 10, 90), 30),
        (gated(10, 10, 110), 30),
    ):
        solution, seconds = timed(problem)
        name = f"{len(problem.assets.x0)} assets at {problem.assets.x0[0]:g}, {problem.arrivals}"
        report(seconds <= limit and solution.converged, f"{name}: {seconds:.1f} s (target {limit}), {solution.lower}")


def holds(solution: rs.Solution, exact: float) -> bool:
    lower, upper = solution.lower, solution.upper
    return lower.value - 4 * lower.stderr <= exact * 1.0002 and exact * 0.9998 <= upper.value + 4 * upper.stderr


def report_bracket(name: str, problem: rs.Problem, exact: float, limit: float = math.inf, **options: float) -> None:
    """Expected values are those of tests/reference/README.md."""
    rs.solve(problem, max_seconds=0.01, seed=1)  # compiles
    solution, seconds = timed(problem, **options)
    low, high = solution.interval
    time_taken = f"{seconds:.1f} s" + (f" (target {limit})" if limit < math.inf else "")
    met = holds(solution, exact) and solution.converged and seconds <= limit
    report(met, f"{name}: [{low:.6g}, {high:.6g}] against {exact:.6g}, {time_taken}")


def own_models() -> None:
    report_bracket("the flat", beyond.flat(), 300_385, 15, absolute_tolerance=200)
    report_bracket("the spread", beyond.spread(), 0.03874, 15, absolute_tolerance=0.003)
    report_bracket("regimes", beyond.regimes(), 7.0594, 15)
    report_bracket("exponential offers", beyond.exponential_offers(), math.log(7), 15)


def probing() -> None:
    for name, problem in {
        "the flat": beyond.flat(),
        "regimes": beyond.regimes(),
        "the spread": beyond.spread(),
    }.items():
        seconds = min(timeit.repeat(partial(probe, problem), number=1, repeat=3))
        report(seconds < 0.05, f"the probe of {name}: {1_000 * seconds:.0f} ms (target 50)")


def crowds() -> None:
    """On one worker, as multiples of the time for a five-asset max-call. Each time is the least of three."""
    perpetual = beyond.without_a_horizon()["Dupuis and Wang's call"][0]
    wild = perpetual.replace(assets=rs.GBM(100, 0.03, 0.35))
    offers = rs.Problem(None, rs.Poisson(600), rs.Offers(lambda time, prices, random: 300 * random.uniform()), 1)
    rs.solve(max_call(2, rs.Poisson(1)).replace(rights=2), tolerance=0.02, seed=1)  # compiles
    unit = min(timed(max_call(5, rs.Poisson(5)), workers=1)[1] for _ in range(3))
    report(None, f"the five-asset max-call at rate 5: {unit:.1f} s")
    for name, problem, exact, target in (
        ("a perpetual call", perpetual, 15.280210, 3),
        ("with drift 0.03 and volatility 0.35", wild, 34.9985, 8),
        ("a call with 600 buyers", beyond.the_call(200), 8.1634, 6),
        ("600 buyers and no asset", offers, 300 * 600 / 602, 5),
        ("a flight of 100 seats", beyond.flight(), 13_241.2, 10),
    ):
        solution, seconds = min((timed(problem, workers=1) for _ in range(3)), key=lambda run: run[1])
        met = holds(solution, exact) and solution.converged and seconds <= target * unit
        report(met, f"{name}: {seconds / unit:.1f} times that (target {target}), {solution.lower}, gap {solution.gap}")


def flights() -> None:
    megabytes = peak_megabytes(lambda: timed(beyond.flight(), workers=1))
    report(megabytes <= 400, f"the flight takes {megabytes:.0f} MB (target 400)")
    aircraft = beyond.flight(300)
    for name, problem in (
        ("the flight", beyond.flight()),
        ("300 seats", aircraft),
        ("600 buyers", beyond.the_call(200)),
    ):
        seconds = timed(problem, max_seconds=3)[1]
        report(seconds <= 4, f"{name} with max_seconds=3: {seconds:.1f} s (target 4)")
    report_bracket("300 seats and 900 buyers", aircraft, rs.exact.solve_grid(aircraft, resolution=0.5).value)


def control() -> None:
    for name, (problem, exact) in beyond.under_control().items():
        report_bracket(name, problem, exact, 30, tolerance=0.01)


def growth_in_moves() -> None:
    """With the path counts held fixed."""

    def work(capacity: int) -> float:
        problem, start = beyond.store(capacity), time.perf_counter()
        policy = rs.fit_pooled(problem, paths=2_000, seed=1)
        rs.lower_bound(problem, policy, paths=20_000, seed=1)
        rs.duality_gap(problem, policy, paths=20, inner_paths=50, seed=1)
        return time.perf_counter() - start

    work(1)
    slower, larger = work(100) / work(10), peak_megabytes(lambda: work(100)) / peak_megabytes(lambda: work(10))
    report(
        max(slower, larger) <= 10, f"ten times the store's moves: {slower:.1f} times the time, {larger:.1f} the memory"
    )


def hard() -> None:
    remote = rs.Problem(rs.GBM(62, -0.05, 0.2), rs.Poisson(2), beyond.CALL, 1)
    report_bracket("far out of the money", remote, 0.00510, 60, tolerance=0.02)


def baskets() -> None:
    for name, (problem, least, most) in beyond.baskets().items():
        solution, seconds = timed(problem, max_seconds=60)
        low, high = solution.interval
        met = solution.converged and low <= most and least <= high
        report(met, f"the basket {name}: [{low:.4f}, {high:.4f}] against [{least}, {most}], {seconds:.0f} s of 60")


def decisions() -> None:
    for name, (problem, exact) in beyond.without_a_horizon().items():
        report_bracket(name, problem, exact, 20)
    solution = rs.solve(beyond.sale_of_a_flat(), absolute_tolerance=1_000, seed=1)
    for times, limit in (([3], 1), (np.linspace(0, 12, 50), 5)):
        start, _ = time.perf_counter(), solution.asking_price(times, 310_000)
        seconds = time.perf_counter() - start
        report(seconds <= limit, f"{len(times)} asking price(s) for the flat: {seconds:.2f} s (target {limit})")


def rights() -> None:
    for row in reference("several_rights"):
        for count in range(2, 6):
            problem = beyond.the_call(float(row["rate"]), count) if row["rate"] else beyond.swing(count)
            limit = 15 if (row["rate"], count) == ("5", 5) else math.inf
            report_bracket(f"{row['reward']} {row['rate']}, {count} rights", problem, float(row[str(count)]), limit)
    for count, spread in ((2, 0.05721), (3, 0.05742)):
        report_bracket(f"the spread, {count} rights", beyond.spread(count), spread, absolute_tolerance=0.005)
        exact = math.log(sum(6**k / math.factorial(k) for k in range(count + 1)))
        report_bracket(f"exponential offers, {count} rights", beyond.exponential_offers(count), exact)
    report_gap("5 assets, 3 rights", max_call(5, rs.Poisson(5)).replace(rights=3), tolerance=0.005, target=0.3)
    many = beyond.the_call(20, 20)
    report_bracket("20 rights at rate 20", many, rs.exact.solve_grid(many).value, 120, tolerance=0.01)


def growth_in_rights() -> None:
    """With the path counts held fixed."""

    def work(count: int) -> float:
        problem, start = beyond.the_call(10, count), time.perf_counter()
        policy = rs.fit_pooled(problem, paths=50_000, seed=1)
        rs.lower_bound(problem, policy, paths=500_000, seed=1)
        rs.duality_gap(problem, policy, paths=100, inner_paths=1_000, seed=1)
        return time.perf_counter() - start

    work(2)
    slower, larger = work(20) / work(2), peak_megabytes(lambda: work(20)) / peak_megabytes(lambda: work(2))
    report(max(slower, larger) <= 10, f"ten times the rights: {slower:.1f} times the time, {larger:.1f} the memory")


if __name__ == "__main__":
    everything = (
        *(default_call, own_models, probing, hard, baskets, decisions, rights, growth_in_rights),
        *(crowds, flights, control, growth_in_moves),
        *(controls, bermudan, other_models, table_6, other_tables),
    )
    sections = {section.__name__: section for section in everything}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", choices=[*sections, []], metavar="|".join(sections))
    logging.disable()  # each line says whether it converged
    for name in parser.parse_args().sections or sections:
        print(f"\n{name}")
        sections[name]()
