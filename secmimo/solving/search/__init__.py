"""The search of method `auto`: which starts to try, and when to stop. See docs/auto.md.

local.py          runs of the kernel on one problem; everything else here uses it
stages.py         the smooth stand-ins for the true problem, from rough to exact
rounds.py         the search for a good basin, with `candidates.py` and `best_response.py`
refinement.py     from a good point to a stationary, feasible design
feasibility.py    from an infeasible design to a feasible one
codebooks.py      the search over codewords
loading.py        compiling the kernel before any clock starts

Importing a module of this package imports numba.
"""
