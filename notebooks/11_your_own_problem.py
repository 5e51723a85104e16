# %% [markdown]
# # Your own problem
#
# You own a boat that is worth 90 to you, and would sell it within two years for a good enough offer. Its market price
# is 100 today. That price wanders but is pulled back to its usual level, and buyers come mostly in spring. Each buyer
# offers the market price of the day. **Which offers should you take, when no built-in model fits?** You will learn
#
# - how to write a price process, a reward and an arrival rate in a few lines of NumPy;
# - how to check your model before you trust its value;
# - how to get an interval for the value, and the lowest offer to accept;
# - how to turn your question into a study that one command reproduces.
#
# Read [notebook 12](12_selling_a_flat.ipynb) first, which turns a story into a problem with the built-in models. [Your
# own models](../docs/own-models.md) has more recipes. Nothing here is from the paper.

# %% tags=["parameters"]
budget = "quick"  # or "adaptive", or "paper"
seed = 1
out = None
workers = None
only = None
scheduler = None
fresh = False

# %%
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate, stats

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, show_table, text_describes

plots.use_style()
common = {"seed": seed, "workers": workers}
tolerance = 0.01 if budget == "quick" else 0.005

# %% [markdown]
# ## The model
#
# The logarithm of the price is pulled towards that of a usual level $\bar x$, at the speed $a$. In a very short time
# $h$ it loses the share $ah$ of its distance from that level, and gets a normal shock with the variance $\sigma^2 h$.
# After a longer time $u$, the share $e^{-au}$ of today's distance is left, and the small shocks have added up to a
# single normal shock:
#
# $$
# \log \frac{X_{t+u}}{\bar x} = e^{-au} \log \frac{X_t}{\bar x} + \sigma \sqrt{\frac{1 - e^{-2au}}{2a}} \, \varepsilon .
# $$
#
# Here $\varepsilon$ is standard normal. This is called an Ornstein-Uhlenbeck process. The formula holds for any $u$, so
# we can step from one buyer straight to the next.
#
# A price process is any object with `x0` and a `step` method. That method moves many paths at once: `prices` has a row
# for each path and a column for each asset. Draw only from `random`, so that the seed fixes the result.


# %%
@dataclass(frozen=True)
class MeanReverting:
    x0: float
    level: float
    speed: float
    volatility: float

    def log_mean_and_spread(self, price, elapsed):
        mean = np.log(self.level) + np.log(price / self.level) * np.exp(-self.speed * elapsed)
        return mean, self.volatility * np.sqrt(-np.expm1(-2 * self.speed * elapsed) / (2 * self.speed))

    def step(self, time, prices, elapsed, random):
        mean, spread = self.log_mean_and_spread(prices[:, 0], elapsed)
        return np.exp(mean + spread * random.normal())[:, None]


# %% [markdown]
# A reward is a function of time and prices. We discount it to time zero ourselves, in place of giving the problem a
# `discount`, which shortens a check that we write later. Buyers are a Poisson process whose rate is a function of time:
# two a year on average. It is January now, and the rate peaks in April. `max_rate` must be at least that peak.

# %%
own_value, interest = 90, 0.05


def gain(time, prices):
    return np.exp(-interest * time) * np.maximum(prices[:, 0] - own_value, 0)


def buyers_a_year(time):
    return 2 + 1.9 * np.sin(2 * np.pi * time)


boat = rs.Problem(
    assets=MeanReverting(x0=100, level=100, speed=2, volatility=0.3),
    arrivals=rs.VaryingPoisson(rate=buyers_a_year, max_rate=1.01 * buyers_a_year(np.linspace(0, 1, 366)).max()),
    reward=gain,
    horizon=2,
)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    (boat.assets, own_value, interest, boat.horizon) == (MeanReverting(100, 100, 2, 0.3), 90, 0.05, 2)
    and np.allclose(buyers_a_year(np.array([0, 0.25, 0.75])), [2, 3.9, 0.1])
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw three histories, and the rate of buyers
sample = rs.sample_paths(boat, paths=6, **common)
figure, (above, below) = plt.subplots(2, 1, figsize=(7, 5), sharex=True, height_ratios=[2, 1])
plots.paths(above, sample, which=[0, 2, 4]).set(xlabel="", title="The offers on three paths")
plots.intensity(below, boat, sample).set(xlabel="years", title="Buyers come in spring; the ticks are the blue path's")
plt.show()
# Picture: Above, three price paths with a dot for each buyer. Below, the rate of buyers, which peaks each April and
# falls almost to 0 each October.

