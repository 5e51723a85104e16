# %% [markdown]
# # Opening and closing a plant
#
# A plant makes a product whose price goes up and down. While it runs, it earns that price less its costs, which can be
# a loss. Opening it costs money, and so does closing it. Both need a special crew, and the crew is free only now and
# then. **When should the owner open and close, and what does she lose because she must wait for the crew?** You will
# learn
#
# - how Bellman's principle extends from one sale to any number of switches, on a problem that a pencil can solve;
# - how to state such a problem as an `rs.Control`, and solve it;
# - why the owner opens at one price and closes at another;
# - how her loss shrinks when the crew is free more often.
#
# You need Bellman's principle from [notebook 02](02_time_change.ipynb). The paper names control at random times as
# future work, so nothing here is taken from it.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.teaching import check_answer, exceeds, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
common = {"seed": seed, "workers": workers}
tolerance = 0.03 if budget == "quick" else 0.01  # how wide the 95% interval may be, as a share of the value

# %% [markdown]
# ## Two months, by hand
#
# The plant is either idle or running. We call these its *modes*, and a change from one mode to another is a *move*.
# The *margin* is what a running plant earns in a month. An idle plant earns nothing.
#
# Opening costs 3, and closing costs 1. On the first of January the crew is here, and the owner knows January's margin.
# On the first of February she learns the next margin, which is 4 higher or 4 lower with equal chances. The crew is then
# free with a chance of one half. After February the plant is worth nothing.
#
# Work backwards, and take a January margin of 1. February's margin is then 5 or −3. With a crew, the owner takes the
# better of staying and moving. Without one, she stays. Here is what February brings in the four equally likely cases.
#
# | Mode in January | 5, crew | 5, no crew | −3, crew | −3, no crew | Mean |
# |---|---|---|---|---|--:|
# | Running | 5 | 5 | closes: −1 | −3 | 1.5 |
# | Idle | opens: 5 − 3 = 2 | 0 | 0 | 0 | 0.5 |
#
# The *value of waiting* in a mode, $W$, is all that the owner can expect if the crew leaves the plant in that mode. It
# plays the part of the continuation value $C$ of notebook 02. For a running plant it is January's margin and February's
# mean, $1 + 1.5 = 2.5$. For an idle plant it is 0.5. So a running plant is worth 2 more than an idle one. Call this
# difference the *lead*.
#
# Now decide in January. The owner of an idle plant does not pay 3 for a lead of 2, so she stays idle. The owner of a
# running plant does not pay 1 to give up that lead, so she keeps running. **At the same margin, each does best to leave
# the plant as it is.** Before you run the code, guess what they do at a margin of −3, and at a margin of 3.

# %%
OPENING, CLOSING = 3, 1


def values_of_waiting(margin, chance_of_crew=0.5):
    """W for an idle and for a running plant, once January's crew has left."""
    february = np.array([margin - 4, margin + 4])
    idle_with_crew = np.maximum(0, february - OPENING)
    running_with_crew = np.maximum(february, -CLOSING)
    idle = chance_of_crew * idle_with_crew
    running = margin + chance_of_crew * running_with_crew + (1 - chance_of_crew) * february
    return idle.mean(), running.mean()


january = {}
for margin in (-3, 1, 3):
    idle, running = values_of_waiting(margin)
    lead = running - idle
    january[margin] = {
        "W idle": idle,
        "W running": running,
        "lead": lead,
        "an idle plant": "opens" if lead > OPENING else "stays",
        "a running plant": "closes" if lead < -CLOSING else "stays",
    }
show_table(january, corner="margin")

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes((OPENING, CLOSING) == (3, 1))

# %% jupyter={"source_hidden": true} tags=["check"]
# The pencil is right
if as_written:
    assert list(january[1].values()) == [0.5, 2.5, 2, "stays", "stays"]
    assert january[-3]["a running plant"] == "closes" and january[3]["an idle plant"] == "opens"

