# %% [markdown]
# # The best of several assets
#
# Section 5.2.1 of the paper: Tables 2 to 5.
#
# A firm may start one of several projects, but only when a chance to do so comes along. What is that right worth? There
# is no formula, so we trap the value between two bounds. You will learn
#
# - how the value grows with the arrival rate, with jumps and with the number of assets;
# - how much one step of policy improvement makes of a thoughtless rule;
# - how the cost of random opportunities splits into opportunity risk and timing risk.
#
# Change any number below and run all cells again: the results go to `build/interactive`, and a row is compared with the
# paper only while its problem is the paper's.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["table_04"]; None is all
scheduler = None  # the address of a Dask scheduler
fresh = False  # True ignores the results that earlier runs have kept

# %%
from functools import partial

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
# There are $d$ independent geometric Brownian motions, with interest $r = 0.05$, dividend yield $0.1$ and volatility
# $0.2$. Opportunities are a Poisson process with rate $\lambda$ that ignores the prices. Stopping at one of them, no
# later than $T = 3$, pays a call on the highest price:
#
# $$
# Z_t = e^{-rt} \left(\max_j X_t^j - 100\right)^+ .
# $$
#
# Neither time zero nor the horizon is an opportunity.


# %%
def max_call(rate, x0=100, assets=5, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


grid = [(rate, x0) for rate in (1, 3, 5) for x0 in (90, 100, 110)]
plain = {(rate, x0): max_call(rate, x0) for rate, x0 in grid}

# %% [markdown]
# ## Table 2: two bounds, and a thoughtless rule improved
#
# Each row first cuts the problem off at $K'$ opportunities, at a cost of at most 0.001 (Section 4.1). Then:
#
# - **LSMC** fits a policy by least squares, on polynomials of degree five in time and the two highest prices. Its value
#   on fresh paths is a lower bound.
# - **Dual** adds that policy's duality gap, which gives an upper bound.
# - **Trivial** stops at the first positive reward.
# - **Trivial-PI** is the trivial policy after one step of policy improvement. It is a lower bound too.
#
# [The algorithms](04_algorithms.ipynb) explains each. `run(method, ...)` is `method(..., seed=seed, workers=workers)`,
# with the result kept on disk so that no call is computed twice. `size` holds the path counts of the budget.

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)


def improved(problem, policy):
    """The value of a policy after one step of improvement, with a window of all K' opportunities."""
    counts = {"paths": size.improvement_paths, "inner_paths": size.improvement_inner_paths}
    gain = run(rs.improvement_gain, problem, policy, **counts)
    return run(rs.lower_bound, problem, policy, paths=size.pricing_paths) + gain


def bounds_and_trivial(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "trivial": run(rs.lower_bound, problem, rs.Threshold(0), paths=size.pricing_paths),
        "trivial_pi": improved(problem, rs.Threshold(0)),
    }


table_02 = study.table("table_02", ["rate", "x0"], plain, bounds_and_trivial)
table_02


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


if table_02:
    names = {"trivial": "trivial", "trivial_pi": "trivial, improved once", "lsmc": "LSMC", "dual": "dual"}
    series = {name: table_02.column(column) for column, name in names.items()}
    ax = plots.bounds(plt.subplots()[1], table_02.labels, series)
    ax.set(xlabel="arrival rate, initial price", title="One step of improvement recovers most of the value")
    ax.legend(loc="upper left", ncols=2)
    ax.margins(y=0.2)
    plt.show()

if table_02.as_printed:
    for row in table_02:
        assert row["dual"].value - row["lsmc"].value <= 0.02 * row["lsmc"].value + 4 * row["dual_se"]
        assert row["trivial_pi"].value + 4 * row["trivial_pi"].stderr >= 0.95 * row["lsmc"].value
        assert not exceeds(row["trivial_pi"], row["dual"])
    for x0 in (90, 100, 110):
        assert exceeds(table_02[5, x0]["lsmc"], table_02[1, x0]["lsmc"])
        assert exceeds(table_02[1, x0]["trivial"], table_02[5, x0]["trivial"])

# %% [markdown]
# The bounds nearly touch, so LSMC has found nearly the best policy. More opportunities raise the value, yet they
# *lower* that of the trivial rule, which grabs a small reward all the sooner. One step of improvement, with no basis
# functions at all, brings that rule to within about 5% of LSMC.
#
# **Two notes on standard errors.** The error that the paper prints beside a dual value is that of the gap alone, as its
# caption says. The upper bound also carries the lower bound's error, which is usually the larger. Our CSV and LaTeX
# files keep the paper's meaning in the column `dual_se`. The tables on this page show the whole error, for the printed
# values too.
#
# Second, paths come in antithetic pairs, so the independent draws are the means of the pairs. The printed errors match
# the formula for independent paths, which here errs on the safe side. That is why ours are smaller at the same budget:

