"""How often the fits to records are right, from five rows upward, and how their time grows.

Name parts to run only those: kinds, few, found, intervals, times.
"""

import io
import sys
import time

import numpy as np
import pandas as pd
import simulated
from cases import report
from scipy import stats

import randstop_core as rs

SEEDS = range(200)
FEWEST_HOLDING = 181  # three standard errors below 95% of 200
LAWS = {"normal": stats.norm(100, 15), "uniform": stats.uniform(50, 100), "lognormal": stats.lognorm(0.5, scale=100)}


def kinds() -> None:
    """Each kind of arrivals, on 100 periods of about 30 buyers."""
    for name in simulated.KINDS:
        covered, chosen, doubted = simulated.trials(name, SEEDS)
        met = min(covered) >= FEWEST_HOLDING and chosen >= 180 and doubted <= 20
        report(met, f"{name}: of 200, {covered} cover, {chosen} choose the kind, and {doubted} are doubted")
    doubted = sum(bool(rs.fit_offers(simulated.records(rs.Poisson(3), seed)).doubt) for seed in SEEDS)
    report(doubted <= 20, f"offers: {doubted} of 200 are doubted")


def few() -> None:
    """A constant rate in one year, with exact times and with whole weeks."""
    for rows in (5, 8, 20, 35, 100, 600):
        for step in (0, 7):
            fits = [rs.fit_arrivals(simulated.few(rows, seed, step)) for seed in SEEDS]
            constant = sum(isinstance(fit.model, rs.Poisson) for fit in fits)
            doubted = sum(bool(fit.doubt) for fit in fits)
            text = f"{rows} rows in steps of {step} days: of 200, {constant} are constant, and {doubted} are doubted"
            report(constant >= 180 and doubted <= 20, text)


def found() -> None:
    """How few rows still show real steps and clusters. There is no target: this is the price of few false ones."""
    for name in ("steps", "clusters"):
        kind, model, _ = simulated.KINDS[name]
        for periods in (2, 4):
            sets = [simulated.records(model, seed, periods) for seed in SEEDS]
            chosen = sum(isinstance(rs.fit_arrivals(records).model, kind) for records in sets)
            rows = np.mean([len(records) for records in sets])
            report(None, f"{name} in about {rows:.0f} rows: found in {chosen} of 200")


def intervals() -> None:
    """The manual's 95% interval for an asking price, from a single period."""
    for name, law in LAWS.items():
        for rows in (8, 30):
            holds, widths = np.transpose([simulated.interval_holds(law, rows, seed) for seed in SEEDS], (1, 2, 0))
            for days, held, width in zip(
                simulated.DAYS_LEFT, holds.sum(axis=1), np.median(widths, axis=1), strict=True
            ):
                text = f"{held:.0f} of 200 hold, with a median width of {width:.0%} of the price"
                report(held >= FEWEST_HOLDING, f"{name} offers, {rows} rows, {days} days left: {text}")


def seconds(function, *arguments, **options) -> float:
    start = time.process_time()
    function(*arguments, **options)
    return time.process_time() - start


def as_file(records: rs.Records) -> io.StringIO:
    """The records as a Dutch spreadsheet saves them."""
    starts = pd.Timestamp("1950-01-01") + pd.to_timedelta(records.place, "D")
    table = pd.DataFrame({"start": starts, "came": starts + pd.to_timedelta(records.time, "D"), "offer": records.offer})
    return io.StringIO(table.to_csv(sep=";", decimal=",", float_format="%.4f", date_format="%d-%m-%Y %H:%M:%S"))


def times() -> None:
    sizes = [simulated.records(simulated.KINDS["clusters"][1], 1, periods) for periods in (340, 3_400, 34_000)]
    options = {"came": "came", "offer": "offer", "starts": "start", "unit": "day", "horizon": 10}
    reading = [seconds(rs.read_records, as_file(records), **options) for records in sizes[:2]]
    report_growth(f"reading {len(sizes[0]):,} rows", *reading)
    fitting = [seconds(rs.fit_arrivals, records) + seconds(rs.fit_offers, records) for records in sizes[1:]]
    report_growth(f"fitting {len(sizes[1]):,} rows", *fitting)


def report_growth(work: str, small: float, large: float) -> None:
    text = f"{work} takes {small:.1f} s, and ten times as many {large / small:.0f} times that"
    report(small < 5 and large < 15 * small, text)


if __name__ == "__main__":
    for part in (kinds, few, found, intervals, times):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
