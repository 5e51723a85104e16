# %% [markdown]
# # Several units to sell
#
# A builder has three identical houses, and each buyer wants only one. She cannot sell all three on the best day, so the
# houses compete with each other for the good buyers. **Are three houses worth three times one, and how should the
# asking price depend on how many are left?** You will learn
#
# - how Bellman's principle extends to several units, on a problem that a pencil can solve;
# - why there is one asking price for each number of units left;
# - how hindsight at a fair price still gives an upper bound;
# - how to solve such a problem with five prices, where no grid can.
#
# You need Bellman's principle and the dual from [notebook 02](02_time_change.ipynb). The paper treats a single sale.
# The upper bound for several is that of Schoenmakers, *A pure martingale dual for multiple stopping* (2012), applied
# here with buyers in the place of dates.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import offer_chain, solve_grid

plots.use_style()
common = {"seed": seed, "workers": workers}
tolerance = 0.02 if budget == "quick" else 0.004  # how wide the 95% interval may be, as a share of the value

# %% [markdown]
# ## Two houses and three months
#
# In each of three months, one of three equally likely things happens: nobody comes, a buyer makes the month's low
# offer, or a buyer makes the high one. An offer is what you gain by the sale, and a house that is unsold after March
# gains nothing.

# %%
offers = {"Jan": [None, 6, 14], "Feb": [None, 3, 15], "Mar": [None, 9, 18]}
chain = offer_chain(offers)
U = chain.reward

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(offers == {"Jan": [None, 6, 14], "Feb": [None, 3, 15], "Mar": [None, 9, 18]})

# %% [markdown]
# Write $Y_i^\ell$ for the value on meeting buyer $i$ with $\ell$ units left, and $C_i^\ell = \mathbb E[Y_{i+1}^\ell
# \mid \mathcal G_i]$ for the value of going on to the next buyer with $\ell$ units. A sale brings the reward $U_i$, and
# you go on with one unit fewer. A refusal brings nothing, and you go on with all of them. So
#
# $$
# Y_i^\ell = \max\big(U_i + C_i^{\ell - 1}, \; C_i^\ell\big), \qquad Y_i^0 = 0 .
# $$
#
# You sell if $U_i \ge C_i^\ell - C_i^{\ell - 1}$. The offer must beat the *marginal value* of waiting, which is what
# one more unit adds to the future. That is your *asking price*, the least reward worth taking. For $\ell = 1$ this is
# the rule that you know.
#
# With a pencil, go backwards through the months. In March you take any offer, and a second house is of no use.
#
# | Entering | With | Nobody | Low offer | High offer | Mean |
# |---|---|---|---|---|---|
# | March | one or two | 0 | 9 | 18 | 9 |
# | February | one | 9 | max(3, 9) | max(15, 9) | 11 |
# | February | two | 9 | max(3 + 9, 9) | max(15 + 9, 9) | 15 |
# | January | one | 11 | max(6, 11) | max(14, 11) | 12 |
# | January | two | 15 | max(6 + 11, 15) | max(14 + 11, 15) | 19 |
#
# Two houses are worth 19, which is well short of twice 12. The code does the same from buyer to buyer, and builds the
# values for each number of units on those for one fewer.


# %%
def values(units, choose=max):
    """Y[left][state], for 0 to `units` units left. `choose(selling, waiting)` is the seller's decision."""
    Y = [dict.fromkeys(U, 0)]
    for _ in range(units):
        with_one_fewer, now = chain.expect(Y[-1]), dict.fromkeys(U, 0)
        for state in reversed(chain.moves):  # the latest first, so that what follows a state is already known
            selling, waiting = U[state] + with_one_fewer[state], chain.expect(now)[state]
            now[state] = choose(selling, waiting) if U[state] > 0 else waiting
        Y.append(now)
    return Y


