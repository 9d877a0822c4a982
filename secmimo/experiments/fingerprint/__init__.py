"""Fingerprints of values and of the user's code."""
