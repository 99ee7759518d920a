# @package _global_
# A second column for G15, G17, G21 and G23 of the expanded table: a faster relaxation.
defaults:
  - override /budget: long

study: paper
runs: 500
N: 80
facilitator: {C_RTU: 0.1}
hydra:
  sweeper:
    params:
      case: DESC-I,DESC-I2
      problem: G15,G17,G21,G23
