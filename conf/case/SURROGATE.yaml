# Bayesian optimisation alone, for budgets of up to a few hundred evaluations.
defaults:
  - override /facilitator@_global_.facilitator: feasibility
memory:
  archive: {memory: group, init: {rule: archive, size: 1000}, update: evaluations, source: x_C}
heuristics:
  SURROGATE: {rule: surrogate, inputs: [archive], output: x_C}
rows:
  SURROGATE: {weight: 1, updates: [archive]}
adapt: {boost: 0, in_turn: true}
space: {rescale: true, project: true, repair: true, remember: true}
agents: {least: 1, most: 1, cycles: 1}
