"""A model as the plain arrays that the kernel takes, and the terms that Python computes for it.

Start with `packed_problem.py`. Importing it imports numba.
"""
