"""The validation report: one HTML file that needs nothing else."""

from riskdeck.reporting.report import render_report

__all__ = ["render_report"]
