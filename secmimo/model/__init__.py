"""A problem as its solvers see it: at unit power and unit noise.

It is built in steps, each from the finished ones before it: `links.py` has the channels, `rates.py`
says who decodes what, `system.py` joins those with the variables, and `model.py` adds the objective
and the limits, which are bound to the system.
"""