# %% [markdown]
# The same step works for any modes and moves. Each move has a *payment*, which is negative if it is a cost. When an
# opportunity comes, the value in mode $a$ is the best of staying and of each move to another mode $b$:
#
# $$
# Y[a] = \max\Big(W[a], \; \max_b \big(\text{payment}(a, b) + W[b]\big)\Big).
# $$
#
# In turn, $W[a]$ is the mean of two things together: the income in mode $a$ until the next opportunity, and $Y[a]$ at
# that opportunity. Both are discounted. This is Bellman's principle, with one value for each mode. A single sale is the
# case with the two modes "unsold" and "sold", and one move.
#
# ## Five years, with a price that moves
#
# Now the price starts at 100, has no trend, and has a volatility of 30% a year. A running plant makes one unit a year
# at a cost of 100, so its income for each year is the price less 100. Opening costs 20 and closing 5. The crew is free
# at the times of a Poisson process, four times a year on average. The owner discounts at 5%, and her licence ends after
# five years.

# %%
OPEN, CLOSE = ("idle", "running"), ("running", "idle")


def price_less_costs(time, prices):
    return prices[:, 0] - 100


plant = rs.Control(
    assets=rs.GBM(x0=100, drift=0, volatility=0.3),
    arrivals=rs.Poisson(rate=4),  # when the crew is free
    moves={OPEN: -20, CLOSE: -5},  # the payment of each move
    horizon=5,
    start="idle",
    income={"running": price_less_costs},  # for each year in that mode
    discount=0.05,
)
solution = rs.solve(plant, tolerance=tolerance, **common)
exact = solve_grid(plant, resolution=0.5)

print(f"On the grid: {exact.value:.2f}")
show_table({"By solve": {"lower bound": solution.lower, "upper bound": solution.upper}})

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
terms = (plant.assets, plant.arrivals, plant.moves, plant.horizon, plant.start, plant.discount)
usual_terms = (rs.GBM(100, 0, 0.3), rs.Poisson(4), {OPEN: -20, CLOSE: -5}, 5, "idle", 0.05)
usual_plant = text_describes(terms == usual_terms and price_less_costs(0, np.array([[130]])) == 30)

# %% jupyter={"source_hidden": true} tags=["check"]
# The bounds hold the grid's value
assert not exceeds(solution.lower, exact.value + 0.01) and not exceeds(exact.value - 0.01, solution.upper)

# %% [markdown]
# `rs.solve` fits a *policy*, which says what to do at each opportunity, to simulated paths. What that policy earns on
# fresh paths is the lower bound, and no policy earns more than the upper bound. With only one price we can check it:
# `solve_grid` runs the recursion above on a grid of times and prices, with no simulation.
#
# The picture shows what the fitted policy does when the crew is free, with the grid's answer as thin black lines.

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the region of each move
ax = plt.subplots(figsize=(8.5, 4))[1]
for move, label in ((OPEN, "the grid's edges"), (CLOSE, None)):
    ax.plot(exact.times, exact.move_boundaries[move], "k-", linewidth=0.8, label=label)
plots.regions(ax, plant, solution.policy, np.linspace(50, 180, 261))
ax.set(xlabel="years", title="In the white band, the plant stays as it is")
plt.show()
# Picture: Time against price. The plant opens above about 120 and closes below about 85, near the grid's edges. In the
# last months both edges turn away from 100. The two left corners are hatched.

# %% [markdown]
# An idle plant opens in the upper region, and a running plant closes in the lower one. Between them lies the *band*,
# where neither moves. Shortly before the end both edges turn away, because too little time is left to earn back the
# cost of a move.
#
# The fitted edges miss the grid's by a few units of price, and yet the policy earns nearly the whole value. At an edge,
# moving and staying are worth the same, so a wrong decision close to it costs little. In the hatched corners the price
# has had too little time to get so far from 100. Few training paths went there, and the fit is only a guess.
#
# Here is one history under this policy. `rs.outcomes` lists what each of many histories earns, and `plots.history`
# draws any row of that list.

# %%
histories = rs.outcomes(plant, solution.policy, paths=1_000, **common)
row = (histories["moves"] - 3).abs().idxmin()  # the first with three moves

axes = plt.subplots(3, sharex=True, figsize=(8.5, 5.5), height_ratios=[3, 1, 2])[1]
plots.history(axes, plant, solution.policy, row=row, seed=seed)
axes[2].set(xlabel="years")
plt.show()
# Picture: One history in three panels: the price with three moves, the mode as the plant opens, closes and opens again,
# and the profit so far, which ends below zero.
print(f"This history earns ≈ {histories['earned'][row]:.1f}.")

