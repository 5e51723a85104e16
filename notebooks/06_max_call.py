# %% [markdown]
# # The best of several assets
#
# A firm has five projects on the drawing board and the means to build one. It can start only when a building crew
# happens to be free. **What is that choice worth, and when should the firm take it?** With five prices there is no
# formula, and a grid would be far too large, so we trap the value between two simulated bounds. You will learn
#
# - what a good rule looks like when several prices compete;
# - how much one step of policy improvement makes of a thoughtless rule;
# - what it costs that the opportunities are random;
# - that the same methods still work with a hundred assets.
#
# We use the methods of notebooks [04](04_algorithms.ipynb) and [04b](04b_upper_bounds.ipynb), and recall each as it
# comes. [The primer](../docs/primer.md) explains the price model, the settings below, `Study` and `run`. This notebook
# goes with Section 5.2.1 of the paper, and makes its Tables 2 to 5.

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
from functools import partial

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
# ## Five projects and one choice
#
# The values $X_t^1, \ldots, X_t^d$ of the $d = 5$ projects are independent geometric Brownian motions, with a
# volatility of 20%. A finished project would pay out 10% of its value each year, like a dividend, and one that is still
# on the drawing board misses that income. With interest at $r = 5\%$, its value therefore drifts by $5\% - 10\% = -5\%$
# a year. That is the price of waiting.
#
# Building costs 100, and the firm would of course build the best project. Starting at time $t$ gains, in today's money,
#
# $$
# Z_t = e^{-rt} \max\left(\max(X_t^1, \ldots, X_t^d) - 100, \; 0\right).
# $$
#
# This reward is called a *max-call*. If the best project is worth 130 after one year, it is
# $e^{-0.05} \times 30 = 28.5$. Crews come free as a Poisson process, $\lambda = 3$ times in an average year, and after
# $T = 3$ years the plans lapse. Neither today nor the last day is an opportunity. The paper's problems put
# [the discount inside the reward](../docs/primer.md#the-discount).


# %%
def max_call(rate, x0=100, assets=5, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


firm = max_call(rate=3)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(firm == printed.rows("table_02")[4].problem)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one history
days = np.linspace(0, firm.horizon, 301)
histories = rs.sample_paths(firm.replace(arrivals=rs.Bermudan(days[1:])), paths=20, seed=study.seed, workers=workers)
history = histories.prices[np.argsort(histories.reward.mean(axis=1))[10]]  # neither lucky nor unlucky
free = np.random.default_rng(study.seed).uniform(size=len(days)) < firm.arrivals.rate * days[1]
many = rs.sample_paths(firm.replace(arrivals=rs.Bermudan(days[25::25])), paths=4_000, seed=study.seed, workers=workers)
mean_best, mean_one = many.prices.max(axis=2).mean(axis=0), many.prices.mean(axis=(0, 2))

fig, (ax, means) = plt.subplots(1, 2, figsize=(9.5, 3.6), sharey=True, width_ratios=[2, 1])
means.plot(days[::25], mean_best, "-", color="0.2", linewidth=1.2)
means.plot(days[::25], mean_one, "-", color="0.7", linewidth=1.2)
means.set(xlabel="years", title="The mean of 4,000 histories")
ax.plot(days, history, color="0.7", linewidth=0.8, linestyle="-")[0].set_label("a project")
ax.plot(days, history.max(axis=1), color="0.2", linewidth=1.2, linestyle="-", label="the best project")
ax.plot(days[free], history[free].max(axis=1), "C0o", markersize=8, label="an opportunity")
ax.axhline(firm.reward.strike, color="black", linestyle=":", linewidth=1, label="the cost of building")
ax.set(xlabel="years", ylabel="value of the project", title="One history")
fig.legend(loc="outside lower center", ncols=4)
plt.show()
# Picture: Left: five project values, with a dot on the best one at each opportunity. Right: on average each project
# sinks from 100 to about 86, while the best of five rises to about 123.

# %% [markdown]
# At one of the dots on the left, the firm can collect the height above the dotted line. The right panel shows why it
# may want to wait. Each project tends to sink, but the five spread out, and so the best of them tends to rise.
#
# ## One case, step by step
#
# **Step 1. Keep a finite number of opportunities.** The firm expects nine, but any number is possible. `truncate` finds
# a number $K'$ such that ignoring all later ones costs at most 0.001.

# %%
truncated = run(rs.truncate, firm, absolute_tolerance=0.001, paths=100_000)
print("Opportunities kept:", truncated.opportunities)

# %% [markdown]
# **Step 2. Learn a rule.** Least-squares Monte Carlo (LSMC) goes backwards through those opportunities. At each, it
# estimates the value of waiting by a regression, and stops where the reward is larger. We let it see only the time and
# the two highest prices, since the stragglers will seldom matter. Below are its decisions at opportunities between
# months 12 and 18. Guess first: does a strong runner-up make the firm more eager to build, or less?

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)
policy = run(rs.fit_lsmc, truncated, paths=50_000, basis=basis)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the fitted rule's decisions
sample = rs.sample_paths(truncated, paths=1_000, seed=study.seed, workers=workers)
path, index = np.nonzero((abs(sample.time / firm.horizon - 5 / 12) < 1 / 12) & (sample.reward > 0))
builds = policy.stops(truncated, sample.time[path, index], sample.prices[path, index], index)
ranked = np.sort(sample.prices[path, index], axis=1)
best, runner_up = ranked[:, -1], ranked[:, -2:][:, 0]

