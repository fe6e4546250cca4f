# @package _global_
defaults:
  - override /hydra/launcher: joblib

launcher:
  workers: -1 # -1: one a core

hydra:
  launcher:
    n_jobs: ${launcher.workers}
    batch_size: "1"
