# Fit on all the data, and test nothing.
defaults:
  - /backtest_settings@_here_
  - _self_

kind: none