fig, ax = plt.subplots(figsize=(7, 4))
ax.plot(best[~builds], runner_up[~builds], "C1x", markersize=4, label="wait")
ax.plot(best[builds], runner_up[builds], "C0o", markersize=3, label="build")
ax.set(xlabel="value of the best project", ylabel="value of the second best")
ax.legend(loc="upper left")
plt.show()
# Picture: Decisions by the best and the second best value. The firm builds to the right of a border that leans to the
# right, so a higher runner-up needs a higher best value.

# %% [markdown]
# The border leans to the right, so a strong runner-up is a reason to wait. With two projects neck and neck, the firm
# gains if either of them rises. With one far ahead, only that one matters, and it is drifting down. (A stray mark far
# from the crowd is the regression guessing where it has seen few paths.)
#
# **Step 3. Bound the value from both sides.** What the rule earns on fresh paths is a lower bound, since the best rule
# earns at least as much. For the other side we look for the rule's mistakes. At each opportunity of a path, we simulate
# onward to find what waiting is really worth under the rule. If the rule builds for 30 where waiting is worth 32, it
# has a *regret* of 2. If it waits with 35 in hand where waiting is worth 32, its regret is 3. So a regret is the value
# of the choice not made, less the value of the choice made, and a right decision has a negative regret. We ask the rule
# at every opportunity, even after it would have built.
#
# Another rule can gain on ours only by deciding differently, and on average it gains our regrets at the opportunities
# where it does. Suppose that our two examples are the first two opportunities of a path. A rule that lets the first
# pass and builds at the second reverses both decisions, and collects the regrets $2 + 3 = 5$. A rule that copies ours
# collects 0.
#
# Now imagine a prophet, who sees the whole path in advance and builds at the moment that collects the most regret. The
# mean over the paths of what she collects is the *duality gap*. No real rule collects more than she does, so the lower
# bound plus the gap is an upper bound. A small gap therefore proves that our rule is nearly the best.
# [Notebook 04b](04b_upper_bounds.ipynb) derives this, and works one path by hand.
#
# **Step 4. Compare with a thoughtless rule.** The *trivial* rule builds at the first opportunity with a positive
# reward. One step of *policy improvement* makes it think twice. At each opportunity, it simulates the plans "let some
# opportunities pass, and then follow the trivial rule", and builds only if the reward in hand beats them all. This
# needs no regression.

