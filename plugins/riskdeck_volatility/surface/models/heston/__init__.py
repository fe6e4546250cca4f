"""Heston's and Bates's models, and their calibration."""
