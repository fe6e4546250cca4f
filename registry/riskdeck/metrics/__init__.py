"""Scores that every family shares. They are NaN where they are undefined."""

from riskdeck.metrics.ranking import auc, concordance_curve, qrec, qrec_bound, rg, rga
from riskdeck.metrics.shared import events_of

__all__ = ["auc", "concordance_curve", "events_of", "qrec", "qrec_bound", "rg", "rga"]
