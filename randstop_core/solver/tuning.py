"""The constants that steer `solve`. They decide how narrow an interval is and how long it takes, never its validity."""

Z_95 = 1.959964  # standard errors from the middle to either end of a 95% interval
USUAL_TOLERANCE = 0.005  # the default, for which the sizes below are set

# Effort, in steps of one path with few assets.
USUAL_EFFORT = 1e9  # a few times what the paper's hardest problem needs
EFFORT_POWER = 1.5  # of the strictness: pricing grows with its square, and training in proportion
EFFORT_RANGE = (0.5, 20)  # of the strictness: a hard problem gets time at any tolerance, and none gets hours
FIRST_EFFORT = 5e6  # under max_seconds: about a tenth of a second
GROWTH_RANGE = (1.5, 8)  # between attempts: less gains nothing, and more outruns the forecast of the time
TIME_TO_USE = 0.8  # of the seconds left, since an attempt that is cut off is lost

# Measured costs, in steps.
ASSETS_PER_STEP = 25  # this many assets double the cost of a step
CONTROL_COST = 5  # of a step with control variates
ROW_COST = 80  # of regressing one opportunity
INNER_LENGTH = 0.4  # an inner path starts part of the way, and has this share of the steps of a whole one

# The most of the effort that each stage may take. The two pilots run a few times each.
TRAINING_SHARE = 0.35
VALUE_PILOT_SHARE = 0.04
GAP_PILOT_SHARE = 0.06
FINAL_SHARE = 0.45
DUAL_SHARE = 0.35  # the part of the final run that the gap may have

# Training.
ROWS = 1_500_000  # opportunities: with these, noise costs the policy far less than the usual tolerance
ROWS_RANGE = (0.02, 4)  # of the strictness: enough rows for every term, and few enough for memory
MOST_ROWS = 6_000_000  # under a gigabyte
USEFUL_ROWS_PER_PATH = 50  # the rows of one path are much alike, so further ones add little
MOST_TERMS = 260  # the fit costs their square
DEGREES = range(2, 6)  # the highest that has no more terms is taken
MOST_REFITS = 12  # policy iteration usually settles in four or five
SETTLED = 0.002  # the share of decisions that may still change when it does

# Control variates.
CONTROL_DEGREE = 4  # of their weights: enough to follow the slope of an option's value
CONTROL_PATHS = 50_000  # a few hundred for each coefficient; more would not cut the variance further
PAIRS_PER_CONTROL = 10  # with fewer that collect a reward, the fit would follow their noise
CONTROL_RIDGE = 1e-3  # with less, large coefficients cancel in usual states and add noise in rare ones

# Path counts.
FEWEST_PATHS = 1_000  # with fewer, a standard error means little
PILOT_PATHS = 20_000  # tells a spread to a few percent
PILOT_PATHS_AT_TOLERANCE_1 = 200  # a pilot should not be larger than the run that it sizes
SEARCH_PATHS = 1e6  # if the pilot saw no reward, look harder
OUTER_PATHS = 500  # most paths have no gap, and this many show the few that do
OUTER_PATHS_TO_AFFORD = 100  # more inner paths are not worth having fewer
FEWEST_OUTER_PATHS = 50  # with fewer, the gap's standard error would mean little
PILOT_OUTER_PATHS = 300  # enough to see whether the gap is in the way
FEWEST_PILOT_OUTER_PATHS = 8
MOST_RARITY = 1_000  # the factor by which outer paths may grow where few get into the money
INNER_PATHS_AT_TOLERANCE_1 = 4  # their noise widens the gap as one over their number
FEWEST_INNER_PATHS, MOST_INNER_PATHS = 16, 100_000
INNER_LADDER = tuple(3**k for k in range(6))  # steps large enough for a pilot to see their effect
INNER_PATHS_PAY = 0.8  # a step must shrink the gap to this share, or the rest of it is the policy's
MOST_INNER_VARIANCE_CUT = 40  # control variates do less well away from the start,
INNER_CONTROL_MARGIN = 3  # so there they must pay this many times over

# Sharing out the width of the interval.
GAP_SHARE = 0.3  # a gap that takes more of it is in the way
AIM = 0.8  # the errors of the final run differ from their forecast, so aim below the tolerance
LEAST_ROOM = 0.2  # for sampling errors, even if the gap fills the width,
LEAST_ROOM_OVER_GAP = 0.3  # and errors far below such a gap would be wasted
GAP_SPREAD_MARGIN = 1.5  # a pilot tends to miss the few paths with a large gap,
GAP_SPREAD_OVER_MEAN = 5  # which make its spread at least this many times its mean
ERROR_RATIOS = (0.1, 30, 60)  # the gap's error over the lower bound's: from, to, and how many to try
