"""The problem behind each printed row, so that only a result for that very problem is compared with it.

The notebooks build their own problems, which a reader is free to change.
"""

from typing import Any

import randstop_core as rs

ASSETS = {"table_10": 1, "table_11": 2, "table_12": 1, "table_13": 2}
BUYERS = {
    "Bermudan": rs.Bermudan(dates=[1, 2, 3]),
    "Poisson": rs.Poisson(rate=1),
    "Hawkes(0.3)": rs.Hawkes(baseline=0.7, decay=1, excitation=0.3, initial=1),
    "Hawkes(0.9)": rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1),
    "Feedback(-1)": rs.Feedback(strength=-1),
    "Feedback(1)": rs.Feedback(strength=1),
    **{
        f"Hawkes({own},{cross})": rs.CrossExciting(
            baseline=0.1, decay=1, excitation=own, cross_excitation=cross, initial=1
        )
        for own, cross in [(0.9, 0), (0.6, 0.3), (0.3, 0.6)]
    },
}


def problem_of(table: str, row: dict[str, str]) -> rs.Problem:
    """The problem of a row, given as the text of its CSV line."""
    if table == "table_01":
        jumps = rs.FixedJumpAtArrival(float(row["jump"]))
        return rs.Problem(
            assets=rs.GBM(x0=1, drift=float(row["mu"]), volatility=0.2, jumps=jumps),
            arrivals=rs.Poisson(float(row["rate"])),
            reward=rs.Power(2),
            horizon=float(row["horizon"]),
            opportunities=None if row["opportunities"] == "inf" else int(row["opportunities"]),
        )
    if "arrivals" in row:
        return _max_call(
            [100], BUYERS[row["arrivals"]], None if table == "table_07" else rs.LognormalJumpAtArrival(0.1)
        )
    poisson = rs.Poisson(float(row["rate"]))
    return _max_call(
        [float(row.get("x0", 100))] * int(row.get("assets", ASSETS.get(table, 5))),
        rs.Gated(poisson, floor=60) if table == "table_06" else poisson,
        rs.PoissonJumps(rate=1, size=0.06) if table in ("table_03", "table_12", "table_13") else None,
    )


def _max_call(x0: list[float], arrivals: Any, jumps: Any) -> rs.Problem:
    assets = rs.GBM(x0=x0, drift=-0.05, volatility=0.2, jumps=jumps)
    return rs.Problem(assets=assets, arrivals=arrivals, reward=rs.MaxCall(strike=100, discount=0.05), horizon=3)
