defaults:
  - _self_
  - model: null
  - data: null
  - plugin_groups # a null entry for each group that a plugin adds, such as network
  - backtest: default
  - launcher: serial
  - experiment: null
  - override hydra/hydra_logging: none
  - override hydra/job_logging: none

seed: 0
name: null # of the MLflow experiment; by default the study's or the data's
resume: true # skip grid points that have finished before
dry_run: false # list the grid and stop
fail_fast: false # start no more runs after one has failed
time_limit: null # seconds a run may take
plots: auto # all, leaders, none, or auto: all for a small sweep, leaders for a large one
threads: 1 # for linear algebra; the same under every launcher, so that results are too

hydra:
  # MLflow holds the record, so Hydra writes nothing of its own.
  output_subdir: null
  sweep:
    dir: .riskdeck/hydra
    subdir: .
