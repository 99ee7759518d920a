# The CEC 2017 competition on bound-constrained optimisation.
N: 60
evals_per_variable: 10000
stop_at_target: true
