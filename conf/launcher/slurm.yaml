# @package _global_
defaults:
  - override /hydra/launcher: submitit_slurm

launcher:
  cores: 1 # that one run may use
  minutes: 60 # that Slurm allows one run

# hydra.launcher.partition and the other settings of hydra-submitit-launcher apply as well.
hydra:
  launcher:
    cpus_per_task: ${launcher.cores}
    timeout_min: ${launcher.minutes}
