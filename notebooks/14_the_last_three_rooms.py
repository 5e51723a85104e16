# %% [markdown]
# # The last three rooms
#
# A hotel has three rooms left for a night that is 60 days away. Guests enquire now and then, each with a price that
# they would pay, and a room that is still empty on the night brings nothing. This time nobody tells us the rate of
# guests or the distribution of their prices. All we have is last year's bookings. **Which guests should the hotel
# accept, and would that rule have worked in the next year?** You will learn
#
# - how to read a file of records, fit buyers and offers to it, and check the fit;
# - how to replay a rule on records that it has never seen;
# - that the answer has three errors, of which `solve` prints only the smallest.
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
import logging
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import randstop_core as rs
from randstop_core import plots
from randstop_core.companion.data import HOTEL_FILE
from randstop_core.companion.teaching import check_answer, show_table, text_describes
from randstop_core.exact import solve_grid

plots.use_style()
common = {"seed": seed, "workers": workers}
draws = 20 if budget == "quick" else 200
logging.basicConfig(stream=sys.stdout, format="Warning: %(message)s")  # show the library's warnings among the results

# %% [markdown]
# ## The records
#
# The file has a row for each booking: the night of the stay, the day on which it was booked, and the price.

# %%
print(*HOTEL_FILE.read_text(encoding="utf-8").splitlines()[:4], sep="\n")

# %% [markdown]
# The rooms for each night are on sale during the 60 days that end with the day of the check-in. We call such a stretch
# a *period*, and count the time from its start. `rs.read_records` needs to know which column says when the guest came,
# which has the offer, and which has the date on which the period ends. A date has no time of day, so each booking is
# put in the middle of its day: one on the day of the check-in has the time 59.5.
#
# We also list all the nights. A night for which nobody booked has no row, but it tells us as much as any other. We will
# fit a model to 2016, and keep 2017 to test it.

# %%
nights_2016 = pd.date_range("2016-04-01", "2016-06-30")
nights_2017 = pd.date_range("2017-04-01", "2017-06-30")
bookings = rs.read_records(
    HOTEL_FILE,
    came="booked",
    offer="price",
    ends="check_in",
    horizon=60,
    unit="day",
    periods=nights_2016.union(nights_2017),
)
past = bookings.select(nights_2016)
future = bookings.select(nights_2017)
past

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw each booking of 2016
ax = plt.subplots(figsize=(7.5, 4.2))[1]
within_day = np.random.default_rng(seed).uniform(-0.5, 0.5, len(past))  # or one day's dots would hide each other
dots = ax.scatter(past.time + within_day, past.periods[past.place], c=past.offer, s=9, cmap="viridis")
plt.colorbar(dots, label="price")
ax.set(xlim=(0, 60), xlabel="days since the clock started", ylabel="night", title="One dot for each booking of 2016")
plt.show()
# Picture: A row of dots for each night from April to June, coloured by price. The dots crowd into the last few of the
# 60 days.

# %% [markdown]
# Bookings crowd into the last few days. Some nights have a long row of dots and others hardly any. Keep that in mind
# when we come to the fit.
#
# ## Fitting buyers and offers
#
# `rs.fit_arrivals` tries three models: a constant rate, a rate that changes in steps, and a Hawkes process, in which
# each booking makes the next more likely for a while. It gives each a score, the Bayesian information criterion (BIC).
# A closer fit lowers the score, and each parameter raises it. The lowest score wins, and only the differences between
# the scores mean anything.

# %%
rs.fit_arrivals(past)

# %% [markdown]
# The Hawkes process has the lowest BIC. But the best of three models need not be a right one, so each fit also tests
# itself against the records. The line marked *Doubt* reports the tests that failed. The Hawkes model does not know when
# the night is near, so it misses the rush of the last days. It also brings far too many guests. We go on with the rate
# in steps, which can follow that rush, and return to Hawkes in exercise 2. For the offers, `rs.fit_offers` simply draws
# one of the prices of 2016 for each guest.

