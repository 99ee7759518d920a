"""The numerical constants of the global surrogate, each with its reason.

Distances are parts of the variables' ranges.
"""

import numpy as np

# The points.
SAME = 1e-3  # nearer points add little to a global model, and make its matrix singular
APART = 0.1  # a nearer point lies in the same basin, as far as a global model can tell
FEWEST_POINTS, MOST_POINTS = 3, 200  # a fit takes time cubic in their number
DESIGNS = 20  # Latin hypercubes, of which the most even one is taken

# The covariance. Each hyperparameter's logarithm has a normal prior: (median, deviation).
LENGTH = (0.3, 1.0)  # times the root of the number of features, over 2
TREND, EFFECTS, NOISE = (0.3, 3.0), (0.1, 3.0), (1e-5, 4.0)  # variances, beside the Matérn term's
LENGTH_LIMITS, VARIANCE_LIMITS, NOISE_LIMITS = (0.01, 30.0), (1e-6, 1e6), (1e-9, 1e4)
BANDS = (1, 4, 10, 32)  # the edges of the bands of frequency, in half waves over a range
JITTER = 1e-12  # of the variance: keeps the factorisation definite
MAINLY_TREND = 1e4  # times the trend's and the noise's variance, at a search's second start
FIRST_STEPS, LATER_STEPS = (
    25,
    6,
)  # of the search for the hyperparameters, from the prior or the last
REFIT_AFTER, RESTART_AFTER = 1.05, 1.4  # times the points of the last such search
OWN_PROCESSES = 4  # more constraints than this share their hyperparameters
WARPS = np.array([1e3, 1.0, 0.1, 0.01])  # of the median distance: values are logarithmic beyond it
WARP_PRIOR = np.array([0.0, 0.5, 1.5, 3.0])  # the log-likelihood that each must gain

# The search for the next point.
RANDOM, NEARBY = 120, 160  # the first candidates: anywhere, and about the best points
CENTRES = 4  # the best points, and then the best candidates, about which others are drawn
SPREAD = (0.005, 0.3)  # of those about the best points, on a logarithmic scale
REFINING, REFINED = (0.08, 0.025, 0.008), 60  # the spread of each later round, and its candidates
NEAR = 0.07  # in each variable: every other point lies about this near the best, as in TREGO
FROM_PENDING = 0.03  # a nearer point would tell little more than the one that is pending
OUTSIDE = 1e14  # is taken from the score of a point that misses a linear constraint, or may fail

# The other basins. A gap is how far a basin's best value lies above the best of all.
RIVALS = 3  # one turn in so many stays with the best basin
STALLED = 0.01  # of a basin's gap: it gets turns once the best one has lately gained less
TRIES, FAIR_GAIN = 4, 0.1  # the next basin follows once so many tries close less of the gap
ON_THE_WAY = (0.0, 0.15, 0.35, 0.6)  # the places between two points at which a hill is looked for
LOWEST_HILL = 0.01  # of the usual gap: a lower one may be the model's error
REACH = 0.2  # of a try, from its basin's best point

# Noise.
WORTH_A_REPEAT = 1e-2  # of the values' deviation: a fit with more noise has a point repeated
REPEATS = 3  # with these, one estimate of the noise in twenty is below a third of the truth
VARIATION = 0.2  # of the usual gap: about a function's change over a tenth of the ranges
LOUD = 1e-3  # of that variation: less noise is left to the descents
CERTAINTY = 0.97  # the probability with which a recommended point meets the limits,
DOUBT = 0.4  # if this part of the noise is added to the models' errors
