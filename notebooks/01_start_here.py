# %% [markdown]
# # Start here
#
# You can sell a share at any moment you like. You can sell a house only when somebody wants to buy it. These
# notebooks are about that second kind of decision: **when to stop, if the chances to stop arrive at random**. They
# accompany the paper *Optimal Stopping with Randomly Arriving Stopping Opportunities* by Dekker, Laeven, Schoenmakers
# and Vellekoop, but you do not need it beside you. This one goes with its Section 1. You need conditional expectation
# and some NumPy; [the primer](../docs/primer.md) supplies the rest, and has a table of all symbols.
#
# You will learn
#
# - how to state such a problem, and solve it in ten lines;
# - what the best rule looks like;
# - what it costs to depend on buyers, compared with a right to sell on fixed dates or at any time;
# - where to find each section, figure and table of the paper.
#
# Every notebook opens with the settings below. `budget = "paper"` spends more paths, `seed` fixes the random numbers,
# `workers` limits the cores, and `out` is the folder for the notebooks that write tables. The first simulation on a
# machine pauses to compile.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, show_sliders, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
tolerance = 0.01 if budget == "quick" else 0.002  # how wide the 95% interval may be, as a share of the value

# %% [markdown]
# ## Selling a house
#
# Living in your house is worth 100 to you, and today that is its market price too. The price $X_t$ follows a geometric
# Brownian motion, which means that its logarithm is a random walk. It has a volatility of 20% a year, in a market that
# sinks by 5% a year on average. For the next $T = 3$ years you are willing to sell. A sale at time $t$ gains you,
# discounted at $r = 5\%$,
#
# $$
# Z_t = e^{-rt} \max(X_t - 100, 0).
# $$
#
# Buyers turn up as a Poisson process, one a year on average, at the times $\tau_1, \tau_2, \ldots$ Each offers the
# market price of the day, and does not wait. If you have not sold after three years, you keep the house and gain
# nothing. Here is one way in which those years could go.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one history, day by day
rng = np.random.default_rng(seed)
days = np.linspace(0, 3, 3 * 365 + 1)
while True:  # draw histories until one has a choice in it
    returns = rng.normal((-0.05 - 0.2**2 / 2) * days[1], 0.2 * np.sqrt(days[1]), len(days))
    returns[0] = 0  # today's price is 100
    price, buyer = 100 * np.exp(np.cumsum(returns)), rng.uniform(size=len(days)) < days[1]
    if np.sum(price[buyer] > 105) >= 2 and np.any(price[buyer] < 100):
        break

fig, ax = plt.subplots(figsize=(7, 3.2))
ax.plot(days, price, color="0.55", linewidth=0.9, label="market price")
ax.plot(days[buyer], price[buyer], "C0o", markersize=8, label="a buyer")
ax.axhline(100, color="black", linestyle=":", linewidth=1, label="worth to you")
ax.set(xlabel="years", ylabel="price")
ax.legend()
plt.show()
# Picture: One history of the market price over three years, with a dot for each buyer. Some buyers come while the price
# is above 100, and others while it is below.

# %% [markdown]
# The grey line is what you read in the newspaper. Only the dots are chances to act. At each of them you must weigh a
# sure gain against a later one that may be larger, may be smaller, or may never be offered at all.
#
# ## A first solution
#
# A problem has four parts: the prices, the arrivals, the reward and the horizon. Our reward is that of a *call option*,
# which pays the price less a fixed *strike*, or nothing if that is negative. (`MaxCall` pays on the highest of several
# prices, and we have just one.) The reward is stated in the money of the day of the sale, and the problem's `discount`
# brings it back to today. `solve` does the rest by simulation.

# %%
house = rs.Problem(
    assets=rs.GBM(x0=100, drift=-0.05, volatility=0.2),
    arrivals=rs.Poisson(rate=1),
    reward=rs.MaxCall(strike=100),
    horizon=3,
    discount=0.05,
)
solution = rs.solve(house, tolerance=tolerance, seed=seed, workers=workers)
for name, bound in [("Lower", solution.lower), ("Upper", solution.upper)]:
    print(f"{name} bound: {bound.value:.3f} ± {bound.stderr:.3f}")

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    house == rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(1), rs.MaxCall(100), 3, discount=0.05)
)

