# %% [markdown]
# # When the prices decide whether you may stop
#
# The firm of [notebook 06](06_max_call.ipynb) could build the best of five projects whenever a crew was free. Now
# it also needs a loan, and the bank refuses while any of the five is in distress. **What should the firm watch, and how
# would we notice if our rule watched the wrong thing?** You will learn
#
# - how opportunities dry up when they depend on the prices;
# - how a wide duality gap exposes a regression that overlooks part of the state;
# - two cures: one more variable, or policy improvement, which needs no regression.
#
# Read notebook 06 first. [The primer](../docs/primer.md) explains the settings below, `Study` and `run`. This
# notebook goes with Section 5.2.2 of the paper, and makes its Table 6.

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
from scipy import stats

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study
from randstop_core.companion.teaching import check_answer, show_table, text_describes

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## A gate on the opportunities
#
# As before, the $d$ prices are independent geometric Brownian motions with a drift of $-5\%$ and a volatility of 20%.
# Stopping within three years pays the highest price less 100, discounted at 5%. *Candidates* arrive as a Poisson
# process with the rate $\lambda$. But a candidate at time $t$ is an opportunity only if the gate is open, which means
# that
#
# $$
# \min(X_t^1, \ldots, X_t^d) \ge 60 .
# $$
#
# So the highest price sets the reward, and the lowest decides whether you can have it. A gate that has closed opens
# again if the prices recover. The paper's problems put
# [the discount inside the reward](../docs/primer.md#the-discount).


# %%
def gated(assets, rate, x0, floor=60):
    return rs.Problem(
        assets=rs.GBM(x0=[x0] * assets, drift=0.05 - 0.10, volatility=0.2),
        arrivals=rs.Gated(rs.Poisson(rate=rate), floor=floor),
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


firm = gated(assets=5, rate=5, x0=100)
floor, candidates = firm.arrivals.floor, firm.arrivals.arrivals

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(firm == printed.rows("table_06")[1].problem)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw a history in which the gate closes
days = np.linspace(0, firm.horizon, 301)
daily = firm.replace(arrivals=rs.Bermudan(days[1:]))
histories = rs.sample_paths(daily, paths=200, seed=study.seed, workers=workers).prices
shut = histories.min(axis=2) < floor
missed = np.where(shut, histories.max(axis=2), 0).mean(axis=1) * (abs(shut.mean(axis=1) - 0.35) < 0.1)
history, closed = histories[missed.argmax()], shut[missed.argmax()]
highest = history.max(axis=1)
comes = np.random.default_rng(study.seed).uniform(size=len(days)) < candidates.rate * days[1]

fig, ax = plt.subplots(figsize=(7.5, 3.8))
ax.fill_between(days, 0, 1, where=closed, transform=ax.get_xaxis_transform(), color="0.9", label="gate closed")
ax.plot(days, history, color="0.7", linewidth=0.7, linestyle="-")
ax.plot(days, highest, "C0-", linewidth=1.2, label="highest price")
ax.plot(days, history.min(axis=1), "C1-", linewidth=1.2, label="lowest price")
ax.axhline(floor, color="black", linestyle=":", linewidth=1, label="floor")
ax.plot(days[comes & ~closed], highest[comes & ~closed], "C0o", markersize=7, label="opportunity")
ax.plot(days[comes & closed], highest[comes & closed], "kx", markersize=7, label="candidate turned away")
ax.set(xlabel="years", ylabel="price")
fig.legend(loc="outside lower center", ncols=3)
plt.show()
# Picture: Five prices over three years. In the last year the lowest is under the floor of 60, and the candidates are
# turned away while the highest price is above 150.

# %% [markdown]
# In this history the firm can only look on while its best project does well, because its worst one has shut the gate.
#
# How often does that happen? The logarithm of a price is normal. After three years its mean has moved by
# $(-0.05 - 0.2^2 / 2) \times 3 = -0.21$, and its standard deviation is $0.2 \sqrt 3 = 0.346$. The floor lies
# $\ln(100 / 60) = 0.511$ below the start. So one price is above the floor with the probability
# $\Phi((0.511 - 0.21) / 0.346) = 0.81$, where $\Phi$ is the normal distribution function. All five are above it with
# the probability $0.807^5 = 0.34$. Here is the same sum for any time.


# %%
def chance_open(problem, time):
    x0, drift, volatility = np.array([problem.assets.x0, problem.assets.drift, problem.assets.volatility])
    margin = np.log(x0 / problem.arrivals.floor) + (drift - volatility**2 / 2) * time
    return stats.norm.cdf(margin / (volatility * np.sqrt(time))).prod()


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the chance that the gate is open
fig, ax = plt.subplots(figsize=(7, 3.2))
for assets, name in {1: "one project", 5: "five projects", 10: "ten projects"}.items():
    problem = gated(assets, rate=5, x0=100)
    ax.plot(days[1:], [chance_open(problem, time) for time in days[1:]], label=name)
ax.set(xlabel="years", ylabel="chance that the gate is open", ylim=(0, 1.03))
ax.legend()
plt.show()
# Picture: The chance that the gate is open falls from one, to 0.81 after three years for one project, 0.34 for five and
# 0.12 for ten.

# %% [markdown]
# More projects now cut both ways. They offer a better winner, and they shut the gate sooner.
#
# ## One case, step by step
#
# **Step 1. Try what worked before.** The methods need no change, since they only ask for simulated opportunities. We
# fit least-squares Monte Carlo (LSMC) on the time and the two highest prices, value its rule on fresh paths, and
# compute the duality gap, which limits what a better rule could add.

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)
policy = run(rs.fit_lsmc, firm, paths=50_000, basis=basis)
lower = run(rs.lower_bound, firm, policy, paths=200_000)
gap = run(rs.duality_gap, firm, policy, paths=400, inner_paths=500)
print(f"Lower bound {lower}\nDuality gap {gap}")
print(f"The gap is {100 * gap.value / lower.value:.1f}% ± {100 * gap.stderr / lower.value:.1f}% of the lower bound.")

