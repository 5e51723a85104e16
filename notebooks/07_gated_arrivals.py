# %% [markdown]
# # When the prices decide whether you may stop
#
# Section 5.2.2 of the paper: Table 6.
#
# Suppose that a deal can be closed only while none of the assets is in distress. Opportunities then depend on the very
# prices that set the reward. You will learn
#
# - that the same methods handle this without any change;
# - how a duality gap exposes a basis that overlooks part of the state;
# - how policy improvement, which needs no basis, then beats least-squares Monte Carlo (LSMC).
#
# Change any number below and run all cells again: the results go to `build/interactive`, and a row is compared with the
# paper only while its problem is the paper's.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["table_06"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## The model
#
# The assets and the reward are those of [the max-call](06_max_call.ipynb). Candidates arrive as a Poisson process with
# rate $\lambda$, but one at time $t$ is an opportunity only if the lowest price is at or above a floor:
#
# $$
# \min_j X_t^j \ge 60 .
# $$
#
# The gate can open again after it has closed.


# %%
def gated(assets, rate, x0, floor=60):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2),
        arrivals=rs.Gated(rs.Poisson(rate=rate), floor=floor),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


problems = {
    (assets, rate, x0): gated(assets, rate, x0) for assets in (5, 10) for rate in (5, 10) for x0 in (90, 100, 110)
}

# %% [markdown]
# The more assets there are, the sooner one of them falls through the floor, and opportunities dry up:

# %%
ax = plt.subplots()[1]
for assets in (1, 5, 10):
    problem = gated(assets, rate=5, x0=100)
    times = rs.sample_paths(problem, paths=10_000, seed=seed, workers=workers).time[:, 1:]
    counts, edges = np.histogram(times[np.isfinite(times)], bins=20, range=(0, problem.horizon))
    ax.plot((edges[:-1] + edges[1:]) / 2, counts / len(times) / np.diff(edges), label=f"d = {assets}")
ax.set(xlabel="time", ylabel="opportunities a year", ylim=(0, None), title="Five candidates a year, from prices of 100")
ax.legend()
plt.show()

# %% [markdown]
# ## Table 6
#
# LSMC and the dual use the basis of Table 2: time and the two *highest* prices. **Threshold** stops when the discounted
# reward reaches a level, with one level for each arrival index (Section 4.1.2). **Threshold-PI** is that policy after
# one step of improvement.
#
# `run(method, ...)` is `method(..., seed=seed, workers=workers)`, with the result kept on disk so that no call is
# computed twice. `size` holds the path counts of the budget.

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)


def bounds_and_thresholds(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)

    thresholds = run(rs.fit_thresholds, problem, paths=size.training_paths)
    simple = run(rs.lower_bound, problem, thresholds, paths=size.pricing_paths)
    counts = {"paths": size.improvement_paths, "inner_paths": size.improvement_inner_paths}
    gain = run(rs.improvement_gain, problem, thresholds, **counts)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "threshold": simple,
        "threshold_pi": simple + gain,
    }


table_06 = study.table("table_06", ["assets", "rate", "x0"], problems, bounds_and_thresholds)
table_06


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


if table_06:
    names = {"threshold": "threshold", "lsmc": "LSMC", "threshold_pi": "threshold, improved once", "dual": "dual"}
    series = {name: table_06.percent_above("lsmc", column) for column, name in names.items()}
    ax = plots.bounds(
        plt.subplots(figsize=(9, 4.2))[1], [label.replace(", ", "\n") for label in table_06.labels], series
    )
    ax.set(xlabel="assets, arrival rate, initial price", ylabel="% above LSMC, with 95% interval")
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    plt.show()

if table_06.as_printed:
    for row in table_06:
        assert exceeds(row["lsmc"], row["threshold"]) and not exceeds(row["threshold_pi"], row["dual"])
        assert not exceeds(row["lsmc"], row["threshold_pi"])
        assert (row["dual"].value - row["lsmc"].value + 4 * row["dual_se"]) / row["lsmc"].value >= 0.03
    assert np.mean([above.value for above in series["threshold, improved once"]]) > 0

# %% [markdown]
# The gap is now several percent, where in Table 2 it was a fraction of one. The dual has caught a flaw: whether another
# opportunity will come depends on the *lowest* price, and the basis cannot see it. The thresholds see even less, and
# start below LSMC. But their improvement simulates onward from the whole state, so it notices when the gate is about to
# close, and overtakes LSMC. At the quick budget that shows in the average more surely than in any one row.
#
# [Beyond the paper](10_beyond_the_paper.ipynb) closes the rest of the gap.
#
# ## Exercises
#
# **1.** With five assets at 100 and $\lambda = 5$, how many opportunities do you expect at floors of 40, 60 and 80?
# Compute it exactly, from the lognormal distribution, and check `rs.expected_arrivals` against it.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
from scipy import integrate, stats


def expected_opportunities(problem):
    gbm, gate = problem.assets, problem.arrivals
    x0, drift, volatility = np.array([gbm.x0, gbm.drift, gbm.volatility])

    def open_at(time):
        margin = np.log(x0 / gate.floor) + (drift - volatility**2 / 2) * time
        return stats.norm.cdf(margin / (volatility * np.sqrt(time))).prod()

    return gate.arrivals.rate * integrate.quad(open_at, 0, problem.horizon)[0]


for floor in (40, 60, 80):
    problem = gated(5, 5, 100, floor)
    exact, simulated = expected_opportunities(problem), rs.expected_arrivals(problem, paths=50_000, seed=seed)
    print(f"floor {floor}: exactly {exact:.3f}, simulated {simulated}")
    if printed.in_paper(gated(5, 5, 100)):
        assert abs(simulated.value - exact) <= 4 * simulated.stderr

# %% [markdown]
# **2.** Is the loss only a matter of fewer opportunities? Compare the gated problem with plain Poisson arrivals that
# have the same expected number.


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def bracket(problem, basis=basis):
    policy = rs.fit_lsmc(problem, paths=50_000, basis=basis, seed=seed, workers=workers)
    lower = rs.lower_bound(problem, policy, paths=1_000_000, seed=seed, workers=workers)
    return lower, lower + rs.duality_gap(problem, policy, paths=500, inner_paths=500, seed=seed, workers=workers)


problem = gated(5, 5, 100)
thinned = problem.replace(arrivals=rs.Poisson(expected_opportunities(problem) / problem.horizon))
(gated_lower, gated_upper), (thinned_lower, _) = bracket(problem), bracket(thinned)
print(f"gated, at most     {gated_upper}\nPoisson, at least  {thinned_lower}")
if printed.in_paper(problem):
    assert exceeds(thinned_lower, gated_upper)  # no: the gate takes the late opportunities, which are worth most

# %% [markdown]
# **3.** Let the regression see the lowest price instead of the second highest. `rs.Polynomial` takes `variables`, a
# function of time and prices that returns one column for each variable. What happens to the two bounds?


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def time_and_extremes(time, prices):
    return np.column_stack([time, prices.max(axis=1), prices.min(axis=1)])


lower, upper = bracket(problem, rs.Polynomial(degree=5, variables=time_and_extremes))
print(f"two highest prices   {gated_lower}  to  {gated_upper}\nhighest and lowest   {lower}  to  {upper}")
if printed.in_paper(problem):
    assert exceeds(lower, gated_lower)
