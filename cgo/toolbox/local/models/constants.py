"""The numerical constants of the descent on models, each with its reason.

The radius bounds the length of a move, with each variable in its own scale. Other distances are in
radii.
"""

import numpy as np

# The trust region.
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 10.0
LEAST_WARM = 1e-3  # of the first radius, where known points set it
LEAST_RADIUS = 1e-8  # the square root of the machine's precision
LOCAL_RADIUS = 1e-3  # below it, the descent has chosen its basin
LOW_RATIO, HIGH_RATIO = 0.1, 0.7  # the usual parts of the predicted gain, to hold or to grow
SHORT_STEP = 1e-3  # a step this short means that the models have their minimum at the centre
GENTLE_SHRINKING = 0.8  # the radius's factor after a failure that poor geometry may have caused
MOST_SHRINKING = 0.1  # its least factor, so that the old points stay within reach
HOPELESS_GAP = 100  # a descent gains about what its region holds, so it cannot close this many
FAIR_GAIN = 0.1  # a stage that gains less than this part of the previous one's is the last
MANY_VARIABLES = 70  # beyond this, the points for each step grow with the square
RETRY = 0.99  # of a step at which the simulator has failed, perhaps by chance

# Geometry. Near points give the best slopes, and the steps give the curvature.
FIRST_SPACING, LATER_SPACING = 0.2, 0.3  # of the first points, and of geometry-improving steps
FULL_WEIGHT_WITHIN = 2.0  # a point this near tells the slope in its direction, a farther one less
LEAST_SPAN = 0.1  # of one such point: a direction that has less needs a point of its own
ATTEMPTS = 4  # at a first point: to either side, and then nearer
ON_BOUND = 1e-8  # a variable this near a bound was meant to reach it
NARROW = 0.1  # a linear constraint whose interval is narrower than this acts as an equality

# Which points are fitted, and when. A new fit takes time cubic in their number, an update less.
POINTS_A_VARIABLE, FEWEST_POINTS, MOST_POINTS = 10, 120, 600
NEAREST_USEFUL, FARTHEST_USEFUL = 1e-6, 1e8  # nearer points repeat the centre; farther overflow
OUTLIER = 1e3  # times the usual growth: a value that would swamp the others
UPDATES = 0.3  # for each variable, between two fits
UPDATE_REACH = 2  # the centre may move this far before a fit's series are about the wrong point,
UPDATE_SHRINKING = 4  # and the radius may change by this factor

# Noise.
LEAST_SIGNAL_TO_NOISE = 10  # the merit must vary by this many deviations within the region
LEAST_NOISE = 1e-6  # of the variation: less is rounding, and cannot be what stops a descent
WORTHWHILE = 0.3  # of the noise: a step that predicts a smaller gain is not taken
NOISY_ITERATIONS = 3  # after these, and one for each variable, noise has ended the descent
AVERAGING_DISTANCE = 1.5  # about the mean distance between two points of the region
NOISE_TO_AVERAGE = 0.01  # of the slope: with more noise, a fit takes more points
NOISE_TO_CHECK = 1e-2  # of the variation: a fit that finds more noise than this is checked
CHECK_DISTANCE = 1e-2  # and no nearer, or the ripples that a solver leaves would pass for smooth
CHECK_LASTS = 5  # a check of the noise holds until the radius has changed by this factor
WIDEST_SAMPLE = 4  # times the averaging distance: far points tell most, if the models hold so far

# Confirming a point under random noise.
INTERIOR = 0.5  # a shorter last step has reached the models' minimum, and is taken untried
CONFIRMING, LEAST_CONFIRMING = 0.15, 4  # the part of a turn that it takes, and the fewest values
MARGIN = 2.5  # standard errors inside each limit, which then holds in 99 cases of 100
TRUSTED_CHANGE = 2  # deviations: a correction that changes a constraint by more needs new values
ENOUGH_REPEATS = 8  # fewer values of a point say little of its noise
REPEAT_DISTANCE = 1e-9  # of the way to another point: enough to tell a round's repeats apart

# The variables' scales, from the start.
LEAST_PART = 0.1  # a first scale is at least this part of its variable's range,
MOST_SIZES = 3  # but at most this many times the start's size, since bounds are often loose
TINY_BOUND = 1e-5  # a start on a bound this small stands for 0
SAME_UNIT = (1e-2, 10)  # times the median: such starts are taken to differ only by chance
POSITIVE_FLOOR = 0.03  # a positive variable's scale follows its value down to this part

