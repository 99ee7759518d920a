# @package _global_
# Our L-SHADE and jSO beside minionpy's, on CEC2017's odd functions. Needs the extra `peers`.
defaults:
  - override /problem: cec2017-bound
  - override /budget: cec2017-bound

study: shade-ties
runs: 10
hydra:
  sweeper:
    params:
      case: L-SHADE,minionpy-lshade,jSO,minionpy-jso
      problem.function: range(1,31,2)