# %% [markdown]
# ## Check the model first
#
# The library catches a wrong shape, a NaN or a function that mixes up its paths, but not a wrong formula. So test a
# case that you can solve in another way. If only the first buyer counts, there is nothing to decide, and the value is
# an integral: the density of the first arrival times the mean gain at that time.
#
# A check must not borrow the formula that it checks, or a slip would appear on both sides. So we leave
# `log_mean_and_spread` alone here, and go back to the story: a small pull and a small shock, many times over.


# %%
def after_small_steps(assets, time, steps=2_000):
    """The mean and the standard deviation of the log price at that time."""
    step = time / steps
    kept = 1 - assets.speed * step
    distance, variance = np.log(assets.x0 / assets.level), 0.0
    for _ in range(steps):
        distance = kept * distance
        variance = kept**2 * variance + assets.volatility**2 * step
    return np.log(assets.level) + distance, np.sqrt(variance)


def first_buyer_at(time, assets):
    density = buyers_a_year(time) * np.exp(-integrate.quad(buyers_a_year, 0, time)[0])
    mean, spread = after_small_steps(assets, time)
    d = (mean - np.log(own_value)) / spread
    mean_gain = np.exp(mean + spread**2 / 2) * stats.norm.cdf(d + spread) - own_value * stats.norm.cdf(d)
    return density * np.exp(-interest * time) * mean_gain


def both_ways(assets):
    problem = boat.replace(assets=assets, opportunities=1)
    return {
        "integral": integrate.quad(first_buyer_at, 0, boat.horizon, args=(assets,))[0],
        "simulated": rs.lower_bound(problem, rs.Threshold(0), paths=200_000, **common),
    }


# %% [markdown]
# A check is worth something only if it can fail. So we also try it on a model with a slip in its spread: under the
# square root it divides by $a$, where it should divide by $2a$. And we start once away from the usual level, since a
# price that starts on it would hide a slip in the pull.


# %%
class WithASlip(MeanReverting):
    def log_mean_and_spread(self, price, elapsed):
        mean, spread = super().log_mean_and_spread(price, elapsed)
        return mean, np.sqrt(2) * spread


tried = {
    "our model": both_ways(boat.assets),
    "our model, from a higher price": both_ways(replace(boat.assets, x0=1.2 * boat.assets.x0)),
    "with a slip": both_ways(WithASlip(**vars(boat.assets))),
}
show_table(tried)

# %% [markdown]
# Our model passes, and the slip stands out.
#
# ## The value
#
# `rs.solve` needs nothing more than the problem.

# %%
solution = rs.solve(boat, tolerance=tolerance, **common)
show_table({"the boat": {"lower bound": solution.lower, "upper bound": solution.upper}})

# %% [markdown]
# ## The lowest offer to accept
#
# Every offer is the market price, so the lowest offer to accept is the *boundary*: the market price above which it is
# best to sell. `rs.exact.solve_grid` could find it, but with a single price a grid of our own takes only a dozen lines.
# Go back from the horizon in short steps. In each, a buyer comes with a small probability, and you then have the better
# of selling and waiting. Averaging over the move of the price gives the value of waiting one step earlier. For
# comparison, we also solve the problem with *steady* buyers, who come at the rate of two a year in every season.


# %%
def on_a_grid(problem, rate, steps=400):
    """The value, and the lowest offer to accept at each time. `rate(time)` is the rate of buyers."""
    prices, step = problem.assets.level * np.geomspace(0.4, 2.5, 601), problem.horizon / steps
    mean, spread = problem.assets.log_mean_and_spread(prices, step)
    moves = stats.norm.pdf(np.log(prices), mean[:, None], spread)
    moves /= moves.sum(axis=1, keepdims=True)  # from the price of each row to that of each column

    times, waiting, lowest = step * np.arange(steps, 0, -1), np.full(len(prices), problem.otherwise or 0.0), []
    for time in times:
        advantage = problem.reward(time, prices[:, None]) - waiting
        first = np.argmax(advantage > 0) + np.arange(2)  # the two lowest prices at which to sell
        lowest.append(np.polyfit(advantage[first], prices[first], 1)[1])  # where the line through them meets zero
        buyer_comes = 1 - np.exp(-rate(time - step / 2) * step)
        waiting = moves @ (waiting + buyer_comes * np.maximum(advantage, 0))
    return np.interp(problem.assets.x0, prices, waiting), times[::-1], np.array(lowest[::-1])