# %% [markdown]
# Without the gate, the gap was a fraction of a percent of the value. Now it is several percent. The lower bound alone
# would have given no warning, since a poor rule has just as small a standard error as a good one.
#
# **Step 2. Find what the rule overlooks.** Picture the fifth opportunity, one year in, with four of the prices at 125,
# 110, 100 and 100. Building gains 25. We vary the last and lowest price, and find the value of waiting in two ways. One
# is to ask the regression. The other is to start a new problem from those prices, with two years to run, and see what a
# rule fitted to it earns. Both are in the money of that day.

# %%
now = firm.horizon / 3
others = [125, 110, *[100] * len(firm.assets.x0)][: len(firm.assets.x0) - 1]
lowest = [60, 62, 65, 70, 80, 90, 100]

believed, earned = [], []
for price in lowest:
    prices = [*others, price]
    onward = firm.replace(assets=rs.GBM(prices, firm.assets.drift, firm.assets.volatility), horizon=firm.horizon - now)
    onward_policy = run(rs.fit_lsmc, onward, paths=10_000, basis=rs.Polynomial(degree=3))
    earned.append(run(rs.lower_bound, onward, onward_policy, paths=20_000))
    believed.append(np.exp(firm.reward.discount * now) * policy.continuation_value(firm, now, prices, index=5))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the two values of waiting
fig, ax = plt.subplots(figsize=(7, 3.6))
heights, errors = np.array([(each.value, 1.96 * each.stderr) for each in earned]).T
ax.errorbar(lowest, heights, errors, fmt="C0o-", markersize=4, label="waiting, by simulation from these prices")
ax.plot(lowest, believed, "C1--", label="waiting, as the regression believes")
ax.axhline(max(prices) - firm.reward.strike, color="black", linestyle=":", label="building now")
ax.set(xlabel="the lowest price", ylabel="value on that day")
ax.legend(loc="lower right")
plt.show()
# Picture: The simulated value of waiting rises from about 19 to 31 as the lowest price goes from 60 to 100, and crosses
# the 25 of building now. The regression believes in a flat 26.

# %% [markdown]
# The regression's line is flat, because the lowest price is not among its variables. It has learnt an average over safe
# and dangerous states. In truth the value of waiting collapses near the floor, where this opportunity may well be the
# last. The firm should build there, and wait when all its projects are healthy.
#
# **Step 3. Give the regression what it lacks.** `rs.Polynomial` takes `variables`, a function that returns a column for
# each variable. We add the lowest price to the time and the two highest. With a fourth variable the polynomial has many
# more terms, so we lower its degree to four.


# %%
def both_ends(time, prices):
    ranked = np.sort(prices, axis=1)
    return np.column_stack([time, ranked[:, -2:], ranked[:, 0]])


cured = run(rs.fit_lsmc, firm, paths=50_000, basis=rs.Polynomial(degree=4, variables=both_ends))
cured_lower = run(rs.lower_bound, firm, cured, paths=200_000)
cured_gap = run(rs.duality_gap, firm, cured, paths=100, inner_paths=500)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the new regression, and the bounds before and after
states = [[*others, price] for price in lowest]
aware = np.exp(firm.reward.discount * now) * cured.continuation_value(firm, now, states, index=5)

