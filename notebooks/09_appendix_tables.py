# %% [markdown]
# # One asset and two
#
# You hold a call on one asset, and may have one of three presents: five times as many opportunities, a second asset to
# choose from, or prices that now and then jump up. **Which is worth the most?** This short notebook finds out, and
# shows how to foretell the worth of the jumps without simulating them.
#
# Read [the max-call notebook](06_max_call.ipynb) first. [The primer](../docs/primer.md) explains the settings below.
# This notebook goes with Appendix B of the paper, and makes its Tables 10 to 13.

# %% tags=["parameters"]
budget = "quick"  # or "adaptive", or "paper"
seed = 1
out = None
workers = None
only = None
scheduler = None
fresh = False

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Imports. run(f, ...) calls f with the seed and stores the result, and size holds the budget's paths and estimators
import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## The call, and three presents
#
# The price $X_t$ is a geometric Brownian motion with a drift of $-5\%$ and a volatility of 20%. Opportunities come as a
# Poisson process, one in an average year. Stopping at one of them within three years pays $e^{-0.05 t} \max(X_t - 100,
# 0)$.
#
# The second asset is independent of the first, and the reward is then on the higher of the two prices. A jump lifts a
# price by 6%, once in an average year, and the drift is lowered so that the expected price stays the same. Rank the
# three presents before you read on.


