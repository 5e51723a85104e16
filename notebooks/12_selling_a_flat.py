# %% [markdown]
# # Selling a flat
#
# You have moved to another town, and your old flat stands empty. Flats like it fetch 300,000 today, and that market
# price moves by about 10% in a year, with no trend. Two buyers come in an average month. Each has a taste of their own,
# offers anything from 90% to 102% of the market price, and does not come back. The empty flat costs you 800 a month. In
# twelve months you need the money, and if the flat is still yours then, a dealer will take it for 85% of the market
# price. **Which offers should you accept, and what can you expect to be left with?** You will learn
#
# - how to turn such a story into a `Problem`, one sentence at a time;
# - what to ask, what may happen, and what a fixed price would lose;
# - how to check the result against a case that can be solved without simulation;
# - what a slower market costs, and whether an agent is worth the fee.
#
# [Notebook 01](01_start_here.ipynb) is all that you need first. Nothing here is from the paper.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import integrate

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, show_table, text_describes

plots.use_style()
common = {"seed": seed, "workers": workers}
width = 0.4 if budget == "quick" else 0.1  # how wide the interval for a value may be, in thousands

# %% [markdown]
# ## From the story to a problem
#
# Choose the units first, and keep to them. We count **time in months and money in thousands**, and we ignore interest.
# Then put six questions to the story.
#
# | Question | The story's answer | Argument |
# |---|---|---|
# | What moves while you wait? | The market price | `assets` |
# | When can you act? | When a buyer comes | `arrivals` |
# | What do you get if you sell? | The offer | `reward` |
# | What does waiting bring or cost? | It costs 0.8 a month | `income` |
# | When does it end? | After twelve months | `horizon` |
# | What do you get if you never sell? | The dealer's price | `otherwise` |
#
# Three details need care. Variances add up over time, so a volatility of 10% a year is $10\% / \sqrt{12}$ a month. A
# running cost is a negative `income`, and the library keeps the bill for us, whichever way the story ends. And the
# market price does not fix the offer, so the reward is an `rs.Offers`, whose function may draw random numbers. It works
# on many paths at once, and `random.uniform()` gives each of them a number between 0 and 1. The only other draw is
# `random.normal()`: for any other distribution, transform one of the two.

# %%
market, cost = 300, 0.8
worst, best, dealer = 0.90, 1.02, 0.85  # as shares of the market price


def offer(time, prices, random):
    return prices[:, 0] * (worst + (best - worst) * random.uniform())


def from_dealer(time, prices):
    return dealer * prices[:, 0]


flat = rs.Problem(
    assets=rs.GBM(x0=market, drift=0, volatility=0.1 / 12**0.5),
    arrivals=rs.Poisson(rate=2),
    reward=rs.Offers(offer),
    horizon=12,
    otherwise=from_dealer,
    income=-cost,
)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    (flat.assets, flat.arrivals, flat.horizon, flat.income, flat.discount, market, worst, best, dealer)
    == (rs.GBM(300, 0, 0.1 / 12**0.5), rs.Poisson(2), 12, -0.8, 0, 300, 0.90, 1.02, 0.85)
)

# %% [markdown]
# Before you solve a problem, look at one of its paths, and see whether it tells your story.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw one year's buyers
sample = rs.sample_paths(flat, paths=1, **common)
months, price = sample.time[0], sample.prices[0, :, 0]
buyer = (months > 0) & (months < flat.horizon)

ax = plt.subplots(figsize=(7.5, 3.6))[1]
ax.plot(months, price, color="0.4", linewidth=1, zorder=3, label="market price")
ax.vlines(months[buyer], worst * price[buyer], best * price[buyer], color="0.85", linewidth=3, label="possible offers")
ax.plot(months[buyer], sample.reward[0, buyer], "C0o", markersize=5, zorder=4, label="the offer made")
ax.set(xlim=(0, flat.horizon), xlabel="months", ylabel="thousands", title="One year's buyers")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
# Picture: A market price over twelve months. Each buyer has a bar of possible offers, which lies mostly below that
# price, and a dot for the offer made.