# %%
buyers = rs.fit_arrivals(past, kind=rs.VaryingPoisson)
offers = rs.fit_offers(past)
print(buyers, offers, sep="\n\n")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw the fit against its records
left, right = plt.subplots(1, 2, figsize=(9.5, 3.8))[1]
plots.rate(left, buyers, bins=60).set(xlabel="days", ylabel="bookings a day", title="The rate fits")
plots.waits(right, buyers).set(title="The waits do not")
plt.show()
# Picture: On the left, the fitted steps follow the bookings of each day, which jump to over two on the last. On the
# right, the sorted waits lie below the line where they are short, and above it where they are long.

# %% [markdown]
# On the left, the steps follow the mean number of bookings on each day. On the right, we measure each wait between two
# bookings by the number of bookings that the model expected during it. A *rescaled wait* of 2 means that two were
# expected and none came. For this the nights are laid end to end, so a wait can run on from one night into the next. If
# the model were right, these waits would be exponential with mean 1, and the sorted waits would follow the line. Both
# axes are stretched near 0, so that the many short waits can be seen.
#
# They do not. The short waits lie below the line, so they are too short. The long ones lie above it, so they are too
# long. That is what *bursts* means: bookings come close together, with long silences between. Only the two longest
# silences, which are off the scale, span nights without any booking. The other long ones are quiet stretches in nights
# that did have guests.
#
# So we have three doubts: bookings come in bursts, some nights have far more of them than others, and some nights are
# dearer than others. We will measure below how much that costs.

# %% jupyter={"source_hidden": true} tags=["check"]
# What the text says about the waits
nights_skipped = np.diff(past.place, prepend=0) - 1
if len(past) == 1_294:
    assert set(np.flatnonzero(nights_skipped > 0)) == set(np.argsort(buyers.waits)[-2:])
    assert np.median(buyers.waits) < 0.7 * np.log(2) and np.sum(buyers.waits > 4) > 2 * len(past) * np.exp(-4)

# %% [markdown]
# ### If a log stops early
#
# This hotel kept its log to the end of each period. Many sellers stop theirs when they sell out. Let us see what that
# does, on made-up records whose truth we know. Guests come at the rate 2 for 4 days, and each of 200 logs ends with its
# third guest.

# %%
first_three = np.random.default_rng(seed).exponential(1 / 2, (200, 3)).cumsum(axis=1)
log = pd.DataFrame({"time": first_three.ravel(), "period": np.arange(200).repeat(3)}).query("time < 4")
table = {"time": log.time, "period": log.period, "periods": range(200), "horizon": 4}
cut_short = rs.fit_arrivals(rs.Records(**table))
cut_short

# %% [markdown]
# The fitted rate falls almost to 0, although the true rate never changes. The fit takes the missing guests for guests
# who never came. It does notice that something is wrong: nearly every log has three guests, and counts of guests who
# come at random would vary much more. The cure is to say when each log closed. The fit then counts only the time in
# which a log was open.

# %%
sold_out_at = log.groupby("period").nth(2).set_index("period").time
corrected = rs.fit_arrivals(rs.Records(**table, closed=sold_out_at), kind=rs.Poisson)
corrected

# %% jupyter={"source_hidden": true} tags=["check"]
# The first fit is doubted, and the second finds the rate
assert "vary too little" in cut_short.doubt and cut_short.parameters.value.iloc[-1] < 0.5
assert abs(corrected.model.rate - 2) < 4 * corrected.parameters.stderr["rate"]

# %% [markdown]
# ## The rule
#
# Back to the hotel. The problem has no assets, since no market price moves, and `rights` is the number of rooms to
# sell. The *asking price* is the least offer that is worth accepting.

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
# Picture: Three asking prices over 60 days, the highest for one room left. They start above the mean price, sink
# slowly, and drop to 0 in the last days.

# %% [markdown]
# The hotel expects 14 guests for its three rooms, so it can ask more than the mean price. Half of those guests come in
# the last ten days, so the asking prices stay high until late. The hotel gives way as the night comes near, and sooner
# if it has more rooms left. `asking_price` gives any point of these curves. Here is the least that the hotel should
# accept ten days before the night, with two rooms left.

