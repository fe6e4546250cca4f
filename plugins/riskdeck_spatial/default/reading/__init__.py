"""From a table's target to defaults."""