Y = values(2)
C = [chain.expect(each) for each in Y]
print(f"One house: {Y[1]['start']}.  Two houses: {Y[2]['start']}.")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the decisions with one house left and with two
axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True)[1]
for left, ax in enumerate(axes, start=1):
    marginal = {state: C[left][state] - C[left - 1][state] for state in U}
    plots.offers(ax, chain, {state for state in U if U[state] >= marginal[state]}, marginal)
    ax.set(title=f"{left} left", ylabel="offer" if left == 1 else "")
    ax.get_legend().remove()
ax.legend(ax.get_legend_handles_labels()[0], ["accept", "refuse", "marginal value"], bbox_to_anchor=(1, 1), loc=2)
plt.show()
# Picture: The offers of the three months, with one house left and with two. January's offer of 6 is refused with one
# house and accepted with two.

# %% jupyter={"source_hidden": true} tags=["check"]
# One unit is the problem of notebook 02, and the pencil is right
assert Y[1] == chain.snell_envelope()
if as_written:
    assert (Y[1]["start"], Y[2]["start"], C[1]["Jan", 6], C[2]["Jan", 6]) == (12, 19, 11, 15)

# %% [markdown]
# January's offer of 6 is refused by a seller with one house, for whom waiting is worth 11. A seller with two accepts
# it, because her second house adds only $15 - 11 = 4$ to the future. **The more you have left, the less you ask.**
#
# ## A boundary for each number left
#
# Now take the house of [notebook 01](01_start_here.ipynb), with three buyers a year. The only new argument is `rights`,
# the number of units to sell. With one price the grid can run the same recursion, and it gives the values for fewer
# units along the way. The reward is paid for each unit that is sold. (The `otherwise` and the `income` of
# [notebook 12](12_selling_a_flat.ipynb) also count for each unit. So a cost that all units share cannot be written as
# an `income`.)
#
# A sale gains the market price less 100. The *boundary* is the market price above which it is best to sell, so there
# the gain just equals the asking price.

# %%
houses = rs.Problem(
    assets=rs.GBM(x0=100, drift=-0.05, volatility=0.2),
    arrivals=rs.Poisson(rate=3),
    reward=rs.MaxCall(strike=100),
    horizon=3,
    discount=0.05,
    rights=3,
)
exact = solve_grid(houses)
added = np.diff(exact.values, prepend=0)

columns = {"value": exact.values, "added by the last": added, "boundary today": exact.boundaries[:, 0]}
show_table(
    {n + 1: {name: column[n] for name, column in columns.items()} for n in range(houses.rights)}, corner="houses"
)

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
usual_houses = text_describes(
    houses == rs.Problem(rs.GBM(100, -0.05, 0.2), rs.Poisson(3), rs.MaxCall(100), 3, discount=0.05, rights=3)
)

# %% [markdown]
# Each further house adds less than the one before. `rs.solve` finds a rule for the same problem by simulation, and fits
# an asking price for each number left. Here is a builder who follows that rule, over the grid's boundaries.

# %%
solution = rs.solve(houses, tolerance=tolerance, **common)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw a history in which a buyer is refused between two sales
sample = rs.sample_paths(houses, paths=2_000, **common)
time, price = sample.time, sample.prices[..., 0]
stock, clear, refused = np.full(len(time), houses.rights), np.ones(len(time), bool), np.zeros(time.shape, bool)
for i in range(1, time.shape[1]):  # prefer one that is easy to read: buyers well apart, and no close decision
    levels = np.array([np.interp(time[:, i], exact.times, curve) for curve in exact.boundaries])
    margin = np.where(stock > 0, price[:, i] - levels[stock - 1, np.arange(len(time))], np.nan)
    crowded = np.isfinite(time[:, i]) & (time[:, i] < time[:, i - 1] + houses.horizon / 40)
    clear &= ~((abs(margin) < 0.8) | (abs(price[:, i] / price[:, 0] - 1.08) > 0.17) | crowded)
    refused[:, i] = (margin < 0) & (price[:, i] > levels[-1] + 0.5)
    stock -= margin > 0
chosen = np.argmax(4 * (stock == 0) + 2 * refused.any(axis=1) + clear)

