# Tanabe and Fukunaga (2014): SHADE in a group that shrinks from 18 agents a variable to 4.
memory:
  history: {init: {rule: history, H: 6, archive: 2.6}, update: {rule: successes, terminal: true}}
heuristics:
  SHADE: {p: 0.11, distinct: true}
rows:
  SHADE: {weight: 1}
agents: {per_variable: 18, least: 4, most: 100000, cycles: 2}
shrink: {least: 4}
