"""What a user states of a sweep, in Python or in a file, and the solves that it stands for.

A sweep draws some *curves*, each with its own scheme, method and settings. A *point* is one
combination of the varied values. A *cell* is one curve at one point, and a *row* is one solve:
a cell on the random draw of one *trial*.
"""
