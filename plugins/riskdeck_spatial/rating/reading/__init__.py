"""From letter grades to ratings."""