left, right = plt.subplots(1, 2, figsize=(9.5, 3.6), width_ratios=[3, 2])[1]
left.errorbar(lowest, heights, errors, fmt="C0o-", markersize=4, label="by simulation")
left.plot(lowest, believed, "C1--", label="the old regression")
left.plot(lowest, aware, "C2-.", label="with the lowest price")
left.axhline(max(prices) - firm.reward.strike, color="black", linestyle=":", label="building now")
left.set(xlabel="the lowest price", ylabel="value on that day", title="The value of waiting")
left.legend(loc="lower right")
both = {"lower bound": [lower, cured_lower], "upper bound": [lower + gap, cured_lower + cured_gap]}
plots.bounds(right, ["old", "with the lowest price"], both).set_title("The value of the firm's right")
plt.show()
# Picture: Left: with the lowest price as a variable, the regression follows the simulated value of waiting. Right: the
# lower bound rises from 21.0 to 21.6, and the upper bound comes close to it.

# %% [markdown]
# The new regression falls towards the floor, so its rule builds there and waits elsewhere. The lower bound rises, and
# most of the gap goes. The upper bound seems to fall too, although a better rule does not guarantee that.
#
# **Step 4. Or look ahead by simulation.** In a new problem we may not know what is missing. *Policy improvement* does
# not need to know. At each opportunity it simulates onward from all five prices, as in Step 2, and stops only if
# the reward beats every plan of the form "let some opportunities pass, and then follow the old rule".
#
# For the old rule we take one that sees even less than LSMC. A *threshold* rule stops when the discounted reward
# reaches a level, with one fitted level for the first opportunity, one for the second, and so on.

# %%
thresholds = run(rs.fit_thresholds, firm, paths=50_000)
simple = run(rs.lower_bound, firm, thresholds, paths=200_000)
gain = run(rs.improvement_gain, firm, thresholds, paths=4_000, inner_paths=200)

values = {"Thresholds": simple, "LSMC": lower, "Thresholds, improved once": simple + gain}
values |= {"LSMC with the lowest price": cured_lower, "Its upper bound": cured_lower + cured_gap}
show_table({name: {"Value": value} for name, value in values.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the worked case
from randstop_core.companion.teaching import exceeds

as_written = as_written and basis == rs.Polynomial(5, 2)
as_written = as_written and (now, others, lowest[0], lowest[-1]) == (1, [125, 110, 100, 100], 60, 100)
if as_written:
    assert round(chance_open(firm, 3), 2) == 0.34 and round(chance_open(firm, 3) ** (1 / 5), 3) == 0.807
    assert not exceeds(0.04 * lower.value, gap) and not exceeds(gap, 0.06 * lower.value)
    assert np.ptp(believed) < 1e-3 and exceeds(25, earned[0]) and exceeds(earned[-1], 25)
    assert exceeds(cured_lower, lower) and not exceeds(cured_gap, 0.5 * gap.value) and aware[0] < 25 < aware[-1]
    assert exceeds(lower, simple) and exceeds(gain, 0) and not exceeds(lower, simple + gain)

# %% [markdown]
# The thresholds start about one below LSMC, and a single improvement makes up for that. It does about as well as the
# cure of Step 3, without being told what was missing. Its standard error is large, so we look at more cases.
#
# ## Twelve cases
#
# The paper's Table 6 repeats Steps 1 and 4 for five and ten projects, two arrival rates and three starting prices. Each
# case first keeps only as many opportunities as matter, and takes its path counts from the budget. The plot shows by
# how many percent each result lies above LSMC's lower bound, averaged over the three starting prices.
#
# In the code below, `size` holds the budget's numbers of paths and its estimators, as
# [the primer](../docs/primer.md#study-and-run) explains.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Table 6
def bounds_and_thresholds(problem):
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)

    thresholds = run(rs.fit_thresholds, problem, paths=size.training_paths)
    simple = run(size.lower_bound, problem, thresholds, paths=size.pricing_paths)
    counts = {"paths": size.improvement_paths, "inner_paths": size.improvement_inner_paths}
    gain = run(size.improvement_gain, problem, thresholds, **counts)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "threshold": simple,
        "threshold_pi": simple + gain,
    }


