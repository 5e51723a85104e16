# %% [markdown]
# # Selling an asset that few want to buy
#
# An estate agent tells you to expect three buyers for your house in the next three years. **Is that all you need to
# know?** It is not. In every model below you expect exactly three, and yet the right to sell is worth more than three
# times as much in one as in another. You will learn
#
# - how to model buyers who come in clusters, or who follow the price;
# - why the state of the market then belongs in your decision;
# - which patterns of arrival help a seller, and which hurt.
#
# The house is that of [the first notebook](01_start_here.ipynb), and the bounds are those of notebooks
# [04](04_algorithms.ipynb) and [04b](04b_upper_bounds.ipynb). [The primer](../docs/primer.md) explains the settings
# below, `Study` and `run`. This notebook goes with Section 6 of the paper, and makes its Tables 7 to 9.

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
# ## One house, and six kinds of market
#
# The house is worth 100 to you. Its market price $X_t$ starts at 100, and is a geometric Brownian motion with a drift
# of $-5\%$ and a volatility of 20%. A sale at a time $t \le 3$ gains you $e^{-0.05 t} \max(X_t - 100, 0)$. The paper's
# problems put [the discount inside the reward](../docs/primer.md#the-discount). Only the buyers differ from one model
# to the next. We describe them by their *intensity* $\lambda_t$, the arrival rate of the moment: a buyer comes in the
# next short time $dt$ with the probability $\lambda_t \, dt$.
#
# - **Bermudan** buyers are not random at all. One comes at the end of each year.
# - **Poisson** buyers have the constant intensity 1.
# - **Hawkes($\beta$)** buyers attract each other. Each one raises the intensity by $\beta$, and the excess over a
#   baseline $\lambda_{\text{base}}$ then decays at the rate $\alpha = 1$. A buyer thus brings $\beta / \alpha$ others
#   directly, on average, and those bring more. We start the intensity at 1 and set $\lambda_{\text{base}} = 1 - \beta$,
#   which keeps its mean at 1.
# - **Feedback($\phi$)** buyers follow the price. Their intensity is $1 + \phi \, (2 q - 1)$, where $q$ is the rank of
#   today's price among all that it might have been, from 0 for the lowest to 1 for the highest. If the price beats 90%
#   of its possible values, the intensity is 1.8 for $\phi = 1$, and 0.2 for the bargain hunters of $\phi = -1$. The
#   rank is uniform, so the mean is again 1.


# %%
def sale(arrivals, jumps=None):
    return rs.Problem(
        assets=rs.GBM(x0=100, drift=0.05 - 0.10, volatility=0.2, jumps=jumps),
        arrivals=arrivals,
        reward=rs.MaxCall(strike=100, discount=0.05),
        horizon=3,
    )


buyers = {
    "Bermudan": rs.Bermudan(dates=[1, 2, 3]),
    "Poisson": rs.Poisson(rate=1),
    "Hawkes(0.3)": rs.Hawkes(baseline=0.7, decay=1, excitation=0.3, initial=1),
    "Hawkes(0.9)": rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1),
    "Feedback(-1)": rs.Feedback(strength=-1),
    "Feedback(1)": rs.Feedback(strength=1),
}

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(printed.in_paper(*map(sale, buyers.values())))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the buyers of ten typical sellers
fig, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True)
for ax, name in zip(axes, ["Poisson", "Hawkes(0.9)"], strict=True):
    problem = sale(buyers[name])
    sample = rs.sample_paths(problem, paths=2_000, seed=study.seed, workers=workers)
    typical = np.argsort(sample.count, kind="stable")[100::200]  # the middle of each tenth, by number of buyers
    for line, path in enumerate(typical, start=1):
        times = sample.time[path, 1 : 1 + sample.count[path]]
        ax.plot(times, np.full(len(times), line), "C0o", markersize=7, markeredgecolor="white")
    ax.set(title=name, xlabel="years", xlim=(0, problem.horizon), yticks=range(1, 11), ylim=(0.4, 10.6))
    ax.grid(False, axis="x")
    ax.grid(axis="y", color="0.8")
    totals = ax.secondary_yaxis("right")
    totals.set_yticks(range(1, 11), sample.count[typical])
    totals.set_ylabel("buyers in all")
