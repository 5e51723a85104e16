# %% [markdown]
# # A problem with an exact answer
#
# You own something that is growing in value, and you must sell it within three years or get nothing. Buyers come at
# random. **How long dare you wait?** For one model the answer fits on a line, which makes it the place to test a
# simulation method before you trust it. You will learn
#
# - why the best rule in this model looks at the clock and never at the price;
# - how to find that rule and its value with a pencil;
# - how close the [lower](04_algorithms.ipynb) and the [upper bound](04b_upper_bounds.ipynb) come to the truth.
#
# You need to know the exponential distribution and how to integrate an exponential function.
# [The primer](../docs/primer.md) explains the rest, including the settings below, `Study` and `run`. This notebook goes
# with Section 5.1 of the paper, and makes its Figure 1 and Table 1.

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
import math

import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion import printed
from randstop_core.companion.study import Study
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import closed_form

plots.use_style()
study = Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget

# %% [markdown]
# ## An asset that grows, and buyers who wear it down
#
# The price $X_t$ starts at 1. It is a geometric Brownian motion that grows at the rate $\mu = 0.2$, with the volatility
# $\sigma = 0.2$. Buyers arrive as a Poisson process, $\lambda = 1$ a year on average, and $N_t$ counts them. Every
# inspection takes a little of the shine off: it multiplies the price by $1 + j$, with $j = -0.05$. So
#
# $$
# X_t = X_0 \exp\left(\left(\mu - \tfrac12 \sigma^2\right) t + \sigma W_t\right) (1 + j)^{N_t}.
# $$
#
# You may sell to any of the first $K$ buyers who come before the horizon $T = 3$, just after the inspection. A sale is
# worth $X_t^\eta$ to you. The exponent $\eta$ measures your taste for risk: with $\eta = 1$ you care only for the mean
# price, and with our $\eta = 2$ you enjoy a gamble. There is no discounting. We begin with no limit on $K$.


# %%
def benchmark(jump, opportunities, mu, rate, horizon):
    return rs.Problem(
        assets=rs.GBM(x0=1, drift=mu, volatility=0.2, jumps=rs.FixedJumpAtArrival(size=jump)),
        arrivals=rs.Poisson(rate=rate),
        reward=rs.Power(exponent=2),
        horizon=horizon,
        opportunities=None if opportunities == math.inf else opportunities,
    )


seller = benchmark(jump=-0.05, opportunities=math.inf, mu=0.2, rate=1, horizon=3)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(seller == printed.rows("table_01")[2].problem)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one history with four buyers
days, visits = np.linspace(0, seller.horizon, 301), np.array([45, 105, 185, 260])
smooth = rs.GBM(seller.assets.x0, seller.assets.drift, seller.assets.volatility)
daily = seller.replace(assets=smooth, arrivals=rs.Bermudan(days[1:]), opportunities=None)
untouched = rs.sample_paths(daily, paths=20, seed=study.seed, workers=workers).prices[:, :, 0]
untouched = untouched[np.argsort(untouched[:, -1])[10]]  # a history that ends in the middle of the field
price = untouched * (1 + np.asarray(seller.assets.jumps.size)) ** np.searchsorted(visits, range(301), side="right")

fig, ax = plt.subplots(figsize=(7, 3.2))
ax.plot(days, untouched, color="0.7", linewidth=0.9, linestyle=":", label="the price if nobody had come")
ax.plot(days, price, color="0.35", linewidth=1.1, linestyle="-", label="the price")
ax.plot(days[visits], price[visits], "C0o", markersize=8, label="a buyer")
ax.set(xlabel="years", ylabel="price")
ax.legend()
plt.show()
# Picture: A rising price with four buyers. Each buyer knocks it down by 5%, so it falls further and further below the
# price if nobody had come.

