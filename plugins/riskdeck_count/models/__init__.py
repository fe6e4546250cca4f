"""The models of default counts."""