# %%
paper = printed.rows("table_02")[4]
rewards = rs.sample_paths(paper.problem, paths=40_000, seed=seed, workers=workers).reward[:, 1:]
collected = rewards[np.arange(len(rewards)), np.argmax(rewards > 0, axis=1)]  # by the trivial rule

as_independent = collected.std() / np.sqrt(2_000_000)
over_pairs = collected.reshape(-1, 2).mean(axis=1).std() / np.sqrt(1_000_000)
print(f"Standard error of the trivial rule on 2,000,000 paths, for {paper.label}")
print(f"  printed              = {paper.errors['trivial']:.5f}")
print(f"  as independent paths ≈ {as_independent:.5f}")
print(f"  over pairs           ≈ {over_pairs:.5f}")

squares = ((collected - collected.mean()) ** 2).reshape(-1, 2).mean(axis=1)
uncertainty = as_independent * squares.std() / squares.mean() / (2 * np.sqrt(len(squares)))  # by the delta method
assert abs(as_independent - paper.errors["trivial"]) <= 4 * uncertainty
assert over_pairs < paper.errors["trivial"]

# %% [markdown]
# ## Table 3: with jumps
#
# Now each price also jumps up by 6%, on average once a year and independently of all else. The drift is lowered to
# match, so the expected price stays the same and only its spread grows.

# %%
jumps = rs.PoissonJumps(rate=1, size=0.06)
jumping = {(rate, x0): max_call(rate, x0, jumps=jumps) for rate, x0 in grid}

table_03 = study.table("table_03", ["rate", "x0"], jumping, bounds_and_trivial)
table_03

# %%
if table_02 and table_03:
    series = {"without jumps": table_02.column("lsmc"), "with jumps": table_03.column("lsmc")}
    ax = plots.bounds(plt.subplots()[1], table_03.labels, series)
    ax.set(xlabel="arrival rate, initial price", ylabel="LSMC, with 95% interval", title="Jumps add value")
    plt.show()

if table_02.as_printed and table_03.as_printed:
    assert all(exceeds(table_03[case]["lsmc"], table_02[case]["lsmc"]) for case in grid)

# %% [markdown]
# A call gains from a wider spread, so every row is worth more than in Table 2.
#
# ## Table 4: what randomness costs
#
# Compare three rights: ours; ours with one more opportunity at the horizon; and a Bermudan right with as many evenly
# spaced dates as we expect arrivals, the last of them at the horizon. Then
#
# $$
# R_O = \text{ours} - \text{ours with the horizon}, \qquad R_T = \text{ours with the horizon} - \text{Bermudan}.
# $$
#
# The **opportunity risk** $R_O$ is the cost of not knowing whether another chance will come. The **timing risk** $R_T$
# is the cost of not knowing when. The table also gives the mean time to maturity at exercise, and the probability of
# never collecting a positive reward. Its policies are those of Table 2, and come from the cache.