# %%
print(solution.asking_price(time=50, rights_left=2, paths=10_000, workers=workers))

# %% [markdown]
# ## One real night
#
# To *replay* a rule is to follow it over the guests who really came. We do that by hand for one night of 2017, which
# the fit has never seen. The hotel meets the guests one by one, and gives a room to each whose offer reaches the asking
# price of that moment.

# %%
night = future.select(["2017-04-05"])
rooms_left = 3
guests = []
for time, offer in zip(night.time, night.offer, strict=True):
    accepted = rooms_left > 0 and solution.policy.stops(rooms, time, reward=offer, rights_left=rooms_left).item()
    guests.append({"time": time, "offer": offer, "rooms_left": rooms_left, "accepted": accepted})
    rooms_left -= accepted
guests = pd.DataFrame(guests)
sales = guests[guests.accepted]
print(f"The rule earns {sales.offer.sum():.2f}.")
print(f"The first three guests would have paid {guests.offer.head(3).sum():.2f}.")
print(f"The best three would have paid {guests.offer.nlargest(3).sum():.2f}.")

# %% jupyter={"source_hidden": true} tags=["hide-input"]
# Draw that night's guests against the asking price
ax = plt.subplots(figsize=(7.5, 4))[1]
changes = [0, *sales.time, 60]
for sold in range(min(len(sales) + 1, 3)):
    times = np.linspace(changes[sold], changes[sold + 1], 12)
    asked = solution.asking_price(times, rights_left=3 - sold, paths=2_000, **common).value
    ax.plot(times, asked, color="0.4", linestyle="-", label=None if sold else "asking price")
refused = guests[~guests.accepted & (guests.rooms_left > 0)]
too_late = guests[guests.rooms_left == 0]
ax.plot(refused.time, refused.offer, "x", color="C1", label="refused")
ax.plot(sales.time, sales.offer, "o", color="C0", label="accepted")
ax.plot(too_late.time, too_late.offer, "o", color="0.5", fillstyle="none", label="no room left")
ax.set(xlim=(0, 60), xlabel="days", ylabel="price", title="The guests for 5 April 2017")
ax.legend()
plt.show()
# Picture: One night's guests against the asking price, which jumps up after each sale. Five guests below it are
# refused, three above it are accepted, and five more come when no room is left.

# %% [markdown]
# The hotel refuses the first two guests, since there is plenty of time. It sells on day 33 and on day 47. After each
# sale the asking price jumps up, because fewer rooms are left. So compare each sale with the line that ends at it, and
# not with the one that starts there. The hotel then refuses three more guests, and sells the last room on day 55. Five
# more guests come too late, and four of them would have paid 150 or more. Hindsight would have waited for them, but a
# rule cannot know that they will come.

# %% jupyter={"source_hidden": true} tags=["check"]
# The night went as the text says, and the library's replay agrees with ours
assert np.isclose(rs.outcomes(rooms, solution.policy, on=night).earned.item(), sales.offer.sum())
if as_written:
    assert sales.time.tolist() == [33.5, 47.5, 55.5] and len(refused) == 5 and sum(too_late.offer >= 150) == 4

# %% [markdown]
# ## Would it have worked?
#
# One night may be luck. With `on=`, `rs.compare` replays rules on all recorded nights, and the standard errors are then
# over those 91 nights. We set our rule beside a hotel that takes the first three guests, and beside one with hindsight,
# which takes the best three.

# %% tags=["nbval-ignore-output"]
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
# The two warnings above are about guests who booked on the same day. The file does not say who of them came first, so
# each replay also tries them with the lowest offer first and with the highest first. Each pair of numbers in a warning
# is for first come and for our rule. The order moves the means by a few units, which is less than their standard
# errors. We have now read that warning, and turn it off.

# %%
logging.getLogger("randstop").addFilter(lambda warning: "the same time" not in warning.getMessage())

