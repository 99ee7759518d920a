app_name: cgo
header: Run cases of the Cooperative Group Optimization system on problems, and store every run.
footer: Finished jobs are skipped. `cgo --help` shows how to table the results.
template: |
  ${hydra.help.header}

    cgo run [-m] [--config-dir DIR] KEY=VALUE[,VALUE...] ...
    cgo run case=DE2,DESC-I problem=G01-G05 runs=100

  `python -m pipelines.run` is the same command.

  Choose from (default: G01, DESC-I, adaptive, and the paper's budget, memory and heuristics):

  $APP_CONFIG_GROUPS
  Other keys:

    N, T, max_evals   agents, cycles and evaluations, in place of the budget's
    eps_H=1e-4        how far an equality may be missed
    runs=25 seed=0    run k depends only on the settings, the seed and k
    workers           processes (default: all cores)
    force=false       compute finished jobs again
    dry_run=false     only list what is stored and what would be computed
    recheck=true      see that your own problems still give their stored values
    study=default     the MLflow experiment's name
    store=outputs     the folder for the database, artifacts and logs
    tracking_uri      an MLflow server to use instead
    hydra/launcher    joblib_local, ray_cluster or slurm

  Any key of the script can be set or swept, such as heuristics.DE2.C_CG=0.5,1.0.
  `--cfg job` prints them all.

  ${hydra.help.footer}
