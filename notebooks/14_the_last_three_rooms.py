# %% [markdown]
# # The last three rooms
#
# A hotel has three rooms left for a night that is 60 days away. Guests enquire now and then, each with a price that
# they would pay, and a room that is still empty on the night brings nothing. This time nobody tells us the rate of
# guests or the law of their prices. All we have is last year's bookings. **Which guests should the hotel accept, and
# would that rule have worked in the next year?** You will learn
#
# - how to fit buyers and offers to a table of records, and how a fit checks itself;
# - how to replay a rule on records that it has never seen;
# - why the smallest of three uncertainties is the only one that `solve` prints.
#
# Read [notebook 12](12_selling_a_flat.ipynb) first. Nothing here is from the paper.
#
# The bookings are real. They are from a city hotel in Lisbon, published by N. Antonio, A. de Almeida and L. Nunes in
# "Hotel booking demand datasets", *Data in Brief* 22 (2019), 41-49, under the licence CC BY 4.0. We use one type of
# room, for the nights from April to June of 2016 and 2017.
#
# **What these data are not.** They are bookings that the hotel accepted, at prices that the hotel set. They are not
# offers that guests made, and those who were turned away or put off by the price are missing. The hotel had far more
# than three rooms, and the order of the bookings within a day is unknown. We read them as buyers with offers in order
# to learn a method, and nothing below is advice to that hotel.

# %% tags=["parameters"]
budget = "quick"
seed = 1
out = None
workers = None

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.data import hotel_bookings
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
common = {"seed": seed, "workers": workers}
resamples = 20 if budget == "quick" else 200

# %% [markdown]
# ## The records
#
# Each night is one *period*, a run of the same story. Its clock starts 60 days before the night, and we put each
# booking in the middle of its day. We also list all the nights, since a night for which nobody booked has no row and is
# evidence all the same. In records of your own, make sure that each period was watched to its end. A log that stops
# when you sell out makes the late rate look too low, and no test of the fit can reveal that.

# %%
bookings = hotel_bookings()


def records_of(year):
    table = bookings[bookings.check_in.dt.year == year]
    return rs.Records(
        time=59.5 - (table.check_in - table.booked).dt.days,
        offer=table.price,
        period=table.check_in,
        periods=pd.date_range(f"{year}-04-01", f"{year}-06-30"),
        horizon=60,
    )


past, future = records_of(2016), records_of(2017)
past

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw each booking of 2016
ax = plt.subplots(figsize=(7.5, 4.2))[1]
within_day = np.random.default_rng(seed).uniform(-0.5, 0.5, len(past))  # or one day's dots would hide each other
dots = ax.scatter(past.time + within_day, past.periods[past.place], c=past.offer, s=9, cmap="viridis")
plt.colorbar(dots, label="price")
ax.set(xlim=(0, 60), xlabel="days since the clock started", ylabel="night", title="One dot for each booking of 2016")
plt.show()

# %% [markdown]
# Bookings crowd into the last few days. Some nights have a long row of dots and others hardly any. Keep that in mind
# when we come to the fit.
#
# ## Fitting buyers and offers
#
# `rs.fit_arrivals` tries a constant rate, a rate in steps, and a Hawkes process, in which each booking makes the next
# more likely. It takes the one with the lowest Bayesian information criterion (BIC), which rewards a close fit and
# charges for each parameter. Only the differences between its values matter. Their level depends on the unit of time,
# for which the fit takes one period.

# %%
rs.fit_arrivals(past)

# %% [markdown]
# The Hawkes process has the lowest BIC. It allows bursts of bookings, which the other two do not. But each fit also
# tests itself against the records, and the line marked *Doubt* reports a test that failed. Here the Hawkes model knows
# nothing of the night's approach, so it misses the rush of the last days. The best of three models need not be a right
# one. We go on with the rate in steps, which can follow that rush and is easier to read, and return to Hawkes in
# exercise 2.

