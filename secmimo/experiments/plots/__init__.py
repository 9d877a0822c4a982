"""Matplotlib figures of one design, and of the means of a sweep."""
