"""The models of default."""