ax = plt.subplots(figsize=(7.5, 4))[1]
plots.boundaries(ax, exact)
plots.sales(ax, houses, solution.policy, sample, which=[chosen])
ring = {"color": "C1", "markersize": 13, "markerfacecolor": "none", "markeredgewidth": 1.5}
ax.plot(time[chosen, refused[chosen]], price[chosen, refused[chosen]], "o", label="refused", **ring)
ax.set(xlim=(0, houses.horizon), xlabel="years", title="After each sale, the next higher line applies")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.show()
# Picture: Three falling boundaries, the lowest for three houses left. One price path has three sales, and a ringed
# buyer who is refused above the lowest boundary.

# %% jupyter={"source_hidden": true} tags=["check"]
# Each house adds less, the lines are in order, and the history shows what the text says
from randstop_core.companion.teaching import exceeds

if usual_houses:
    assert np.all(np.diff(added) < 0) and np.all(np.diff(exact.boundaries[:, exact.times < 2.5], axis=0) < 0)
    assert stock[chosen] == 0 and refused[chosen].any()

# %% [markdown]
# She begins on the lowest line, and each star is a sale that moves her up by one. A ring marks a buyer whom she refuses
# although the price is above the lowest line. With all three houses unsold, she would have accepted. The last house has
# the boundary of a seller who only ever had one.
#
# The library sees the numbers of units left as a chain of *modes*: 3, 2, 1 and 0. A sale is a *move* from one mode to
# the next. [Notebook 15](15_control.ipynb) lets moves lead anywhere, also back, and uses the same recursion.
#
# ## The dual
#
# What a rule earns is a lower bound, as before. For an upper bound, go back to the three months and hire the prophet of
# notebook 02, who sees all offers in advance and takes the best two. Again we charge a fee that costs an honest seller
# nothing on average, but now it depends on the stock. **Whoever carries $\ell$ units from one buyer to the next pays
# the surprise in the value of $\ell$ units**, which is $Y_{i+1}^\ell - C_i^\ell$.
#
# An honest seller chooses her stock before she sees the surprise, so each of her payments has mean zero. The prophet
# can copy any seller on any path. His best total after fees, averaged over the paths, is therefore at least the value.
#
# Work one path by hand, on which the offers are 6, 15 and 18. The means in the first table give each $C$, and each $Y$
# is the better of selling and waiting. In January, for instance, two houses are worth $\max(6 + 11, 15) = 17$, where 19
# was expected.
#
# | Going to | Offer | Surprise with two houses | Surprise with one |
# |---|--:|--:|--:|
# | January | 6 | 17 − 19 = −2 | |
# | February | 15 | 24 − 15 = 9 | 15 − 11 = 4 |
# | March | 18 | 18 − 9 = 9 | 18 − 9 = 9 |
#
# The prophet can pick three pairs of buyers. He pays the surprise with two houses until his first sale, and the
# surprise with one until his second.
#
# | He sells in | Offers | Fees | He keeps |
# |---|--:|--:|--:|
# | January and February | 21 | −2 + 4 = 2 | **19** |
# | January and March | 24 | −2 + 4 + 9 = 11 | 13 |
# | February and March | 33 | −2 + 9 + 9 = 16 | 17 |
#
# Without the fees he would take 33. With them his best is 19, which is exactly the value.
#
# With more buyers he need not try every pair. Let $P_i^\ell$ be his best total from buyer $i$ on with $\ell$ units. It
# obeys the same recursion as $Y$, with one change. The expectation $C_i^\ell$ gives way to $F_i^\ell$, which is what he
# will really make from the next buyer on, less the fee for going there:
#
# $$
# P_i^\ell = \max\big(U_i + F_i^{\ell - 1}, \; F_i^\ell\big), \qquad
# F_i^\ell = P_{i+1}^\ell - \big(Y_{i+1}^\ell - C_i^\ell\big) .
# $$
#
# The argument holds whatever values we put in for $Y$, as long as $C$ is their conditional mean. We try three kinds:
# zeros, the values of a hasty seller who takes every offer, and the optimal ones.


