"""The spatial family."""

RISKDECK_API = 1
