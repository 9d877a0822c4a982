"""Gradients of a user's function that can be trusted: autograd, corrected and checked.

`graph` records a function's calls, replays them, and walks back through them. `array_rules` and
`matrix_rules` replace those of autograd's rules that are wrong or missing, and `common_rules` the
slow ones. `pieces` undoes a maximum inside a function. `differences` checks a gradient.

Throughout, a gradient is in autograd's convention: for a complex entry it is d/dRe - j d/dIm, so
that a real function changes by Re sum(gradient * step).
"""
