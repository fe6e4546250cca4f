# One origin: test the last periods.
defaults:
  - /backtest_settings@_here_
  - _self_

kind: holdout
