"""Models in which the log intensity is a hidden state, and the filter that they share."""
