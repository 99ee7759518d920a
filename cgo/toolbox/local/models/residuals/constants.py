"""The numerical constants of a descent on residuals, each with its reason."""

# Which points are fitted.
POINTS_A_VARIABLE, SPARE_POINTS = 4, 8  # farther points add little but time
NOISE_TO_AVERAGE, AVERAGED = 1e-3, 3  # of the variation: with more noise, so many times the points
SAME_POINT = 1e-12  # of the lengths: a nearer point repeats the centre
OUTLIER = 30  # times the usual growth: such a point's change is mostly error

# The kriging, and how its settings follow the likelihood. A prior is in points' worth of evidence.
ROUNDING = 1e-13  # of the residuals: the least noise
JITTER = 1e-11  # keeps the factorisation definite
RIDGE = 1e-5  # a direction that no point spans may be its inverse times as steep as the others
UPDATES = 2  # of the settings in each fit, which starts from those of the last
AMPLITUDE_PRIOR, NOISE_PRIOR, LENGTH_PRIOR = 0.01, 0.3, 1.0
MOST_CHANGE, MOST_STRETCHING = 100, 1.5  # of a variance and of a length, in one update
LENGTH_RATE = 0.25  # the variance of the curvature falls with the fourth power of a length
LENGTHS = (1e-3, 1e3)  # in the variables' scales
CHECK_DISTANCE = 1e-3  # in radii: here the error of the slopes hides little noise
CHECK_LASTS = 30  # the noise is checked again once the radius has fallen by this factor

# Points for the models' sake.
INDEPENDENT = 3  # at most so many of the residuals' errors are taken to be independent
WORTH_A_POINT = 0.5  # of the predicted gain: a larger expected loss calls for better slopes
POINTS_AFTER_FAILURE = 0.25  # at most, for each variable
DIRECTIONS, SPACINGS = 2, (0.03, 3.0, 7)  # the candidates: in radii from, to, and how many
AVERAGING = 10  # times (n + 1) steps are taken whose gain is below the noise
LAST_STEPS = 3  # under noise, a descent ends this many before the budget: an iteration may take two

# The trust region.
EXACT_RATIO, FAST_GROWTH = 0.05, 4  # a gain this near its prediction grows the radius so much
UNCERTAIN_SHRINKING = 0.7  # the radius's factor after a failure that the slopes may have caused
NOISY_GROWTH = 1.5  # its factor after a long step that noise makes impossible to judge
HOPELESS_GAP, HOPELESS_STEPS = 3, 2  # times the gain in sight, in so many successive steps
INTERIOR = 0.9  # a shorter step has reached the models' minimum, and so shows the gain in sight
SOLVED = 1e-12  # of the cost: a smaller gain is lost in rounding

# Further descents.
SAME_COST = 0.01  # a basin that is better by less is not worth a whole descent
SAME_PLACE, REPEATS = 0.02, 4  # of each range; so many descents in a row that end there are enough
EXACT_FIT = 1e-20  # of the first cost: no other basin can be better, but for rounding

# The step.
INNER_STEPS, INNER_ACCURACY = 8, 0.05  # on the models, until one moves by this part of the whole
BACKTRACKING = (1, 0.5, 0.2, 0.05)
SINGULAR = 1e-13  # of the largest singular value
BALL_STEPS, BALL_ACCURACY = 30, 0.01