# %%
buyers, offers = rs.fit_arrivals(past, kind=rs.VaryingPoisson), rs.fit_offers(past)
print(buyers, offers, sep="\n\n")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the fit against its records
left, right = plt.subplots(1, 2, figsize=(9.5, 3.8))[1]
plots.rate(left, buyers, bins=60).set(xlabel="days", ylabel="bookings a day", title="The rate fits")
plots.waits(right, buyers).set(title="The waits do not")
plt.show()

# %% [markdown]
# On the right, each wait between two bookings is measured in the number of bookings that the model expected meanwhile.
# If the model were right, those would be exponential, and the dots would follow the line. The long waits are far too
# long. The nights are laid end to end and each expects 14 bookings, so the longest waits are runs of nights with no
# booking at all. The model draws each offer from all the prices of 2016. Its doubt says that some nights are dearer
# than others.
#
# ## The rule
#
# The problem has no assets, since no market price moves, and `rights` is the number of rooms to sell.

# %%
rooms = rs.Problem(None, buyers.model, offers.model, horizon=60, rights=3)
solution = rs.solve(rooms, **common)
show_table({"three rooms": {"lower bound": solution.lower, "upper bound": solution.upper}})

# %% jupyter={"source_hidden": true} tags=["notice"]
# A notice appears here if you change what the text describes
as_written = text_describes(
    rooms == rs.Problem(None, buyers.model, offers.model, 60, rights=3) and (len(past), len(future)) == (1_294, 1_309)
)

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the asking prices
ax = plots.asking_prices(plt.subplots()[1], solution, paths=2_000, **common)
ax.axhline(past.offer.mean(), color="0.4", linewidth=1, linestyle=":")
ax.annotate("mean price in 2016", (1, past.offer.mean()), va="top", xytext=(0, -3), textcoords="offset points")
ax.set(xlim=(0, None), xlabel="days", ylabel="asking price", title="The fewer rooms are left, the more to ask")
plt.show()

# %% [markdown]
# The hotel asks more than the mean price for most of the 60 days, because it counts on the rush at the end. It gives
# way as the night comes near, and sooner if it has more rooms left. `asking_price` gives any point of these curves.
# Here is the least that the hotel should accept ten days before the night, with two rooms left.

# %%
print(solution.asking_price(time=50, rights_left=2, paths=10_000, workers=workers))

# %% [markdown]
# ## Would it have worked?
#
# With `on=`, `rs.compare` follows the rules over recorded nights in place of simulated ones. The standard errors are
# then over the 91 nights. We set the rule beside a hotel that takes the first three guests, and one with hindsight.

# %%
rules = {"first come": rs.Threshold(0), "our rule": solution.policy}
tables = {
    "in the model": rs.compare(rooms, rules, paths=20_000, **common),
    "in 2016": rs.compare(rooms, rules, on=past),
    "in 2017": rs.compare(rooms, rules, on=future),
}


def mean_of(row):
    return rs.Estimate(row.value, row.stderr, paths=len(past.periods))


model, then, later = tables.values()
show_table({name: {where: mean_of(table.loc[name]) for where, table in tables.items()} for name in model.index})

# %%
gain = later.loc["our rule"]
print(f"In 2017 the rule gains {gain.difference:.1f} ± {gain.difference_stderr:.1f} a night on first come.")
print(f"Mean prices: {past.offer.mean():.1f} in 2016, and {future.offer.mean():.1f} in 2017.")

# %% jupyter={"source_hidden": true} tags=["check"]
# The figures of a separate program, and what the text says about them
if as_written:
    assert np.allclose(then.value, [319.70, 356, 382.36], atol=[0.005, 2, 0.005], rtol=0)
    assert np.allclose(later.value, [397.54, 425, 479.44], atol=[0.005, 2, 0.005], rtol=0)
    assert abs(solution.lower.value - 397) < 4 * solution.lower.stderr + solution.gap.value
    assert gain.difference > 3 * gain.difference_stderr and "counts" in buyers.doubt and "period" in offers.doubt

