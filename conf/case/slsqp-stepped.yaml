# SLSQP with a difference step chosen by hand, for values of about six digits.
peer: slsqp
maxiter: 500
step: 3.0e-3 # of max(|x|, 0.1); for noise of 1e-4, use 3.0e-2 with central differences
central: false
exact_equalities: true
