"""Saving dataclasses as plain data, and hashing their content."""
