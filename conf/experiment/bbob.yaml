# @package _global_
# COCO's bbob: one run on each of 15 instances. Needs the extra `benchmark`.
# Tables and plots pool a function's instances.
defaults:
  - override /problem: bbob
  - override /case: auto
  - override /budget: coco

study: bbob
runs: 1
hydra:
  sweeper:
    params:
      problem.dimension: 2,3,5,10,20,40
      problem.function: range(1,25)
      problem.instance: range(1,16)
