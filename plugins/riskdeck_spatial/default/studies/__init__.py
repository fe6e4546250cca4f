"""The analyses of the studies on defaults."""
