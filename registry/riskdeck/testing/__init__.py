"""Conformance checks for models, for ``riskdeck check`` and for a plugin's own tests."""

from riskdeck.testing.runner import CheckResult, assert_conforms, check_model

__all__ = ["CheckResult", "assert_conforms", "check_model"]
