# @package _global_
# CEC2022 as in the competition, in 10 variables. Needs the extra `peers`.
# For its other size, add problem.dimension=20 max_evals=1000000.
defaults:
  - override /problem: cec2022-bound
  - override /case: jSO
  - override /budget: cec2006

study: cec2022-bound
max_evals: 200000
runs: 30
hydra:
  sweeper:
    params:
      problem.function: range(1,13)
