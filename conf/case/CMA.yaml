# CMA-ES, on group memory alone. It has no X_DP for a relaxation to read.
defaults:
  - override /facilitator@_global_.facilitator: feasibility
rows:
  CMA: {weight: 1}
agents: {least: 4, per_log: 3, most: 100, cycles: 1}  # the usual population, 4 + 3 ln D