axes[0].set_ylabel("seller")
plt.show()
# Picture: The buyers of ten sellers in each market. With Poisson buyers the counts run from 0 to 6. With clustered
# buyers, three sellers have none and one has 11.

# %% [markdown]
# Each line is one seller's three years, and each dot is a buyer. Dots in a cluster overlap, so the count is at the
# right of the line. The ten sellers are typical of 2,000, in order from the least visited to the most. Poisson buyers
# are shared out fairly evenly. Clustering gives a few sellers a crowd, and about three in ten nobody at all. You have
# only one house, so the crowd does not make up for the empty lines.
#
# With feedback, what matters is the price at which the buyers come.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the prices at which buyers come
fig, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)
for ax, name in zip(axes, ["Feedback(-1)", "Feedback(1)"], strict=True):
    sample = rs.sample_paths(sale(buyers[name]), paths=200, seed=study.seed, workers=workers)
    useful, useless = sample.reward > 0, np.isfinite(sample.time) & (sample.time > 0) & (sample.reward == 0)
    ax.plot(sample.time[useful], sample.prices[useful, 0], "C0o", markersize=3, label="a sale would gain")
    ax.plot(sample.time[useless], sample.prices[useless, 0], "x", color="0.6", markersize=3, label="it would not")
    ax.set(title=f"{name}: the buyers of 200 sellers", xlabel="years")
axes[0].set_ylabel("price offered")
axes[0].legend(loc="upper left")
plt.show()
# Picture: With Feedback(-1), most buyers come at prices below 100. With Feedback(1), a little more than half come at
# prices above it.

# %% [markdown]
# Bargain hunters, on the left, mostly come when you would not sell anyway. Before you go on, try to rank the six
# markets from the best for the seller to the worst.
#
# ## One case, step by step
#
# We take the strongly clustered market, Hawkes(0.9).
#
# **Step 1. Find the state.** With Poisson buyers, the time and the price are all that you need to know. Here the past
# matters too, but only through one number, the current intensity. It jumps at each buyer and fades in between.

# %%
clustered = sale(buyers["Hawkes(0.9)"])

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the intensity along a history with about five buyers
sample = rs.sample_paths(clustered, paths=200, seed=study.seed, workers=workers)
ax = plots.intensity(plt.subplots(figsize=(7, 3))[1], clustered, sample, path=abs(sample.count - 5).argmin())
ax.set(xlabel="years", ylabel="intensity, in buyers a year")
plt.show()
# Picture: The intensity along one history. It jumps by 0.9 at each buyer and decays in between.

# %% [markdown]
# **Step 2. See how it changes a decision.** After one year a buyer offers 111, a gain of 11. If she is the first, the
# intensity has decayed to $0.1 + 0.9 e^{-1} = 0.43$, and her arrival lifts it to 1.33. If she is one of a crowd, it may
# be 4 or more. What is it worth to refuse her? That is the value of a new problem, which starts from this price and
# this intensity and has two years to run. We fit a rule to it by least-squares Monte Carlo (LSMC), and see what the
# rule earns.

