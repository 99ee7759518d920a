# @package _global_
# COCO's bbob-mixint: one run on each of 15 instances. Needs the extra `benchmark`.
# Tables and plots pool a function's instances.
defaults:
  - override /problem: bbob-mixint
  - override /case: auto
  - override /budget: coco

study: bbob-mixint
runs: 1
hydra:
  sweeper:
    params:
      problem.dimension: 5,10,20,40,80,160
      problem.function: range(1,25)
      problem.instance: range(1,16)