# %%
def prophet(path, Y):
    C, best = [chain.expect(each) for each in Y], [0] * len(Y)
    for state, after in reversed(list(itertools.pairwise(path))):
        onward = [best[left] - (Y[left][after] - C[left][state]) for left in range(len(Y))]
        best = [0] + [max(U[state] + onward[left - 1], onward[left]) for left in range(1, len(Y))]
    return onward[-1]  # nothing is sold at the start


hasty = values(2, choose=lambda selling, waiting: selling)
fees = {"No fee": [Y[0]] * 3, "From the hasty seller's values": hasty, "From the optimal values": Y}
paths = chain.paths()  # each path with its probability
totals = {name: np.array([prophet(path, each) for path in paths]) for name, each in fees.items()}
bounds = {name: total @ list(paths.values()) for name, total in totals.items()}

print(f"The hasty seller earns {float(hasty[2]['start']):.2f}, and the best one {Y[2]['start']}.")
show_table({name: {"upper bound": float(bound)} for name, bound in bounds.items()}, corner="fee")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the prophet's total on every path
order = np.argsort(totals["No fee"], kind="stable")
ax = plt.subplots(figsize=(7.5, 3.6))[1]
for (name, total), style in zip(totals.items(), ["C0o", "C1s", "C2^"], strict=True):
    ax.plot(1 + np.arange(len(order)), total[order].astype(float), style, markerfacecolor="none", label=name)
ax.set(xlabel="path, in order of luck", ylabel="the prophet's best total", title="A good fee takes the luck away")
ax.legend()
plt.show()
# Picture: The prophet's total on each of the 27 paths. Without a fee it rises with luck. With the fee from the optimal
# values it is 19 on every path.

# %% jupyter={"source_hidden": true} tags=["check"]
# Every fee gives a bound, and the optimal one is exact on every path
assert min(bounds.values()) == Y[2]["start"] and set(totals["From the optimal values"]) == {Y[2]["start"]}
if as_written:
    worked = ("start", ("Jan", 6), ("Feb", 15), ("Mar", 18))
    surprises = [[Y[left][b] - C[left][a] for left in (1, 2)] for a, b in itertools.pairwise(worked)]
    assert surprises[0][1] == -2 and surprises[1:] == [[4, 9], [9, 9]]
    assert bounds["No fee"] > bounds["From the hasty seller's values"] == Y[2]["start"]

# %% [markdown]
# Without a fee the bound is too high, and the prophet's total follows his luck. The hasty seller's values take most of
# the luck away. The bound that they give happens to equal the value here, but with other offers it need not. Put 4 in
# the place of January's 6, and this bound is 18.78 where the value is 18.33. With the optimal values the prophet makes
# exactly the value on every path. You can see why in the recursion: if $P_{i+1} = Y_{i+1}$, then $F_i = C_i$, and so
# $P_i = Y_i$.
#
# `rs.solve` does not know the optimal values. It takes those of its own rule, and estimates them with inner paths, as
# in [notebook 04b](04b_upper_bounds.ipynb). A good rule gives a tight bound. Here are the bounds for the three houses.

# %%
print(f"On the grid: {exact.value:.2f}")
show_table({"By solve": {"lower bound": solution.lower, "upper bound": solution.upper}})

# %% jupyter={"source_hidden": true} tags=["check"]
# The bounds hold the grid's value
assert not exceeds(solution.lower, exact.value + 0.002) and not exceeds(exact.value - 0.002, solution.upper)

# %% [markdown]
# Both bounds are estimates, so the lower one may be printed a standard error or two above the grid's value.
#
# ## Five assets
#
# A trader has three cargoes in store, and ships become free at random, three times a year. Each ship can take one cargo
# to any of five ports, whose prices move independently, and the voyage costs her 100. After three years the cargoes are
# worthless. She picks the port with the highest price, so her reward is a max-call. Each price moves like that of a
# house, and she too discounts at 5%. A grid in five prices is out of reach, but for `solve` only the assets change.

