"""Store what a user of a release could have stored, with that release's own answers: `python store.py FOLDER`.

Run it with the release on the path. Commits ba90dbf, 5e59925 and 5f3676c made formats 1, 2 and 3. None is made again.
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


def sales():
    """What format 2 added, each with the options of its `solve`."""
    flat = rs.Problem(rs.GBM(300_000, 0, 0.03), rs.Poisson(2), rs.Offers(own.share_of_market), 12, otherwise=own.dealer)
    call = rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(3), rs.MaxCall(100, 0.05), 3)
    basket = rs.Problem(rs.GBM([100] * 6, 0.05, 0.2, 0.2), rs.Bermudan([1, 2, 3]), own.basket_put, 3)
    return {
        "flat": (flat, {}),
        "offers": (rs.Problem(None, rs.Poisson(5), rs.Offers(own.uniform_offer), 1, rights=2), {}),
        "rights": (call.replace(rights=3, otherwise=1), {}),
        "crowd": (call.replace(arrivals=rs.Poisson(25)), {}),
        "basket": (basket, {"variables": own.mean_price}),
    }


def with_money():
    """What format 3 added: a discount, an income, and no horizon."""
    call = rs.Problem(rs.GBM(100, 0, 0.2), rs.Poisson(2), rs.MaxCall(100), 3, discount=0.1)
    offers = rs.Problem(None, rs.Poisson(2), rs.Offers(own.uniform_offer), np.inf, discount=0.3, income=-3)
    for_every_method = {
        "discount": call,
        "income": call.replace(income=-1, otherwise=2),
        "early dates": call.replace(arrivals=rs.Bermudan([1, 2]), income=0.5, otherwise=own.after_fees),
    }
    for_solve = {
        "perpetual": (call.replace(horizon=np.inf), {}),
        "endless offers": (offers.replace(rights=2), {}),
        "rented": (call.replace(rights=3, income=1.5), {}),
    }
    return for_every_method, for_solve


def records_and_fits():
    generator = np.random.default_rng(1)
    times = 10 * generator.uniform(size=400) ** 0.5
    offers, periods = generator.uniform(50, 150, 400), generator.integers(20, size=400)
    records = rs.Records(time=times, offer=offers, period=periods, horizon=10)
    fits = {kind.__name__: rs.fit_arrivals(records, kind=kind) for kind in (rs.Poisson, rs.VaryingPoisson, rs.Hawkes)}
    fits["offers"] = rs.fit_offers(records)
    problem = rs.Problem(None, fits["VaryingPoisson"].model, fits["offers"].model, 10, rights=2)
    value = rs.lower_bound(problem, rs.Threshold(130), paths=20_000, seed=3)
    return {
        "records": records,
        "fits": fits,
        "problem": problem,
        "parameters": {name: fit.parameters.to_dict() for name, fit in fits.items()},
        "replayed": rs.outcomes(problem, rs.Threshold(130), on=records).to_dict("list"),
        "value": (value.value, value.stderr),
    }


def sale(problem, options):
    solution = rs.solve(problem, tolerance=0.05, seed=1, **options)
    sample = rs.sample_paths(problem.replace(horizon=min(problem.horizon, 12)), paths=10, seed=2)
    seen = np.isfinite(sample.time) & (sample.time > 0)
    states = {"time": sample.time[seen], "rights_left": 1 + np.arange(seen.sum()) % problem.rights}
    states |= {"prices": sample.prices[seen]} if problem.assets else {}
    states |= {"reward": sample.reward[seen]} if isinstance(problem.reward, rs.Offers) else {}
    paying = sample.reward[seen] > 0
    value, policy = rs.lower_bound(problem, solution.policy, paths=20_000, seed=3), solution.policy
    answers = {
        "stops": policy.stops(problem, **states).tolist(),
        "value": (value.value, value.stderr),
        "waiting": policy.continuation_value(problem, **states)[paying].tolist(),
    }
    return stored(problem, solution, {"solve": policy}, states, paying, {"solve": answers})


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
    return stored(problem, solution, policies, states, paying, answers)


def stored(problem, solution, policies, states, paying, answers):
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
    cases = {name: case(problem) for name, problem in problems().items()}
    if hasattr(rs, "Offers"):
        cases |= {name: sale(*given) for name, given in sales().items()}
    if hasattr(rs, "Records"):
        for_every_method, for_solve = with_money()
        cases |= {name: case(problem) for name, problem in for_every_method.items()}
        cases |= {name: sale(*given) for name, given in for_solve.items()}
        (folder / "records.pickle.gz").write_bytes(gzip.compress(pickle.dumps(records_and_fits()), mtime=0))
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(cases), mtime=0))
    main(["reproduce", "--only", "table_01", "table_10", "--out", str(folder / "out")])
