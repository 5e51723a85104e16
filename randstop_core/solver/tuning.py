"""The constants that steer `solve`. They decide how narrow an interval is and how long it takes, never its validity."""

Z_95 = 1.959964  # standard errors from the middle to either end of a 95% interval
USUAL_TOLERANCE = 0.005  # the default, for which the sizes below are set

# Effort, in steps of one path with few assets.
USUAL_EFFORT = 5e9  # a minute or so on two cores. Most problems need far less, and take only what they need
EFFORT_POWER = 1  # of the strictness
EFFORT_RANGE = (1, 20)  # of the strictness: a hard problem gets time at any tolerance, and none gets hours
FIRST_EFFORT = 5e6  # under max_seconds: about a tenth of a second
GROWTH_RANGE = (1.5, 8)  # between attempts: less gains nothing, and more outruns the forecast of the time
TIME_TO_USE = 0.8  # of the seconds left, since an attempt that is cut off is lost

# Measured costs, in steps.
ASSETS_PER_STEP = 25  # this many assets double the cost of a step
RIGHTS_PER_STEP = 8  # and so do this many rights
NUMPY_COST = 3  # of a step of a user's own assets
CONTROL_COST = 5  # of a step with control variates
ROW_COST = 80  # of regressing one opportunity
INNER_LENGTH = 0.4  # an inner path starts part of the way, and has this share of the steps of a whole one

# The most of the effort that each stage may take. The two pilots run a few times each.
TRAINING_SHARE = 0.35
VALUE_PILOT_SHARE = 0.006
CONTEST_SHARE = 0.02
GAP_PILOT_SHARE = 0.03
FINAL_SHARE = 0.55
DUAL_SHARE = 0.35  # the part of the final run that the gap may have

DOUBTFUL_SHARE = 0.05  # of the final run's, where no number of paths would settle a heavy tail
MOST_RUNS = 3  # the final run, and what is added to it if the interval came out too wide

# The survey.
SURVEY_PAIRS, SURVEY_STEPS, SURVEY_PRICES = 2_048, 50_000, 200_000  # at most: sizes to 10% will do
SURVEY_PAYING = 100  # paths with an offer that it takes to know them,
SURVEY_GROWTH = 32  # or else it is repeated this much larger
SQUASH = 2.5  # standard deviations over which a variable is kept nearly linear
ROUNDING = 1e-5  # a variable that changes by a smaller share of itself is a constant, in single precision
VALUE_OVER_BEST = 0.6  # hindsight is worth about this much more than a policy

# Training.
ROWS = 1_500_000  # opportunities: with these, noise costs the policy far less than the usual tolerance
ROWS_RANGE = (0.02, 4)  # of the strictness: enough rows for every term, and few enough for memory
MOST_ROWS = 6_000_000  # under a gigabyte
USEFUL_ROWS_PER_PATH = 100  # the rows of one path are much alike, so further ones add little
ROUGH_SHARE = 0.1  # of the paths, for a policy that serves only to fit a hedge
RARE_ROWS = 0.1  # the share of them to go for where most paths have none
RIGHTS_PER_ROW = 8  # the targets for this many rights take as much memory as the rest of a row
ROWS_PER_TERM = 50  # with fewer, a term adds more noise than fit
BUSY = 20  # events on a path, from which the last few are a small part of the horizon
DENSE = 0.5  # with a smaller share of offers in a batch, it pays to pick them out
MOST_TERMS = 260  # the fit costs their square
DEGREES = range(2, 6)  # the highest that has no more terms is taken
MOST_REFITS = 12  # policy iteration usually settles in four or five
FREE_REFITS = 3  # and may take this many to get near
SETTLED = 0.002  # the share of decisions that may still change when it does

# Fits in pieces.
FEW_DATES = 24  # up to this many, pooling them gains too little to risk smoothing over a jump
ROWS_PER_PIECE = 2_000  # at least
RICH_ROWS = 3  # times as many as a plain fit, for its many more coefficients
RICH_STRETCHES = 12  # of time: a jump then spoils the fit in only one
MOST_STRETCHES = 400  # one for each date, up to daily dates for a year
RICH_LEVELS = 3  # of the reward: below, around and above a kink
CROWDED_LEVELS = 4  # with very many buyers, waiting loses so little that one polynomial cannot tell where it does
CONTEST_PILOTS = 20  # paths on which two policies are compared, in pilots

# The value of waiting away from decisions.
SURFACE_PATHS, SURFACE_EFFORT = 4e6, 2e8  # at most: a second or two, for an error near 0.5% of a usual reward
SURFACE_INNER_PATHS = 16  # from each state
SURFACE_NODES_PER_STRETCH = 10_000
SURFACE_SCATTER = 0.8  # in deviations of a price over the time left
BEYOND_THE_DATA = 0.1  # of a variable's range: further out the value is not known,
NEGLIGIBLE = 0.01  # unless it has faded to this share of a usual reward

