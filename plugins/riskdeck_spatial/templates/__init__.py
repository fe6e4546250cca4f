"""The models that ``riskdeck new-plugin`` starts from. They are not registered."""