# %% [markdown]
# Each dot is a time at which the crew was free, and each star is a move. The profit so far is discounted to time 0. It
# drops at each move by that move's discounted cost, and it is flat while the plant is idle. Even the best policy is
# only best on average, and on one history it can lose money.
#
# ## Why the band has two edges
#
# As in the two months, look at the lead: the value of waiting with a running plant, less that with an idle one. It
# rises with the price. An idle plant opens when the lead is above 20, the cost of opening. A running plant closes when
# the lead is below −5, so that being idle is worth the cost of closing. One rising curve crosses two different levels,
# and so it crosses them at two different prices.

# %%
lead = exact.mode_continuations["running"][0] - exact.mode_continuations["idle"][0]  # at time 0, for each price
opens_above, closes_below = exact.move_boundaries[OPEN][0], exact.move_boundaries[CLOSE][0]

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the lead against the two costs
shown = (exact.prices > 0.8 * closes_below) & (exact.prices < 1.15 * opens_above)
ax = plt.subplots()[1]
ax.plot(exact.prices[shown], lead[shown])
ax.axvspan(closes_below, opens_above, color="0.5", alpha=0.12, linewidth=0)
for edge, level, text in (
    (opens_above, -plant.moves[OPEN], "open above"),
    (closes_below, plant.moves[CLOSE], "close below"),
):
    ax.axhline(level, color="0.4", linestyle=":", linewidth=1)
    ax.plot(edge, level, "ko")
    ax.annotate(f"{text} {edge:.1f}", (edge, level), xytext=(6, -14), textcoords="offset points")
ax.set(xlabel="price at time 0", ylabel="lead of a running plant", title="The edges are where the lead meets the costs")
plt.show()
# Picture: The lead rises with the price. It crosses -5 at the lower edge of the band, and 20 at the upper edge.

# %% [markdown]
# The library calls the least payment at which a move is worth making its *asking price*. For closing, that is the
# lead, which the owner gives up. For opening, it is minus the lead. At a lead of 5, say, closing would have to pay at
# least 5, and opening may cost up to 5. `asking_price` simulates a move's asking price from any state, so it also
# serves where there are too many prices for a grid.

# %%
print("The lead at a price of 100")
print(f"  on the grid:   {np.interp(100, exact.prices, lead):.2f}")
print(f"  by simulation: {solution.asking_price(0, 100, move=CLOSE, workers=workers)}")

# %% [markdown]
# The simulation follows the fitted policy and not the best one. Its standard error leaves that out, so the two numbers
# can differ by a little more than it suggests.
#
# If the costs cause the two edges, then without costs there should be one. Let us test that, and also see what a calmer
# price does.

# %%
variants = {
    "as above": plant,
    "half the costs": plant.replace(moves={move: payment / 2 for move, payment in plant.moves.items()}),
    "no costs": plant.replace(moves={OPEN: 0, CLOSE: 0}),
    "volatility of 5%": plant.replace(assets=rs.GBM(x0=100, drift=0, volatility=0.05)),
}


def summary(problem):
    grid = solve_grid(problem, resolution=0.25)
    edges = grid.move_boundaries
    return {"closes below": edges[CLOSE][0], "opens above": edges[OPEN][0], "value": grid.value}


bands = {name: summary(problem) for name, problem in variants.items()}
show_table(bands, digits=1)

# %% jupyter={"source_hidden": true} tags=["check"]
# The band closes without costs, and narrows with a calmer price
widths = {name: band["opens above"] - band["closes below"] for name, band in bands.items()}
if usual_plant:
    assert abs(widths["no costs"]) < 0.05 and abs(bands["no costs"]["opens above"] - 100) < 0.05
    assert widths["volatility of 5%"] < widths["half the costs"] < widths["as above"]

# %% [markdown]
# Without costs there is one edge. It lies at 100 because the price has no trend: a plant that makes money now can
# expect to make as much until the next crew comes. With a calm price the band is narrower. So part of its width is
# caution: a price that moves much may soon turn back, and the owner would then have paid for a move that she regrets.
#
# An owner who ignores the band, and runs whenever the price is above 100, can be written as an `rs.Rule`. Its function
# returns the mode that she wants. `rs.compare` follows several policies on the same histories.