# %% [markdown]
# The rule beats first come in a year that it never saw. It even earns more than the model promised, but that is no
# merit of the model: prices rose by a fifth. The promise assumed the prices of 2016, so we compare it with that year.
# This test favours the model, and the model still fails it. It promises 397, and its rule earned 356 on the very nights
# that it was fitted to.
#
# ## Where did the rest go?
#
# The doubts about the rate in steps and about the offers name two suspects: the nights differ in their numbers of
# guests, and in their prices. We can remove each from the records. Shuffling the prices among the bookings makes all
# nights equally dear. Giving each booking a night at random as well makes them equally busy. We replay the rule on 40
# shuffles of each kind.

# %%
generator, nights = np.random.default_rng(seed), len(past.periods)


def shuffled(also_nights):
    night = generator.integers(nights, size=len(past)) if also_nights else past.place
    records = rs.Records(past.time, generator.permutation(past.offer), night, range(nights), horizon=60)
    return rs.outcomes(rooms, solution.policy, on=records).earned.mean()


def over_shuffles(also_nights):
    earned = pd.Series([shuffled(also_nights) for _ in range(40)])
    return rs.Estimate(earned.mean(), earned.sem(), paths=len(earned))


steps = {
    "the nights of 2016": mean_of(then.loc["our rule"]),
    "with their prices shuffled": over_shuffles(also_nights=False),
    "and their guests too": over_shuffles(also_nights=True),
    "the model": solution.lower,
}
show_table({name: {"the rule earns": estimate} for name, estimate in steps.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# Shuffling closes the distance, and the guests account for most of it
real, same_prices, same_nights, promised = (estimate.value for estimate in steps.values())
if as_written:
    assert abs(same_nights - promised) < 4 and same_nights - same_prices > 2 * (same_prices - real) > 0

# %% [markdown]
# With both shuffles the records earn about what the model promises, so the two doubts account for the distance. Most of
# it is due to the numbers of guests. A busy night can still sell only three rooms, and a quiet one leaves some empty,
# so the busy nights do not make up for the quiet ones.
#
# ## Three uncertainties
#
# The error that `solve` prints says how well we have solved the model. A second error comes from fitting that model to
# only 91 nights. To see it, we draw 91 nights with replacement, fit again and solve again, many times. `solve_grid`
# does the solving here, since it is quick and has no noise for offers without assets. The third error is the model's
# own, and no refit can show it. The doubts warn of it, and a replay measures it.


# %%
def value_from(records):
    arrivals, prices = rs.fit_arrivals(records, kind=rs.VaryingPoisson), rs.fit_offers(records)
    return solve_grid(rooms.replace(arrivals=arrivals.model, reward=prices.model), resolution=0.25).value


values = [value_from(past.resample(seed=1_000 * seed + number)) for number in range(resamples)]
spread = np.std(values, ddof=1)
sizes = {
    "the simulation: the standard error of solve": f"≈ {solution.lower.stderr:.1f}",
    "the parameters: the spread over resamples": rs.Estimate(spread, spread / np.sqrt(2 * resamples - 2), resamples),
    "the model: promised, less earned in 2016": solution.lower - mean_of(then.loc["our rule"]),
}
show_table({name: {"size": size} for name, size in sizes.items()}, corner="the error of")

# %% jupyter={"source_hidden": true} tags=["check"]
# Each is many times the one before
if as_written:
    assert 5 * solution.lower.stderr < spread < (promised - real) / 4

# %% [markdown]
# Each is many times the one before. More paths would shrink only the first, and more nights only the second. So
# quote a value from records with its resampled spread, read the doubts, and judge a rule by a replay.
#
# ## Exercises
#
# **1. The last day.** One room is left with a day to go. Suppose that guests come at the rate 2 in that day, and that
# each would pay exactly 110. What is the asking price? Use a pencil.

# %% tags=["answer"]
last_day = None  # the asking price

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# If you refuse, the room sells for 110 unless nobody else comes, which has the chance $e^{-2}$. The asking price is
# $110 \, (1 - e^{-2}) = 95.1$. It is below 110, so you take every guest, as you should when all pay the same.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
one_day = 110 * (1 - np.exp(-2))
print(f"{one_day:.1f}")

# %% tags=["verdict"]
check_answer(
    last_day,
    one_day,
    hint="What do you get if you refuse, and nobody else comes?",
    mistakes={"Another guest is likely, but not certain.": 110},
)

# %% [markdown]
# **2. A model with quiet nights.** Put the Hawkes fit in place of the steps, and solve with `tolerance=0.02`. What does
# that model promise? Guess first whether it is more or less than 397.

# %% tags=["answer"]
with_hawkes = None  # the lower bound of your solution

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# It promises less, since it knows that some nights stay quiet. Its policy also watches the intensity, which the replay
# works out from each night's bookings so far. This promise is much nearer to what the rule then earns in 2016. But the
# rule earns no more than our first one did. And the model is still a poor one: left to run by itself, it expects about
# 25 bookings a night, where the records have 14. In the model each booking sets off further ones. Many of the real
# bookings come in the last days, when little time is left for that. But the model lets a rush start on any day, and an
# early rush has weeks in which to grow.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
clustered = rooms.replace(arrivals=rs.fit_arrivals(past, kind=rs.Hawkes).model)
watchful = rs.solve(clustered, tolerance=0.02, **common)
earned = mean_of(rs.compare(clustered, {"rule": watchful.policy}, on=past).loc["rule"])
guests = rs.expected_arrivals(clustered)
show_table({"with Hawkes arrivals": {"promised": watchful.lower, "earned in 2016": earned, "guests": guests.value}})

# %% jupyter={"source_hidden": true} tags=["check"]
# It promises less
if as_written:
    assert watchful.interval[1] < solution.interval[0] and round(guests.value) == 25

# %% tags=["verdict"]
check_answer(
    with_hawkes,
    watchful.lower,
    within=4,
    given=rooms.rights,
    hint="Replace only the arrivals of `rooms`.",
    mistakes={"That is the promise of the model with steps.": solution.lower},
)

# %% [markdown]
# **3. An agency (modelling).** An agency will take any room that is left on the night, for 80. What are the three rooms
# now worth in the model with steps?

# %% tags=["answer"]
with_agency = None  # the value

# %% [markdown] jupyter={"source_hidden": true} tags=["solution"]
# **Solution.**
#
# The agency is `otherwise=80`, which is paid for each room that is left. It adds little in the model, where few rooms
# are left. In the replay of 2016 it adds several times as much, because real nights can be quiet. A model
# without quiet nights undervalues an insurance against them.

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
# The solution in code
insured = rooms.replace(otherwise=80)
value, policy = solve_grid(insured, resolution=0.25).value, rs.fit_pooled(insured, paths=20_000, **common)
added = rs.outcomes(insured, policy, on=past).earned - rs.outcomes(rooms, solution.policy, on=past).earned
added_in_model = value - solve_grid(rooms, resolution=0.25).value
print(
    f"Worth ≈ {value:.1f}, which is {added_in_model:.1f} more. In 2016 it adds {added.mean():.1f} ± {added.sem():.1f}."
)

# %% jupyter={"source_hidden": true} tags=["check"]
# The records value the agency far more than the model does
if as_written:
    assert added.mean() > 3 * added_in_model > 0

# %% tags=["verdict"]
check_answer(
    with_agency,
    value,
    within=1,
    given=rooms.rights,
    hint="The agency is `otherwise`.",
    mistakes={"That is the value without the agency.": solution.lower.value},
)