# %%
problems = {
    (assets, rate, x0): gated(assets, rate, x0) for assets in (5, 10) for rate in (5, 10) for x0 in (90, 100, 110)
}
table_06 = study.table("table_06", ["assets", "rate", "x0"], problems, bounds_and_thresholds)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 6
def mean_of(estimates):
    """The rows of a table have their own random numbers, so their errors are independent."""
    total = sum(estimates[1:], estimates[0])
    return rs.Estimate(total.value / len(estimates), total.stderr / len(estimates), total.paths)


if table_06:
    groups = list(dict.fromkeys(case[:2] for case in problems))
    series = {}
    for column, name in {"threshold": "thresholds", "threshold_pi": "improved once", "dual": "upper bound"}.items():
        above = dict(zip(problems, table_06.percent_above("lsmc", column), strict=True))
        series[name] = [mean_of([above[case] for case in problems if case[:2] == group]) for group in groups]
    ticks = [f"{assets} projects,\n{rate} candidates a year" for assets, rate in groups]
    ax = plots.bounds(plt.subplots(figsize=(7.5, 4))[1], ticks, series)
    ax.axhline(0, color="0.4", linewidth=1, linestyle="-", label="LSMC")
    ax.set(ylabel="% above LSMC, with 95% interval")
    ax.locator_params(axis="y", nbins=20, integer=True)
    ax.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    plt.show()
# Picture: In all four groups, thresholds lie 4% to 5% below LSMC, improved thresholds 2% to 4% above it, and the upper
# bound 4% to 8% above it.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 6
if as_written and table_06.as_printed:
    for row in table_06:
        assert exceeds(row["lsmc"], row["threshold"]) and not exceeds(row["threshold_pi"], row["dual"])
        assert not exceeds(row["lsmc"], row["threshold_pi"])
    assert mean_of(series["improved once"]).value > 0 and exceeds(mean_of(series["upper bound"]), 3)

# %% [markdown]
# The thresholds start 4% to 5% below LSMC. Improved once, they overtake it, most clearly with ten projects, where the
# gate matters most. The upper bound lies several percent above LSMC throughout. A gap does not say which of the two
# bounds is at fault, and here both are, as [Beyond the paper](10_beyond_the_paper.ipynb) shows by closing it.
#
# ## Exercises
#
# In a running notebook, replace `None` by your answer, and run the cell that calls `check_answer`. For the value of a
# problem, give the lower bound of a fitted rule, as in Step 1.
#
# **1. How many get through?** Our `firm` expects 15 candidates in three years. How many opportunities does it expect?
# Use `chance_open`, and test your answer with `rs.expected_arrivals`.

# %% tags=["answer"]
opportunities = None  # a number

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The candidates come independently of the prices. A short time $dt$ therefore holds an opportunity with the probability
# $\lambda \, dt$ times the chance that the gate is open. The expected number is $\lambda$ times the area under the
# curve for five projects, which gives 11.1.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
from scipy import integrate

