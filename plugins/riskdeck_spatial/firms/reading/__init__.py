"""From a table of firms to checked rows, for training or for a forecast."""
