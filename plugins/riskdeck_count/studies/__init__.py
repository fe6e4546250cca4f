"""The analyses behind the count family's named studies."""