# %% [markdown]
# Each buyer draws an offer from the grey bar, and the bars move with the market. Most offers are below the market
# price, and one in six is above it.
#
# ## What the flat will bring
#
# `rs.solve` returns an interval for the value, and its `tolerance` is the width of that interval as a share of the
# value. A tolerance of 1% would be 3,000 here, which is several months' costs. So we ask for a width in money instead.
# For comparison, we also follow a seller who takes the first offer.

# %%
solution = rs.solve(flat, absolute_tolerance=width, **common)
hasty = rs.lower_bound(flat, rs.Threshold(0), paths=50_000, **common)

results = {
    "Take the first offer": hasty,
    "The rule of solve": solution.lower,
    "No rule earns more than": solution.upper,
}
show_table({name: {"thousands, after costs": estimate} for name, estimate in results.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# The hasty seller gets what a pencil says, and patience adds between 12 and 13.5
from randstop_core.companion.teaching import exceeds

if as_written:
    assert not exceeds(hasty, 0.96 * 300 - 0.4) and not exceeds(0.96 * 300 - 0.4, hasty)
    assert exceeds(solution.lower - hasty, 12) and exceeds(13.5, solution.upper - hasty)

# %% [markdown]
# The first row is a check that needs only a pencil. The mean offer is 96% of 300, and the first buyer comes after half
# a month on average, which leaves $288 - 0.4 = 287.6$. Choosing well adds almost 13,000 to that, after all the costs of
# waiting.
#
# ## What to ask
#
# Three months have passed, the market price is 310, and a buyer offers 305. Should you sell? Compare the offer with
# what you can expect if you refuse, counting only the costs still to come. That amount is the *asking price*, the least
# offer that is worth taking. `asking_price` finds it by simulating the rest of the year from that very state.

# %%
asked = solution.asking_price(time=3, prices=310, workers=workers)
print(f"Asking price: {asked}\nSo you should {'accept' if asked.value <= 305 else 'refuse'} 305.")

# %% [markdown]
# You may ask about any state, even one that the market will hardly ever reach, such as a fall to 200. For such a state
# the library first fits a new rule from there. If an answer still cannot be trusted, its `doubt` says why.
# `asking_bounds` goes further. It solves the rest of the year afresh, and gives a lower and an upper bound.

# %%
after_a_crash = solution.asking_price(time=3, prices=200, workers=workers)
at_least, at_most = solution.asking_bounds(time=3, prices=200, workers=workers)
answers = {"asking price": after_a_crash, "lower bound": at_least, "upper bound": at_most}
show_table({"at a market price of 200": answers})

# %% jupyter={"source_hidden": true} tags=["check"]
# The asking price lies between its bounds, within the errors, and has followed the market down
assert not exceeds(at_least, after_a_crash + width) and not exceeds(after_a_crash, at_most)
if as_written:
    assert after_a_crash.doubt is None and 199 < after_a_crash.value < 200

# %% [markdown]
# The two bounds are close, and the simulated asking price agrees with the lower one. After the crash you ask just under
# 200. The next picture follows the asking price through the year, in three more usual markets.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the asking price in three markets
ax = plt.subplots()[1]
for level in (1.05, 1, 0.95):
    plots.asking_prices(ax, solution, level * market, label=f"market price {level * market:.0f}", paths=4_000, **common)
ax.set(xlim=(0, None), xlabel="months", ylabel="asking price, in thousands", title="Hold firm, and give way late")
plt.show()
# Picture: Three asking prices over twelve months, which start near the market prices of 315, 300 and 285. Each is
# nearly flat for half a year, and falls steeply in the last two months.

# %% jupyter={"source_hidden": true} tags=["check"]
# Near the market price for half a year, and then down to the dealer's
if as_written:
    first, middle, late, last = solution.asking_price([0, 6, 10, 12], market, paths=10_000).value / market
    assert exceeds(asked, 305) and max(abs(first - 1), abs(middle - 1)) < 0.015
    assert 1 - late < (1 - last) / 3 and abs(last - dealer) < 1e-4

# %% [markdown]
# What counts is today's market price, and not what the flat was worth when you began. For half a year the asking price
# stays close to it, so that you refuse about five buyers in six. Most of the fall comes in the last two months, and
# ends at the dealer's price. Each line has a band for its 95% interval, which is hardly wider than the line.
#
# The costs that you have already paid play no part in this, since you bear them whether you sell or wait. The asking
# price falls only because fewer buyers are still to come.
#
# ## What may happen, and what a fixed price loses
#
# Many sellers name a price and stick to it. Others follow the market, and give way a little each month. `rs.compare`
# follows such rules over the same simulated years, so that their differences are not drowned in luck. Its last row is a
# seller who knows the whole year in advance.

# %%
rules = {
    "the rule of solve": solution.policy,
    "market, less 0.5% a month": rs.Rule(lambda time, prices, reward: reward >= (1 - 0.005 * time) * prices[:, 0]),
    "290 or more": rs.Threshold(290),
    "300 or more": rs.Threshold(300),
}
table = rs.compare(flat, rules, paths=20_000, **common)
show_table(
    {
        name: {
            "earns": rs.Estimate(row.value, row.stderr, 20_000),
            "against the first": rs.Estimate(row.difference, row.difference_stderr, 20_000),
            "5% earn less than": row["5%"],
            "share sold to the dealer": row.unsold,
        }
        for name, row in table.iterrows()
    }
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the spread of what three of the rules earn
shown = ["the rule of solve", "290 or more", "300 or more"]
ax = plt.subplots()[1]
plots.outcomes(ax, {name: rs.outcomes(flat, rules[name], paths=10_000, **common) for name in shown})
ax.set(xlabel="thousands, after costs", ylabel="share of years that bring no more", title="A firm 300 can end badly")
plt.show()
# Picture: For three rules, the share of years that bring no more than each amount. With a firm price of 300, nearly a
# fifth of the years bring less than 250. With the rule of solve, hardly any do.

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the rules
if as_written:
    best_rule, following, low, firm, _ = (row for _, row in table.iterrows())
    assert 11 < -firm.difference < 12.5 and 0.17 < firm.unsold < 0.21 and 0.3 < -following.difference < 1
    assert 5.8 < -low.difference < 7 and low["5%"] > best_rule["5%"] > firm["5%"]

# %% [markdown]
# For each amount, the picture shows the share of years that bring that much or less. A curve that rises early means a
# risk of a bad year.
#
# Holding out for 300 loses nearly 12,000. In about one year in five the market falls away, nobody offers that much, and
# the flat goes to the dealer after a year's costs: that is the long tail on the left. Asking 290 loses about half as
# much. In the column "5% earn less than" it looks the safest of the four rules. But that is only because just under 5%
# of its years end at the dealer, so that the column misses them. Those years are at least as bad as the dealer's years
# with a firm 300, so look at the whole curve before you call a rule safe.
#
# The rule of `solve` has the best mean. A rule of thumb that follows the market comes within 1,000 of it.
#
# ## A check against a known answer
#
# The two bounds show that we have solved the problem that we typed. They cannot show that we typed the right one. For
# that we need a case whose answer we know in another way.
#
# So let the market stand still at 300. The offers $Z$ are then independent, and uniform between 270 and 306. Write
# $R(s)$ for the asking price with $s$ months left. It is also the value of owning the flat then, counting only the
# costs to come. A further short time $ds$ costs $c \, ds$, where $c = 0.8$. With the chance $\lambda \, ds$, where
# $\lambda = 2$, it brings a buyer, and you gain whatever that buyer offers above $R$. Therefore
#
# $$
# \frac{dR}{ds} = \lambda \, \mathbb E\big[\max(Z - R, 0)\big] - c, \qquad R(0) = 0.85 \times 300 .
# $$
#
# For $R$ between 270 and 306, an offer beats $R$ with the chance $(306 - R) / 36$, and then by $(306 - R) / 2$ on
# average. The expectation is the product of the two. For $R$ below 270, every offer beats $R$, and the expectation is
# the mean offer of 288 less $R$.


# %%
def without_simulation(rate):
    """R as a function of the months left."""
    low, high = worst * market, best * market

    def slope(left, R):
        mean_gain = (high - np.clip(R, low, high)) ** 2 / (2 * (high - low)) + np.maximum(low - R, 0)
        return rate * mean_gain - cost

    curve = integrate.solve_ivp(slope, (0, flat.horizon), [dealer * market], rtol=1e-8, dense_output=True).sol
    return lambda left: curve(left)[0]


def at_todays_price(function):
    """The same function, for a problem that has no prices of its own."""
    return lambda time, prices, *random: function(time, np.full((len(time), 1), market), *random)


still = flat.replace(assets=None, reward=rs.Offers(at_todays_price(offer)), otherwise=at_todays_price(from_dealer))
simulated, R = rs.solve(still, absolute_tolerance=width, **common), without_simulation(flat.arrivals.rate)

print(f"By the equation: {R(flat.horizon):.2f}")
show_table({"By solve": {"lower bound": simulated.lower, "upper bound": simulated.upper}})

# %% [markdown]
# The equation's value lies between the two bounds, within their standard errors. (A lower bound may be printed a little
# above the true value, and an upper bound a little below it, as [notebook 01](01_start_here.ipynb) explains.)
#
# The equation also says what happens far from the deadline. There $R$ no longer changes, so the gain from a month's
# buyers just pays a month's costs: $\lambda (306 - R)^2 / 72 = c$. This gives the classical asking price of a
# search without a deadline,
#
# $$
# R_\infty = 306 - \sqrt{72 \, c / \lambda} = 300.6 .
# $$

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the equation's asking price, and the simulated one as dots
no_deadline = market * best - np.sqrt(2 * market * (best - worst) * cost / flat.arrivals.rate)
dates = np.arange(1, 24) / 24 * flat.horizon
months, fitted = np.linspace(0, flat.horizon, 200), simulated.asking_price(dates, paths=4_000, workers=workers).value

ax = plt.subplots()[1]
ax.plot(months, R(flat.horizon - months), label="by the equation")
ax.plot(dates, fitted, "C0o", markersize=4, markerfacecolor="white", label="by solve")
ax.axhline(no_deadline, color="0.4", linestyle=":", linewidth=1, label="without a deadline")
ax.set(xlim=(0, None), xlabel="months", ylabel="asking price, in thousands", title="When the market stands still")
ax.legend()
plt.show()
# Picture: The equation's asking price starts just under its level without a deadline, and falls to 255 in month 12. The
# dots of the simulation lie on that curve.

# %% jupyter={"source_hidden": true} tags=["check"]
# The simulation agrees with the equation, and the moving market has nearly the same value
assert not exceeds(simulated.lower, R(flat.horizon)) and not exceeds(R(flat.horizon), simulated.upper)
if as_written:
    assert np.abs(fitted - R(flat.horizon - dates)).mean() < 0.5 and 0 < no_deadline - R(flat.horizon) < 0.5
    assert not exceeds(solution.lower, R(flat.horizon) + 0.02) and not exceeds(R(flat.horizon) - 0.02, solution.upper)

# %% [markdown]
# The dots follow the line, so the asking price is right at every date, and not only at the start. At the start, a
# deadline that is a year away hardly matters.
#
# Notice that the value is almost the same as in the moving market. A price without a trend gains on average as much as
# it loses. The offers and the dealer all follow it, so you have no way to keep its gains and escape its losses.
# Exercise 3 gives you one.
#
# ## What a slower market costs
#
# Let the market move again, and change the number of buyers. Guess first: if only a quarter as many come, does the sale
# take four times as long?

# %%
rates, markets, rows = [0.25, 0.5, 1, 2, 4], {}, {}
for rate in rates:
    problem = flat.replace(arrivals=rs.Poisson(rate))
    markets[rate] = rs.solve(problem, absolute_tolerance=width, **common)
    sales = rs.exercise_statistics(problem, markets[rate].policy, paths=50_000, **common)
    rows[rate] = {
        "value (lower bound)": markets[rate].lower,
        "months to a sale, if a buyer takes it": rs.Estimate(flat.horizon, 0, paths=0) - sales.time_to_maturity,
        "share sold to the dealer": sales.p_no_exercise,
    }
show_table(rows, corner="buyers a month")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the values, and the asking prices of two markets
left, right = plt.subplots(1, 2, figsize=(9.5, 3.8))[1]
many = np.geomspace(rates[0], rates[-1], 25)
left.plot(many, [without_simulation(rate)(flat.horizon) for rate in many], color="0.6", label="still market, exact")
values, errors = np.array([(each.lower.value, each.lower.stderr) for each in markets.values()]).T
left.errorbar(rates, values, 1.96 * errors, fmt="C0o", markersize=4, label="moving market, by solve")
left.set(xscale="log", xlabel="buyers a month", ylabel="thousands", title="What the flat brings")
left.set_xticks(rates, rates)
left.minorticks_off()
left.legend()
for rate in rates[-2::-2]:
    plots.asking_prices(right, markets[rate], label=f"{rate} a month", paths=4_000, **common)
right.set(xlim=(0, None), xlabel="months", ylabel="thousands", title=f"Asking price at a market price of {market}")
plt.show()
# Picture: On the left, the value rises from 285 to 302 as the buyers go from a quarter to four a month. On the right,
# the asking price of the slower market starts lower, and falls sooner.

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about slower markets
if as_written and rates == [0.25, 0.5, 1, 2, 4]:
    loss = markets[2].lower - markets[0.5].lower
    assert exceeds(loss, 7) and exceeds(8.5, loss) and np.all(np.diff(values, 2) < 0)
    usual, slow = (rows[rate]["months to a sale, if a buyer takes it"] for rate in (2, 0.5))
    assert (round(usual.value), round(slow.value)) == (3, 4)
    assert 0.08 < rows[0.25]["share sold to the dealer"].value < 0.11

# %% [markdown]
# A quarter of the buyers does not mean four times the wait. With one buyer in two months, a sale takes about four
# months in place of three. The seller in a slow market does not simply wait longer: she asks less from the first day
# on, and gives way sooner. That market costs her nearly 8,000, and only a small part of that is the bill for the extra
# months. Each halving of the rate costs more than the one before, and at the lowest rate nearly one flat in ten ends
# with the dealer.
#
# ## Is an agent worth the fee?
#
# An agent offers to bring three buyers a month in place of two, for a fee in each month until you sell. One agent
# charges 300 a month and another 600, which is 0.3 and 0.6 in our thousands. Should you hire either?
#
# You could solve each problem and subtract, but the errors of separate runs add up. `rs.what_if` fits a rule for each
# problem, and follows all the rules on the same random numbers, so that much of the luck cancels. The first buyer has
# the same taste in every problem, and so has the second, but with an agent they come sooner. In the table, a difference
# therefore has a smaller error than the values that it comes from.

# %% tags=["nbval-ignore-output"]
more_buyers = rs.Poisson(1.5 * flat.arrivals.rate)
options = {
    "on your own": flat,
    "an agent for 0.3 a month": flat.replace(arrivals=more_buyers, income=-cost - 0.3),
    "an agent for 0.6 a month": flat.replace(arrivals=more_buyers, income=-cost - 0.6),
}
agents = rs.what_if(options, paths=50_000 if budget == "quick" else 400_000, **common)
agents.round(3)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw what each agent adds
ax = plt.subplots(figsize=(7, 2.3))[1]
plots.what_if(ax, agents)
ax.set(xlabel="thousands gained, with 95% interval", title="The cheaper agent pays, and the dearer one does not")
plt.show()
# Picture: What each agent adds, with its interval. The cheaper one adds about 0.4, and the dearer one loses about 0.2.

# %% jupyter={"source_hidden": true} tags=["check"]
# The first agent adds about 0.4, the second loses about 0.2, and a fee of about 0.5 breaks even
if as_written:
    _, cheaper, dearer = agents["difference"]
    assert 0.35 < cheaper < 0.5 and -0.28 < dearer < -0.13
    assert abs(0.3 + 0.3 * cheaper / (cheaper - dearer) - 0.5) < 0.04

# %% [markdown]
# The cheaper agent leaves you about 400 better off, and the dearer one about 200 worse. Both differences are many times
# their errors. A straight line between the two says that the agent is worth about 500 a month. To learn how the value
# moves with any one number of the story, use `rs.sensitivities`.
#
# ## Exercises
#
# **1. What is advertising worth?** The market stands still, and there is no deadline. A website would double your rate
# of buyers, for a fee in each month until you sell. What is the highest monthly fee that you would pay, in thousands?
# Use a pencil.

# %% tags=["answer"]
highest_fee = None  # in thousands a month

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Without a deadline the value is $R_\infty$, which depends on the cost and the rate only through $c / \lambda$. That is
# the mean cost of waiting for one more buyer. Twice the rate therefore makes up for exactly twice the cost, and the
# highest fee equals the cost that you already bear, 0.8 a month. The range of the offers does not enter at all.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
cost_of_a_buyer = cost / flat.arrivals.rate
break_even = cost_of_a_buyer * 2 * flat.arrivals.rate - cost
print(f"Up to {break_even:.2f} a month.")

# %% tags=["verdict"]
check_answer(
    highest_fee,
    break_even,
    given=cost,
    hint="The value depends only on the cost divided by the rate.",
    mistakes={"That is the whole cost that you could bear. Take off what you pay already.": 2 * cost},
)

# %% [markdown]
# **2. Slow to notice.** The market has slowed to one buyer in two months, but a seller keeps the rule that was right
# for two a month. What does she earn? `rs.lower_bound` will follow a policy in a problem other than its own. Give it
# 200,000 paths.

# %% tags=["answer"]
when_unaware = None  # what she earns, in thousands

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# We follow `solution.policy` in the slow market. She refuses most of the few buyers who come, because she counts on
# others who never do. Nearly one in five of such sellers end at the dealer, after a whole year's costs. The mistake
# adds about 6,000 to what the slow market costs in any case. So the rate of buyers is worth estimating with care.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
slow_market = flat.replace(arrivals=rs.Poisson(0.5))
unaware = rs.exercise_statistics(slow_market, solution.policy, paths=200_000, **common)
print(f"She earns {unaware.value}.\nShare sold to the dealer: {unaware.p_no_exercise}")

# %% jupyter={"source_hidden": true} tags=["check"]
# The old rule loses about 6,000, and often ends at the dealer
if as_written:
    assert 5 < without_simulation(0.5)(flat.horizon) - unaware.value.value < 7.5
    assert 0.16 < unaware.p_no_exercise.value < 0.21

# %% tags=["verdict"]
check_answer(
    when_unaware,
    unaware.value,
    within=0.4,
    given=(flat.assets, flat.horizon, cost, worst, best, dealer),
    hint="Follow the old policy in the new problem.",
    mistakes={"That is what the right rule earns in the slow market.": without_simulation(0.5)(flat.horizon)},
)

# %% [markdown]
# **3. A guarantee (modelling).** Your new employer promises to buy the flat for 290 if it is unsold after twelve
# months. You may still go to the dealer then, if he pays more, and you bear the monthly costs as before. Two buyers
# come a month, and the market moves. What can you now expect to be left with? And what is your asking price at the very
# end, if the market price is then 360?

# %% tags=["answer"]
with_guarantee = None  # (the value or your lower bound, the last asking price), in thousands

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The promise changes only how the story ends without a buyer, so it belongs in `otherwise`. That becomes the larger of
# 290 and the dealer's price, and it is also the asking price at the very end. At a market price of 360 the dealer pays
# 306.
#
# The promise may look idle, since 290 less a year's costs is far below what you expected anyway, and hardly anybody
# went to the dealer. But it does not follow the market. If prices fall, you can now refuse everybody and take the 290,
# and if they rise, you sell to a buyer as before. Such a right to sell at a fixed price is called a *put option*, and
# here it adds nearly 2,000.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def guarantee(time, prices):
    return np.maximum(dealer * prices[:, 0], 290)


guaranteed = rs.solve(flat.replace(otherwise=guarantee), absolute_tolerance=width, **common)
at_the_end = guaranteed.asking_price(flat.horizon, 360, paths=100).value
show_table({"value": {"with the guarantee": guaranteed.lower, "without it": solution.lower}})

# %% jupyter={"source_hidden": true} tags=["check"]
# The guarantee adds nearly 2,000
if as_written:
    assert not exceeds(1.7, guaranteed.upper - solution.lower) and not exceeds(guaranteed.lower - solution.upper, 2)

# %% tags=["verdict"]
check_answer(
    with_guarantee,
    (guaranteed.lower, at_the_end),
    within=0.1,
    given=(flat.assets, flat.horizon, cost, worst, best, dealer),
    hint="The promise belongs in `otherwise`.",
    mistakes={"You may still go to the dealer if he pays more.": (guaranteed.lower, 290)},
)
