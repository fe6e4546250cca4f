"""The models of an index history."""
