"""Posterior draws and their diagnostics, for any plugin's Bayesian models."""

from riskdeck.bayes.posterior import Posterior

__all__ = ["Posterior"]
