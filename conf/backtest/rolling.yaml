# Several origins, each trained on the last backtest.window periods.
defaults:
  - /backtest_settings@_here_
  - _self_

kind: rolling
