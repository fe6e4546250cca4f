"""From users' files to a grid of deaths and exposures."""
