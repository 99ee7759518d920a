# One portfolio for all problems. Weights are shares of the evaluations; docs/auto.md has the rest.
defaults:
  - override /facilitator@_global_.facilitator: feasibility
memory:
  archive: {memory: group, init: archive, update: evaluations, source: x_C}
  x_P: {init: untried}  # costs nothing until SHADE runs
  model: {init: {rule: covariance, breadth: 4}}  # the descents do what a small CMA would
heuristics:
  MODEL: {rule: trust-region, inputs: [archive], output: x_C}
  SQP-RND: {inputs: [archive]}
  SQP-HOP: {inputs: [archive]}
rows:  # in the order in which they start
  MODEL: {weight: 4, head_start: 30}
  SQP-RND: {weight: 4, head_start: 200}
  SQP-HOP: {weight: 3, head_start: 30}
  CMA: {weight: 7, head_start: 1000, updates: [model, archive]}
  SHADE: {weight: 8, updates: [x_P, history, archive]}
adapt: {boost: 0, in_turn: true}
space: {rescale: true, project: true}
restart: {watch: X_DP, collapse: 1.0e-8, stall: 200, chunks: [x_P, history]}  # CMA restarts itself
agents: {per_variable: 8, least: 20, most: 100, cycles: 200}
