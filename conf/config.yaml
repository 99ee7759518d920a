# The keys of `cgo run`. docs/pipeline.md explains each.
defaults:
  - _self_
  - problem: G01
  - facilitator: adaptive
  - memory: paper
  - heuristics: paper
  - case: DESC-I
  - budget: paper
  - experiment: null
  - override hydra/help: cgo

N: null # agents; null leaves these three to the budget
T: null # cycles
max_evals: null
eps_H: 1.0e-4 # how far an equality may be missed
runs: 25
seed: 0
workers: null # processes; null means all cores
force: false # compute finished jobs again
dry_run: false # only list what is stored and what would be computed
recheck: true # see that your own problems still give their stored values
study: default
store: outputs
tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,null} # a store that is given wins over this default

hydra:
  job:
    name: cgo
  output_subdir: null # the resolved config is stored with each job
  sweeper:
    params: {} # OmegaConf cannot merge a mapping into Hydra's null
  sweep:
    dir: ${store}/logs/${now:%Y-%m-%d_%H-%M-%S_%f}
