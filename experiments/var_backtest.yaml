description: One-day and ten-day VaR of eight models, backtested on the real S&P 500 and VIX.
grid:
  - - data=sp500
    - model=historical,normal,student_t,garch,cir_proxy,heston_iterative,heston_ml,bayes_sv
    - backtest.horizon=1,10
analysis: riskdeck_volatility.history.studies.var_backtest:coverage_tables
