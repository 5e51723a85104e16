"""Speed and memory, as ratios within one run. Run it on an idle machine; name sections to run only those.

Rivals take turns, after one warm-up each, and the median time counts. Values are printed, so that a fast wrong
answer shows. The section `paper` takes over half an hour, and runs only when named.
"""

import argparse
import contextlib
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import psutil
import scalar_loop
from cases import NINE_DATES, gated, max_call, peak_megabytes, report

import randstop_core as rs


def race(*rivals: Callable[[], Any], repeats: int = 5) -> tuple[list[float], list[Any]]:
    values, times = [rival() for rival in rivals], [[] for _ in rivals]
    for _ in range(repeats):
        for rival, taken in zip(rivals, times, strict=True):
            start = time.perf_counter()
            rival()
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in times], values


def scalar() -> None:
    def loop(function: Callable[..., Any], paths: int, assets: int, level: float) -> rs.Estimate:
        generator = np.random.Generator(np.random.SFC64(1))
        return rs.Estimate(*function(generator, paths, assets, 100.0, -0.05, 0.2, 3.0, 100.0, 0.05, 3.0, level), paths)

    for assets, paths, level in ((5, 2_000_000, 30.0), (100, 200_000, 80.0)):
        problem = max_call(assets, rs.Poisson(3))
        times, values = race(
            partial(rs.lower_bound, problem, rs.Threshold(level), paths=paths, seed=1, workers=1),
            partial(loop, scalar_loop.plain, paths, assets, level),
            partial(loop, scalar_loop.in_logs, paths, assets, level),
        )
        ratio = times[1] / times[0]
        report(ratio >= 8, f"{assets} assets: {ratio:.1f} times the plain loop (target 8), in {times[0]:.3f} s")
        ratio, target = times[2] / times[0], 5 if assets == 5 else 7
        report(ratio >= target, f"{ratio:.1f} times the loop in log prices (target {target}): {values[0]}, {values[1]}")


def quantlib() -> None:
    import QuantLib as ql

    today, days = ql.Date(1, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today

    def theirs() -> rs.Estimate:
        dividend, interest = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.1, 0.05))
        volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.2, days))
        asset = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), dividend, interest, volatility)
        payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
        # The engine exercises on its time steps, so nine steps over 3 * 365 days are the nine dates.
        option = ql.BasketOption(payoff, ql.AmericanExercise(today, today + 3 * 365))
        assets = ql.StochasticProcessArray([asset] * 5, np.eye(5).tolist())
        counts = {"timeSteps": 9, "requiredSamples": 100_000, "nCalibrationSamples": 100_000}
        option.setPricingEngine(ql.MCAmericanBasketEngine(assets, "pseudorandom", seed=1, **counts))
        return rs.Estimate(option.NPV(), option.errorEstimate(), 100_000)

    def ours() -> rs.Estimate:
        problem, options = max_call(5, NINE_DATES), {"paths": 100_000, "seed": 1, "workers": 1}
        return rs.lower_bound(problem, rs.fit_lsmc(problem, **options), **options)

    times, values = race(ours, theirs, repeats=3)
    ratio = times[1] / times[0]
    report(ratio >= 100, f"{ratio:.0f} times QuantLib (target 100): {times[0]:.3f} s against {times[1]:.1f} s")
    report(values[0].value >= values[1].value, f"no lower a value: ours {values[0]}, QuantLib {values[1]}")


def workers() -> None:
    problem = rs.truncate(gated(5, 5, 100), absolute_tolerance=0.001, seed=1)
    gap = partial(rs.duality_gap, problem, rs.fit_lsmc(problem, seed=1), paths=1_500, inner_paths=10_000, seed=1)
    times, values = race(partial(gap, workers=2), partial(gap, workers=1), repeats=3)
    ratio = times[1] / times[0]
    report(ratio >= 1.7, f"two workers: {ratio:.2f} times one (target 1.7), in {times[0]:.1f} s")
    report(values[0] == values[1], f"the same gap: {values[0]} and {values[1]}")


def scaling() -> None:
    options, problem = {"seed": 1, "workers": 1}, max_call(5, rs.Poisson(3))
    policy = rs.fit_lsmc(problem, seed=1)
    late = rs.Threshold(1e9, take_last_chance=True)  # so that every path has as many steps, whatever the assets

    def with_assets(assets: int) -> rs.Estimate:
        many = max_call(assets, rs.Poisson(3)).replace(stop_at_horizon=True)
        return rs.lower_bound(many, late, paths=500_000, **options)

    works = {
        "pricing paths": lambda n: rs.lower_bound(problem, policy, paths=n * 2_000_000, **options),
        "outer paths": lambda n: rs.duality_gap(problem, policy, paths=n * 1_500, inner_paths=100, **options),
        "inner paths": lambda n: rs.duality_gap(problem, policy, paths=200, inner_paths=n * 1_000, **options),
        "improved paths": lambda n: rs.improvement_gain(problem, policy, paths=n * 60_000, inner_paths=20, **options),
        "assets": lambda n: with_assets(n * 10),
    }
    for name, work in works.items():
        times, values = race(partial(work, 1), partial(work, 10), repeats=3)
        ratio, memory = times[1] / times[0], [peak_megabytes(partial(work, n)) for n in (1, 10)]
        report(ratio <= 11, f"ten times the {name}: {ratio:.1f} times the time (target 11); {values[0]}, {values[1]}")
        flat = None if name == "assets" else memory[1] <= 1.5 * memory[0]
        report(flat, f"memory {memory[0]:.1f} MB, then {memory[1]:.1f} MB")


def start_up() -> None:
    first = (
        "import randstop_core as rs;"
        "p = rs.Problem(rs.GBM([100] * 5, -0.05, 0.2), rs.Poisson(3), rs.MaxCall(100, 0.05), 3);"
        "print(rs.lower_bound(p, rs.fit_lsmc(p, paths=20_000, seed=1), paths=100_000, seed=1))"
    )
    run = partial(subprocess.check_output, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"})
    times, values = race(*(partial(run, [sys.executable, "-c", code]) for code in ("import randstop_core", first)))
    report(times[0] <= 1, f"a new process imports the package in {times[0]:.2f} s (target 1)")
    report(times[1] <= 3, f"and has a first LSMC estimate in {times[1]:.2f} s (target 3): {values[1].strip()}")


def paper() -> None:
    """Figure 1 and the 13 tables at the paper's budget, with no compiled kernel and no cached row."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "randstop_core", "reproduce", "--budget", "paper", "--only", "paper"]
        start, peak = time.perf_counter(), 0
        run = psutil.Popen(
            [*command, "--out", f"{folder}/out"], env=os.environ | {"NUMBA_CACHE_DIR": f"{folder}/numba"}
        )
        while run.poll() is None:
            with contextlib.suppress(psutil.Error):  # a kernel may end just now
                peak = max(peak, sum(each.memory_info().rss for each in [run, *run.children(recursive=True)]))
            time.sleep(0.2)
    minutes = (time.perf_counter() - start) / 60
    report(run.returncode == 0 and minutes <= 30, f"the paper's budget in {minutes:.1f} minutes (target 30)")
    report(peak < 2e9, f"with at most {peak / 1e9:.2f} GB in all processes together (target 2)")


if __name__ == "__main__":
    sections = {section.__name__: section for section in (scalar, quantlib, workers, scaling, start_up, paper)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", choices=[*sections, []], metavar="|".join(sections))
    for name in parser.parse_args().sections or list(sections)[:-1]:
        print(f"\n{name}")
        sections[name]()