# %%
def statistics_and_risks(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    fit = partial(run, rs.fit_lsmc, paths=size.training_paths, basis=basis)
    statistics = run(rs.exercise_statistics, problem, fit(problem), paths=size.pricing_paths)
    risks = run(rs.risks, problem, fit=fit, paths=size.pricing_paths)
    return {
        "time_to_maturity": statistics.time_to_maturity,
        "p_no_exercise": statistics.p_no_exercise,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


table_04 = study.table("table_04", ["rate", "x0"], plain, statistics_and_risks)
table_04

# %%
if table_04:
    series = {"opportunity risk": table_04.column("opportunity_risk"), "timing risk": table_04.column("timing_risk")}
    ax = plots.bounds(plt.subplots()[1], table_04.labels, series)
    ax.set(xlabel="arrival rate, initial price", title="Missing the last chance costs more than uneven timing")
    plt.show()

if table_04.as_printed:
    assert all(exceeds(row["timing_risk"], row["opportunity_risk"]) for row in table_04)
    for x0 in (90, 100, 110):
        assert exceeds(table_04[5, x0]["opportunity_risk"], table_04[1, x0]["opportunity_risk"])
        assert exceeds(table_04[1, x0]["time_to_maturity"], table_04[5, x0]["time_to_maturity"])

# %% [markdown]
# Opportunity risk is the larger cost in every row, and it fades as arrivals become frequent. With rare arrivals the
# holder dares not wait, and exercises with more time still to run.
#
# **A note on Table 4.** The standard error of a proportion $p$ from $N$ independent paths is $\sqrt{p (1 - p) / N}$.
# The printed errors of $\mathbb{P}(\tau^* > T)$ equal $p (1 - p) / \sqrt{N}$, so a square root seems to have gone
# missing and they are two to four times too small. The probabilities themselves are not affected.

# %%
p = np.array([row.values["p_no_exercise"] for row in printed.rows("table_04")])
as_printed = np.array([row.errors["p_no_exercise"] for row in printed.rows("table_04")])
without_root, with_root = p * (1 - p) / np.sqrt(2e6), np.sqrt(p * (1 - p) / 2e6)
for name, errors in [("printed", as_printed), ("p (1 - p) / √N", without_root), ("√(p (1 - p) / N)", with_root)]:
    print(f"{name:>16}:", *(f"{error:.5f}" for error in errors))
assert np.array_equal(without_root.round(5), as_printed)
assert np.all((with_root / without_root >= 2) & (with_root / without_root <= 4))

# %% [markdown]
# ## Table 5: up to 100 assets
#
# The basis still sees only time and the two highest prices, so the regression is no larger than before. Policy
# improvement now starts from the LSMC policy.


# %%
def bounds_and_improvement(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(rs.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(rs.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {"lsmc": lower, "lsmc_pi": improved(problem, policy), "dual": lower + gap, "dual_se": gap.stderr}


large = {(rate, assets): max_call(rate, assets=assets) for rate in (1, 3, 5) for assets in (10, 20, 50, 100)}

table_05 = study.table("table_05", ["rate", "assets"], large, bounds_and_improvement)
table_05

# %%
if table_05:
    names = {"lsmc": "LSMC", "lsmc_pi": "LSMC, improved once", "dual": "dual"}
    series = {name: table_05.percent_above("lsmc", column) for column, name in names.items()}
    ax = plots.bounds(plt.subplots(figsize=(8, 3.8))[1], table_05.labels, series)
    ax.set(xlabel="arrival rate, assets", ylabel="% above LSMC, with 95% interval", title="The gap stays small")
    plt.show()

if table_05.as_printed:
    for row in table_05:
        assert row["dual"].value - row["lsmc"].value <= 0.015 * row["lsmc"].value + 4 * row["dual_se"]
        assert not exceeds(row["lsmc_pi"], row["dual"])

# %% [markdown]
# Even with 100 assets the gap is a small fraction of the value. That leaves policy improvement little to gain, and it
# takes the paper's budget to see the gain through the noise. [The next notebook](07_gated_arrivals.ipynb) has a problem
# on which the same basis does much worse.
#
# ## Exercises
#
# **1.** With five assets at 100 and $\lambda = 1$, which would you rather have: one guaranteed opportunity at the
# horizon, or twice the arrival rate?


# %% jupyter={"source_hidden": true} tags=["hide-cell"]
def value(problem):
    policy = rs.fit_lsmc(problem, paths=20_000, seed=seed, workers=workers)
    return rs.lower_bound(problem, policy, paths=100_000, seed=seed, workers=workers)


guaranteed, doubled = value(max_call(1).replace(stop_at_horizon=True)), value(max_call(2))
print(f"one more at the horizon  {guaranteed}\ntwice the rate           {doubled}")
if printed.in_paper(max_call(1)):
    assert exceeds(guaranteed, doubled)  # one sure opportunity beats three more random ones

# %% [markdown]
# **2.** Give the five assets a correlation of 0.5. Does the value rise or fall? Think first about correlation 1.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
independent = max_call(3)
gbm = independent.assets
correlated = independent.replace(assets=rs.GBM(gbm.x0, gbm.drift, gbm.volatility, correlation=0.5))
apart, together = value(independent), value(correlated)
print(f"independent      {apart}\ncorrelation 0.5  {together}")
if printed.in_paper(independent):
    assert exceeds(apart, together)  # the best of five is worth less when they move alike; at 1 they are one asset

# %% [markdown]
# **3.** Improve the trivial rule at $\lambda = 5$ with a window of 1, 2 and all opportunities. How far does it pay to
# look ahead?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
problem = max_call(5)
gains = {
    window: rs.improvement_gain(
        problem, rs.Threshold(0), paths=4_000, inner_paths=100, window=window, seed=seed, workers=workers
    )
    for window in (1, 2, None)
}
for window, gain in gains.items():
    print(f"window {window or 'all':>3}: gain {gain}")
if printed.in_paper(problem):
    assert all(gain.value > 4 * gain.stderr for gain in gains.values())
    assert not exceeds(gains[1], gains[None])
