# @package _global_
# `auto` without each part for continuous variables, on the harder kinds of the development set.
defaults:
  - override /case: auto
  - override /problem: synthetic
  - override /budget: per-variable

study: ablation-synthetic
runs: 1
hydra:
  sweeper:
    params:
      +experiment/without: glob(*)
      problem.kind: multimodal,stepped,noisy,mixed-integer,failing,pass-fail,split
      problem.dimension: 20
      problem.instance: 3,4,5