# %% [markdown]
# Waiting lets the price grow, but each buyer whom you refuse may be the last. Before you read on, guess: should a high
# price make you more willing to sell, or less?
#
# ## Solving it with a pencil
#
# **Step 1. The price drops out.** If today's price were twice as high, so would every later price be. The reward in
# hand and all later rewards would grow by the same factor $2^\eta$, and no comparison between them would change. So the
# price makes no difference. The value of waiting, $C$, is the reward in hand times a ratio that depends only on the
# time left $s$ and the number $K$ of buyers whom you may still see:
#
# $$
# C = X^\eta \, c_K(s).
# $$
#
# You should sell when $c_K(s) \le 1$.
#
# **Step 2. What is the next buyer worth?** Suppose that you refuse this buyer and take the next. Three things happen.
#
# - The wait $u$ has the density $\lambda e^{-\lambda u}$.
# - Meanwhile the mean of $X^\eta$ grows at the rate $\mu \eta + \tfrac12 \sigma^2 \eta (\eta - 1)$. That follows from
#   $\mathbb E[e^{a \varepsilon}] = e^{a^2 / 2}$ for a standard normal $\varepsilon$. For us the rate is
#   $0.4 + 0.04 = 0.44$.
# - The inspection multiplies the reward by $(1 + j)^\eta = 0.9025$.
#
# The product of the three is $\psi e^{\xi u}$, with the two constants
#
# $$
# \xi = \mu \eta + \tfrac12 \sigma^2 \eta (\eta - 1) - \lambda = -0.56, \qquad \psi = \lambda (1 + j)^\eta = 0.9025 .
# $$
#
# The buyer counts only if the wait is shorter than the time left, so
#
# $$
# c_1(s) = \int_0^s \psi e^{\xi u} \, du = \frac{\psi}{\xi} \left(e^{\xi s} - 1\right).
# $$
#
# With one year left this is 0.69, and the buyer in front of you is better than the next. With three years left it is
# 1.31, and the next one is better.
#
# **Step 3. The critical time.** The ratio $c_1$ rises with $s$, and equals one when the time left is
#
# $$
# s^* = \frac{\ln(1 + \xi / \psi)}{\xi} = 1.73 .
# $$
#
# With more time than that, even the plan "take the next buyer" beats selling, so you wait. With less, that plan loses
# to selling, and it will lose by more at each later buyer. There is then nothing to hold out for. The best rule is
# therefore to **refuse everyone before $t^* = T - s^* = 1.27$, and sell to the first buyer after it**. (If
# $\xi + \psi \le 0$, the ratio never reaches one, and you always sell at once.)
#
# **Step 4. The value.** Until $t^*$ you only watch. The mean reward grows at the rate 0.44. But inspections come at the
# rate $\lambda$, and each takes the share $1 - 0.9025$ of it. That leaves the rate
# $0.44 - \lambda (1 - 0.9025) = \xi + \psi = 0.3425$. At $t^*$ the ratio is one, so your position is worth exactly
# $X_{t^*}^\eta$. Today it is worth
#
# $$
# X_0^\eta \, e^{(\xi + \psi) t^*} = e^{0.3425 \times 1.27} = 1.545 .
# $$
#
# The function `closed_form` does the same sums.