# %%
lower = run(rs.lower_bound, truncated, policy, paths=200_000)
gap = run(rs.duality_gap, truncated, policy, paths=200, inner_paths=500)

trivial = run(rs.lower_bound, truncated, rs.Threshold(0), paths=200_000)
gain = run(rs.improvement_gain, truncated, rs.Threshold(0), paths=2_000, inner_paths=100)

values = {"Trivial rule": trivial, "Improved once": trivial + gain, "LSMC": lower, "Upper bound": lower + gap}
show_table({name: {"Value": value} for name, value in values.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the worked case
from randstop_core.companion.teaching import exceeds

as_written = as_written and basis == rs.Polynomial(5, 2)
if as_written:
    assert mean_best[-1] > mean_best[4] > mean_best[0] > mean_one[-1]
    contested = (best > 125) & (best < 145)
    assert runner_up[contested & ~builds].mean() > runner_up[contested & builds].mean()
    assert not exceeds(gap, 0.01 * lower.value) and exceeds(0.5 * lower.value, trivial)
    assert exceeds(trivial + gain, 0.8 * lower.value) and not exceeds(trivial + gain, lower + gap)

# %% [markdown]
# The choice is worth about 24. The two bounds nearly touch, so ignoring three of the five prices did little harm. The
# trivial rule throws away more than half of the value, and one improvement wins most of that back.
#
# ## Do more opportunities help?
#
# The paper's Table 2 repeats the four steps for three arrival rates and three starting prices. The folded cell has the
# code, with the path counts of the budget that you chose.
#
# In the code below, `size` holds the budget's numbers of paths and its estimators, as
# [the primer](../docs/primer.md#study-and-run) explains.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Tables 2 and 3
def improved(problem, policy):
    """The value of a policy after one step of improvement, with a window of all K' opportunities."""
    counts = {"paths": size.improvement_paths, "inner_paths": size.improvement_inner_paths}
    gain = run(size.improvement_gain, problem, policy, **counts)
    return run(size.lower_bound, problem, policy, paths=size.pricing_paths) + gain


def bounds_and_trivial(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "trivial": run(size.lower_bound, problem, rs.Threshold(0), paths=size.pricing_paths),
        "trivial_pi": improved(problem, rs.Threshold(0)),
    }


# %%
rates, starts = (1, 3, 5), (90, 100, 110)
plain = {(rate, x0): max_call(rate, x0) for rate in rates for x0 in starts}
table_02 = study.table("table_02", ["rate", "x0"], plain, bounds_and_trivial)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 2
def draw_by_rate(table, names, ylabel):
    """A panel for each starting price, with some columns of a table against the arrival rate."""
    fig, axes = plt.subplots(1, len(starts), figsize=(9, 3.6), sharey=True, squeeze=False)
    for ax, x0 in zip(axes[0], starts, strict=True):
        for (column, name), marker, width in zip(names.items(), "os^D", [5, 11, 5, 8], strict=False):
            estimates = [table[rate, x0][column] for rate in rates]
            heights = [estimate.value for estimate in estimates]
            errors = [1.96 * estimate.stderr for estimate in estimates]
            face = "none" if width > 5 else None  # the marks of the good rules lie inside each other
            ax.errorbar(rates, heights, errors, marker=marker, markersize=width, mfc=face, linewidth=1, label=name)
        ax.set(title=f"Prices start at {x0}", xlabel="opportunities a year", xticks=rates)
        ax.margins(x=0.1)
        ax.axhline(0, color="0.4", linewidth=1, linestyle="-")
    axes[0, 0].set_ylabel(ylabel)
    fig.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(names))
    plt.show()


if table_02:
    names = {"trivial": "trivial rule", "trivial_pi": "improved once", "lsmc": "LSMC", "dual": "upper bound"}
    draw_by_rate(table_02, names, "value, with 95% interval")
# Picture: For each starting price, LSMC, its upper bound and the improved rule nearly coincide, and rise with the rate
# of opportunities. The trivial rule lies far below them, and falls.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 2
if as_written and table_02.as_printed:
    for row in table_02:
        assert row["dual"].value - row["lsmc"].value <= 0.02 * row["lsmc"].value + 4 * row["dual_se"]
        assert not exceeds(0.95 * row["lsmc"].value, row["trivial_pi"]) and not exceeds(row["trivial_pi"], row["dual"])
    for x0 in starts:
        assert exceeds(table_02[5, x0]["lsmc"], table_02[1, x0]["lsmc"])
        assert exceeds(table_02[1, x0]["trivial"], table_02[5, x0]["trivial"])

# %% [markdown]
# The marks of LSMC and its upper bound lie almost on top of each other, and most error bars are smaller than the marks.
# The improved rule matches them at one opportunity a year, and falls up to about one short at five. It has the largest
# errors, so its mark can also land above the upper bound.
#
# More opportunities raise the value, though going from three a year to five adds much less than going from one to
# three. They *lower* the value of the trivial rule, which grabs a small reward all the sooner. That rule needs enough
# opportunities to be fairly sure of meeting one. Beyond that, they are an advantage only to someone who can say no.
#
# ## What it costs to depend on chance
#
# Our firm expects nine opportunities. Would it rather have nine fixed dates, one every four months? A right of that
# kind is called *Bermudan*. We go there in two moves: first we add one sure opportunity on the last day, and then we
# replace the random times by the dates. `rs.risks` fits a rule to each of the three problems and values them on the
# same random numbers.

# %%
fit = partial(run, rs.fit_lsmc, paths=50_000, basis=basis)
risks = run(rs.risks, truncated, fit=fit, paths=200_000)
show_table(
    {
        "Random opportunities": {"Value": risks.value, "This value minus the next": risks.opportunity},
        "The same, and the last day": {"Value": risks.with_horizon, "This value minus the next": risks.timing},
        f"{risks.dates} fixed dates": {"Value": risks.bermudan},
    }
)

# %% [markdown]
# The first difference is the **opportunity risk**, the cost of not knowing whether another chance will come. The second
# is the **timing risk**, the cost of not knowing when. A cost is written as a negative number. Opportunity risk is by
# far the larger, as it was for the house of notebook 01.
#
# ## A hundred projects
#
# A grid with 100 points for each price would have $100^d$ points. The work of a simulation grows only in proportion to
# $d$, and our regression does not grow at all, since it still sees just the two highest prices. But is its rule still
# any good? The upper bound can tell. The paper's Table 5 goes up to $d = 100$, and also tries a step of improvement on
# the LSMC rule.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Table 5
def bounds_and_improvement(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {"lsmc": lower, "lsmc_pi": improved(problem, policy), "dual": lower + gap, "dual_se": gap.stderr}


# %%
dimensions = (10, 20, 50, 100)
large = {(rate, assets): max_call(rate, assets=assets) for rate in rates for assets in dimensions}
table_05 = study.table("table_05", ["rate", "assets"], large, bounds_and_improvement)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 5
if table_05:
    gaps = {}
    for rate in rates:
        rows = [table_05[rate, assets] for assets in dimensions]
        percents = [(100 * (row["dual"].value / row["lsmc"].value - 1), row) for row in rows]
        gaps[f"{rate} a year"] = [
            rs.Estimate(gap, 100 * row["dual_se"] / row["lsmc"].value, 1) for gap, row in percents
        ]
    fig, axes = plt.subplots(1, len(gaps), figsize=(9, 3.4), sharey=True, squeeze=False)
    for ax, (name, estimates) in zip(axes[0], gaps.items(), strict=True):
        plots.bounds(ax, dimensions, {name: estimates}).get_legend().remove()
        ax.set(title=f"Opportunities: {name}", xlabel="number of projects", ylabel="")
    axes[0, 0].set(ylabel="duality gap, in % of the value", ylim=(0, None))
    plt.show()
# Picture: The duality gap for 10 to 100 projects, at three rates. The estimates are about 1% of the value or less,
# though some of the 95% intervals are wide.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 5
from randstop_core.companion.places.resources import committed_tables_dir

if as_written and table_05.as_printed:
    for row in table_05:
        assert row["dual"].value - row["lsmc"].value <= 0.01 * row["lsmc"].value + 4 * row["dual_se"]
        assert not exceeds(row["lsmc_pi"], row["dual"])
    stored = np.genfromtxt(committed_tables_dir() / "table_05.csv", delimiter=",", names=True)
    assert 0.0005 < (stored["dual"] / stored["lsmc"] - 1).min() < (stored["dual"] / stored["lsmc"] - 1).max() < 0.0035

# %% [markdown]
# The bars are 95% intervals. At the quick budget they are wide, and the gaps are larger too, because the rule has fewer
# training paths and the value of waiting in Step 3 is simulated on fewer paths. Noise in that value looks like regret
# to the prophet. At the paper's budget every gap is about 0.1% to 0.3% of the value, for a hundred projects as for ten.
# So the rule is nearly the best possible, which leaves policy improvement almost nothing to gain.
#
# The small gaps prove that two prices were enough: a rule that saw all the others could gain no more than the gap. In
# [the next notebook](07_gated_arrivals.ipynb) one of the others matters a great deal, and the upper bound raises the
# alarm.
#
# ## Exercises
#
# In a running notebook, replace `None` by your answer, and run the cell that calls `check_answer`. For the value of a
# problem, give the lower bound of a fitted rule, as in Steps 2 and 3. You may skip the truncation.
#
# **1. One sure chance, or three more random ones?** The firm of `max_call(rate=1)` may have either a guaranteed
# opportunity on the last day (`stop_at_horizon=True`) or twice the arrival rate. Guess which is better, and then find
# both values.

# %% tags=["answer"]
two_values = None  # [with the last day, with twice the rate]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Twice the rate brings three more opportunities on average, yet the single sure one is worth more: about 24.8 against
# 23.0. Only the guarantee lets the firm wait until late without the fear of ending up with nothing. That matters much
# here, since the best of five projects tends to rise. With a single project, which tends to sink, the guarantee wins
# only narrowly, by 7.25 to 7.11.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def value_of(problem, basis=basis):
    policy = run(rs.fit_lsmc, problem, paths=30_000, basis=basis)
    return run(rs.lower_bound, problem, policy, paths=100_000)


guaranteed, doubled = value_of(max_call(rate=1).replace(stop_at_horizon=True)), value_of(max_call(rate=2))
print(f"With the last day   {guaranteed}\nWith twice the rate {doubled}")
alone = [max_call(rate=1, assets=1).replace(stop_at_horizon=True), max_call(rate=2, assets=1)]
print("With one project, {:.2f} and {:.2f}".format(*(solve_grid(each, resolution=0.5).value for each in alone)))

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert exceeds(guaranteed, doubled) and np.allclose([guaranteed.value, doubled.value], [24.8, 23.0], atol=0.3)

# %% tags=["verdict"]
check_answer(
    two_values,
    [guaranteed, doubled],
    within=0.15,
    given=max_call(rate=1),
    hint="Fit a rule to each of the two problems.",
    mistakes={"You have the two values the wrong way round.": [doubled, guaranteed]},
)

# %% [markdown]
# **2. Projects that move together.** All five projects of `firm` depend on the same economy. Give them a correlation of
# 0.5, which `rs.GBM` takes as `correlation`. What is the value now? Think first about a correlation of 1.

# %% tags=["answer"]
correlated_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# With a correlation of 1 the five projects are really one, and a call on one asset is worth only 7.5, as the grid of
# [notebook 04](04_algorithms.ipynb) showed. The rest of our 24 comes from the projects spreading out, so that there is
# a winner to pick. Correlation narrows the spread, and the value must lie between the two. It is about 18.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
alike = rs.GBM(firm.assets.x0, firm.assets.drift, firm.assets.volatility, correlation=0.5)
together = value_of(firm.replace(assets=alike))
print(f"Independent     {lower}\nCorrelation 0.5 {together}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert exceeds(lower, together) and exceeds(together, 7.5)

# %% tags=["verdict"]
check_answer(
    correlated_value,
    together,
    within=0.15,
    given=firm,
    hint="Build a new `rs.GBM`, and fit a new rule.",
    mistakes={"That is the value with independent projects.": lower},
)

# %% [markdown]
# **3. Three sites (modelling).** A developer may build on one of three sites within four years. The finished buildings
# would be worth 60, 100 and 150 today, and cost 50, 100 and 160 to build. Their values are independent, drift by $-3\%$
# a year, and have volatilities of 10%, 20% and 30%. A crew is free twice in an average year, and interest is 4%. What
# is this right worth?
#
# You will need a reward of your own. That is a function `reward(time, prices)` which returns the gain on the day, never
# below zero; `prices` has a row for each path and a column for each site. Think also about what the regression should
# see: `rs.Polynomial` takes `variables`, a function of the same two arguments that returns a column for each variable.
# These replace the usual variables, so make the time one of them.

# %% tags=["answer"]
sites_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The costs differ, so the best site is the one with the largest value *less its cost*, and `rs.MaxCall` will not do.
# The sites are not interchangeable either. "The highest price" could belong to a calm site or a wild one, so we let the
# regression see each price in its own column. The duality gap shows that the fitted rule is within 1% or 2% of the
# best. The right is worth between 29 and 30, although building today would gain only 10.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def best_site(time, prices):
    return np.maximum((prices - [50, 100, 160]).max(axis=1), 0)


def time_and_prices(time, prices):
    return np.column_stack([time, prices])


sites = rs.Problem(
    assets=rs.GBM(x0=[60, 100, 150], drift=-0.03, volatility=[0.1, 0.2, 0.3]),
    arrivals=rs.Poisson(rate=2),
    reward=best_site,
    horizon=4,
    discount=0.04,
)
site_policy = run(rs.fit_lsmc, sites, paths=50_000, basis=rs.Polynomial(degree=4, variables=time_and_prices))
site_lower = run(rs.lower_bound, sites, site_policy, paths=100_000)
site_gap = run(rs.duality_gap, sites, site_policy, paths=100, inner_paths=500)
print(f"Lower bound {site_lower}\nDuality gap {site_gap}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
assert not exceeds(site_gap, 0.02 * site_lower.value)

# %% tags=["verdict"]
check_answer(
    sites_value,
    site_lower,
    within=0.4,
    hint="Take each site's own cost off its value before you choose the best.",
    mistakes={"That is the gain from building today.": 10},
)

# %% [markdown] tags=["audit"]
# ## Comparison with the paper
#
# Here are Tables 2 to 5 beside the printed ones, with three notes on the paper's standard errors. A row is compared
# only while its problem is the paper's.

# %% [markdown]
# In the headings, "Dual" is the upper bound, and "PI" is a rule after one step of policy improvement.

# %%
table_02

# %% [markdown]
# Table 3 repeats Table 2 with good news. Once in an average year, each project's value jumps by 6%, and the drift is
# lowered to match. That widens the spread, and every case gains.

# %%
jumps = rs.PoissonJumps(rate=1, size=0.06)
jumping = {(rate, x0): max_call(rate, x0, jumps=jumps) for rate in rates for x0 in starts}
table_03 = study.table("table_03", ["rate", "x0"], jumping, bounds_and_trivial)
table_03

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 3
if as_written and table_02.as_printed and table_03.as_printed:
    assert all(map(exceeds, table_03.column("lsmc"), table_02.column("lsmc")))

# %% [markdown]
# Table 4 has the two risks for the cases of Table 2. It also says how often the firm never builds, and how much time is
# left on average when it does. A firm with rare opportunities builds earlier, and still ends up with nothing more
# often.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Table 4, for the policies of Table 2
def statistics_and_risks(problem):
    statistics = study.exercise_statistics(problem, basis)
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    fit = partial(run, rs.fit_lsmc, paths=size.training_paths, basis=basis)
    risks = run(rs.risks, problem, fit=fit, paths=size.pricing_paths)
    return {
        "time_to_maturity": statistics.time_to_maturity,
        "p_no_exercise": statistics.p_no_exercise,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


# %%
table_04 = study.table("table_04", ["rate", "x0"], plain, statistics_and_risks)
table_04

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 4
if as_written and table_04.as_printed:
    assert all(exceeds(row["timing_risk"], row["opportunity_risk"]) for row in table_04)
    for x0 in starts:
        rare, frequent = table_04[1, x0], table_04[5, x0]
        assert exceeds(frequent["opportunity_risk"], rare["opportunity_risk"])
        assert exceeds(rare["p_no_exercise"], frequent["p_no_exercise"])
        assert exceeds(rare["time_to_maturity"], frequent["time_to_maturity"])

# %%
table_05

# %% [markdown]
# ### The error beside an upper bound
#
# The paper prints the error of the gap alone, as its caption says. The upper bound also carries the lower bound's
# error, which is usually the larger. Our CSV and LaTeX files keep the paper's meaning in the column `dual_se`. The
# tables on this page show the whole error, for the printed values too.
#
# ### Antithetic pairs
#
# Paths come in pairs with mirrored random numbers, so the independent draws are the means of the pairs. The printed
# errors match the formula for independent paths, which here errs on the safe side. That is why ours are usually smaller
# at the same budget.


# %%
def in_symbols(problem):
    return f"λ = {problem.arrivals.rate:g}, X₀ = {problem.assets.x0[0]:g}"


paper = printed.rows("table_02")[4]
rewards = rs.sample_paths(paper.problem, paths=40_000, seed=study.seed, workers=workers).reward[:, 1:]
collected = rewards[np.arange(len(rewards)), np.argmax(rewards > 0, axis=1)]  # by the trivial rule

as_independent = collected.std() / np.sqrt(2_000_000)
over_pairs = collected.reshape(-1, 2).mean(axis=1).std() / np.sqrt(1_000_000)
print(f"Standard error of the trivial rule on 2,000,000 paths, for {in_symbols(paper.problem)}")
print(f"  printed              = {paper.errors['trivial']:.5f}")
print(f"  as independent paths ≈ {as_independent:.5f}")
print(f"  over pairs           ≈ {over_pairs:.5f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the note on pairs
squares = ((collected - collected.mean()) ** 2).reshape(-1, 2).mean(axis=1)
uncertainty = as_independent * squares.std() / squares.mean() / (2 * np.sqrt(len(squares)))  # by the delta method
assert abs(as_independent - paper.errors["trivial"]) <= 4 * uncertainty
assert over_pairs < paper.errors["trivial"]

# %% [markdown]
# ### The errors of Table 4
#
# The standard error of a proportion $p$ from $n$ independent paths is $\sqrt{p (1 - p) / n}$. The printed errors of the
# probability of no exercise equal $p (1 - p) / \sqrt{n}$, so a square root seems to have gone missing, and they are two
# to four times too small. The probabilities themselves are not affected. Our own errors for this column and for the
# time to maturity are larger again, because they include how much the numbers move when the rule is fitted afresh.

# %%
errors = {}
for paper in printed.rows("table_04"):
    p = paper.values["p_no_exercise"]
    errors[in_symbols(paper.problem)] = {
        "Printed": paper.errors["p_no_exercise"],
        "p (1 - p) / √n": p * (1 - p) / np.sqrt(2e6),
        "√(p (1 - p) / n)": np.sqrt(p * (1 - p) / 2e6),
    }
show_table(errors, digits=5)

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the note on Table 4
for theirs, without_root, with_root in (row.values() for row in errors.values()):
    assert round(without_root, 5) == theirs and 2 <= with_root / without_root <= 4
