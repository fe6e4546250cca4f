"""Scores that every family shares. They are NaN where they are undefined."""

from riskdeck.metrics.ranking import auc, concordance_curve, merge_ties, qrec, qrec_bound, rg, rga
from riskdeck.metrics.shared import auc_influence, events_of

__all__ = [
    "auc",
    "auc_influence",
    "concordance_curve",
    "events_of",
    "merge_ties",
    "qrec",
    "qrec_bound",
    "rg",
    "rga",
]
