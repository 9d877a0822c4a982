"""CVXPY expressions as plain functions: their domains, values and gradients.

`domains` extends an expression beyond its domain. `differentiable` evaluates one atom by atom, with
the rule that `atoms` looks up for each in `smooth_rules`, `norm_rules`, `maximum_rules` or
`generic_rules`. Throughout, the gradient with respect to a complex entry is d/dRe + j d/dIm.
"""