# %%
offer, intensities = 111, [1.33, 2, 3, 4, 5, 6]
restarted = rs.GBM(offer, clustered.assets.drift, clustered.assets.volatility)
waiting = []
for intensity in intensities:
    market = rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=intensity)
    onward = clustered.replace(assets=restarted, arrivals=market, horizon=2)
    onward_policy = run(rs.fit_lsmc, onward, paths=10_000, basis=rs.Polynomial(degree=3))
    waiting.append(run(rs.lower_bound, onward, onward_policy, paths=40_000))

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the value of waiting against the intensity
fig, ax = plt.subplots(figsize=(7, 3.2))
heights, errors = np.array([(each.value, 1.96 * each.stderr) for each in waiting]).T
ax.errorbar(intensities, heights, errors, fmt="C0o-", markersize=4, label="refusing")
ax.axhline(offer - clustered.reward.strike, color="black", linestyle=":", label=f"selling at {offer}")
ax.set(xlabel="intensity just after the buyer's arrival", ylabel="value on that day")
ax.legend(loc="lower right")
plt.show()
# Picture: The value of refusing rises from about 8 to about 12.5 with the intensity. It crosses the gain of 11 from
# selling at an intensity near 3.

# %% [markdown]
# The same offer on the same day should be taken in a quiet market and refused in a busy one.
#
# **Step 3. Solve the whole problem.** The regression must therefore see the intensity as well as the time and the
# price, and `rs.Polynomial` includes it without being asked. The fitted rule's value on fresh paths is a lower bound,
# and adding the duality gap gives an upper bound.

# %%
basis = rs.Polynomial(degree=5, ordered_prices=2)  # up to two prices; we have only one
policy = run(rs.fit_lsmc, clustered, paths=50_000, basis=basis)
lower = run(rs.lower_bound, clustered, policy, paths=200_000)
gap = run(rs.duality_gap, clustered, policy, paths=200, inner_paths=1_000)
poisson_value = solve_grid(sale(buyers["Poisson"]), resolution=0.5).value

