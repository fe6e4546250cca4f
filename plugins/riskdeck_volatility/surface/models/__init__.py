"""The models of the option-surface task."""