expected = candidates.rate * integrate.quad(lambda time: chance_open(firm, time), 0, firm.horizon)[0]
counted = run(rs.expected_arrivals, firm, paths=50_000)
print(f"By integration {expected:.2f}, and by simulation {counted}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert round(expected, 1) == 11.1 and not exceeds(counted, expected) and not exceeds(expected, counted)

# %% tags=["verdict"]
check_answer(
    opportunities,
    expected,
    within=0.06,
    given=firm,
    hint="Integrate the chance that the gate is open, and multiply by the rate.",
    mistakes={"That uses the chance on the last day for all three years.": 15 * chance_open(firm, 3)},
)

# %% [markdown]
# **2. Fewer, or worse?** Remove the gate, and slow the Poisson process down so that the firm expects as many
# opportunities as in Exercise 1. What is that problem worth? Is the gate's harm only a matter of fewer opportunities?

# %% tags=["answer"]
ungated_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The rate is $11.1 / 3 = 3.7$ a year, and the value is about 24.6. That is above even the *upper* bound with the gate,
# so no rule could make up the difference. The gate does harm in two more ways.
#
# First, it removes mostly the late opportunities, which the firm needs if it is to wait for the prices to spread out.
# To see how much that costs, we remove each candidate by a toss of its own, with the chance that the gate is shut at
# its time. The value then falls to about 23.8, which is less than half of the way to the value with the gate.
#
# Second, a gate that has shut tends to stay shut, so it turns away whole runs of candidates. With the gate, about 38%
# of the firms get no opportunity in the last year. With candidates removed independently, only 10% get none.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
thinned = firm.replace(arrivals=rs.Poisson(expected / firm.horizon))
ungated = run(rs.lower_bound, thinned, run(rs.fit_lsmc, thinned, paths=30_000, basis=basis), paths=100_000)
moments = np.linspace(0.001, firm.horizon, 300)
rates = [candidates.rate * chance_open(firm, moment) for moment in moments]
fading = firm.replace(arrivals=rs.VaryingPoisson(lambda time: np.interp(time, moments, rates), candidates.rate))
early = run(rs.lower_bound, fading, run(rs.fit_lsmc, fading, paths=30_000, basis=basis), paths=100_000)
print(f"At a constant rate, at least {ungated}\nAt a falling rate, at least  {early}")
print(f"With the gate, at most       {lower + gap}")
stranded = {}
for name, problem in {"with the gate": firm, "at a falling rate": fading}.items():
    times = rs.sample_paths(problem, paths=10_000, seed=study.seed, workers=workers).time[::2]  # one of each pair
    none = ~np.any(np.isfinite(times) & (times > firm.horizon - 1), axis=1)
    stranded[name] = rs.Estimate(none.mean(), none.std() / np.sqrt(len(none)), len(none))
    print(f"Share with no opportunity in the last year, {name}: {stranded[name]}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert exceeds(ungated, lower + gap)
    assert exceeds(ungated, early) and exceeds(early, (ungated.value + (lower + gap).value) / 2)
    assert not exceeds(early, 23.85) and not exceeds(23.75, early)
    for share, quoted in zip(stranded.values(), [0.38, 0.10], strict=True):
        assert not exceeds(share, quoted + 0.005) and not exceeds(quoted - 0.005, share)

# %% tags=["verdict"]
check_answer(
    ungated_value,
    ungated,
    within=0.15,
    given=firm,
    hint="Divide the expected number by the horizon to get the rate.",
    mistakes={"That is the value with the gate.": lower},
)

# %% [markdown]
# **3. A bank that looks at the average (modelling).** A firm has three projects, which start at 100 and move and pay as
# above. It applies for a loan four times in an average year, at the times of a Poisson process. The bank agrees only if
# the *average* of the three prices is at least 100. What is the firm's right worth?
#
# Arrivals of your own are an object with two methods. `next_time(time, prices, random)` returns the time of the next
# candidate, and can draw from `random.uniform()`. `chance(time, prices)` returns the probability that a candidate is an
# opportunity. [Your own models](../docs/own-models.md) has an example.

# %% tags=["answer"]
loan_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The waits of a Poisson process are exponential, and $-\ln(1 - u) / 4$ turns a uniform draw $u$ into such a wait. The
# chance is one or zero. The lesson of this notebook then applies: the gate depends on all the prices, so the regression
# needs more than the highest one. We give it the average. The right is worth about 13.6, against about 17.6 if the bank
# always agreed. A rule that sees only the time and the highest price earns about 0.3 less.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
class Bank:
    def next_time(self, time, prices, random):
        return time - np.log(1 - random.uniform()) / 4

    def chance(self, time, prices):
        return np.where(prices.mean(axis=1) >= 100, 1.0, 0.0)


def highest_and_average(time, prices):
    return np.column_stack([time, prices.max(axis=1), prices.mean(axis=1)])


loan = rs.Problem(rs.GBM([100] * 3, drift=-0.05, volatility=0.2), Bank(), rs.MaxCall(100), horizon=3, discount=0.05)
loan_policy = run(rs.fit_lsmc, loan, paths=30_000, basis=rs.Polynomial(degree=3, variables=highest_and_average))
loan_lower = run(rs.lower_bound, loan, loan_policy, paths=100_000)
loan_gap = run(rs.duality_gap, loan, loan_policy, paths=100, inner_paths=500)
always = loan.replace(arrivals=rs.Poisson(4))
without_bank = run(rs.lower_bound, always, run(rs.fit_lsmc, always, paths=10_000, basis=rs.Polynomial(3)), paths=20_000)
print(f"If the bank always agreed: {without_bank}")
print(f"Lower bound {loan_lower}\nDuality gap {loan_gap}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
assert not exceeds(loan_gap, 0.02 * loan_lower.value)

# %% tags=["verdict"]
check_answer(
    loan_value,
    loan_lower,
    within=0.15,
    hint="The wait is exponential with rate 4, and the chance is 1 or 0.",
    mistakes={"That is the value if the bank always agrees.": without_bank},
)

# %% [markdown] tags=["audit"]
# ## Comparison with the paper
#
# Here is Table 6 beside the printed one. A row is compared only while its problem is the paper's.

# %% [markdown]
# In the headings, "Dual" is the upper bound, and "Threshold-PI" is the threshold rule after one step of policy
# improvement.

# %%
table_06