# %%
no_band = rs.Rule(lambda time, prices: np.where(prices[:, 0] > 100, "running", "idle"))
compared = rs.compare(plant, {"fitted": solution.policy, "no band": no_band}, paths=40_000, **common)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Show what each earns, and how often each moves
show_table(
    {
        name: {
            "earns": rs.Estimate(line["value"], line["stderr"], 40_000),
            "more than fitted": rs.Estimate(line["difference"], line["difference_stderr"], 40_000),
            "moves": line["moves"],
        }
        for name, line in compared.iterrows()
    },
    digits=1,
)

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the owner without a band
if usual_plant:
    assert 2.5 < compared["moves"]["no band"] / compared["moves"]["fitted"] < 3.5
    assert 0.22 < -compared["difference"]["no band"] / exact.value < 0.29

# %% [markdown]
# She moves about three times as often, and loses a quarter of the value. The last row, *hindsight*, is an owner who
# knows all prices and crews in advance, and makes the best sequence of moves. No real policy can do that.
#
# ## What it costs to wait for the crew
#
# While the crew is busy, the plant may run at a loss or stand idle at a high price. We double the crew's rate again and
# again. Guess first: does the band get wider or narrower when the crew is free more often?

# %%
rates = [0.5, 1, 2, 4, 8, 16, 32, 64]
by_rate = {rate: summary(plant.replace(arrivals=rs.Poisson(rate))) for rate in rates}
values = np.array([by_rate[rate]["value"] for rate in rates])
gains = np.diff(values)
for rate, gain in zip(rates[1:], gains, strict=True):
    by_rate[rate]["gain from the doubling"] = gain
show_table(by_rate, corner="crews a year")

# %% [markdown]
# At high rates, each doubling gains about half as much as the one before. If that goes on, all further doublings
# together gain as much as the last one, since $\frac12 + \frac14 + \dots = 1$. That gives an estimate of the value with
# a crew that is always free. The *cost of waiting* is the distance to that value.

# %%
always_free = values[-1] + gains[-1]
cost_of_waiting = always_free - values
print(f"With a crew that is always free: about {always_free:.1f}")
print(f"Waiting for the crew costs our owner about {always_free - exact.value:.1f}")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the cost of waiting and the band against the rate
left, right = plt.subplots(1, 2, figsize=(9, 3.5))[1]
left.loglog(rates, cost_of_waiting, "o", label="on the grid")
left.loglog(rates, cost_of_waiting[-1] * rates[-1] / np.array(rates), color="0.4", label="proportional to 1 / rate")
left.set(ylabel="cost of waiting", title="The cost falls like the mean wait")
left.yaxis.set_major_formatter("{x:g}")
for edge, marker in (("opens above", "^"), ("closes below", "v")):
    right.semilogx(rates, [by_rate[rate][edge] for rate in rates], marker=marker, label=edge)
right.set(ylabel="price at time 0", title="The band widens")
for ax in (left, right):
    ax.set_xticks(rates, [f"{rate:g}" for rate in rates])
    ax.minorticks_off()
    ax.set(xlabel="crews a year")
    ax.legend()
plt.show()
# Picture: On the left, the cost of waiting falls with the rate, near a line proportional to 1 / rate. On the
# right, the two edges move apart as the rate grows.

# %% jupyter={"source_hidden": true} tags=["check"]
# The gains halve, the band widens, and waiting costs about 6%
if usual_plant:
    assert np.all(np.abs(gains[-3:] / gains[-4:-1] - 0.5) < 0.04)
    assert np.all(np.diff([band["opens above"] - band["closes below"] for band in by_rate.values()]) > 0)
    assert 0.055 < 1 - exact.value / always_free < 0.065

# %% [markdown]
# With four crews a year, waiting costs about 6% of the value. Over this whole range, the cost is roughly proportional
# to the mean wait for a crew, which is 1 / rate.
#
# The band is narrower when crews are rare. An owner who lets a rare crew go must live with her mode for a long time, so
# she moves on a smaller signal. If another crew will come next week, she can afford to wait and see.
#
# ## Exercises
#
# **1. The crew in February.** In the problem of two months, above which January margin should an idle plant open if
# the crew is sure *not* to come in February? And if it is sure to come? Use a pencil. Both answers lie between 0 and 3.

