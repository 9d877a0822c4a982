"""Antenna patterns from the files of field solvers, and from tables.

The reader of each format gives `Samples`. `sphere` puts them on a grid, and `load` scales that to
a pattern.
"""