# %%
exact = closed_form(seller)
t_star = max(0, seller.horizon - exact.critical_time_left)
print(f"ξ = {exact.xi:.4f}, ψ = {exact.psi:.4f}")
print(f"Sell to the first buyer after t* = {t_star:.3f}. That is worth {exact.value:.3f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the numbers worked by hand
from randstop_core.companion.teaching import exceeds

if as_written:
    assert np.allclose([exact.xi, exact.psi], [-0.56, 0.9025])
    assert np.allclose(closed_form(seller.replace(opportunities=1)).continuation_ratio([1, 3]), [0.69, 1.31], atol=5e-3)
    for mu, rate, time_left in [(0.5, 1, 1.08), (0.2, 2, 1.28), (0.5, 2, 0.79)]:
        assert round(closed_form(benchmark(-0.05, math.inf, mu, rate, 3)).critical_time_left, 2) == time_left
    assert round(t_star, 2) == 1.27 and round(exact.value, 3) == 1.545
    assert math.isclose(exact.value, math.exp((exact.xi + exact.psi) * t_star))

# %% [markdown]
# A limit on the number of buyers leaves $t^*$ where it is, because Step 3 looked only one buyer ahead. It does lower
# the value, since the $K$-th buyer may come before $t^*$ and must then be taken. Here is the whole result, which is the
# paper's Theorem 17. For $s \le s^*$, $c_K(s) = c_1(s)$ whatever $K$ is. With $u = s - s^* > 0$ still to go until
# $t^*$,
#
# $$
# c_K(s) = \underbrace{e^{\xi u} \sum_{k=0}^{K-1} \frac{(\psi u)^k}{k!}}_{\text{fewer than } K \text{ before } t^*}
# + \underbrace{\int_0^u \frac{\psi^K v^{K-1}}{(K-1)!} \, e^{\xi v} \, dv}_{\text{the } K\text{-th comes too early}},
# \qquad c_\infty(s) = e^{(\xi + \psi) u} .
# $$
#
# ## Six sellers
#
# Case 3 below is our seller, and the other five differ from her in one or two numbers. Each curve is for a seller who
# has a buyer at the door, and may still see $K$ *more* after that one. Her position is worth $Y = \max(X^\eta, C)$, and
# the figure shows $Y / X^\eta = \max(1, c_K(s))$ against the time *left*. Today nobody is at the door and all $K$
# buyers are still to come, so the value today is $c_K(T)$, which is the square.

# %%
labels = ["jump", "opportunities", "mu", "rate", "horizon"]
cases = [
    (-0.05, 1, 0.2, 1, 3),  # only one buyer may come
    (-0.05, 3, 0.2, 1, 3),  # only three
    (-0.05, math.inf, 0.2, 1, 3),  # our seller
    (-0.05, math.inf, 0.2, 1, 1),  # one year to sell
    (-0.05, math.inf, 0.5, 2, 3),  # faster growth, and more buyers
    (0, math.inf, 0.2, 1, 3),  # inspections do no harm
]
problems = {case: benchmark(*case) for case in cases}

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw Figure 1, with a panel for each case
lines = math.ceil(len(problems) / 3)
figure, axes = plt.subplots(lines, 3, figsize=(9, 0.4 + 2.6 * lines), sharex=True, squeeze=False)
for number, (ax, (case, problem)) in enumerate(zip(axes.flat, problems.items(), strict=False), start=1):
    solution, time_left = closed_form(problem), np.linspace(0, problem.horizon, 301)
    ratio = solution.continuation_ratio(time_left)
    ax.plot(time_left, np.maximum(1, ratio), "C0-", linewidth=2.2)
    ax.plot(time_left[ratio <= 1], ratio[ratio <= 1], "C0--", alpha=0.5)
    ax.plot(problem.horizon, ratio[-1], "C1s")
    ax.annotate(f"{ratio[-1]:.3f}", (problem.horizon, ratio[-1]), xytext=(6, -3), textcoords="offset points")
    critical = [solution.critical_time_left] if solution.critical_time_left <= problem.horizon else []
    ax.plot(critical, [1] * len(critical), "o", color="black", markerfacecolor="white")
    title = "Case {}\nj = {}, K = {}, μ = {}, λ = {}, T = {}".format(number, *case).replace("inf", "∞")
    ax.set_title(title, fontsize="small")
    ax.set(ylim=(0, max(2.2, 1.1 * ratio.max())), xlim=(0, 1.25 * max(each.horizon for each in problems.values())))
for ax in axes[-1]:
    ax.set_xlabel("years left")
for ax in axes[:, 0]:
    ax.set_ylabel("value / reward in hand")
names = [r"with a buyer, $Y / X^\eta$", r"waiting, $C / X^\eta$", "the value today", "critical time left, $s^*$"]
figure.legend(axes[0, 0].lines, names, loc="outside lower center", ncols=4)
study.figure("figure_01", figure, title="Figure 1: The value of an opportunity over the reward in hand")
plt.show()
# Picture: Six panels of the value over the reward in hand, against the years left. Each curve is flat at one up to a
# critical time and rises after it. Case 4 has too little time to rise.

# %% [markdown]
# To the right of its circle a curve lies above one, so it pays to refuse a buyer as long as another is allowed. To the
# left it is flat, and she sells. Cases 1 to 3 share their circle, and their squares show that three buyers are almost
# as good as any number.
#
# A seller who starts today with $K$ buyers has only $K - 1$ more when the first is at the door. So the seller of case 1
# must take her first buyer, and never has a choice. Only the square, which is her value today, applies to her.
#
# Case 4 has no circle, because its one year is less than $s^*$: that seller takes the first buyer. Her value today is
# below one, since there is no buyer at time zero and there may never be one.
#
# Case 5 is drawn on a taller scale. Its faster growth alone would cut $s^*$ from 1.73 to 1.08 years, and its more
# frequent buyers alone to 1.28. With both, she refuses everyone until 0.79 years are left. In case 6 inspections do no
# harm, so waiting costs less than in case 3, and she refuses everyone until 1.47 years are left.
#
# ## Can a simulation find this rule?
#
# Least-squares Monte Carlo (LSMC) knows nothing of our argument. It simulates histories, and estimates the value of
# waiting by a regression on time and price. We fit it, and ask what it would do with the buyers of some new histories.

# %%
basis = rs.Polynomial(degree=3)
policy = run(rs.fit_lsmc, seller, paths=50_000, basis=basis)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the fitted rule's decisions
sample = rs.sample_paths(seller, paths=300, seed=study.seed, workers=workers)
path, index = np.nonzero(np.isfinite(sample.time) & (sample.time > 0))
when, offered = sample.time[path, index], sample.prices[path, index, 0]
sells = policy.stops(seller, when, offered, index)

fig, ax = plt.subplots(figsize=(7, 3.6))
ax.plot(when[~sells], offered[~sells], "C1x", markersize=4, label="LSMC waits")
ax.plot(when[sells], offered[sells], "C0o", markersize=3, label="LSMC sells")
ax.axvline(t_star, color="black", linestyle="-", linewidth=1.2, label="the exact $t^*$")
ax.set(xlabel="time of the buyer, in years", ylabel="price")
ax.legend(loc="upper left")
plt.show()
# Picture: Buyers by time and price. With a few exceptions near the line, LSMC waits before the exact critical time and
# sells after it, whatever the price.

# %% [markdown]
# The regression has discovered that the clock decides. Nearly all of its mistakes lie close to $t^*$, where selling and
# waiting are worth about the same, so they cost little. To see how little, we value the rule on fresh paths. That is a
# *lower bound*, since no rule beats the best one. The *duality gap* of [notebook 04b](04b_upper_bounds.ipynb) is at
# least as large as what the rule loses against the best one, so adding it gives an *upper bound*.

# %%
lower = run(rs.lower_bound, seller, policy, paths=200_000)
gap = run(rs.duality_gap, seller, policy, paths=200, inner_paths=1_000)
print(f"Lower bound {lower}\nUpper bound {lower + gap}\nThe truth   {exact.value:.4f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the fitted rule
as_written = as_written and basis == rs.Polynomial(degree=3)
if as_written:
    assert np.mean(sells == (when >= t_star)) > 0.85
    assert not exceeds(lower, exact.value) and not exceeds(exact.value, lower + gap)

# %% [markdown]
# Now we do the same for all six sellers, which is the paper's Table 1. There is one more step: `truncate` replaces an
# unlimited number of buyers by the first $K'$, with $K'$ so large that at most 0.001 is lost. The path counts in `size`
# are those of the budget that you chose.
#
# In the code below, `size.lower_bound` and `size.duality_gap` are the library's functions of those names under the
# budget `"paper"`. Under the other two budgets they are cheaper estimators, which reach the same standard error on
# fewer paths.


# %%
def against_the_truth(problem):
    true = closed_form(problem).value
    problem = run(rs.truncate, problem, absolute_tolerance=size.truncation_error, paths=size.truncation_paths)
    policy = run(rs.fit_lsmc, problem, paths=size.training_paths, basis=basis)
    lower = run(size.lower_bound, problem, policy, paths=size.pricing_paths)
    gap = run(size.duality_gap, problem, policy, paths=size.dual_paths, inner_paths=size.dual_inner_paths)
    return {"true": true, "lsmc": lower, "dual": lower + gap, "dual_se": gap.stderr}


table_01 = study.table("table_01", labels, problems, against_the_truth)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both bounds against the truth
if table_01:
    series = {"lower bound": table_01.percent_above("true", "lsmc")}
    series["upper bound"] = table_01.percent_above("true", "dual")
    ax = plots.bounds(plt.subplots()[1], [f"case {number + 1}" for number in range(len(table_01))], series)
    ax.axhline(0, color="0.4", linewidth=1, linestyle="-")
    ax.set(ylabel="% above the truth, with 95% interval", title="Both bounds are close to the truth")
    plt.show()
# Picture: In all six cases, both bounds lie within about 0.2% of the truth, and their 95% intervals contain it.

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of Table 1
if as_written and table_01.as_printed:
    for row in table_01:
        assert not exceeds(row["lsmc"], row["true"]) and not exceeds(row["true"] - size.truncation_error, row["dual"])
        assert row["dual"].value - row["lsmc"].value <= 0.005 * row["true"] + 4 * row["dual_se"]

# %% [markdown]
# In every case the two bounds are a fraction of a percent apart, and as close to the truth as their error bars allow.
#
# **How can a lower bound lie above the truth?** What is bounded is the rule's *expected* reward. We see only an average
# over some paths, and those paths may have been lucky. Here the rule loses less than one standard error, so the average
# often lands above the truth. The upper bound is the same average plus the gap, which is why the two move together, and
# why it can fall below the truth. Only a miss by several standard errors would point to a fault.
#
# With the methods tested, [the next notebook](06_max_call.ipynb) turns to a problem that has no formula.
#
# ## Exercises
#
# In a running notebook, replace `None` by your answer, and run the cell that calls `check_answer`.
#
# **1. Never worth waiting.** Keep $j = -0.05$, $\lambda = 1$, $\sigma = 0.2$ and $\eta = 2$. What is the largest growth
# rate $\mu$ at which it is best to sell to the first buyer, however far away the horizon is?

# %% tags=["answer"]
largest_mu = None  # a number, such as 0.1 for 10% a year

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Selling at once is best for every horizon if $c_1(s) \le 1$ for every $s$. For $\xi < 0$ the ratio rises towards
# $-\psi / \xi$, and otherwise it rises without limit. So the condition is $\xi + \psi \le 0$: the reward must not grow
# on average, once the inspections are counted. With our numbers, $2 \mu + 0.04 - 1 + 0.9025 \le 0$, or
# $\mu \le 0.02875$. The code confirms that a critical time appears just above this rate.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
break_even = (1 - 0.95**2 - 0.2**2) / 2
below, above = (closed_form(benchmark(-0.05, math.inf, break_even + step, 1, 3)) for step in (-0.001, 0.001))
print(
    f"μ = {break_even:.5f}. Just below, s* is {below.critical_time_left}; just above, {above.critical_time_left:.1f}."
)

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert below.critical_time_left == math.inf > above.critical_time_left

# %% tags=["verdict"]
check_answer(
    largest_mu,
    break_even,
    within=0.0005,
    hint="Waiting never pays if ξ + ψ is at most 0.",
    mistakes={"The volatility makes the mean of the square grow too.": (1 - 0.95**2) / 2},
)

# %% [markdown]
# **2. Too patient.** Our seller, case 3, refuses everyone for two years and then takes the first buyer. What is her
# expected reward? Find it with a pencil. You can test it with `rs.lower_bound` and an `rs.Rule`, which takes a function
# of `time` and `prices` that says whether to sell.

# %% tags=["answer"]
patient_value = None  # a number

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Repeat Step 4 with 2 in place of $t^*$. For two years the mean reward grows at the rate $\xi + \psi$, to
# $e^{0.685} = 1.984$. She then has one year left and takes the next buyer, which multiplies this by $c_1(1) = 0.691$.
# The result is 1.371. Nine months of extra patience have cost her 11% of the best value, 1.545.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
one_year = exact.psi / exact.xi * math.expm1(exact.xi * (seller.horizon - 2)) if exact.xi else math.nan
by_pencil = math.exp(2 * (exact.xi + exact.psi)) * one_year
simulated = run(rs.lower_bound, seller, rs.Rule(lambda time, prices: time >= 2), paths=100_000)
print(f"By pencil {by_pencil:.3f}, and by simulation {simulated}")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
if as_written:
    assert round(by_pencil, 3) == 1.371 and not exceeds(simulated, by_pencil) and not exceeds(by_pencil, simulated)

# %% tags=["verdict"]
check_answer(
    patient_value,
    by_pencil,
    given=seller,
    hint="Let the reward grow for two years, and then wait for one buyer.",
    mistakes={"After two years she still needs a buyer.": by_pencil / one_year},
)

# %% [markdown]
# **3. A stand of timber (modelling).** Your timber is worth 200 today. Its value grows at the rate 12% a year, with a
# volatility of 25%. Two merchants come in an average year. Each fells a sample, which takes 3% off the value, and then
# offers what the rest is worth. Your licence to sell ends in five years, after which you get nothing. You care only for
# the expected proceeds, discounted at the rate 4%. What is the licence worth, and after how many years do you start to
# accept offers? (`rs.Problem` takes a `discount`.)

# %% tags=["answer"]
timber_answer = None  # two numbers: [the value, the years]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Caring only for the mean is $\eta = 1$, and the volatility then drops out of $\xi$. Discounting lowers the growth rate
# by 0.04. So $\xi = 0.12 - 0.04 - 2 = -1.92$ and $\psi = 2 \times 0.97 = 1.94$. The critical time left is
# $\ln(1 - 1.92 / 1.94) / (-1.92) = 2.38$ years, and you start to accept after 2.62. The value is
# $200 \, e^{0.02 \times 2.62} = 210.7$. Interest and samples eat up all but two points of the 12% growth.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
timber = rs.Problem(
    assets=rs.GBM(x0=200, drift=0.12, volatility=0.25, jumps=rs.FixedJumpAtArrival(size=-0.03)),
    arrivals=rs.Poisson(rate=2),
    reward=rs.Power(exponent=1),
    horizon=5,
    discount=0.04,
)
licence = closed_form(timber)
start = timber.horizon - licence.critical_time_left
print(f"The licence is worth {licence.value:.1f}. Accept the first offer after {start:.2f} years.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the solution
assert round(licence.value, 1) == 210.7 and round(start, 2) == 2.62

# %% tags=["verdict"]
check_answer(
    timber_answer,
    [licence.value, start],
    within=0.06,
    hint="The exponent is 1, and discounting lowers the growth rate.",
    mistakes={"The second number is the time left. Count from today.": [licence.value, licence.critical_time_left]},
)

# %% [markdown] tags=["audit"]
# ## Comparison with the paper
#
# Here is Table 1 beside the printed one, with a note on the condition of Theorem 17. You do not need either for the
# notebooks that follow.

# %%
table_01

# %% [markdown]
# A row is compared with the paper only while its problem is the paper's. The printed lower bound of case 5 lies above
# the truth, by one standard error.
#
# ### The condition of Theorem 17
#
# The theorem is stated for $\xi > 0$, while every row of Table 1 has $\xi < 0$. What the proof needs is that $s^*$
# exists, which is $\xi + \psi > 0$, and under that condition the formulas hold as printed. At $\xi = 0$ they are to be
# read as limits. The paper writes our integral as a lower incomplete gamma function. For $\xi > 0$ its argument is
# negative, and SciPy's `gammainc` then gives NaN.
#
# To test `closed_form` in each of these regimes, we solve Bellman's equation by numerical integration. At the next
# buyer you take the better of selling and waiting, so
#
# $$
# c_K(s) = \psi \int_0^s e^{\xi u} \max\left(1, c_{K-1}(s - u)\right) du, \qquad c_0 = 0 .
# $$
#
# In terms of $f_K(s) = e^{-\xi s} c_K(s)$, each step is a running integral.

# %%
from scipy import integrate


def by_recursion(problem):
    rates = closed_form(problem)  # only for ξ and ψ
    s = np.linspace(0, problem.horizon, 20_001)
    f = np.zeros_like(s)
    for _ in range(problem.opportunities or 100):
        f = rates.psi * integrate.cumulative_trapezoid(np.maximum(np.exp(-rates.xi * s), f), s, initial=0)
    return problem.assets.x0[0] ** problem.reward.exponent * np.exp(rates.xi * s[-1]) * f[-1]


regimes = {}
for mu, limit in [(0.0, 3), (0.2, 1), (0.2, 3), (0.2, math.inf), (0.48, 3), (0.7, 3)]:
    problem = benchmark(-0.05, limit, mu, 1, 3)
    formula = closed_form(problem)
    regimes[f"μ = {mu}, K = {limit}".replace("inf", "∞")] = {
        "ξ": formula.xi,
        "ξ + ψ": formula.xi + formula.psi,
        "By recursion": by_recursion(problem),
        "Closed form": formula.value,
    }
show_table(regimes, digits=4)

# %% jupyter={"source_hidden": true} tags=["check"]
# Checks of the note on Theorem 17
from scipy import special

assert all(math.isclose(row["By recursion"], row["Closed form"], rel_tol=1e-4) for row in regimes.values())
for paper in printed.rows("table_01"):
    formula = closed_form(paper.problem)
    assert formula.xi < 0 < formula.xi + formula.psi and round(formula.value, 5) == paper.values["true"]
assert np.isnan(special.gammainc(3, -0.5))
