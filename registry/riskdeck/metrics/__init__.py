"""Scores that every family shares. They take arrays, and return NaN where they are undefined."""

from riskdeck.metrics.ranking import auc, concordance_curve, qrec, qrec_bound, rg, rga

__all__ = ["auc", "concordance_curve", "qrec", "qrec_bound", "rg", "rga"]
