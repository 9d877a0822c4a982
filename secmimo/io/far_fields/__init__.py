"""Antenna patterns from the files of field solvers, and from tables.

`load` chooses the reader of a file's format: `hfss`, `cst`, `feko`, `nec`, or `table` with its
`header` and `columns`. Each reader gives the `FieldSamples` of `samples`. `sphere` puts them on a
grid, and `load` scales that to a pattern.

Solvers state a far field as rE: the electric field times the distance, in volts.
"""
