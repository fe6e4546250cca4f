"""The models of ratings."""
