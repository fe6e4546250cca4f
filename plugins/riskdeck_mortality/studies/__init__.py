"""The analysis of the mortality study."""

from riskdeck_mortality.studies.backtest import backtest_tables, both_sexes

__all__ = ["backtest_tables", "both_sexes"]