mean_rate = integrate.quad(buyers_a_year, 0, boat.horizon)[0] / boat.horizon
steady = boat.replace(arrivals=rs.Poisson(mean_rate))  # as many buyers, but all year round
grids = {"seasonal": on_a_grid(boat, buyers_a_year), "steady": on_a_grid(steady, lambda time: steady.arrivals.rate)}
show_table({name: {"value on the grid": value} for name, (value, _, _) in grids.items()}, corner="buyers")

# %% [markdown]
# The seasonal value agrees with the bounds of `solve`. That checks the decisions, but not the model: the grid calls
# `log_mean_and_spread` too, so both would repeat a slip in it.
#
# With several prices there would be no grid, and we would ask the policy of `solve` instead. It answers "would you sell
# here?" for any times and prices.

# %%
dates, offers = boat.horizon * np.arange(1, 20) / 20, own_value * np.linspace(1, 1.3, 271)
accepts = solution.policy.stops(boat, dates[:, None], offers[None, :, None])
fitted = np.where(accepts.any(axis=1), offers[accepts.argmax(axis=1)], np.nan)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw both boundaries, and the fitted one as dots
boundaries, ax = plt.subplots()
for name, (_, times, lowest) in grids.items():
    plots.boundary(ax, times, lowest, label=f"{name} buyers, on the grid")
ax.plot(dates, fitted, "C0o", markersize=4, markerfacecolor="white", label="seasonal buyers, by solve")
ax.axhline(own_value, color="0.4", linewidth=1)
ax.set(xlabel="years", ylabel="lowest offer to accept", title="Be choosy while buyers are still to come")
ax.legend()
plt.show()
# Picture: The lowest offer to accept falls from 108 to 90 over two years. With seasonal buyers it falls mostly in
# spring, and lies below the line for steady buyers. The dots of the fitted policy stay close to it.

# %% jupyter={"source_hidden": true} tags=["check"]
# The integral and the grid agree with the simulation, and the boundary falls to the very end
from randstop_core.companion.teaching import exceeds

if as_written:
    value, times, lowest = grids["seasonal"]
    apart = [exceeds(abs(row["simulated"] - row["integral"]), 0) for row in tried.values()]
    assert apart == [False, False, True]
    assert not exceeds(solution.lower, value + 0.01) and not exceeds(value - 0.01, solution.upper)
    assert np.all(np.diff(lowest[times > 1]) <= 0) and abs(lowest[-1] - own_value) < 0.01
    assert np.abs(fitted - np.interp(dates, times, lowest)).mean() < 0.6

# %% [markdown]
# With either kind of buyer, the boundary falls as the horizon nears, down to the 90 that the boat is worth to you. With
# seasonal buyers it falls mostly during spring, when the number of buyers still to come drops fastest. In the last
# autumn you take almost any gain.
#
# The dots stray a little from the line. They come from [a regression](10_beyond_the_paper.ipynb) with one polynomial in
# time, fitted to noisy data, which cannot follow every bend and has few buyers to learn from in autumn. So do not read
# a meaning into each wiggle of a fitted boundary. The wiggles cost next to nothing, since near the boundary selling and
# waiting are worth almost the same.
#
# ## Why the seasons cost money
#
# The seasonal buyers are worth about 0.5 less than the steady ones, although there are as many. You might blame the
# last year, whose spring ends long before the horizon. To test that, we move the peak from April to July, one year at
# a time. Each year keeps its number of buyers.


# %%
def gain_from_july(problem, years):
    """What the seller gains if the peak comes three months later in these years, counted from 0."""

    def rate(time):
        return buyers_a_year(time - 0.25 if int(time) in years else time)

    return on_a_grid(problem, rate)[0] - on_a_grid(problem, buyers_a_year)[0]


moves = {"the last year": [1], "the first year": [0], "both years": [0, 1]}
gains = {name: gain_from_july(boat, years) for name, years in moves.items()}
show_table({name: {"gain": value} for name, value in gains.items()}, corner="peak moved in")

# %% [markdown]
# With both peaks in July the loss is gone, although the buyers still come in a bunch. And it is mostly the
# first year that matters. Why? A seller profits from a price that may be high or low, since she can refuse the low
# ones. Today's price is known, and it takes months to spread out. The buyers of the first spring come before the price
# has reached its full spread.
#
# If that is the reason, the gain should shrink for a price that spreads out within weeks. We make it revert ten times
# as fast, and raise its volatility so that its spread in the long run stays the same.

