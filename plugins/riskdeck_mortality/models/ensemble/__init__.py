"""The combined forecast, with a spread calibrated on backtests inside the training years."""
