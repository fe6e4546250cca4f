"""From a wide table, a long table or a list of events to evenly spaced series."""
