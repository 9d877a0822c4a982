"""Gradients of a user's function that can be trusted: autograd, corrected and checked.

Throughout, a gradient is in autograd's convention: for a complex entry it is d/dRe - j d/dIm, so
that a real function changes by Re sum(gradient * step).
"""