print(f"Clustered buyers, at least {lower}\nClustered buyers, at most  {lower + gap}")
print(f"Poisson buyers, on a grid  {poisson_value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the worked case
from randstop_core.companion.teaching import exceeds

as_written = as_written and printed.in_paper(clustered)
as_written = as_written and (basis, offer, intensities[0], intensities[-1]) == (rs.Polynomial(5, 2), 111, 1.33, 6)
if as_written:
    assert exceeds(11, waiting[0]) and exceeds(waiting[-1], 11)
    assert 0.3 < 1 - lower.value / poisson_value < 0.36 and not exceeds(gap, 0.02 * lower.value)

# %% [markdown]
# Clustering takes away a third of the value, even from a seller who reads the market well.
#
# **Step 4. Split the cost of chance into two risks.** We now compare the clustered buyers with three buyers on fixed
# dates, who are worth even more than the Poisson ones. We go from the clustered market to the fixed dates in two moves.
# First we add a dealer, who will pay the market price on the last day. Then we replace the random buyers and the dealer
# by the three dates. Each market gets a rule of its own.

# %%
dealer_market = clustered.replace(stop_at_horizon=True)
dealer_policy = run(rs.fit_lsmc, dealer_market, paths=50_000, basis=basis)
with_dealer = run(rs.lower_bound, dealer_market, dealer_policy, paths=200_000)
on_dates = solve_grid(sale(buyers["Bermudan"]), resolution=0.5).value

markets = {"Clustered buyers": lower, "The same, and a dealer": with_dealer, "Three fixed dates": on_dates}
show_table({name: {"Value": value} for name, value in markets.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# The three values, to one decimal
if as_written:
    for value, quoted in zip(markets.values(), [4.1, 6.8, 7.5], strict=True):
        assert not exceeds(value, quoted + 0.05) and not exceeds(quoted - 0.05, value)

# %% [markdown]
# The *opportunity risk* is the first row less the second, about $4.05 - 6.82 = -2.77$. It is the cost of perhaps
# finding no further buyer, which is the danger that the dealer removes. The *timing risk* is the second row less the
# third, about $6.82 - 7.54 = -0.72$. It is what still separates buyers at random moments from evenly spaced ones. The
# two add up to the whole loss of 3.49, and four fifths of that is opportunity risk. A cost is written as a negative
# number.
#
# ## Six markets compared
#
# The paper's Table 7 does Steps 3 and 4 for every market. In its picture, the grey bar is the size of the opportunity
# risk, and the distance from its end to the black mark is that of the timing risk.
#
# In the code below, `size` holds the budget's numbers of paths and its estimators, as
# [the primer](../docs/primer.md#study-and-run) explains.


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The columns of Tables 7 to 9
def value_and_risks(problem):
    statistics = study.exercise_statistics(problem, basis, last_is_a_stop=True)
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    fit = partial(run, rs.fit_lsmc, paths=size.training_paths, basis=basis)
    policy = fit(problem)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    risks = run(rs.risks, problem, fit=fit, paths=size.pricing_paths)
    return {
        "lsmc": lower,
        "dual": lower + gap,
        "dual_se": gap.stderr,
        "time_to_maturity": statistics.time_to_maturity,
        "p_no_exercise": statistics.p_no_exercise,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


# %%
table_07 = study.table("table_07", ["arrivals"], {name: sale(kind) for name, kind in buyers.items()}, value_and_risks)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 7
def draw_values(table, title):
    """Each market's value, from the best to the worst, and what a dealer and fixed dates would make of it."""
    rows = sorted(zip(table.labels, table, strict=True), key=lambda pair: pair[1]["lsmc"].value)
    value, opportunity, timing = (
        np.array([row[column].value for _, row in rows]) for column in ("lsmc", "opportunity_risk", "timing_risk")
    )
    names = [name for name, _ in rows]
    in_white = {"label_type": "center", "color": "white"}
    fig, ax = plt.subplots(figsize=(7.5, 1.5 + 0.42 * len(rows)))
    bars = ax.barh(names, value, color="C0", linestyle="-", label="value")
    ax.bar_label(bars, [f"{row['lsmc'].value:.2f} ± {row['lsmc'].stderr:.2f}" for _, row in rows], **in_white)
    dealer = ax.barh(names, -opportunity, left=value, color="0.82", linestyle="-", label="what a dealer would add")
    (dates,) = ax.plot(
        value - opportunity - timing, names, "k|", markersize=16, markeredgewidth=2, label="on fixed dates"
    )
    ax.set(title=title, xlabel="value of the right to sell")
    ax.grid(False, axis="y")
    fig.legend(handles=[bars, dealer, dates], loc="outside lower center", ncols=3)
    plt.show()


if table_07:
    draw_values(table_07, "Three buyers on average, and very different values")
# Picture: Values from the best market to the worst: Bermudan 7.5, Feedback(1) 7.0, Poisson 6.1, Hawkes(0.3) 5.6,
# Hawkes(0.9) 4.1 and Feedback(-1) 2.1. A dealer would make up most of each shortfall.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 7
if as_written and table_07.as_printed:
    ranking = ["Bermudan", "Feedback(1)", "Poisson", "Hawkes(0.3)", "Hawkes(0.9)", "Feedback(-1)"]
    values = [table_07[name]["lsmc"] for name in ranking]
    assert all(map(exceeds, values, values[1:])) and values[0].value > 3 * values[-1].value
    assert all(row["dual"].value <= 1.02 * row["lsmc"].value + 4 * row["dual_se"] for row in table_07)
    assert all(exceeds(table_07[name]["timing_risk"], table_07[name]["opportunity_risk"]) for name in ranking[1:])

# %% [markdown]
# Fixed dates are best here, and the more the buyers cluster, the less the right is worth. Feedback matters most. Buyers
# who come when the price is high are nearly as good as fixed dates, while bargain hunters leave less than a third of
# that value.
#
# In every random market the grey bar covers most of the way to the black mark, so the main danger is that no buyer
# comes when you need one. For Feedback(1) it even ends just past the mark: with a dealer, these buyers are slightly
# better than fixed dates, and the timing risk is a small gain. The black marks all estimate the same value, and differ
# only by sampling error.
#
# ## Buyers who move the price
#
# So far every buyer has offered the going price. Now each has an opinion of her own, and the market follows it. Her
# arrival multiplies the price by a random factor $J$ with mean one, where $\ln J$ is normal with the standard deviation
# $\sigma_J = 0.1$. You see the new price before you decide. Buyers on fixed dates bring such a jump too, but the dealer
# does not. This is the paper's Table 8.

# %%
jumps = rs.LognormalJumpAtArrival(volatility=0.1)
moving = {name: sale(kind, jumps) for name, kind in buyers.items() if not isinstance(kind, rs.Feedback)}
table_08 = study.table("table_08", ["arrivals"], moving, value_and_risks)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 8
if table_08:
    draw_values(table_08, "With a jump in the price at each buyer")
# Picture: Values with a jump at each buyer: Bermudan 8.8, Poisson 7.6, Hawkes(0.3) 7.2 and Hawkes(0.9) 5.3.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 8
if as_written and table_08.as_printed:
    values = table_08.column("lsmc")
    assert all(exceeds(values[i], values[i + 1]) for i in (0, 2)) and values[1].value > values[2].value
if as_written and table_07.as_printed and table_08.as_printed:
    rises = [table_08[name]["lsmc"] - table_07[name]["lsmc"] for name in moving]
    assert all(exceeds(rise, 0) and not exceeds(1, rise) for rise in rises)

# %% [markdown]
# Every value is higher than before by more than one, although the jumps are fair on average. They widen the spread of
# the price. On fixed dates they do exactly what a volatility of $\sqrt{0.2^2 + 0.1^2} = 22.4\%$ would. A wider spread
# helps, since you gain from the rises and need not sell after the falls. The order of the markets stays the same.
#
# ## Buyers and news that excite each other
#
# In the last model the price still jumps by the factor $J$, but at moments of its own, which we may think of as news.
# Buyers and news are two Hawkes processes. An event of either kind raises its own intensity by $\beta$ and the other's
# by $\rho$, so news draws buyers and buyers make news. Both intensities decay to 0.1, and we keep $\beta + \rho = 0.9$,
# so that each still has a mean of 1. The state now holds both intensities. This is the paper's Table 9, whose markets
# are called Hawkes($\beta$, $\rho$). Its Bermudan row has the same problem as in Table 8, with a jump on each date and
# no news.

# %%
crossing = {"Bermudan": sale(buyers["Bermudan"], jumps)}
for own, cross in [(0.9, 0), (0.6, 0.3), (0.3, 0.6)]:
    arrivals = rs.CrossExciting(baseline=0.1, decay=1, excitation=own, cross_excitation=cross, initial=1)
    crossing[f"Hawkes({own},{cross})"] = sale(arrivals, jumps)

table_09 = study.table("table_09", ["arrivals"], crossing, value_and_risks)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Table 9
if table_09:
    draw_values(table_09, "With news that moves the price")
# Picture: Values with news: Bermudan 8.8, Hawkes(0.3,0.6) 5.8, Hawkes(0.6,0.3) 5.5 and Hawkes(0.9,0) 4.6.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 9
if as_written and table_09.as_printed:
    values = table_09.column("lsmc")
    assert values[3].value > values[2].value and exceeds(values[2], values[1])
if as_written and table_08.as_printed and table_09.as_printed:
    assert exceeds(table_08["Hawkes(0.9)"]["lsmc"], table_09["Hawkes(0.9,0)"]["lsmc"])

# %% [markdown]
# The value rises as excitation moves from $\beta$ to $\rho$. One reason could be that the buyers are then shared out
# more evenly among the sellers. That has nothing to do with the price, so we can test it: take the jumps away, and see
# whether the value still rises.

# %%
calm = {}
for name, problem in list(crossing.items())[1:]:
    problem = sale(problem.arrivals)
    rule = run(rs.fit_lsmc, problem, paths=10_000, basis=rs.Polynomial(degree=3))
    counts = rs.sample_paths(problem, paths=10_000, seed=study.seed, workers=workers).count[::2]
    lonely = rs.Estimate(np.mean(counts == 0), np.std(counts == 0) / np.sqrt(len(counts)), len(counts))
    calm[name] = {
        "share with no buyer": lonely,
        "value without jumps": run(rs.lower_bound, problem, rule, paths=100_000),
    }
show_table(calm)

# %% jupyter={"source_hidden": true} tags=["check"]
# More cross-excitation leaves fewer sellers without a buyer, and adds value without any jump
if as_written and printed.in_paper(*crossing.values()):
    first, *_, last = calm.values()
    assert exceeds(first["share with no buyer"], last["share with no buyer"])
    assert exceeds(last["value without jumps"], first["value without jumps"])

# %% [markdown]
# It does. With less self-excitation and more cross-excitation, fewer sellers are left without any buyer, although the
# expected number stays at three. The value rises by about 0.8 without the jumps, and by about 1.2 with them, so the
# pattern of the buyers explains most of the rise but not all of it.
#
# Compare also Hawkes(0.9,0) with Hawkes(0.9) in the picture of Table 8, where each buyer brings a jump. The buyers
# follow the same law in both markets, and so do the jumps. But there each jump came with a buyer, so you could sell at
# once after a jump up. Here the two are independent, and after a jump up you must wait for a buyer who may never come.
# That alone costs about 0.7. To value a right to sell, you need to know how the buyers and the price are related.
#
# ## Exercises
#
# In a running notebook, replace `None` by your answer, and run the cell that calls `check_answer`.
#
# **1. Nobody comes.** What is the probability that no buyer at all comes in the three years, for Poisson and for
# Hawkes(0.9) buyers? If an intensity is not random, the probability of no arrival is $\exp(-\int_0^T \lambda_t \, dt)$.

# %% tags=["answer"]
nobody = None  # two probabilities: [Poisson, Hawkes(0.9)]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# For Poisson buyers the integral is 3, and the probability is $e^{-3} = 0.050$. The Hawkes intensity is random, but
# until the first buyer comes it only decays, as $0.1 + 0.9 e^{-t}$. Its integral is $0.3 + 0.9 (1 - e^{-3}) = 1.155$,
# and the probability is 0.315. These are the three empty lines of our first picture.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
by_pencil = {"Poisson": np.exp(-3), "Hawkes(0.9)": np.exp(-0.3 - 0.9 * (1 - np.exp(-3)))}
simulated = {}
for name in by_pencil:
    counts = rs.sample_paths(sale(buyers[name]), paths=20_000, seed=study.seed, workers=workers).count
    empty = counts[::2] == 0  # one path of each antithetic pair, so that they are independent
    simulated[name] = rs.Estimate(empty.mean(), empty.std() / np.sqrt(len(empty)), len(empty))
show_table({name: {"By pencil": by_pencil[name], "Simulated": simulated[name]} for name in by_pencil}, digits=3)

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert all(abs(simulated[name].value - exact) <= 4 * simulated[name].stderr for name, exact in by_pencil.items())

# %% tags=["verdict"]
check_answer(
    nobody,
    list(by_pencil.values()),
    within=0.006,
    hint="Until the first buyer comes, the Hawkes intensity only decays.",
    mistakes={"Hawkes buyers have the same mean number, but not the same law.": [np.exp(-3)] * 2},
)

# %% [markdown]
# **2. What is punctuality worth?** How many Poisson buyers a year are as good as one buyer at the end of each year?
# `solve_grid(problem).value` values either market without simulation.

# %% tags=["answer"]
matching_rate = None  # buyers a year, to one decimal

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The value rises with the rate, so we compute it for a range of rates and read off where it reaches the 7.54 of the
# fixed dates. It takes about 3.4 random buyers to replace each punctual one. The main reason is the last date, which
# lets a seller wait without the risk that no further buyer comes. That date alone takes one random buyer a year from
# 6.06 to 7.25, which is four fifths of the way.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
punctual = solve_grid(sale(buyers["Bermudan"]), resolution=0.5).value
tried = np.arange(1, 6.1, 0.5)
worth = [solve_grid(sale(rs.Poisson(rate)), resolution=0.25).value for rate in tried]
needed = np.interp(punctual, worth, tried, left=np.nan, right=np.nan)
print(f"The fixed dates are worth {punctual:.2f}, and so are {needed:.1f} Poisson buyers a year.")
last_date = solve_grid(sale(buyers["Poisson"]).replace(stop_at_horizon=True), resolution=0.5).value
print(f"One Poisson buyer a year is worth {poisson_value:.2f}, and {last_date:.2f} with the last date.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert round(punctual, 2) == 7.54 and round(needed, 1) == 3.4 and round(last_date, 2) == 7.25

# %% tags=["verdict"]
check_answer(
    matching_rate,
    needed,
    within=0.1,
    given=sale(buyers["Bermudan"]),
    hint="Solve for several rates, and see which matches the fixed dates.",
    mistakes={"That is the number in three years. Give the rate for one.": 3 * needed},
)

# %% [markdown]
# **3. A painting after an exhibition (modelling).** A painting is worth 50 to you, and you are willing to sell it
# during the next two years. Its market price is 55, with no drift and a volatility of 25%, and interest is 3%. With no
# publicity, collectors would call at the rate of 0.5 a year, but an exhibition has just lifted the rate to 3. Each call
# raises it by another 1, and any excess over 0.5 halves every three months. What is the right to sell worth? Give the
# lower bound of a fitted rule.

# %% tags=["answer"]
painting_value = None  # a number, or an estimate

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# These are Hawkes arrivals with the baseline 0.5, the initial intensity 3 and the excitation 1. An excess that decays
# as $e^{-\alpha t}$ halves in a quarter of a year if $\alpha = 4 \ln 2 = 2.77$. What the painting is worth to you is
# the strike. The right is worth a little over 6, and the small gap shows that the fitted rule is nearly the best.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
painting = rs.Problem(
    assets=rs.GBM(x0=55, drift=0, volatility=0.25),
    arrivals=rs.Hawkes(baseline=0.5, decay=4 * np.log(2), excitation=1, initial=3),
    reward=rs.MaxCall(strike=50),
    horizon=2,
    discount=0.03,
)
painting_policy = run(rs.fit_lsmc, painting, paths=30_000, basis=rs.Polynomial(degree=3))
painting_lower = run(rs.lower_bound, painting, painting_policy, paths=200_000)
painting_gap = run(rs.duality_gap, painting, painting_policy, paths=200, inner_paths=500)
print(f"Lower bound {painting_lower}\nDuality gap {painting_gap}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
assert not exceeds(painting_gap, 0.01 * painting_lower.value)

# %% tags=["verdict"]
check_answer(
    painting_value,
    painting_lower,
    within=0.05,
    hint="An excess that halves in a quarter of a year decays at the rate 4 ln 2.",
    mistakes={"That is the gain from selling today, when there is no buyer.": 5},
)

# %% [markdown] tags=["audit"]
# ## Comparison with the paper
#
# Here are Tables 7 to 9 beside the printed ones. A row is compared only while its problem is the paper's. Some risks of
# Table 9 differ from the printed ones, and the Bermudan and Feedback(-1) rows count their sales in a way of their own.
# [Differences from the paper](../docs/differences.md) explains both.

# %% [markdown]
# In the headings, "Dual" is the upper bound, and "Time to maturity" is the mean time that is left at a sale.

# %%
table_07

# %%
table_08

# %%
table_09