# Control variates.
CONTROL_BATCH = 8_192  # paths, each of which keeps a total for every control
LEAST_CONTROL = 0.1  # the ridge treats none as smaller than this share of the largest
CROWDED = 60  # events on a path, from which a single wait hardly matters and has fewer controls,
CROWDED_DEGREE = 6  # which pays for finer weights
LAST_FEW = 10  # events still to come, from which it may be that none does
LEAST_SIZE = 0.1  # far below the usual price, the weights stop shrinking with it
NODES_PER_PATH = 4  # to fit and test inner controls on: the nodes of one path are much alike
CONTROL_DEGREE = 4  # of their weights: enough to follow the slope of an option's value
CONTROL_PATHS = 50_000  # a few hundred for each coefficient; more would not cut the variance further
PAIRS_PER_CONTROL = 10  # with fewer that collect a reward, the fit would follow their noise
CONTROL_RIDGE = 1e-3  # with less, large coefficients cancel in usual states and add noise in rare ones

# Path counts.
FEWEST_PATHS = 1_000  # with fewer, a standard error means little
PILOT_PATHS = 20_000  # tells a spread to a few percent
PILOT_PATHS_AT_TOLERANCE_1 = 200  # a pilot should not be larger than the run that it sizes
USUALLY_PAYING = 0.3  # the share of paths with an offer. With fewer the pilot grows,
MOST_PILOT_GROWTH = 30  # by up to this factor
SEARCH_PATHS = 1e6  # if the pilot saw no reward, or a small run a heavy tail, look harder
OUTER_PATHS = 500  # most paths have no gap, and this many show the few that do
OUTER_PATHS_TO_AFFORD = 100  # more inner paths are not worth having fewer
FEWEST_OUTER_PATHS = 50  # with fewer, the gap's standard error would mean little
PILOT_OUTER_PATHS = 300  # enough to see whether the gap is in the way
FEWEST_PILOT_OUTER_PATHS = 8
MOST_RARITY = 1_000  # the factor by which outer paths may grow where few get into the money
INNER_PATHS_AT_TOLERANCE_1 = 8  # their noise widens the gap as one over their number
FEWEST_INNER_PATHS, MOST_INNER_PATHS = 16, 100_000
INNER_STEP, INNER_STEPS = 3, 6  # factors large enough for a pilot to see their effect
INNER_COST_POWER = 0.7  # the more inner paths, the fewer nodes need all of them
INNER_PATHS_PAY = 0.8  # a step must shrink the gap to this share, or the rest of it is the policy's
MOST_INNER_VARIANCE_CUT = 40  # what control variates leave is in rare paths, which a few inner paths would miss

# Inner paths where a comparison is close.
CLOSE = 3  # standard errors of the full count, within which a node gets all of it
FALL_OFF = 1.7  # beyond that the count falls with this power of the margin; 2 would keep its errors fixed
FEWEST_GUIDED_PATHS = 4
GUIDED_SHARE = 0.25  # of the full count, that a node gets on average
PILOTED_SHARE = 0.1  # the same at the paper's count
REGRESSION_ERROR = 0.003  # in the regression's unit: a margin is taken to be this much smaller than it looks
NODE_PILOTS = (128, 512)  # inner paths that tell how close a node is; the second only where it may be
PILOT_ERRORS = 2  # taken off a margin: a pilot that misses the rare large rewards has too small a mean and spread
FEWEST_PILOTED_PATHS = 64  # with fewer, one such reward can outweigh a wide margin
PILOT_PAYS = 2  # a pilot is run only for a node that might get this many times its size
ROUNDS = (0.048, 0.096, 0.192, 0.384, 0.64, 1)  # of improvement's inner paths, after which to see if it is clear
CLEAR = 2.5  # standard errors of what is still to come: the value lost is then too small to measure
LATER_SPREAD = 1.25  # of a later plan's reward, over the first plan's

# Doubts.
WIDE = 2  # volatility times root horizon, from which a lognormal's mean is in its far tail
USUAL_PATHS = 10_000_000  # that a final run can afford
UNSEEN_ERRORS, UNSEEN_SHARE = 1, 0.001  # what paths cannot reach may be a standard error, and this share of the value
NEAR_ZERO = 0.3  # of the rewards' spread: for a smaller value a relative tolerance asks too much

# Sharing out the width of the interval.
GAP_SHARE = 0.3  # a gap that takes more of it is in the way
GAP_SHARE_WITH_RIGHTS = 0.45  # their inner paths have no control variates, and are dear
AIM = 0.8  # the errors of the final run differ from their forecast, so aim below the tolerance
LEAST_ROOM = 0.2  # for sampling errors, even if the gap fills the width,
LEAST_ROOM_OVER_GAP = 0.3  # and errors far below such a gap would be wasted
GAP_SPREAD_MARGIN = 1.5  # a pilot tends to miss the few paths with a large gap,
GAP_SPREAD_OVER_MEAN = 5  # which make its spread at least this many times its mean
ERROR_RATIOS = (0.1, 30, 60)  # the gap's error over the lower bound's: from, to, and how many to try

QUIET_SECONDS = 3  # before a bar appears
