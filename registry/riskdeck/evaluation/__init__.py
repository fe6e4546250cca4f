"""One model, from data to scores and forecasts."""

from riskdeck.evaluation.backtesting import backtest_splits, evaluate, rows_among, truth_of

__all__ = ["backtest_splits", "evaluate", "rows_among", "truth_of"]
