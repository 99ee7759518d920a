# @package _global_
# CEC2017's bound-constrained suite as in the competition. Needs the extra `peers`.
defaults:
  - override /problem: cec2017-bound
  - override /case: jSO
  - override /budget: cec2017-bound

study: cec2017-bound
runs: 51
hydra:
  sweeper:
    params:
      problem.dimension: 10,30,50,100
      problem.function: range(1,31)
