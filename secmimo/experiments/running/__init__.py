"""Running a sweep on workers.

The *driver* is the process that calls `run_sweep`. It tries each cell (`preflight`), packs the
sweep as bytes, the *payload* (`transfer`), and hands batches of rows (`dispatch`) to local
processes or to a cluster (`engines`), where `worker` solves them.
"""
