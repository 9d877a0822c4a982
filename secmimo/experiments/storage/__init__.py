"""A sweep's folder on disk.

`database` holds the finished rows. `manifest` says which experiment they belong to: its settings
(`identity`) and the user's code (`code_record`). `folder` lets a run add rows only if both agree.
"""
