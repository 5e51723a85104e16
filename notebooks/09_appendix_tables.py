# %% [markdown]
# # One asset and two
#
# Appendix B of the paper: Tables 10 to 13.
#
# These tables repeat Tables 2 and 3 with fewer assets. With only one, a grid gives the value without any simulation.
# You will learn
#
# - how far the Monte Carlo bounds really are from the optimal value of a call;
# - how much a second asset adds, and how much jumps do.
#
# Change any number below and run all cells again: the results go to `build/interactive`, and a row is compared with the
# paper only while its problem is the paper's.

# %% tags=["parameters"]
budget = "quick"  # or "paper"
seed = 1
out = None  # the output folder; None is build/interactive
workers = None  # None is all cores
only = None  # a list of outputs, such as ["table_10"]; None is all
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
# ## The model and the methods
#
# As in [the max-call notebook](06_max_call.ipynb), stopping at a Poisson arrival no later than $T = 3$ pays
# $e^{-rt} (\max_j X_t^j - 100)^+$. The columns are the least-squares lower bound (LSMC), the dual upper bound, the
# trivial rule that takes the first positive reward, and that rule after one step of policy improvement.
#
# `run(method, ...)` is `method(..., seed=seed, workers=workers)`, with the result kept on disk so that no call is
# computed twice. `size` holds the path counts of the budget.


# %%
def max_call(rate, x0=100, assets=1, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


def max_calls(assets, jumps=None):
    return {(rate, x0): max_call(rate, x0, assets, jumps) for rate in (1, 3, 5) for x0 in (90, 100, 110)}


jumps = rs.PoissonJumps(rate=1, size=0.06)

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)  # one asset has only one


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


# %% [markdown]
# ## Tables 10 and 11: without jumps

# %%
table_10 = study.table("table_10", ["rate", "x0"], max_calls(assets=1), bounds_and_trivial)
table_10

# %% [markdown]
# `rs.exact.solve_grid` gives the optimal value of each row to about 0.001. Here are the bounds measured from it:


# %%
def against_the_grid(table, problems, title):
    optimal = [rs.Estimate(rs.exact.solve_grid(problem).value, 0.0, paths=0) for problem in problems.values()]
    names = {"trivial_pi": "trivial, improved once", "lsmc": "LSMC", "dual": "dual"}
    errors = {
        name: [bound - exact for bound, exact in zip(table.column(column), optimal, strict=True)]
        for column, name in names.items()
    }
    ax = plots.bounds(plt.subplots()[1], table.labels, errors)
    ax.axhline(0, color="0.4", linewidth=1)
    ax.set(xlabel="arrival rate, initial price", ylabel="bound minus optimal value, with 95% interval", title=title)
    plt.show()
    if table.as_printed:  # the grid and the truncation each add an error of up to 0.001
        assert all(error.value <= 4 * error.stderr + 0.001 for error in errors["trivial, improved once"])
        assert all(-0.05 - 4 * error.stderr <= error.value <= 4 * error.stderr + 0.001 for error in errors["LSMC"])
        assert all(error.value >= -4 * error.stderr - 0.002 for error in errors["dual"])


if table_10:
    against_the_grid(table_10, max_calls(assets=1), "One asset: LSMC is within a few cents of the optimum")

# %% [markdown]
# The optimum lies between LSMC and the dual, up to sampling error. All rows use one seed, so their errors tend to point
# the same way. One step of improvement is nearly enough when arrivals are rare. When they are frequent, the trivial
# rule starts from further behind and a loss remains.

# %%
table_11 = study.table("table_11", ["rate", "x0"], max_calls(assets=2), bounds_and_trivial)
table_11

# %% [markdown]
# ## Tables 12 and 13: with jumps
#
# Each price jumps up by 6%, on average once a year, and its drift is lowered to match.

# %%
table_12 = study.table("table_12", ["rate", "x0"], max_calls(assets=1, jumps=jumps), bounds_and_trivial)
table_12

# %%
if table_12:
    against_the_grid(table_12, max_calls(assets=1, jumps=jumps), "The same holds with jumps")

# %%
table_13 = study.table("table_13", ["rate", "x0"], max_calls(assets=2, jumps=jumps), bounds_and_trivial)
table_13


# %%
def exceeds(a, b):
    """Whether one estimate is above another by more than four standard errors."""
    return (a - b).value > 4 * (a - b).stderr


tables = {"one asset": table_10, "one, with jumps": table_12, "two assets": table_11, "two, with jumps": table_13}
if series := {name: table.column("lsmc") for name, table in tables.items() if table}:
    ax = plots.bounds(plt.subplots()[1], next(filter(None, tables.values())).labels, series)
    ax.set(xlabel="arrival rate, initial price", ylabel="LSMC, with 95% interval")
    ax.set(title="A second asset adds much more than jumps do")
    plt.show()

if all(table.as_printed for table in tables.values()):
    for one, one_jumping, two, two_jumping in zip(*series.values(), strict=True):
        assert exceeds(one_jumping, one) and exceeds(two, one_jumping) and exceeds(two_jumping, two)
        assert exceeds(one + one, two)

# %% [markdown]
# Two assets are worth less than two calls, since only one of them can be exercised.
#
# ## Exercises
#
# **1.** Draw the exercise boundary of the one-asset call for $\lambda = 1, 3, 5$. Which holder demands the highest
# price?

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
ax, halfway = plt.subplots()[1], []
for rate in (1, 3, 5):
    solution = rs.exact.solve_grid(max_call(rate))
    plots.boundary(ax, solution.times, solution.boundary, label=f"λ = {rate}")
    halfway.append(solution.boundary[len(solution.times) // 2])
ax.set(ylabel="exercise above this price")
plt.show()
if printed.in_paper(max_call(1)):
    assert np.all(np.diff(halfway) > 0)  # the more chances to come, the choosier

# %% [markdown]
# **2.** How much of the trivial rule's loss at $\lambda = 5$ can one well-chosen number repair? Try
# `rs.Threshold(level)` for a few levels. Choose on one seed and value on another, or the result is no lower bound.

# %% jupyter={"source_hidden": true} tags=["hide-cell"]
problem = max_call(5)
choosing, valuing = study.seed, study.seed + 1


def value(level, seed):
    return rs.lower_bound(problem, rs.Threshold(level), paths=100_000, seed=seed, workers=workers)


level = max(range(0, 42, 3), key=lambda level: value(level, choosing).value)
trivial, best, optimal = value(0, valuing), value(level, valuing), rs.exact.solve_grid(problem).value
print(f"trivial {trivial}\nlevel {level} gives {best}\noptimal {optimal:.2f}")
if printed.in_paper(problem):
    assert exceeds(best, trivial) and best.value <= optimal + 4 * best.stderr