# %%
def max_call(rate, x0=100, assets=1, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


jumps = rs.PoissonJumps(rate=1, size=0.06)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(printed.in_paper(max_call(rate=1), max_call(rate=1, assets=2, jumps=jumps)))

# %% [markdown]
# The paper's four tables have every combination, for three arrival rates and three starting prices. Each row goes
# through the steps of the max-call notebook.
#
# In the code below, `size.lower_bound`, `size.improvement_gain` and `size.duality_gap` are the library's functions of
# those names under the budget `"paper"`. Under the other two budgets they are cheaper estimators, which reach the same
# standard error on fewer paths.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Tables 10 to 13
basis = rs.Polynomial(degree=5, ordered_prices=2)  # one asset has only one


def bounds_and_trivial(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)

    trivial = run(size.lower_bound, problem, rs.Threshold(0), paths=size.pricing_paths)
    counts = {"paths": size.improvement_paths, "inner_paths": size.improvement_inner_paths}
    gain = run(size.improvement_gain, problem, rs.Threshold(0), **counts)
    return {"lsmc": lower, "dual": lower + gap, "dual_se": gap.stderr, "trivial": trivial, "trivial_pi": trivial + gain}


# %%
rates, starts = (1, 3, 5), (90, 100, 110)


def max_calls(assets, jumps=None):
    return {(rate, x0): max_call(rate, x0, assets, jumps) for rate in rates for x0 in starts}


table_10 = study.table("table_10", ["rate", "x0"], max_calls(assets=1), bounds_and_trivial)
table_11 = study.table("table_11", ["rate", "x0"], max_calls(assets=2), bounds_and_trivial)
table_12 = study.table("table_12", ["rate", "x0"], max_calls(assets=1, jumps=jumps), bounds_and_trivial)
table_13 = study.table("table_13", ["rate", "x0"], max_calls(assets=2, jumps=jumps), bounds_and_trivial)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the four tables, for the middle starting price
tables = {"one asset": table_10, "one, with jumps": table_12, "two assets": table_11, "two, with jumps": table_13}
middle = starts[len(starts) // 2]
if series := {name: [table[rate, middle]["lsmc"] for rate in rates] for name, table in tables.items() if table}:
    ax = plots.bounds(plt.subplots(figsize=(7, 3.6))[1], rates, series)
    ax.set(xlabel="opportunities a year", ylabel="value by LSMC", title=f"Prices start at {middle}", ylim=(0, None))
    ax.legend(loc="lower right", ncols=2)
    plt.show()

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Tables 10 to 13; the grid and the truncation each add an error of up to 0.001
from randstop_core.companion.teaching import exceeds

as_written = as_written and basis == rs.Polynomial(5, 2)
for table, kind in [(table_10, None), (table_12, jumps)]:
    if as_written and table.as_printed:
        truth = [solve_grid(problem, resolution=0.5).value for problem in max_calls(1, kind).values()]
        for row, value in zip(table, truth, strict=True):
            assert not exceeds(row["trivial_pi"], value + 0.001) and exceeds(value, row["trivial"])
            assert not exceeds(row["lsmc"], value + 0.001) and not exceeds(value - 0.05, row["lsmc"])
        # A gap from few paths is skewed, so the upper bounds are tested in their sum.
        uppers = table.column("dual")
        assert not exceeds(sum(truth) - 0.002 * len(truth), sum(uppers[1:], uppers[0]))

if as_written and all(table.as_printed for table in tables.values()):
    for one, one_jumping, two, two_jumping in zip(*(table.column("lsmc") for table in tables.values()), strict=True):
        assert one_jumping.value > one.value and exceeds(two, one_jumping) and two_jumping.value > two.value
        assert 2 * one.value > two.value
    start = table_10[1, 100]["lsmc"].value
    found = [table[rate, 100]["lsmc"].value / start for table, rate in [(table_11, 1), (table_10, 5), (table_12, 1)]]
    assert np.allclose(found, [1.72, 1.28, 1.06], atol=0.04)

# %% [markdown]
# The second asset wins. From the leftmost mark, it adds about three quarters to the value, five times the opportunities
# add about 28%, and the jumps add only 6 or 7%. A second asset is a whole second chance of a high price. Still, it does
# not double the value, since only one of the two can be used.
#
# ## Why the jumps add so little
#
# The jumps leave the mean price alone, so they can help only by widening its spread. Each adds $\ln 1.06$ to the
# logarithm of the price, and one comes in an average year. That adds $(\ln 1.06)^2 = 0.0034$ to the yearly variance of
# $0.2^2 = 0.04$, as if the volatility were 20.8%. If this is the whole story, a price with that volatility and no jumps
# should give nearly the same value. With one asset, the grid can tell.

# %%
plain = max_call(rate=1)
volatility = np.sqrt(plain.assets.volatility[0] ** 2 + jumps.rate * np.log1p(jumps.size) ** 2)
versions = {
    "no jumps": plain,
    "jumps": max_call(rate=1, jumps=jumps),
    f"no jumps, volatility {volatility:.1%}": plain.replace(
        assets=rs.GBM(plain.assets.x0, plain.assets.drift, volatility)
    ),
}
on_the_grid = {name: solve_grid(problem, resolution=0.5).value for name, problem in versions.items()}
show_table({name: {"value": value} for name, value in on_the_grid.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# The variance accounts for nearly all that the jumps add
without, jumping, matched = on_the_grid.values()
if as_written:
    assert 0.85 < (matched - without) / (jumping - without) < 1.15

# %% [markdown]
# The variance accounts for nearly all that the jumps add. Jumps as small as these are just a little more volatility.
#
# ## Exercises
#
# In a running notebook, replace `None` by your answer, and run the cell that calls `check_answer`.
#
# **1. Who is choosier?** After one year, what is the lowest price at which the best rule stops, for $\lambda = 1$ and
# for $\lambda = 5$? The result of `solve_grid` has the arrays `times` and `boundary`.

# %% tags=["answer"]
lowest_prices = None  # two prices: [for a rate of 1, for a rate of 5]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The boundary is the price at which stopping and waiting are worth the same. More opportunities make waiting worth more
# and leave the reward in hand as it is, so the boundary rises, from 108.2 to 118.0. At a price of 115, the first holder
# stops and the second waits.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
grids = [solve_grid(max_call(rate), resolution=0.5) for rate in (1, 5)]
after_a_year = [np.interp(1, grid.times, grid.boundary) for grid in grids]
print("The boundary is at {:.1f} for a rate of 1, and at {:.1f} for a rate of 5.".format(*after_a_year))

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert np.allclose(after_a_year, [108.2, 118.0], atol=0.1)

# %% tags=["verdict"]
check_answer(
    lowest_prices,
    after_a_year,
    within=0.5,
    given=max_call(rate=1),
    hint="Read `boundary` at the time 1 with `np.interp`.",
    mistakes={"Those are the gains. Give the prices.": np.subtract(after_a_year, 100)},
)

# %% [markdown]
# **2. One well-chosen number.** `rs.Threshold(level)` stops at the first discounted reward of at least `level`. Try the
# levels 0, 3, 6, ..., 30 on `max_call(rate=5)` with `rs.lower_bound`. What is the best of them worth? Choose the level
# with one seed, and value it with another.

# %% tags=["answer"]
threshold_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The best of eleven noisy estimates tends to be a lucky one, so its own estimate would be too high. Fresh paths remove
# that bias. A level near 15 earns about 7.4, against 4.3 for the level 0, and 7.75 for the best. One number
# repairs most of the loss. It cannot repair all of it, because the true boundary falls towards the end and a fixed
# level does not.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
call = max_call(rate=5)
best = solve_grid(call, resolution=0.5)


def value_at(level, seed):
    return run(rs.lower_bound, call, rs.Threshold(level), paths=100_000, seed=seed)


chosen = max(range(0, 31, 3), key=lambda level: value_at(level, study.seed).value)
first_gain, tuned = value_at(0, study.seed + 1), value_at(chosen, study.seed + 1)
show_table({"Level 0": {"Value": first_gain}, f"Level {chosen}": {"Value": tuned}, "Best rule": {"Value": best.value}})

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert exceeds(tuned, 0.9 * best.value) and not exceeds(tuned, best.value)

# %% tags=["verdict"]
check_answer(
    threshold_value,
    tuned,
    within=0.05,
    given=max_call(rate=5),
    hint="Choose the level on one seed, and value it on another.",
    mistakes={"That is the best rule, which no fixed level reaches.": best.value},
)

# %% [markdown]
# **3. A guaranteed price (modelling).** A farmer holds a guarantee that lets her sell one harvest to a cooperative for
# 40, at any of its collections in the coming year. The market price is 38 today, with a drift of 6% and a volatility of
# 30%, and interest is 6%. What is the guarantee worth if the lorry comes at random, four times in an average year? And
# what if it comes at the end of each quarter? `rs.Put(strike, discount)` pays what the price falls short of a strike.

# %% tags=["answer"]
guarantee_values = None  # two numbers: [at random, each quarter]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Using the guarantee gains 40 less the market price, so it is a put, `rs.Put`. The two lorries are `rs.Poisson` and
# `rs.Bermudan` arrivals, and with one asset the grid solves both. The guarantee is worth 3.94 with the random lorry and
# 4.61 with the punctual one. As with the call, fixed dates are worth more than the same number of random ones.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
guarantee = rs.Problem(
    assets=rs.GBM(x0=38, drift=0.06, volatility=0.3),
    arrivals=rs.Poisson(rate=4),
    reward=rs.Put(strike=40, discount=0.06),
    horizon=1,
)
at_random = solve_grid(guarantee, resolution=0.5).value
quarterly = solve_grid(guarantee.replace(arrivals=rs.Bermudan([0.25, 0.5, 0.75, 1])), resolution=0.5).value
print(f"At random {at_random:.2f}, and each quarter {quarterly:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
assert np.allclose([at_random, quarterly], [3.94, 4.61], atol=0.01)

# %% tags=["verdict"]
check_answer(
    guarantee_values,
    [at_random, quarterly],
    within=0.02,
    hint="It is a put with the strike 40, once with Poisson and once with Bermudan arrivals.",
    mistakes={"You have the two values the wrong way round.": [quarterly, at_random]},
)

# %% [markdown] tags=["audit"]
# ## Comparison with the paper
#
# Here are Tables 10 to 13 beside the printed ones. A row is compared only while its problem is the paper's.

# %% [markdown]
# In the headings, "Dual" is the upper bound, "Trivial" is the rule that takes the first gain, and "Trivial-PI" is that
# rule after one step of policy improvement.

# %%
table_10

# %%
table_11

# %%
table_12

# %%
table_13
