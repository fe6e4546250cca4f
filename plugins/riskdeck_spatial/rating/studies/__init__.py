"""The analyses of the studies on ratings."""
