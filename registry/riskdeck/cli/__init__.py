"""The ``riskdeck`` command."""

from riskdeck.cli.dispatch import main

__all__ = ["main"]
