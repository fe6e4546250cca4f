"""Models of a population among related ones."""
