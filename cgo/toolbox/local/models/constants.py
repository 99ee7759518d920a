"""The numerical constants of the descent on models, each with its reason.

The radius bounds each variable's move, in that variable's scale. Other distances are in radii.
"""

import numpy as np

# The trust region.
FIRST_RADIUS, LARGEST_RADIUS = 0.5, 10.0
LEAST_RADIUS = 1e-8  # the square root of the machine's precision
LOCAL_RADIUS = 1e-3  # below it, the descent has chosen its basin
LOW_RATIO, HIGH_RATIO = 0.1, 0.7  # the usual parts of the predicted gain, to hold or to grow
SHORT_STEP = 1e-3  # a step this short means that the models have their minimum at the centre
GENTLE_SHRINKING = 0.8  # the radius's factor after a failure that poor geometry may have caused
MOST_SHRINKING = 0.1  # its least factor, so that the old points stay within reach
HOPELESS_GAP = 100  # a descent gains about what its region holds, so it cannot close this many
FAIR_GAIN = 0.1  # a stage that gains less than this part of the previous one's is the last

# Geometry. Near points give the best slopes, and the steps give the curvature.
FIRST_SPACING, LATER_SPACING = 0.2, 0.3  # of the first points, and of geometry-improving steps
FULL_WEIGHT_WITHIN = 2.0  # a point this near tells the slope in its direction, a farther one less
LEAST_SPAN = 0.1  # of one such point: a direction that has less needs a point of its own
NEAREST_USEFUL, FARTHEST_USEFUL = 1e-6, 1e8  # nearer points repeat the centre; farther overflow
MOST_POINTS = 120  # a fit takes time cubic in their number
OUTLIER = 1e3  # times the usual growth: a value that would swamp the others
ON_BOUND = 1e-8  # a variable this near a bound was meant to reach it
NARROW = 0.1  # a linear constraint whose interval is narrower than this acts as an equality

# Noise.
LEAST_SIGNAL_TO_NOISE = 10  # the merit must vary by this many deviations within the region
WORTHWHILE = 0.3  # of the noise: a step that predicts a smaller gain is not taken
NOISY_ITERATIONS = 3  # after these, and one for each variable, noise has ended the descent
AVERAGING_DISTANCE = 1.5  # about the mean distance between two points of the region
NOISE_TO_AVERAGE = 0.01  # of the slope: with more noise, a fit takes more points
NOISE_TO_CHECK = 1e-2  # of the variation: a fit that finds more noise than this is checked
CHECK_DISTANCE = 1e-2  # and no nearer, or the ripples that a solver leaves would pass for smooth
CHECK_LASTS = 5  # a check of the noise holds until the radius has changed by this factor
MOST_DEVIATIONS = 5  # the lowest of a million draws lies about this far below their mean

# The variables' scales.
LEAST_PART = 0.1  # a first scale is at least this part of its variable's range,
MOST_SIZES = 3  # but at most this many times the start's size, since bounds are often loose
SLIGHT_EFFECT = 1e-2  # of the others' effect: the variable's first scale was too small
NO_EFFECT = 1e-4  # of the functions' variation: its scale is too small later on
WIDENING, WIDENINGS = 30, 4  # the factor of a scale that was too small; enough for six decades
ALIKE = 3  # scales that the curvatures would set closer than this factor stay as they are
RESHAPING = 0.15  # the part of a wanted change that one step makes, as early curvatures are guesses

# The merit function.
PENALTY_MARGIN, LEAST_PENALTY = 1.5, 0.1  # an exact penalty must exceed the multipliers
MOST_INSET = 1e-2  # of a constraint's variation, so that poor models do not shut the region
ROUNDING = 1e-14  # of a function's terms

# The subproblem.
NORMAL_PART = 0.8  # of the region, for the normal step: the rest is room for the tangential one
SLACK = 1e-9  # added to the limits, since SLSQP fails on constraints that leave it no room
ON_LIMIT = 1e-6  # the solver's accuracy: a constraint this near its limit is active
MISSED = 1e-3  # a solution that is this far outside even after mending is a failure
SOLVER = {"maxiter": 40, "ftol": 1e-12}  # a step need not be exact
NEWTON_STEPS = 25  # enough for the damping to cross its whole range
LEAST_DAMPING = 1e-10  # keeps the steps defined where constraints are fewer than variables
LEVEL = 1e-4  # of the squared excess: a step that gains less has found its least
DEPENDENT = 1e-4  # constraints whose slopes differ by less share a multiplier

# The regression's grid: variances at distance 1, as parts of the curvature's. A prior is twice the
# log-likelihood that an entry must gain, since few points tell little and noise explains anything.
ROUGHNESS = np.array([1e-10, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0])
ROUGHNESS_PRIOR = np.array([1.2, 0.8, 0.6, 0.2, 0.0, 0.4, 1.0])
NOISE = np.array([0.0, 1e-8, 1e-5, 1e-3, 1e-1, 1e1, 1e3, 1e6, 1e10])
NOISE_PRIOR = 4.0 * (NOISE > 0)
WHOLE_GRID_EVERY = 5  # fits; the others try only the neighbours of the last choice
SEPARABLE = 1.0  # extra variance of a variable's own curvature, as many terms hold one variable
FLAT = 1e-5  # a direction that the points span by less than this gets no slope
NEAR = 0.01  # points nearer than this are no better for the plane
JITTER = 1e-12  # keeps the factorisations definite
TINY = 1e-300  # keeps divisions and logarithms defined