# %%
trader = houses.replace(assets=rs.GBM(x0=[100] * 5, drift=-0.05, volatility=0.2))
cargoes = {count: rs.solve(trader.replace(rights=count), tolerance=tolerance, **common) for count in (1, 2, 3)}
show_table({n: {"lower bound": each.lower, "upper bound": each.upper} for n, each in cargoes.items()}, corner="cargoes")

# %% [markdown]
# The bounds are close, so the rule is nearly optimal, and again each unit adds less than the one before. There is no
# single boundary now, because the other ports matter too. We ask for her asking prices after a year and a half. The
# best port pays 125, three pay 85, and the price in the second best varies.

# %%
second = np.linspace(85, 125, 9)
prices = np.column_stack([np.full(9, 125), second, np.full((9, 3), 85)])
asked = cargoes[3].asking_price(1.5, prices, rights_left=[[1], [2], [3]], paths=20_000, workers=workers)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the asking prices against the gain from shipping now
ax = plt.subplots()[1]
for left, (value, stderr) in enumerate(zip(asked.value, asked.stderr, strict=True), start=1):
    ax.errorbar(second, value, 1.96 * stderr, capsize=2, label=f"{left} left")
ax.axhline(125 - 100, color="0.4", linestyle=":", label="the gain from shipping now")
ax.set(xlabel="second highest price", ylabel="asking price, with 95% interval")
ax.set(title="She ships where her asking price is below the gain")
ax.legend()
plt.show()
# Picture: Three asking prices that rise with the second highest price. The one for a single cargo is the highest. All
# begin below the gain of 25, and those for one and for two cargoes end well above it.

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the trader
if usual_houses:
    assert all(each.gap.value < 0.01 * each.lower.value for each in cargoes.values())
    assert cargoes[1].lower.value > (cargoes[2].lower - cargoes[1].lower).value
    assert exceeds(3 * cargoes[1].lower.value, cargoes[3].upper)
    assert np.all(np.diff(asked.value, axis=0) < 0) and np.all(asked.value[:, -1] > asked.value[:, 0] + 4)

# %% [markdown]
# With more cargoes left she asks less, like the builder. And she asks more when a second port is close behind, since
# waiting then gives her two chances of a rise. With one cargo left and two ports at 125, she lets the ship go, although
# it would gain her 25.
#
# ## Exercises
#
# **1. A third house.** How much does a third house add to the value in the problem of three months? Use a pencil.

# %% tags=["answer"]
third_adds = None  # a number

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# At most three buyers come, so a seller with three houses never regrets a sale, and takes every offer. Her value is the
# sum of the months' mean offers, counting an empty month as 0: $20/3 + 6 + 9 = 65/3$. That is $8/3$ more than the 19
# for two houses. The first house added 12 and the second 7, and a fourth would add nothing.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
third = values(3)[3]["start"] - Y[2]["start"]
print(f"The third house adds {third}.")

# %% tags=["verdict"]
check_answer(
    third_adds,
    float(third),
    within=0.04,
    given=offers,
    hint="With three houses you take every offer.",
    mistakes={"That is the value of all three. Take off that of two.": third + Y[2]["start"]},
)

# %% [markdown]
# **2. One boundary for all.** A builder with *eight* houses, in the market of `houses`, uses the boundary of a seller
# with one house for every sale. That boundary is `exact.boundaries[0]`, at the times `exact.times`. What does she earn,
# and how does that compare with the best rule? An `rs.Rule` whose function takes only `time` and `prices` does the same
# however many units are left, and `rs.lower_bound` adds up all its sales. Give it 200,000 paths.

# %% tags=["answer"]
with_one_price = None  # what she earns

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# She expects nine buyers, but only about three of them come while the price is above 100. With eight houses, she seldom
# needs to save one for later. The best rule still refuses about an eighth of these gains, because after a high price
# many more may follow. The boundary for a single house refuses about half. That leaves her with houses that bring
# nothing, and she loses about a seventh of the value.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
estate = houses.replace(rights=8)
one_price = rs.Rule(lambda time, prices: prices[:, 0] >= np.interp(time, exact.times, exact.boundaries[0]))
earned = rs.lower_bound(estate, one_price, paths=200_000, **common)
best = solve_grid(estate, resolution=0.5)
optimal = best.value
print(f"One boundary for all: {earned}\nThe best rule:        {optimal:.1f}")

