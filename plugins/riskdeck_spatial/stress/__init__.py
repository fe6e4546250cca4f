"""Stress tests: shocks in a fitted model, Merton portfolio losses and liquidity cascades."""
