"""The models of mortality."""
