"""The analyses behind the spatial family's studies without sampling."""
