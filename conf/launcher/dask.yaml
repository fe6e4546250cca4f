# @package _global_
defaults:
  - override /hydra/launcher: dask

launcher:
  address: null # of a scheduler; null starts a cluster on this machine
  workers: null # of that cluster; null: one a core
  cores: 1 # that one run may use

hydra:
  launcher:
    address: ${launcher.address}
    workers: ${launcher.workers}
