"""Store what a user of a release could have stored, with that release's own answers: `python store.py FOLDER`.

Run it with the release on the path. format_1 was made by commit ba90dbf, and is never made again.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import stored_models as own

import randstop_core as rs
from randstop_core.companion.cli import main


def problems():
    def call(assets, arrivals, jumps=None, **options):
        return rs.Problem(
            rs.GBM([100] * assets, -0.05, 0.2, jumps=jumps), arrivals, rs.MaxCall(100, 0.05), 3, **options
        )

    unequal = rs.GBM([90, 100, 110], [0, -0.05, -0.1], [0.1, 0.2, 0.3], correlation=0.3)
    return {
        "jumps": call(5, rs.Poisson(2), rs.PoissonJumps(1, 0.06)),
        "gated": call(3, rs.Gated(rs.Poisson(3), 75), stop_at_horizon=True),
        "dates": call(2, rs.Bermudan([0.3, 0.7, 2.1]), rs.FixedJumpAtArrival(-0.02), stop_at_start=True),
        "hawkes": call(1, rs.Hawkes(0.1, 1, 0.9, 1), rs.LognormalJumpAtArrival(0.1), opportunities=3),
        "seasonal": call(1, rs.Gated(rs.VaryingPoisson(own.seasonal, 3), 80)),
        "put": rs.Problem(unequal, rs.Poisson(2), rs.Put(100, 0.05), 3),
        "own": rs.Problem(own.MeanReverting(), own.BargainHunters(), own.after_fees, 3),
    }


def case(problem):
    solution = rs.solve(problem, tolerance=0.05, seed=1)
    policies = {
        "solve": solution.policy,
        "lsmc": rs.fit_lsmc(problem, paths=5_000, basis=rs.Polynomial(2), seed=1),
        "own basis": rs.fit_lsmc(problem, paths=5_000, basis=rs.Polynomial(2, variables=own.time_and_logs), seed=1),
        "thresholds": rs.fit_thresholds(problem, paths=5_000, seed=1),
        "rule": rs.Rule(own.late_or_high),
    }
    sample = rs.sample_paths(problem, paths=40, seed=2)
    seen = np.isfinite(sample.time) & (sample.time > 0)
    states = {"time": sample.time[seen], "prices": sample.prices[seen], "index": np.nonzero(seen)[1]}
    if sample.intensities.shape[-1]:
        states["intensities"] = sample.intensities[seen]
    paying = sample.reward[seen] > 0
    answers = {}
    for name, policy in policies.items():
        value = rs.lower_bound(problem, policy, paths=20_000, seed=3)
        answers[name] = {"stops": policy.stops(problem, **states).tolist(), "value": (value.value, value.stderr)}
        if hasattr(policy, "continuation_value"):
            answers[name]["waiting"] = policy.continuation_value(problem, **states)[paying].tolist()
    return {
        "problem": problem,
        "solution": solution,
        "interval": solution.interval,
        "converged": solution.converged,
        "policies": policies,
        "states": {name: values.tolist() for name, values in states.items()},
        "paying": paying.tolist(),
        "answers": answers,
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    stored = pickle.dumps({name: case(problem) for name, problem in problems().items()})
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))
    main(["reproduce", "--only", "table_01", "table_10", "--out", str(folder / "out")])
