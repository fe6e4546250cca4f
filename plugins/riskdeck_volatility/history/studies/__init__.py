"""The analyses of the studies on index histories."""
