# A nominal group: each agent descends from its own state, and all start anew once they stall.
defaults:
  - override /facilitator@_global_.facilitator: feasibility
rows:
  SQP: {weight: 1}
restore: {}
restart: {watch: X_DP, stall: 1}
