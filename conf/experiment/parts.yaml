# @package _global_
# What a rule earns on parts of 1,000 partly separable variables, over the same rule on the whole.
defaults:
  - override /case: SHADE
  - override /problem: partly-separable
  - override /budget: per-variable

study: parts
problem: {instance: 0, overlap: 5}
N: 30
max_evals: 100000
runs: 5
hydra:
  sweeper:
    params:
      +experiment/part: whole,random,consecutive
      problem.kind: smooth,non-smooth,multimodal