# %% [markdown]
# The rule beats first come in a year that it never saw. It even earns more than the model promised, but that is no
# merit of the model: prices rose by a fifth. The fair test of the promise is 2016, whose prices the model has. The
# model fails that test. It promises 397, and its rule earned 356 on the very nights that it was fitted to.
#
# ## Where did the rest go?
#
# Each of the three doubts could explain the missing money. To measure one, we put that feature of the records into the
# model, and leave all else as it is. First we give each night the number of guests that it really had, and still draw
# their times and prices from the model. Then we also give each night its own prices. We make 40 such copies of the
# year, and replay the rule on them.

# %%
generator = np.random.default_rng(seed)
copies = 40
days = np.arange(61)
expected_by_day = buyers.model.mean_count(days)


def earned_with_real_counts(own_prices):
    """Return what the rule earns in a night, on copies of 2016 in which the times are drawn from the model."""
    copy_number = np.arange(copies).repeat(len(past))
    period = copy_number * len(past.periods) + np.tile(past.place, copies)
    time = np.interp(generator.uniform(0, expected_by_day[-1], len(period)), expected_by_day, days)
    offer = np.tile(past.offer, copies) if own_prices else generator.choice(past.offer, len(period))
    records = rs.Records(time, offer, period, range(copies * len(past.periods)), horizon=60)
    earned = rs.outcomes(rooms, solution.policy, on=records).earned
    means = earned.groupby(earned.index // len(past.periods)).mean()
    return rs.Estimate(means.mean(), means.sem(), paths=copies)


steps = {
    "the model": solution.lower,
    "with each night's number of guests": earned_with_real_counts(own_prices=False),
    "and with each night's prices": earned_with_real_counts(own_prices=True),
    "the nights of 2016": mean_of(then.loc["our rule"]),
}
show_table({name: {"the rule earns": estimate} for name, estimate in steps.items()})

# %% jupyter={"source_hidden": true} tags=["check"]
# The numbers of guests account for nearly all of the distance
promised, real_counts, real_prices, real = (estimate.value for estimate in steps.values())
if as_written:
    assert promised - real_counts > 30 and np.ptp([real_counts, real_prices, real]) < 7

# %% [markdown]
# The numbers of guests alone take the model from its promise down to about what the real nights earned. A busy night
# can still sell only three rooms, and a quiet one leaves some empty or sells them cheaply. So the busy nights do not
# make up for the quiet ones. The nights' own prices change the result by only a few units. The last row adds the real
# times of the bookings, with their bursts, and that too changes it by only a few units. A better model should first of
# all let the nights differ in how busy they are.
#
# ## Three errors
#
# The error that `solve` prints says how well we have solved the model. A second error comes from fitting that model to
# only 91 nights: other nights would have given other rates and prices. A fit's `draw` returns another model that could
# as well have given our records. We solve the problem for many such draws, and see how far the values spread.
# `solve_grid` does the solving here, since it adds no noise of its own. The third error is that of the kind of model,
# and no draw can show it. The doubts warn of it, and a replay measures it.

# %%
values = []
for number in range(1_000 * seed, 1_000 * seed + draws):
    drawn = rooms.replace(arrivals=buyers.draw(number), reward=offers.draw(number))
    values.append(solve_grid(drawn, resolution=0.25).value)
spread = np.std(values, ddof=1)
sizes = {
    "the simulation: the standard error of solve": f"≈ {solution.lower.stderr:.1f}",
    "the fit: the spread over draws": rs.Estimate(spread, spread / np.sqrt(2 * draws - 2), draws),
    "the model: its value minus the earnings of 2016": solution.lower - mean_of(then.loc["our rule"]),
}
show_table({name: {"size": size} for name, size in sizes.items()}, corner="the error of")

# %% jupyter={"source_hidden": true} tags=["check"]
# Each is many times the one before
if as_written:
    assert 5 * solution.lower.stderr < spread < (promised - real) / 4

# %% [markdown]
# Each is many times the one before. More paths would shrink only the first, and more nights only the second. So quote a
# value from records with its spread over draws, read the doubts, and judge a rule by a replay. With a few dozen
# bookings in place of 1,294, the second error is far larger still. The manual's page on records shows how to give an
# asking price an interval that includes it.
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
