# Brest, Maucec and Boskovic (2017): L-SHADE with settings that follow the budget.
memory:
  history:
    init: {rule: history, H: 4, M_F: 0.3, M_CR: 0.8, fixed: 0.9}  # their H is 5, with the fixed row
    update: {rule: successes, terminal: true, inertia: 0.5}
heuristics:
  jSO: {rule: jso, p: 0.25, inputs: [x_P, X_DP, history], output: x_C}
rows:
  jSO: {weight: 1}
agents: {per_root_log: 25, least: 4, most: 100000, cycles: 2}
shrink: {least: 4}
