"""Any term under errors: its values in a set of errors, and their mean, percentile or worst.

batches.py       a set of errors, and the channels under them
sampling.py      draws such sets; for bounded errors, holds the set that has been found
arrays.py        what a term reads in each sample, and the way back from its gradient
quantities.py    a term's values in each sample
terms.py         the statistic of those values, as an objective or as a limit
binding.py       puts those into a model
bounds.py        the sizes of bounded errors
worst_case.py    the worst of those for a design, with `exact_worst.py` where it can be proved
"""
