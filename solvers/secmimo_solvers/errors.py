"""Exceptions that a caller can catch without importing numba."""


class CompilerDisabledError(RuntimeError):
    """Compiled code is needed, and the environment has switched numba's compiler off."""