# %% jupyter={"source_hidden": true} tags=["check"]
# How many gains there are, which shares of them the two rules refuse, and what she loses
if usual_houses:
    gains = (sample.reward > 0).sum()
    assert 2.8 < gains / len(time) < 3.4
    for counts_houses, low, high in ((True, 0.11, 0.15), (False, 0.47, 0.57)):
        stock, refusals = np.full(len(time), estate.rights), 0
        for i in range(1, time.shape[1]):
            levels = np.array([np.interp(time[:, i], best.times, curve) for curve in best.boundaries])
            sells = price[:, i] >= levels[(stock - 1) * counts_houses, np.arange(len(time))]
            refusals += np.sum((stock > 0) & (sample.reward[:, i] > 0) & ~sells)
            stock -= (stock > 0) & sells
        assert low < refusals / gains < high
    assert 0.83 < earned.value / optimal < 0.88

# %% tags=["verdict"]
check_answer(
    with_one_price,
    earned,
    within=0.1,
    given=houses,
    hint="Give the problem `rights=8`, and keep the boundary for one house.",
    mistakes={"That is what the best rule earns.": optimal},
)

# %% [markdown]
# **3. Spare tickets (modelling).** You have three spare tickets for a concert in three days. People answer your notice
# as a Poisson process, two a day, and each wants one ticket. Their offers are independent and exponential, with a mean
# of 50. On the night, the box office refunds 20 for each ticket that you still have. What do you expect to receive in
# all? [Notebook 12](12_selling_a_flat.ipynb) shows `rs.Offers` and `otherwise`, and $-50 \log V$ is such an offer if
# $V$ is uniform.

# %% tags=["answer"]
for_tickets = None  # the value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Nothing moves between buyers, so there are no assets. The three tickets are the `rights`. The refund is `otherwise`,
# which is paid for each unsold unit, so it is 20 and not 60.
#
# This problem has an exact answer to check against. Let $C^\ell(s)$ be the value of $\ell$ tickets with $s$ days left.
# An exponential offer beats a marginal value $m$ with the chance $e^{-m/50}$, and then by 50 on average. So
# $dC^\ell / ds = 2 \times 50 \, e^{-(C^\ell - C^{\ell - 1})/50}$, starting from $C^\ell(0) = 20 \ell$. You can verify
# by differentiating that
#
# $$
# C^\ell(s) = 20 \ell + 50 \log \sum_{k=0}^{\ell} \frac{(2 s \, e^{-20/50})^k}{k!} .
# $$

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
tickets = rs.Problem(
    assets=None,
    arrivals=rs.Poisson(rate=2),
    reward=rs.Offers(lambda time, prices, random: -50 * np.log(random.uniform())),
    horizon=3,
    otherwise=20,
    rights=3,
)
sold = rs.solve(tickets, tolerance=tolerance, **common)
keen = 2 * 3 * np.exp(-20 / 50)  # the expected number of offers above the refund
by_formula = 20 * 3 + 50 * np.log(1 + keen + keen**2 / 2 + keen**3 / 6)
print(f"By the formula: {by_formula:.1f}")
show_table({"By solve": {"lower bound": sold.lower, "upper bound": sold.upper}})

# %% jupyter={"source_hidden": true} tags=["check"]
# The bounds hold the formula's value
assert not exceeds(sold.lower, by_formula) and not exceeds(by_formula, sold.upper)

# %% tags=["verdict"]
check_answer(
    for_tickets,
    by_formula,
    within=1.5,
    hint="There are no assets, three rights, and the refund is `otherwise`.",
    mistakes={"That leaves out the refund.": 50 * np.log(1 + 6 + 6**2 / 2 + 6**3 / 6)},
)
