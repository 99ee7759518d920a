# @package _global_
# The same rows kept apart: each descent has an archive of its own, and no row updates another's.
case:
  memory:
    fresh: {memory: group, init: archive, update: evaluations, source: x_C}
    hops: {memory: group, init: archive, update: evaluations, source: x_C}
  heuristics:
    SQP-RND: {inputs: [fresh]}
    SQP-HOP: {inputs: [hops]}
    MOVES: {inputs: [walk]}
  rows:
    DESCENT: {weight: 0}  # it follows the surrogate, which reads every row's points
    SURROGATE: {weight: 0}
    SKETCH: {updates: [sketch]}
    MOVES: {updates: [walk]}
    ACO: {updates: [pheromone]}
    CMA: {updates: [model]}
    SQP: {weight: 0}  # it starts where SHADE has been
    SHADE: {updates: [x_P, history]}
