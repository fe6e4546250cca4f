# Cross-validation of a cross-section.
defaults:
  - /backtest_settings@_here_
  - _self_

kind: folds
