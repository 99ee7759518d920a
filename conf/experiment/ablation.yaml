# @package _global_
# `auto` without each part for continuous variables, on the problems that take it longest.
defaults:
  - override /case: auto
  - override /budget: cec2006

study: ablation
runs: 5
seed: 1
hydra:
  sweeper:
    params:
      +experiment/without: glob(*)
      problem: G01,G02,G13,G17,G21,pressure-vessel,gear-train