# %%
slow = boat.assets
restless = boat.replace(assets=replace(slow, speed=10 * slow.speed, volatility=np.sqrt(10) * slow.volatility))
restless_gain = gain_from_july(restless, [0])
print(f"With a restless price, moving the first year's peak gains {restless_gain:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The first year accounts for most of the loss, and only while the price is slow
if as_written:
    loss = grids["steady"][0] - grids["seasonal"][0]
    assert 0.4 < loss < 0.6 and abs(gains["both years"] - loss) < 0.05
    assert gains["the first year"] > 0.7 * loss and gains["the last year"] < 0.2 * loss
    assert restless_gain < 0.2 * gains["the first year"]

# %% [markdown]
# Less than a fifth of the gain is left, as the reason predicts.
#
# ## A study of your own
#
# Sooner or later you want a table that someone else can make again. A `Study` does for your notebook what it does for
# the paper's tables. It takes the settings of the first cell. `run(f, ...)` calls `f` with a seed and keeps the result,
# so that a second run computes only what you changed. `size` holds the path counts and the tolerance of the budget.
#
# Our table has a row for each kind of buyer, with the two bounds and the two risks of
# [notebook 01](01_start_here.ipynb). The *opportunity risk* is what you lose for want of a sure buyer at the horizon.
# The *timing risk* is what you still lose with that buyer, because the others come at random times. It compares you
# with a seller whose buyers come on evenly spaced dates, and who gets as many as you expect. A loss has a minus sign.

# %%
study = rs.Study(budget, seed, out, workers, only, scheduler, fresh)
run, size = study.run, study.budget


def value_and_risks(problem):
    solution = run(rs.solve, problem, tolerance=size.tolerance)
    fit = partial(run, rs.fit_pooled, paths=size.pricing_paths // 10)
    risks = run(rs.risks, problem, fit=fit, paths=size.pricing_paths)
    return {
        "lower": solution.lower,
        "upper": solution.upper,
        "opportunity_risk": risks.opportunity,
        "timing_risk": risks.timing,
    }


title = "Beyond the paper: selling an asset with a mean-reverting price"
table = study.table("beyond_own_problem", ["buyers"], {"seasonal": boat, "steady": steady}, value_and_risks, title)
study.figure("beyond_own_problem", boundaries)
table

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the table
if as_written and table:
    assert exceeds(table["steady"]["lower"], table["seasonal"]["upper"])
    assert exceeds(table["steady"]["opportunity_risk"], table["seasonal"]["opportunity_risk"])
    assert all(exceeds(0, row["timing_risk"]) for row in table)

# %% [markdown]
# The seasonal seller has the larger opportunity risk, so a sure buyer at the horizon would be worth more to her.
#
# The table is now in the output folder as CSV and LaTeX, and the picture of the boundaries as PDF and PNG. To do the
# same for a question of your own, start from a small working study, edit it, and run it from a terminal:
#
# ```sh
# randstop new mine.py
# randstop reproduce mine.py --budget paper
# ```
#
# The command also records which code, seed and machine made each table, and it goes on where it stopped if you
# interrupt it. [A study of your own](../docs/studies.md) has the details.
#
# ## Exercises
#
# **1. Mooring fees.** While it is for sale, the boat lies in a marina that charges 5 a year. You pay until you sell, or
# until the horizon, when you take the boat home. You cannot withdraw it sooner. Paid continuously and discounted at $r
# = 5\%$, the fees up to time $t$ come to $5 (1 - e^{-rt}) / r$. You may sell for less than 90 if you wish. With
# seasonal buyers, what is your expected discounted gain, net of all fees? A reward may be negative, and
# `boat.replace(otherwise=...)` sets what you get if you never sell.

# %% tags=["answer"]
net_of_fees = None  # the value at time 0, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A sale at time $t$ brings $e^{-rt} (X_t - 90)$ less the fees up to $t$. The maximum with zero must go, since a small
# loss on the boat may now be better than further fees. A seller who never sells pays the fees for both years, and that
# is `otherwise`. Leaving it out would forgive her the whole bill. (A problem with `discount=0.05` and `income=-5` does
# this bookkeeping for you.)
#
# Waiting now costs money, so the lowest offer to accept falls. In the last autumn it is even below 90.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def fees(time):
    return 5 * (1 - np.exp(-interest * time)) / interest


def gain_after_fees(time, prices):
    return np.exp(-interest * time) * (prices[:, 0] - own_value) - fees(time)


moored = boat.replace(reward=gain_after_fees, otherwise=-fees(boat.horizon))
moored_value, times, moored_lowest = on_a_grid(moored, buyers_a_year)  # rs.solve(moored) does it too
forgiven = on_a_grid(moored.replace(otherwise=0), buyers_a_year)[0]  # the usual mistake
print(f"With the fees {moored_value:.2f}, and without them {grids['seasonal'][0]:.2f}.")
print(f"Three months before the end, the lowest offer to accept is {np.interp(1.75, times, moored_lowest):.1f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The boundary falls, and a simulation agrees with the grid
if as_written:
    assert np.all((moored_lowest < grids["seasonal"][2])[times < 1.95]) and np.interp(1.75, times, moored_lowest) < 90
    rule = rs.Rule(lambda time, prices: prices[:, 0] >= np.interp(time, times, moored_lowest))
    followed = rs.lower_bound(moored, rule, paths=100_000, **common)
    assert not exceeds(followed, moored_value + 0.01) and not exceeds(moored_value - 0.01, followed)

# %% tags=["verdict"]
check_answer(
    net_of_fees,
    moored_value,
    within=0.1,
    given=(boat.assets, boat.horizon, own_value, interest),
    hint="Take the fees off the reward, and also charge them if you never sell.",
    mistakes={"A seller who never sells pays the fees too.": forgiven},
)

# %% [markdown]
# **2. A restless price.** The problem `restless` above has a price that reverts ten times as fast, with the same spread
# in the long run. There are no fees. Guess whether the value with seasonal buyers is higher or lower than with the slow
# price, and then find it.

# %% tags=["answer"]
when_restless = None  # the value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It is higher. The price now forgets its past within weeks, so even the buyers of one spring bring almost independent
# offers. The best of several independent offers is higher than the best of several similar ones. A smaller part of the
# rise has the reason that we found above: the price reaches its full spread before most buyers of the first spring
# come.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
restless_value = on_a_grid(restless, buyers_a_year, steps=1_000)[0]
print(f"Restless {restless_value:.1f}, against {grids['seasonal'][0]:.1f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The value rises
if as_written:
    assert exceeds(restless_value, solution.upper)

# %% tags=["verdict"]
check_answer(
    when_restless,
    restless_value,
    within=0.15,
    given=(boat.assets, boat.horizon, own_value, interest),
    hint="Solve the problem `restless`, or put it on the grid.",
    mistakes={"That is the value with the slow price.": grids["seasonal"][0]},
)

# %% [markdown]
# **3. Bargain hunters (modelling).** Forget the seasons. Four people a year come to look at the boat, as a Poisson
# process, and at the price $X$ each offers to buy with the probability $1 / (1 + (X / 100)^4)$. At a price of 100 that
# makes two buyers a year. What is the value now?
#
# Arrivals of your own are an object with two methods. `next_time(self, time, prices, random)` returns the time of the
# next candidate on each path, and `chance(self, time, prices)` the probability that a candidate counts.

# %% tags=["answer"]
with_hunters = None  # the value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The wait for the next visitor is exponential with a mean of a quarter, which is $-\log(V) / 4$ for a uniform $V$.
# `next_time` must return a time and not a wait, so we add it to `time`.
#
# The value is well below that with steady buyers, although there are about as many. These buyers are missing just when
# you want them, at high prices.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
class BargainHunters:
    def next_time(self, time, prices, random):
        return time - np.log(random.uniform()) / 4

    def chance(self, time, prices):
        return 1 / (1 + (prices[:, 0] / 100) ** 4)


hunted = rs.solve(boat.replace(arrivals=BargainHunters()), tolerance=0.02, **common)
print(f"Bargain hunters {hunted.lower.value:.2f} ± {hunted.lower.stderr:.2f}, steady buyers {grids['steady'][0]:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Steady buyers are better
if as_written:
    assert exceeds(grids["steady"][0], hunted.upper)

# %% tags=["verdict"]
check_answer(
    with_hunters,
    hunted.lower,
    within=0.05,
    given=(boat.assets, boat.horizon, own_value, interest),
    hint="Candidates come at the rate 4, and `chance` thins them.",
    mistakes={"That is the value with buyers who ignore the price.": grids["steady"][0]},
)
