# The task's own backtest. A setting left null takes the task's default.
defaults:
  - /backtest_settings@_here_
