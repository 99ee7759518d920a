# One portfolio for all problems. Weights are shares of the evaluations; docs/auto.md has the rest.
defaults:
  - override /facilitator@_global_.facilitator: feasibility
memory:
  archive: {memory: group, init: archive, update: evaluations, source: x_C}
  x_P: {init: untried}  # costs nothing until SHADE runs
  x_R: {memory: individual, init: untried, update: direct, source: x_C}  # SQP starts at SHADE's latest
  model: {init: {rule: covariance, breadth: 4}}  # the descents do what a small CMA would
  sketch: {memory: group, init: {rule: covariance, sigma: 0.2}, update: cma, source: x_C}
  walk: {memory: group, init: walk, update: accept, source: x_C}
  pheromone: {memory: group, init: pheromone, update: deposit, source: x_C}
heuristics:
  # On a small budget, these two rows take all the evaluations.
  DESCENT:
    rule: trust-region
    inputs: [archive]
    output: x_C
    start: best
    share: [on-small-budget, timetable]
    precision: 3.0e-3  # more digits can wait until the end
    stage: 3
    stages: 20
    averaging: 0
  SURROGATE: {rule: surrogate, inputs: [archive], output: x_C, share: on-small-budget}
  AVERAGE: {rule: averaging, inputs: [archive], output: x_C, start: recommended, share: under-random-noise}
  MODEL:
    rule: trust-region
    inputs: [archive]
    output: x_C
    start: [best-under-noise, best, {rule: jump, nearest: 0.1, farthest: 0.1}, random]
    share: for-noisy-values  # on exact ones, differences do as well in far less processor time
  KINK:
    rule: cutting-planes
    inputs: [archive]
    output: x_C
    start: best
    share: [after-new-best, {rule: fading, patience: 1}, for-exact-values]
  SQP-RND:
    inputs: [archive]
    start: [given, random]
    share: [{rule: fading, patience: 2, count: repeats}, ending, for-exact-values]
    give_up: 0.01
  SQP-HOP:
    inputs: [archive]
    start: [new-best, jump, {rule: jump, variables: 2}, jump, scan]
    # Hops mend what a population has nearly found, so they keep half of their share.
    share: [{rule: fading, patience: 2, count: repeats, least: 0.5}, ending, for-exact-values]
    give_up: 0.01
    least_violation: 2000
  SQP:
    inputs: [x_R, archive]
    start: own
    share: [{rule: fading, patience: 2, count: repeats}, ending, for-exact-values]
    give_up: 0.01
  SKETCH: {rule: cma, inputs: [sketch], output: x_C}
  MOVES:
    rule: moves
    inputs: [walk, archive]
    output: x_C
    # No other row searches permutations nearly so well.
    share: {rule: fading, patience: 30, least: 0.2, unless: [permutation]}
  ACO: {rule: aco, inputs: [pheromone], output: x_C}
  SQP-PART: {rule: sqp, inputs: [archive], output: x_C, start: best, share: for-exact-values, iterations: 3, per_variable: 0, part: 100}
  CMA-PART: {rule: cma, inputs: [model], output: x_C, part: {size: 40, overlap: 10, shuffle: false}}
rows:  # in the order in which they start
  DESCENT: {weight: 1000, head_start: 100, variables: [continuous, integer], most_variables: 15}
  SURROGATE: {weight: 1000, head_start: 100, variables: [continuous, integer, category], most_variables: 15, updates: [archive]}
  AVERAGE: {weight: 30, head_start: 100, variables: [continuous, integer]}
  MODEL: {weight: 4, head_start: 30, variables: [continuous, integer]}
  SKETCH: {weight: 2, head_start: 40, variables: [integer], updates: [sketch, archive]}
  MOVES: {weight: 10, head_start: 100, variables: [integer, category, permutation], updates: [walk, archive, pheromone]}
  KINK: {weight: 1, head_start: 100, variables: [continuous]}
  SQP-RND: {weight: 4, head_start: 200, variables: [continuous], most_variables: 2000}
  SQP-HOP: {weight: 4, head_start: 30, variables: [continuous], most_variables: 2000}
  SQP: {weight: 2, variables: [continuous], most_variables: 2000}
  CMA: {weight: 6, head_start: 1000, variables: [continuous, integer], updates: [model, archive], most_variables: 2000}
  SHADE: {weight: 11, variables: [continuous, integer], updates: [x_P, x_R, history, archive]}
  ACO: {weight: 1, variables: [category, permutation], updates: [pheromone, walk, archive]}
  # These stand in for the dense rows, one of whose steps takes tens of seconds at 3,000 variables.
  SQP-PART: {weight: 6, head_start: 30, variables: [continuous], least_variables: 2001}
  CMA-PART: {weight: 10, variables: [continuous, integer], updates: [model, archive], least_variables: 2001}
adapt: {boost: 0, in_turn: true}
space: {rescale: true, project: true, repair: true, remember: true}
restore: {near: 1.0e-3, gain: 3.0e-3}  # so that a run may end at any evaluation
restart:  # of SHADE; CMA restarts itself
  watch: X_DP
  collapse: 1.0e-8
  stall: 200
  chunks: [x_P, history]
  relax: [0, 1, 0, 0]
  relax_equalities: [1, 0.95, 0.8, 0]
agents: {per_variable: 4, least: 20, most: 100, cycles: 200}