# The scales, from the first points.
CORRECTIONS = 4  # each can cross up to four decades
EXCESSIVE_EFFECT = 30  # times a function's value: the variable's first scale was too large
SLIGHT_EFFECT = 1e-2  # of the others' effect: it was too small
LOST_EFFECT = 1e-6  # of the others' effect: the start is as good as 0
NARROWING, WIDENING = (5, 1e3), (10, 1e4)  # the least and the largest factor of one correction
BLIND_WIDENING = 30  # the factor of a scale that shows no effect at all
POOR_STEPS = 2  # after these, the curvatures are worth a second point for each variable
ALONG_AXIS = 0.7  # of its length: a move with more in one variable shows that one's curvature
STRAIGHT = 1e-8  # of the variation: a smaller second difference is rounding
MOST_EFFECT = 10  # times the others' effect: no scale grows beyond that for want of curvature
BALANCING = (1 / 30, 5)  # limits of the factor; a flat start may hide a steep rise farther on
ALIKE = 3  # scales that the curvatures would set closer than this factor stay as they are

# The scales, from the models.
NO_EFFECT = 1e-4  # of the functions' variation: the variable's scale is too small
MOST_FACTOR = 30  # by which the models widen a scale in all
RESHAPING = 0.15  # the part of a wanted change that one step makes, as early curvatures are guesses

# The merit function.
PENALTY_MARGIN, LEAST_PENALTY = 1.5, 0.1  # an exact penalty must exceed the multipliers
MOST_INSET = 1e-2  # of a constraint's variation, so that poor models do not shut the region
ROUNDING = 1e-14  # of a function's terms

# The subproblem.
NORMAL_PART = 0.8  # of the region, for the normal step: the rest is room for the tangential one
LONGEST_NORMAL = 1.5  # a normal step of the box that is longer is taken again in a smaller box
NEARLY_INSIDE = 0.1  # of the variation: one step can mend this violation and descend as well
SLACK = 1e-9  # added to the limits, so that rounding leaves the solver room
ENOUGH = 0.1  # of a model's last error: a step need not meet its limit more exactly
ON_LIMIT = 1e-6  # a constraint this near its limit is active
MISSED = 1e-3  # a solution that is this far outside even after mending is a failure
SOLVER = {"primal_tol": 1e-10, "eps_prox": 0, "eq_reduction": -1}  # the programs are convex
SQP_STEPS, SQP_ACCURACY = 8, 0.05  # a step need not be exact, but for this part of its length
LENGTHS, BALL_STEPS = (0.6, 1.2), 4  # the lengths that pass for 1, and the attempts to find one
LEAST_CURVATURE = 1e-6  # keeps a linear model's program strictly convex
STIFFNESS = 10  # times the largest curvature, is added across the active limits
REFLECTED = 0.1  # of a negative curvature is taken as a positive one
NEWTON_STEPS = 25  # enough for the damping to cross its whole range
LEAST_DAMPING = 1e-10  # keeps the steps defined where constraints are fewer than variables
LEVEL = 1e-4  # of the squared excess: a step that gains less has found its least
DEPENDENT = 1e-4  # constraints whose slopes differ by less share a multiplier

# Integers and levels.
LEAST_GAPS = 2  # the region reaches this many of a variable's next values,
FINE_RADIUS = 0.02  # until failures have shrunk it below this radius, and then one
REPAIRS = 2  # for each variable: the most moves by which a rounded step is improved
BEST_MOVES = 12  # only so many of the best single moves are paired with every other
REPAIR_PENALTY = 1e3  # in effect, feasibility comes first

# The regression's grid: variances at distance 1, as parts of the curvature's. A prior is twice the
# log-likelihood that an entry must gain, since few points tell little and noise explains anything.
ROUGHNESS = np.array([1e-10, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0])
ROUGHNESS_PRIOR = np.array([1.2, 0.8, 0.6, 0.2, 0.0, 0.4, 1.0])
NOISE = np.array([0.0, 1e-8, 1e-5, 1e-3, 1e-1, 1e1, 1e3, 1e6, 1e10])
NOISE_PRIOR = 4.0 * (NOISE > 0)
COUPLING = np.array([1.0, 1e-2, 1e-4, 1e-8])
COUPLING_PRIOR = np.array([0.0, 1.0, 2.0, 3.0])
WIDE_SEARCH_EVERY = 5  # fits; the others try only the neighbours of the last choices
FEW_CONTRASTS = 60  # with more, a wide search changes the roughness or the noise, but not both
MOST_GROUPS = 6  # of the entries that functions had, are tried again
FLAT = 1e-5  # a direction that the points span by less than this gets no slope
NEAR = 0.01  # points nearer than this are no better for the plane
JITTER = 1e-12  # keeps the factorisations definite
TINY = 1e-300  # keeps divisions and logarithms defined
