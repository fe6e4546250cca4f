"""Hook specifications, discovery, and the catalogue of what the plugins offer."""
