# Several origins, each trained on everything before it.
defaults:
  - /backtest_settings@_here_
  - _self_

kind: expanding
