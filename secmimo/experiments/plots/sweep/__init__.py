"""A sweep's plot: one IEEE column wide, and readable in grey."""
