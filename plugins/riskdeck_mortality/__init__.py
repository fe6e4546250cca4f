"""The mortality family."""

RISKDECK_API = 1