# %% [markdown]
# Why two numbers? The *lower bound* is what the rule that `solve` found earns on new simulated histories, which are
# called *paths*. The *upper bound* comes with a proof that no rule whatever earns more. When the two are close, as
# here, we know that the rule is nearly optimal without ever having seen the optimal one. The figure after ± is a
# standard error.
#
# With a single price there is also a way without simulation, on a grid of times and prices. It is good to about
# 0.001, and will be our yardstick. It would be hopeless for a hundred prices, which is why the paper simulates.

# %%
exact = solve_grid(house)
print(f"On the grid: {exact.value:.3f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The bounds bracket the grid's value
from randstop_core.companion.teaching import exceeds

assert not exceeds(solution.lower, exact.value + 0.001) and not exceeds(exact.value - 0.001, solution.upper)

# %% [markdown]
# **Can a lower bound lie above the true value?** As printed it can, with some seeds. What the rule
# earns *on average* cannot exceed the true value. But we see only the mean of a sample, which misses that average by a
# standard error or so, in either direction. When the rule is nearly optimal, its sample mean therefore lands above the
# true value almost every second time. For the same reason an upper bound can land below it. So widen the interval by
# two standard errors at each end before you rely on it. A miss of more than four would point to a mistake.
#
# ## The rule
#
# The optimal rule draws a line that changes with time, called the *boundary*: sell to the first buyer who comes while
# the market price is above it. Below are a few histories under the rule that `solve` found, drawn over the exact
# boundary. We simulate the price only where there is a buyer, since the days between them decide nothing. The straight
# lines only join the buyers of one history, so nothing happens where a line crosses the boundary.

# %% jupyter={"source_hidden": true} tags=["hide-input", "lead-picture"]
# Draw three sellers who sell and two who do not
sample = rs.sample_paths(house, paths=2_000, seed=seed, workers=workers)
arrived = np.isfinite(sample.time) & (sample.time > 0)

# Prefer histories that are easy to read: several buyers, well apart, and no price far from today's.
times, moves = np.where(arrived, sample.time, np.nan), abs(sample.prices[..., 0] / house.assets.x0[0] - 1)
cluttered = np.any(moves > 0.25, axis=1, where=arrived) | np.any(np.diff(times) < house.horizon / 12, axis=1)
order = np.argsort(cluttered | (sample.count < 3), kind="stable")[:150]

asked = arrived & np.isin(np.arange(len(arrived)), order)[:, None]
stops = np.zeros_like(arrived)
stops[asked] = solution.policy.stops(house, sample.time[asked], sample.prices[asked])
sale = np.where(stops, sample.time, np.inf).min(axis=1)[order] / house.horizon
which = [order[(sale > start) & (sale < start + 0.2)][:1] for start in (0.1, 0.4, 0.7)] + [order[sale > 1][1:3]]

fig, ax = plt.subplots(figsize=(7.5, 4), dpi=120)
plots.paths(ax, sample, stops, which=np.concatenate(which))
plots.boundary(ax, exact.times, exact.boundary, label="boundary", color="0.4", linewidth=2.5, linestyle="-")
ax.set(xlim=(0, house.horizon), ylim=ax.get_ylim(), xlabel="years", title="Sell to the first buyer in the grey region")
ax.fill_between(exact.times, exact.boundary, ax.get_ylim()[1], color="0.93", zorder=0)
ax.legend(ax.get_legend_handles_labels()[0], ["a buyer", "a sale", "the boundary"], loc="lower left")
plt.show()
# Picture: Five price paths with their buyers. The boundary falls from about 111 to 100. Three paths meet a buyer above
# it and sell, and two never do.

# %% [markdown]
# A star is a sale, and the faint buyers after it came too late to matter. The boundary falls as time runs out, and on
# the last day any gain will do. Even so, most sellers never sell.

# %%
statistics = rs.exercise_statistics(house, solution.policy, paths=100_000, seed=seed, workers=workers)
print("Share who never sell:", statistics.p_no_exercise)

# %% jupyter={"source_hidden": true} tags=["check"]
# Most never sell, and the boundary falls to 100
if as_written:
    assert exceeds(statistics.p_no_exercise, 0.5)
    assert np.all(np.diff(exact.boundary[exact.times < 2.9]) < 0) and abs(exact.boundary[-1] - 100) < 0.2

# %% [markdown]
# ## One point of the boundary by hand
#
# Where does that line come from? Take a rough version of the last year. At most one more buyer comes, at the very end,
# with the chance $1 - e^{-1} = 0.63$ that a year brings anybody. By then the price $X$ has become $1.15 X$ or $0.75 X$,
# at even odds, which has the right trend and spread. Only the higher price brings a gain. With the discount factor
# 0.95, refusing today's buyer is worth
#
# $$
# 0.63 \times 0.95 \times \tfrac12 \, (1.15 X - 100) = 0.30 \, (1.15 X - 100).
# $$
#
# Selling is worth $X - 100$. At $X = 104$ that is 4 against 5.9, so you wait. At $X = 110$ it is 10 against 8.0, so you
# sell. The boundary is where the two are equal: $X - 100 = 0.345 X - 30$, or $X = 106.9$. The grid does the same sum at
# every time, with all possible prices and any number of later buyers.

# %%
print(f"With one year left, the grid's boundary is at {np.interp(house.horizon - 1, exact.times, exact.boundary):.1f}.")

# %% [markdown]
# Our rough boundary is about 3 too high, and most of that comes from allowing only two prices. Both are far from
# today's, whereas a real price is often still near where it began. With the real spread of prices, and still just one
# buyer at the very end, the same sum gives 104.6.
#
# The boundary is a *market price*. What a sale gains there, 3.8 on the grid, is the least reward worth taking. We call
# that reward the *asking price*, and `solution.asking_price` computes it. Where the reward is the whole offer, as in
# [Selling a flat](12_selling_a_flat.ipynb), the asking price is what you would tell a buyer.

# %% jupyter={"source_hidden": true} tags=["check"]
# The same sum with a lognormal price
from scipy import optimize, stats

after_a_year = stats.lognorm(0.2, scale=np.exp(-0.05 - 0.2**2 / 2)).ppf(np.linspace(0, 1, 20_001)[1::2])
tie = optimize.brentq(lambda x: x - 100 - 0.63 * 0.95 * np.maximum(x * after_a_year - 100, 0).mean(), 100, 120)
assert round(tie, 1) == 104.6

# %% [markdown]
# ## What waiting for a buyer costs
#
# Compare four sellers who differ only in when they may sell. An *American* right can be used at any time, for which
# "every day" is a close stand-in. A *Bermudan* right can be used on fixed dates; we give it as many dates as our
# seller expects buyers. The third seller has our random buyers and also a dealer, who will pay the market price on
# the last day. The fourth is us.


# %%
def on_dates(problem, count):
    return problem.replace(arrivals=rs.Bermudan(np.linspace(0, problem.horizon, count + 1)[1:]))


expected_buyers = max(1, int(np.ceil(house.arrivals.rate * house.horizon)))
american = solve_grid(on_dates(house, 3 * 365))
bermudan = solve_grid(on_dates(house, expected_buyers))
with_dealer = solve_grid(house.replace(stop_at_horizon=True))

rights = {
    "American: any day": american,
    f"Bermudan: {expected_buyers} fixed dates": bermudan,
    "Random buyers and a dealer": with_dealer,
    "Random buyers": exact,
}
print(f"Timing risk:      {with_dealer.value - bermudan.value:.2f}  (the third row less the second)")
print(f"Opportunity risk: {exact.value - with_dealer.value:.2f}  (the fourth row less the third)")
show_table({label: {"value": right.value} for label, right in rights.items()}, corner="right to sell")

# %% jupyter={"source_hidden": true} tags=["check"]
# The order of the four values, and of the two risks
assert exact.value <= with_dealer.value + 0.001 and with_dealer.value <= american.value + 0.01
if as_written:
    assert exact.value - with_dealer.value < with_dealer.value - bermudan.value < 0

# %% [markdown]
# Three buyers on average are worth much less than three dates for certain. The paper splits the difference in two.
# *Opportunity risk* is the danger that no further buyer comes, and it is what the dealer removes. *Timing risk* is what
# remains: the buyers come at moments that nobody chose. Here opportunity risk is the larger. It can never be a gain,
# whereas timing risk can have either sign.
#
# As buyers become more frequent, both risks fade, and the seller can afford to wait for a higher price.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Solve on the grid for more and more buyers, and draw the results
counts = [1, 2, 3, 6, 12, 24, 48]
busier = {count: house.replace(arrivals=rs.Poisson(count / house.horizon)) for count in counts}
poisson = {count: solve_grid(problem, resolution=0.5) for count, problem in busier.items()}
dealer = [solve_grid(problem.replace(stop_at_horizon=True), resolution=0.5).value for problem in busier.values()]
fixed = [solve_grid(on_dates(house, count), resolution=0.5).value for count in counts]

fig, (left, right) = plt.subplots(1, 2, figsize=(9.5, 3.8))
left.plot(counts, [each.value for each in poisson.values()], marker="o", label="random buyers")
left.plot(counts, dealer, marker="s", label="random buyers and a dealer")
left.plot(counts, fixed, marker="^", label="Bermudan")
left.axhline(american.value, color="black", linestyle=":", label="American")
left.set(xscale="log", xlabel="expected number of opportunities", ylabel="value", title="What the right is worth")
left.set_xticks(counts, counts)
left.minorticks_off()
left.legend()
for count in (3, 12, 48):
    plots.boundary(right, poisson[count].times, poisson[count].boundary, label=f"{count} buyers expected")
plots.boundary(right, american.times, american.boundary, label="American")
right.set_title("The boundary")
plt.show()
# Picture: Left: with more opportunities, the values for random buyers, for buyers and a dealer, and for fixed dates all
# rise towards the American value. Right: the boundary rises too.

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the picture
if as_written:
    assert dealer[0] > fixed[0] and np.all(np.less(dealer[1:], fixed[1:]))
    assert np.all(np.diff([*(each.value for each in poisson.values()), american.value]) > 0)
    assert np.all(np.diff([*(each.boundary[0] for each in poisson.values()), american.boundary[0]]) > 0)

# %% [markdown]
# At the far left, timing risk is a gain: one random buyer and the dealer beat the last day alone. A Bermudan right with
# one date can be used only on the last day. The dealer offers that same day, so any random buyer is an extra chance.
# From two dates on, the Bermudan seller also has sure dates before the end, and here those are worth more than the
# random buyers.
#
# So having to wait for a buyer does two things. It lowers the value, and it changes the right behaviour: a seller who
# borrowed the boundary from an American option model would turn down offers that she ought to take. Exercise 3 puts a
# price on that mistake.
#
# ## Try it yourself
#
# Move the sliders. Before each move, guess which way the boundary and the value will go. (The sliders need a running
# kernel. Without one you see a still picture.)


# %% jupyter={"source_hidden": true} tags=["hide-input"]
# The picture under the sliders
def explore(rate, volatility, horizon):
    assets = rs.GBM(house.assets.x0, house.assets.drift, volatility)
    grid = solve_grid(house.replace(assets=assets, arrivals=rs.Poisson(rate), horizon=horizon), resolution=0.4)

    figure = Figure(figsize=(9, 3.4))
    left, right = figure.subplots(1, 2)
    for each, label in [(grid, "your setting"), (exact, "the house above")]:
        plots.boundary(left, each.times, each.boundary, label=label)
        near = abs(each.prices / assets.x0[0] - 1) < 0.5
        right.plot(each.prices[near], each.continuation[0, near])
    left.set_title(f"Boundary: rate {rate:.3g}, volatility {volatility:.0%}, horizon {horizon:g}")
    right.plot(assets.x0, grid.value, "C0o")
    right.set(title=f"Value today: {grid.value:.2f}", xlabel="price today", ylabel="value")
    return figure


# %%
show_sliders(explore, rate=(4, 0.25, 20, 0.25), volatility=(0.2, 0.05, 0.5, 0.01), horizon=(3, 0.5, 10, 0.5))
# Picture: The boundary over time and the value against today's price, for the sliders' setting and for the house. With
# four buyers a year, both lie above those of the house.

# %% [markdown]
# ## Some relatives
#
# Problems of this kind have a long history. In the *secretary problem*, applicants come one by one, and you win only by
# choosing the best of all. In *Karlin's house*, offers come at random times and are independent of each other, and
# *McCall's job search* tells that story with wages, where the one that you accept is paid for ever after. None of these
# has a market price that moves, and so each can be solved with a recursion or one differential equation. Dupuis and
# Wang let a price move between Poisson opportunities, and found a formula for a call with no horizon. The paper adds a
# horizon, many prices, and buyers who depend on those prices or on each other. Formulas are then rare, and it turns to
# simulation. `solve` handles the older problems too, and [the primer](../docs/primer.md#further-reading) says where to
# read about them.
#
# ## A map
#
# The next notebook builds the method from nothing, and the four after it explain why it works. Notebooks 05 to 09
# regenerate the paper's results, and the rest go further.
#
# | In the paper | Subject | Notebook |
# |---|---|---|
# | Section 1 | The question | this one |
# | | The whole method in sixty lines of NumPy | [01b](01b_from_scratch.ipynb) |
# | Section 2; Appendices A.1, A.2, A.5 | Integer time, Bellman's principle, duality | [02](02_time_change.ipynb) |
# | Section 3; Appendix A.3 | Policy improvement | [03](03_policy_improvement.ipynb) |
# | Sections 4.1 and 4.2; Appendices A.4, A.6 | Finding a policy by simulation | [04](04_algorithms.ipynb) |
# | Section 4.3 | Bounding it | [04b](04b_upper_bounds.ipynb) |
# | Section 5.1; Appendix A.7; Figure 1, Table 1 | A benchmark in closed form | [05](05_closed_form.ipynb) |
# | Section 5.2.1; Tables 2, 3, 4, 5 | Max-calls on up to 100 assets | [06](06_max_call.ipynb) |
# | Section 5.2.2; Table 6 | Arrivals that depend on the prices | [07](07_gated_arrivals.ipynb) |
# | Section 6; Tables 7, 8, 9 | This house, with other kinds of buyer | [08](08_real_options.ipynb) |
# | Appendix B; Tables 10, 11, 12, 13 | Max-calls on one and two assets | [09](09_appendix_tables.ipynb) |
# | | Tighter bounds than the paper's | [10](10_beyond_the_paper.ipynb) |
# | | A model of your own | [11](11_your_own_problem.ipynb) |
# | | Selling a flat: from a story to an asking price | [12](12_selling_a_flat.ipynb) |
# | | Several units to sell | [13](13_several_units.ipynb) |
# | | The last three rooms: from real records to a rule | [14](14_the_last_three_rooms.ipynb) |
# | | Opening and closing a plant | [15](15_control.ipynb) |
#
# ## Exercises
#
# In a running notebook, put your answer in place of `None`, and run the cells down to `check_answer`, which tells you
# whether it is right. An answer may be a number or a simulated estimate. `house.replace(...)` gives the same problem
# with some parts changed.
#
# **1. What is an agent worth?** An estate agent promises to double the rate of buyers, for a fee paid today. What is
# the highest fee that you would pay? A second agent would double the rate once more. What is the highest fee for that
# one?

# %% tags=["answer"]
fees = None  # (first fee, second fee)

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A fee paid today is gone whatever happens later, so it changes no decision. It is worth paying up to the rise in
# value that it brings, and so we solve the problem at one, two and four buyers a year.
#
# The second agent adds twice as many buyers as the first, and is worth only about half as much. However many buyers
# come, the value cannot pass that of the American right, and each doubling closes about half of the distance that is
# left.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
doubled = [solve_grid(house.replace(arrivals=rs.Poisson(house.arrivals.rate * factor))).value for factor in (2, 4)]
first, second = np.diff([exact.value, *doubled])
print(f"The first doubling is worth {first:.2f} and the second {second:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Each doubling closes about half of the distance to the American value
if as_written:
    assert 0.45 < first / (american.value - exact.value) < 0.55 and 0.45 < second / first < 0.55

# %% tags=["verdict"]
check_answer(
    fees,
    (first, second),
    within=0.02,
    given=house,
    hint="Solve the problem at one, two and four buyers a year.",
    mistakes={"The second fee buys only the step from two buyers a year to four.": (first, first + second)},
)

# %% [markdown]
# **2. A simple rule.** `rs.Threshold(level)` is the rule that sells at the first positive gain of at least `level`, and
# `rs.lower_bound(house, rule, paths=500_000)` estimates what any rule earns. Try the levels 0, 5, 10, 15 and 20. How
# much does the best of them earn, and why is that less than the optimal value?

# %% tags=["answer"]
best_simple = None  # what the best of the five levels earns

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A low level sells too cheaply, and a high one too seldom, so the best lies in between. Even that one loses about 2%.
# A level between 5 and 10 would win back about a third of that loss, but no fixed level wins back the rest. The optimal
# asking price starts above 10 and falls to zero, so a fixed level must be too low at the start or too high at the end.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
effort = {"paths": 500_000, "seed": seed, "workers": workers}
earned = {level: rs.lower_bound(house, rs.Threshold(level), **effort) for level in (0, 5, 10, 15, 20)}
best = max(earned.values(), key=lambda estimate: estimate.value)
show_table({level: {"earns": estimate} for level, estimate in earned.items()}, corner="level")

# %% jupyter={"source_hidden": true} tags=["check"]
# No level beats the optimum, and the best lies between the extremes
assert not exceeds(best, exact.value)
if as_written:
    assert exceeds(exact.value, best) and exceeds(best, earned[0]) and exceeds(best, earned[20])

# %% tags=["verdict"]
check_answer(
    best_simple,
    best,
    within=0,
    given=house,
    hint="Value each of the five levels, and take the largest.",
    mistakes={"That is the optimal value, which no fixed level reaches.": exact.value},
)

# %% [markdown]
# **3. The wrong model.** A seller waits for the *American* boundary, `american.boundary` at the times `american.times`,
# although her buyers come at random. What does she earn? Guess first whether she beats a seller who takes the first
# gain of any size. `rs.Rule(lambda time, prices: prices[:, 0] >= 110)` is the rule with a fixed boundary at 110, and
# `np.interp` reads a value off a curve.

# %% tags=["answer"]
with_american_rule = None  # what she earns

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The American boundary is right for a seller who can act at the very moment when the price reaches it. Our seller needs
# a buyer to come while the price is that high, and most often none does. She earns less than the seller who takes the
# first gain: the optimal rule of the wrong model loses to a rule that does not think at all.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
too_proud = rs.Rule(lambda time, prices: prices[:, 0] >= np.interp(time, american.times, american.boundary))
proud, hasty = (
    rs.lower_bound(house, rule, paths=500_000, seed=seed, workers=workers) for rule in (too_proud, rs.Threshold(0))
)
print(f"American boundary: {proud}\nFirst gain:        {hasty}\nOptimal:           {exact.value:.2f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The wrong model loses to haste
if as_written:
    assert exceeds(hasty, proud)

# %% tags=["verdict"]
check_answer(
    with_american_rule,
    proud,
    given=house,
    hint="Follow the American boundary in `house`, where the buyers are random.",
    mistakes={"That is what the rule earns if she can sell on any day.": american.value},
)

# %% [markdown]
# **4. Buyers in crowds.** With the arrivals `rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1)` each buyer
# attracts others, but three are still expected in three years. Would you prefer this to Poisson buyers? Guess, and
# then find the value with `rs.solve`, since the grid cannot help now.

# %% tags=["answer"]
with_crowds = None  # the value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# You would not. The expected number is the same, so if some sellers meet crowds, others must meet fewer buyers. In fact
# 31.5% of these sellers see no buyer at all, against 5% with Poisson buyers, as [notebook 08](08_real_options.ipynb)
# works out. With only one house to sell, the crowds do not make up for that, and about a third of the value is lost.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
crowds = house.replace(arrivals=rs.Hawkes(baseline=0.1, decay=1, excitation=0.9, initial=1))
clustered = rs.solve(crowds, tolerance=2 * tolerance, seed=seed, workers=workers)
print(f"At most {clustered.upper.value:.2f} ± {clustered.upper.stderr:.2f}, against {exact.value:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# Crowds cost about a third
if as_written:
    assert exceeds(0.72 * exact.value, clustered.upper) and exceeds(clustered.lower, 0.62 * exact.value)

# %% tags=["verdict"]
check_answer(
    with_crowds,
    clustered.lower,
    within=0.05,
    given=house,
    hint="Change only the arrivals of `house`, and solve.",
    mistakes={"That is the value with Poisson buyers.": exact.value},
)

# %% [markdown]
# **5. An agent on commission (modelling).** Another agent asks for no fee today. She brings a buyer every three months
# on average, in place of your own buyers, and keeps 3% of the price when you sell. Write this as a `Problem`. What is
# your right to sell worth with her, and should you hire her? A reward can be any function `reward(time, prices)` that
# returns the gain on each path; the price is `prices[:, 0]`.

# %% tags=["answer"]
with_commission = None  # the value

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# A buyer every three months is a rate of four a year. You receive $0.97 X_t$, so a sale gains
# $e^{-rt} \max(0.97 X_t - 100, 0)$. Now $0.97 X_t$ is itself a geometric Brownian motion, with the same drift and
# volatility, that starts at 97. So the problem is the old one with another rate and another starting price.
#
# Note that 3% of the price is far more than 3% of the gain. It eats about three quarters of what four times as many
# buyers bring. A little is left, so you should hire her.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
net_price = rs.GBM(0.97 * house.assets.x0[0], house.assets.drift, house.assets.volatility)
commission = solve_grid(house.replace(assets=net_price, arrivals=rs.Poisson(4)))
print(f"With her {commission.value:.2f}, and without her {exact.value:.2f}.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The commission eats about three quarters
if as_written:
    assert 0.2 < (commission.value - exact.value) / (first + second) < 0.3

# %% tags=["verdict"]
check_answer(
    with_commission,
    commission.value,
    given=house,
    hint="The rate is 4, and you receive 97% of the price.",
    mistakes={"She keeps 3% of the price, and not of your gain.": 0.97 * doubled[1]},
)
