"""CVXPY expressions as plain functions: their domains, values and gradients."""
