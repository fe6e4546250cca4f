"""The count family."""

RISKDECK_API = 1
