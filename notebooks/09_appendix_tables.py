# %% [markdown]
# # One asset and two
#
# You hold a call on one asset, and may have one of three presents: five times as many opportunities, a second asset to
# choose from, or prices that now and then jump up. **Which is worth the most?** A simulation will tell, but a
# simulation with a slip in it tells just as confidently. So it pays to know roughly what to expect. You will learn
#
# - how to put limits on a value by comparing it with simpler problems;
# - how to foretell what small jumps are worth, and why that fails for large ones.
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
# three presents before you read on. The paper's problems put
# [the discount inside the reward](../docs/primer.md#the-discount).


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
# ## Limits before simulation
#
# The grid solves our call on one asset in a moment, for any rate and any volatility. Each present can be compared with
# such a problem.
#
# - **More opportunities** cannot hurt, since you may ignore them. Nor can they beat the right to stop at any moment,
#   for which one date on every day is a close stand-in.
# - **A second asset** cannot hurt either. Nor can it beat two separate calls, of which you could use both.
# - **The jumps** leave the mean price alone, and widen its spread. Each adds $\ln 1.06$ to the logarithm of the price,
#   and one comes in an average year. That adds $(\ln 1.06)^2 = 0.0034$ to the yearly variance of $0.2^2 = 0.04$, as if
#   the volatility were 20.8%. This is a guess at their worth, and not a limit.


# %%
def value_of(problem):
    return solve_grid(problem, resolution=0.5).value


def with_the_same_variance(jumps):
    """The call without jumps, on a price whose logarithm varies as much as it would with them."""
    variance = plain.assets.volatility[0] ** 2 + jumps.rate * np.log1p(jumps.size) ** 2
    return plain.replace(assets=rs.GBM(plain.assets.x0, plain.assets.drift, np.sqrt(variance)))


plain = max_call(rate=1)
any_day = plain.replace(arrivals=rs.Bermudan(np.linspace(0, plain.horizon, 3 * 365 + 1)[1:]))
foretold = {
    "No present": value_of(plain),
    "More opportunities, at most": value_of(any_day),
    "A second asset, at most": 2 * value_of(plain),
    "Jumps, about": value_of(with_the_same_variance(jumps)),
}
show_table({name: {"value": value} for name, value in foretold.items()})

# %% [markdown]
# So more opportunities can add at most 35%, however many they are, and the jumps should add about 6%. The second asset
# could add as much as 100%. A simulated value well above one of the two limits, or well below the value with no
# present, would point to a mistake.
#
# ## The simulations
#
# The paper's four tables have every combination, for three arrival rates and three starting prices. Each row goes
# through the steps of the max-call notebook.
#
# In the code below, `size` holds the budget's numbers of paths and its estimators, as
# [the primer](../docs/primer.md#study-and-run) explains.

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
    fig, ax = plt.subplots(figsize=(7, 3.6))
    for (name, estimates), marker in zip(series.items(), "os^D", strict=False):
        errors = [1.96 * estimate.stderr for estimate in estimates]
        ax.errorbar(rates, [estimate.value for estimate in estimates], errors, marker=marker, markersize=5, label=name)
    ax.set(xlabel="opportunities a year", xticks=rates, title=f"Prices start at {middle}")
    ax.set(ylabel="value by LSMC, with 95% interval", ylim=(0, None))
    ax.legend(loc="lower right", ncols=2)
    plt.show()
# Picture: Value against the rate of opportunities. One asset rises from about 6 to 8, and two assets from about 10.5 to
# 13.5. Jumps lift each curve only a little.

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
    assert exceeds(foretold["More opportunities, at most"], table_10[5, 100]["lsmc"])
    assert round(foretold["More opportunities, at most"] / foretold["No present"], 2) == 1.35

# %% [markdown]
# The second asset wins. Start from the lowest mark on the left, which is the call with no present. The second asset
# adds about three quarters to its value. Five times the opportunities add about 28%, which is most of the 35% that any
# number could add. The jumps add 6 or 7%, as foretold.
#
# ## When jumps are more than volatility
#
# Our guess for the jumps used only their variance. If that were the whole story, a jump up by some factor would be
# worth as much as a jump down by the same factor. Let us try that with our small jumps, and with large ones that come
# once in ten years. The large ones add 6.5 times the variance, so for a fair comparison we also try small jumps that
# come 6.5 times a year. The grid can solve these problems too.

# %%
kinds = {
    "by the factor 1.06, once a year": (1, 1.06),
    "by 1.06, 6.5 times a year": (6.5, 1.06),
    "by 1.6, once in ten years": (0.1, 1.6),
}
by_kind = {}
for name, (rate, factor) in kinds.items():
    up = rs.PoissonJumps(rate, size=factor - 1)
    down = rs.PoissonJumps(rate, size=1 / factor - 1)
    by_kind[name] = {
        "the guess": value_of(with_the_same_variance(up)),
        "jumps up": value_of(max_call(rate=1, jumps=up)),
        "jumps down": value_of(max_call(rate=1, jumps=down)),
    }
show_table(by_kind, corner="jumps")

# %% jupyter={"source_hidden": true} tags=["check"]
# The guess holds for small jumps, and misses either way for large ones
if as_written:
    small, frequent, large = (list(row.values()) for row in by_kind.values())
    assert np.ptp(small) < 0.06 and large[1] - 0.7 > large[0] > large[2] + 0.7
    assert abs(frequent[0] - large[0]) < 0.01 and np.ptp(frequent) < np.ptp(large) / 5

# %% [markdown]
# For small jumps the guess is good in both directions. A jump of 6% is lost among the ordinary moves of the price,
# which are about 20% in a year. The last two rows have the same variance, and so the same guess. It misses by only
# about 0.1 for the many small jumps, and by almost one for the few large ones. So it is the size of a jump that spoils
# the guess.
#
# A call pays only on high prices, so it matters on which side the variance lies. A large jump up carries the price far
# above the strike. A large jump down pays nothing however far it goes, and helps only through the higher drift that
# makes up for it.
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
# what if it comes at the end of each quarter? `rs.Put(strike)` pays what the price falls short of a strike.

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
    reward=rs.Put(strike=40),
    horizon=1,
    discount=0.06,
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