# %% tags=["answer"]
opening_margins = None  # [without a crew, with a sure crew]

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Write $m$ for January's margin. Without a crew, a running plant earns $m$ in January and $m$ on average in February,
# and an idle one earns nothing. The lead is $2m$, which beats the cost of 3 above $m = 1.5$.
#
# With a sure crew, and $m$ between 0 and 3, a running plant closes after a fall. It is worth
# $m + \frac12 (m + 4) - \frac12$. An idle plant opens after a rise, and is worth $\frac12 (m + 4 - 3)$. The lead is
# $m + 1$, which beats 3 above $m = 2$. As in the five years, an owner who can count on the crew waits for more.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
margins = np.linspace(-10, 10, 201)
edges = []
for chance in (0, 1):
    idle, running = np.transpose([values_of_waiting(margin, chance) for margin in margins])
    edges.append(float(np.interp(OPENING, running - idle, margins)))
print(f"Without a crew: {edges[0]:.2f}.  With a sure crew: {edges[1]:.2f}.")

# %% tags=["verdict"]
check_answer(
    opening_margins,
    edges,
    within=0.02,
    given=(OPENING, CLOSING),
    hint="Write the lead as a function of the margin, and set it equal to the cost of opening.",
    mistakes={"Give the margin without a crew first.": edges[::-1]},
)

# %% [markdown]
# **2. A band that never changes.** An owner opens above 110 and closes below 90, whatever time is left. How much less
# than the fitted policy does she earn? Write her as an `rs.Rule`. A function that names `mode` after `time` and
# `prices` gets the present mode, and returns it to stay. Use `rs.compare` with 40,000 paths.

# %% tags=["answer"]
fixed_band_loses = None  # a positive number

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# She loses far less than the owner without a band, although her band is too narrow and ignores the end of the licence.
# A rough band gets most of what the best one gains.


# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
def fixed_band(time, prices, mode):
    price = prices[:, 0]
    return np.where(price > 110, "running", np.where(price < 90, "idle", mode))


policies = {"fitted": solution.policy, "fixed band": rs.Rule(fixed_band)}
line = rs.compare(plant, policies, paths=40_000, **common).loc["fixed band"]
loss = rs.Estimate(-line["difference"], line["difference_stderr"], 40_000)
print(f"The fixed band loses {loss}")

# %% jupyter={"source_hidden": true} tags=["check"]
# She loses, but little
if usual_plant:
    assert 0 < loss.value < -0.25 * compared["difference"]["no band"]

# %% tags=["verdict"]
check_answer(
    fixed_band_loses,
    loss,
    within=0.1,
    given=terms,
    hint="Between 90 and 110 the function must return `mode`.",
    mistakes={"Give the loss as a positive number.": -loss.value},
)

# %% [markdown]
# **3. Scrap (modelling).** An idle plant now costs 6 a year to guard. When the crew is free, it can also take an idle
# plant apart, and the scrap brings 30. That is final, and it ends the cost of guarding. A plant that still stands after
# five years brings nothing. What is the idle plant worth at time 0?

# %% tags=["answer"]
with_scrap = None  # the grid's value, or the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# Add a third mode, with a move that leads to it from "idle" and no move that leads away. Guarding is a negative income
# of the idle mode. The new mode needs no entry in `income`, since a mode that is not named earns nothing.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
guarded = plant.replace(income={**plant.income, "idle": -6})
scrapping = guarded.replace(moves={**plant.moves, ("idle", "scrapped"): 30})
without_scrap, scrap_value = (solve_grid(problem, resolution=0.25).value for problem in (guarded, scrapping))
print(f"With the right to scrap: {scrap_value:.1f}.  Without it: {without_scrap:.1f}.")

# %% tags=["verdict"]
check_answer(
    with_scrap,
    scrap_value,
    within=0.7,
    given=terms,
    hint="Add a move from idle to a third mode, and an income of -6 for the idle mode.",
    mistakes={"That leaves out the scrap.": without_scrap},
)
